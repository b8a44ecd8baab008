//! Seconds to a standard error on one thread, with `Auto` and no hints.

use std::time::Instant;

use vr_examples::Row;
use vr_examples::papers;
use vr_examples::problems::{basket, heston};
use vr_models::prelude::*;
use vr_models::stack::Plain;

/// The median of three seeds. Each builds its problem afresh.
fn case<M: Model, S: Scheme<M>, P: Payoff>(
    id: &str,
    tolerance: f64,
    build: impl Fn() -> Result<Plain<M, P, S>>,
) -> Result<Row> {
    let run = |seed| {
        let started = Instant::now();
        let estimate = build()?.with(Auto).seed(seed).threads(1).run(Stop::std_error(tolerance))?;
        Ok((started.elapsed().as_secs_f64(), estimate))
    };
    let mut runs = (0..3).map(run).collect::<Result<Vec<_>>>()?;
    runs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (seconds, estimate) = &runs[1];
    let stages = estimate.report::<Choice>().into_iter().flat_map(|choice| choice.plan().stages());
    let method: Vec<_> = stages.map(|stage| format!("{stage:?}")).collect();
    Ok(Row::of(id, estimate)
        .with("seconds", *seconds)
        .with("paths", estimate.paths())
        .with("method", method.join(" + ")))
}

pub fn asian(strike: f64, dates: usize) -> Result<Plain<BlackScholes, Asian>> {
    Ok(Pricer::new(
        BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?,
        Asian::call(strike, Dates::uniform(1.0, dates)?)?,
    ))
}

pub fn rows() -> Result<Vec<Row>> {
    let heston_asian = || {
        let option = Asian::call(100.0, Dates::uniform(1.0, 64)?)?;
        Ok(Pricer::new(heston().build()?, option).scheme(FullTruncation))
    };
    Ok(vec![
        case("asian", 5e-5, || asian(100.0, 252))?,
        case("otm-asian", 2e-8, || asian(160.0, 64))?,
        case("barrier", 4e-3, || papers::up_and_in(125.0, 1.5))?,
        case("basket", 1e-4, || Ok(basket()))?,
        case("heston-asian", 5e-4, heston_asian)?,
        case("vg-asian", 4e-3, || papers::levy_asian(|process| process))?,
    ])
}
