//! Seconds to a standard error on one thread, with `Auto` and no hints.

use std::time::Instant;

use vr_examples::Row;
use vr_examples::papers::{self, Plain};
use vr_models::prelude::*;

/// The median of three seeds. Each builds its problem afresh.
fn case<M: Model, S: Scheme<M>, P: Payoff>(
    id: &str,
    tolerance: f64,
    build: impl Fn() -> Result<Pricer<vr_models::stack::Problem<M, S, P>>>,
) -> Result<Row> {
    let run = |seed| {
        let started = Instant::now();
        let estimate = build()?.with(Auto).seed(seed).threads(1).run(Stop::std_error(tolerance))?;
        Ok((started.elapsed().as_secs_f64(), estimate))
    };
    let mut runs = (0..3).map(run).collect::<Result<Vec<_>>>()?;
    runs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (seconds, estimate) = &runs[1];
    let stages = Choice::of(estimate).into_iter().flat_map(|choice| choice.plan().stages());
    let method: Vec<_> = stages.map(|stage| format!("{stage:?}")).collect();
    Ok(Row::of(id, estimate)
        .with("seconds", *seconds)
        .with("paths", estimate.paths())
        .with("method", method.join(" + ")))
}

pub fn asian(strike: f64, dates: usize) -> Result<Plain<BlackScholes, Asian>> {
    Ok(Pricer::new(
        BlackScholes::new(100.0, 0.05, 0.2)?,
        Asian::call(strike, Dates::uniform(1.0, dates)?)?,
    ))
}

pub fn heston() -> Result<Heston> {
    let model = Heston::builder().spot(100.0).rate(0.05).variance(0.04).speed(1.5).level(0.04);
    model.vol_of_variance(0.3).correlation(-0.7).build()
}

pub fn ten_assets() -> Result<MultiBlackScholes> {
    let model = MultiBlackScholes::builder().spots([100.0; 10]).vols([0.3; 10]).rate(0.05);
    model.correlation(Correlation::uniform(10, 0.5)?).build()
}

pub fn rows() -> Result<Vec<Row>> {
    let heston_asian = || {
        let option = Asian::call(100.0, Dates::uniform(1.0, 64)?)?;
        Ok(Pricer::new(heston()?, option).scheme(FullTruncation))
    };
    Ok(vec![
        case("asian", 5e-5, || asian(100.0, 252))?,
        case("otm-asian", 2e-8, || asian(160.0, 64))?,
        case("barrier", 4e-3, || papers::up_and_in(125.0, 1.5))?,
        case("basket", 1e-4, || {
            Ok(Pricer::new(ten_assets()?, Basket::call(100.0, [0.1; 10], 1.0)?))
        })?,
        case("heston-asian", 5e-4, heston_asian)?,
        case("vg-asian", 4e-3, || papers::levy_asian(|process| process))?,
    ])
}
