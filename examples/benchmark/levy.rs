//! `Auto` against the samplers of L'Ecuyer, Parent-Chartier and Dion, on Asian calls.

use vr_examples::Row;
use vr_examples::levy::asset;
use vr_examples::papers::levy_asian;
use vr_examples::problems::{dates, paths};
use vr_models::levy::SampledBy;
use vr_models::prelude::*;
use vr_models::stack::Plain;
use vr_models::study::Standing;

const SEEDS: u64 = 5;

type Asians<L> = Plain<ExponentialLevy<L>, Asian>;

/// Adds the sequential sampler, the bridge, PCAS and PCAB.
fn on_the_grid<'a, L>(study: Study<'a>, pricer: Asians<L>) -> Study<'a>
where
    L: SampledBy<Inversion> + SampledBy<BridgeInversion> + 'a,
{
    study
        .add("sequential", pricer.clone().with(Sobol))
        .add("bridge", pricer.clone().scheme(BridgeInversion).with(Bridge).with(Sobol))
        .add("PCAS", pricer.clone().with(Pca).with(Sobol))
        .add("PCAB", pricer.scheme(BridgeInversion).with(Pca).with(Sobol))
}

/// `Auto` first, and then the six samplers.
fn samplers<'a, L>(pricer: Asians<L>) -> Study<'a>
where
    L: SampledBy<Inversion> + SampledBy<BridgeInversion> + 'a,
    L: SampledBy<PathPca<Inversion>> + SampledBy<PathPca<BridgeInversion>>,
{
    let study = Study::new()
        .add("Auto", pricer.clone().with(Auto))
        .add(
            "PCAS on each path",
            pricer.clone().scheme(PathPca::new(Inversion)).with(Pca).with(Sobol),
        )
        .add(
            "PCAB on each path",
            pricer.clone().scheme(PathPca::new(BridgeInversion)).with(Pca).with(Sobol),
        );
    on_the_grid(study, pricer)
}

fn row(id: &str, study: Study) -> Result<Row> {
    let ranking = study.seeds(SEEDS).threads(1).compare(paths(19))?;
    let efficiency = |standing: &Standing| standing.efficiency.map_or(0.0, |own| own.value);
    let best =
        ranking.standings()[1..].iter().max_by(|a, b| efficiency(a).total_cmp(&efficiency(b)));
    let row = Row::new(id).with("best_sampler", best.map(|own| own.name.clone()));
    Ok(row.with("ratio", best.map(|own| efficiency(own).recip())))
}

pub fn rows() -> Result<Vec<Row>> {
    let gamma = VarianceGamma::builder().theta(-0.14).sigma(0.12).nu(0.2).build()?;
    let inverse = NormalInverseGaussian::builder().theta(-0.2).sigma(0.3).nu(0.1).build()?;
    let weekly = || Asian::call(100.0, dates(1.0, 52));
    // Variance gamma has a second form, as a difference of gamma processes.
    let long = on_the_grid(
        samplers(levy_asian(|process| process)?),
        levy_asian(VarianceGamma::as_difference)?,
    );
    let of_difference = Pricer::new(asset(gamma.as_difference()), weekly()?);
    let short = on_the_grid(samplers(Pricer::new(asset(gamma), weekly()?)), of_difference);
    Ok(vec![
        row("variance gamma, ten years", long)?,
        row("variance gamma, weekly", short)?,
        row("normal inverse Gaussian, ten years", samplers(levy_asian(|_| inverse)?))?,
        row("normal inverse Gaussian, weekly", samplers(Pricer::new(asset(inverse), weekly()?)))?,
    ])
}
