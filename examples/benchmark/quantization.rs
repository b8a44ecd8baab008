//! The cost of the two quantization techniques, against our own plain run on one thread.

use vr_examples::Row;
use vr_examples::papers::{self, PaperHeston, TrapezoidAsian};
use vr_examples::problems::{dates, like_assets};
use vr_models::prelude::*;
use vr_models::stack::Plain;

use crate::timing::{fastest, on_one_thread};

const PATHS: u64 = 1_000_000;

/// Each closure builds its technique anew, so that training and searches are timed too.
fn compare(
    id: &str,
    paths: u64,
    plain: &dyn Fn(Stop) -> Result<Estimate>,
    reduced: &dyn Fn(Stop) -> Result<Estimate>,
) -> Result<Row> {
    let stop = Stop::paths(paths);
    let [(plain_time, _), (time, estimate)] = fastest(5, [&|| plain(stop), &|| reduced(stop)])?;
    // Without pilots, whose cost is in the time.
    let ratio =
        estimate.plain_variance() / (estimate.paths() as f64 * estimate.std_error().powi(2));
    let row = Row::of(id, &estimate).with("seconds", time).with("time_ratio", time / plain_time);
    Ok(row.with("vrf", ratio).with("efficiency", ratio * plain_time / time))
}

fn stratified<M: Model<Driver: KarhunenLoeve>>(
    id: &str,
    pricer: Plain<M, impl Payoff>,
    level: usize,
    paths: u64,
) -> Result<Row> {
    let strata = || Ok(FunctionalStrata::new(level)?.with_allocation(Allocation::Lipschitz));
    compare(id, paths, &|stop| pricer.run(stop), &|stop| pricer.clone().with(strata()?).run(stop))
}

fn controlled<M: Model<Driver = BrownianMotion>>(
    id: &str,
    model: M,
    scheme: impl Scheme<M>,
) -> Result<Row> {
    let (factors, option) = (
        model.factors(),
        TrapezoidAsian::builder()
            .strike(1.0)
            .binary(false)
            .dates(Dates::uniform(1.0, 100)?)
            .build()?,
    );
    let pricer = Pricer::new(model, option).scheme(scheme);
    compare(id, PATHS, &|stop| pricer.run(stop), &|stop| {
        pricer.clone().with(papers::quantized_control(factors)?).run(stop)
    })
}

/// An asset whose logarithm is a fractional Brownian motion.
#[derive(Clone, Model)]
#[model(state(x = 0.0), diffusion(x = 0.2), observe(100.0 * exp(x)), driver = noise, constructor = new)]
struct Rough {
    noise: FractionalBrownianMotion,
}

fn rough_asian() -> Result<Plain<Rough, Asian>> {
    Ok(Pricer::new(
        Rough::new(FractionalBrownianMotion::new(0.1)?)?,
        Asian::call(100.0, dates(1.0, 64))?,
    )
    .steps(64))
}

fn worst_of_five() -> Result<Row> {
    let pricer =
        Pricer::new(like_assets(5, 0.3, 0.6, 0.05), WorstOf::put(100.0, Maturity(1.0))?).steps(12);
    compare("control/worst-of-five", 1 << 17, &|stop| pricer.run(stop), &|stop| {
        pricer.clone().with(QuantizedControl::new(1000)).run(stop)
    })
}

/// Of five normals.
fn training(size: usize) -> Result<Row> {
    let [(time, quantizer)] = fastest(1, [&|| Training::new([1.0; 5], size)?.run()])?;
    Ok(Row::new(format!("training/{size}"))
        .with("value", quantizer.distortion())
        .with("seconds", time))
}

fn decomposition(criterion: Criterion) -> Result<Row> {
    let [(time, best)] =
        fastest(5, [&|| Decomposition::best(&BrownianMotion, 1.0, 10_000, criterion)])?;
    Ok(Row::new(format!("decomposition/{criterion:?}"))
        .with("value", best.value())
        .with("seconds", time))
}

pub fn rows() -> Result<Vec<Row>> {
    on_one_thread(|| {
        Ok(vec![
            stratified("strata/up-and-in", papers::up_and_in(125.0, 1.5)?, 100, PATHS)?,
            stratified("strata/auto-call", papers::auto_call()?, 50, PATHS)?,
            stratified("strata/straddle", papers::straddle()?, 100, PATHS)?,
            stratified("strata/rough", rough_asian()?, 100, 1 << 14)?,
            controlled("control/black-scholes", papers::black_scholes()?, Exact)?,
            controlled("control/cir", papers::cir()?, Symmetrized)?,
            controlled("control/heston", PaperHeston, Symmetrized)?,
            worst_of_five()?,
            decomposition(Criterion::Distortion)?,
            decomposition(Criterion::Lipschitz)?,
            training(200)?,
            training(2000)?,
        ])
    })
}
