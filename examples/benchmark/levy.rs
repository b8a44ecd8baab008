//! `Auto` against the samplers of L'Ecuyer, Parent-Chartier and Dion, on Asian calls.

use vr_examples::Row;
use vr_examples::levy::asset;
use vr_examples::papers::levy_asian;
use vr_examples::problems::{dates, paths};
use vr_models::levy::SampledBy;
use vr_models::prelude::*;
use vr_models::stack::{Plain, Runnable};

const SEEDS: u32 = 5;

/// One over variance times time, set-up included.
fn efficiency(pricer: Pricer<impl Runnable + Clone>) -> Result<f64> {
    let mut product = 0.0;
    for seed in 0..SEEDS {
        let estimate = pricer.clone().seed(seed.into()).threads(1).run(paths(19))?;
        product += estimate.std_error().powi(2) * estimate.elapsed().as_secs_f64();
    }
    Ok(f64::from(SEEDS) / product)
}

/// The sequential sampler, the bridge, PCAS and PCAB.
fn on_the_grid<L>(pricer: &Plain<ExponentialLevy<L>, Asian>) -> Result<Vec<f64>>
where
    L: SampledBy<Inversion> + SampledBy<BridgeInversion>,
{
    Ok(vec![
        efficiency(pricer.clone().with(Sobol))?,
        efficiency(pricer.clone().scheme(BridgeInversion).with(Bridge).with(Sobol))?,
        efficiency(pricer.clone().with(Pca).with(Sobol))?,
        efficiency(pricer.clone().scheme(BridgeInversion).with(Pca).with(Sobol))?,
    ])
}

/// `others` are those of another form of the process.
fn row<L>(id: &str, pricer: Plain<ExponentialLevy<L>, Asian>, others: Vec<f64>) -> Result<Row>
where
    L: SampledBy<Inversion> + SampledBy<BridgeInversion>,
    L: SampledBy<PathPca<Inversion>> + SampledBy<PathPca<BridgeInversion>>,
{
    let on_each_path = vec![
        efficiency(pricer.clone().scheme(PathPca::new(Inversion)).with(Pca).with(Sobol))?,
        efficiency(pricer.clone().scheme(PathPca::new(BridgeInversion)).with(Pca).with(Sobol))?,
    ];
    let best =
        [on_the_grid(&pricer)?, on_each_path, others].concat().into_iter().fold(0.0, f64::max);
    let auto = efficiency(pricer.with(Auto))?;
    Ok(Row::new(id).with("auto", auto).with("best_sampler", best).with("ratio", auto / best))
}

pub fn rows() -> Result<Vec<Row>> {
    let gamma = VarianceGamma::builder().theta(-0.14).sigma(0.12).nu(0.2).build()?;
    let inverse = NormalInverseGaussian::builder().theta(-0.2).sigma(0.3).nu(0.1).build()?;
    let weekly = || Asian::call(100.0, dates(1.0, 52));
    let of_difference = on_the_grid(&Pricer::new(asset(gamma.as_difference()), weekly()?))?;
    Ok(vec![
        row(
            "variance gamma, ten years",
            levy_asian(|process| process)?,
            on_the_grid(&levy_asian(VarianceGamma::as_difference)?)?,
        )?,
        row("variance gamma, weekly", Pricer::new(asset(gamma), weekly()?), of_difference)?,
        row("normal inverse Gaussian, ten years", levy_asian(|_| inverse)?, Vec::new())?,
        row("normal inverse Gaussian, weekly", Pricer::new(asset(inverse), weekly()?), Vec::new())?,
    ])
}
