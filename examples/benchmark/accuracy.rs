//! Seconds to a standard error on one thread, with `Auto` and no hints.

use vr_examples::Row;
use vr_examples::papers;
use vr_examples::problems::{basket, black_scholes, dates, heston, like_assets};
use vr_models::prelude::*;
use vr_models::stack::Plain;
use vr_models::study::Standing;

use crate::contracts::{Average, BasketCall, UpAndInCall};

/// The time is their mean, so that one bad choice shows.
const SEEDS: u64 = 5;

/// The rows of a built-in payoff and of its derived twin. Each run builds its problem afresh.
fn case<M: Model, S: Scheme<M>, P: Payoff, D: Payoff>(
    id: &str,
    tolerance: f64,
    built_in: &(dyn Fn() -> Result<Plain<M, P, S>> + Sync),
    derived: &(dyn Fn() -> Result<Plain<M, D, S>> + Sync),
) -> Result<Vec<Row>> {
    let ranking = Study::new()
        .add_fn(id, |seed, stop| built_in()?.with(Auto).seed(seed).threads(1).run(stop))
        .add_fn(format!("{id}/derived"), |seed, stop| {
            derived()?.with(Auto).seed(seed).threads(1).run(stop)
        })
        .seeds(SEEDS)
        .threads(1)
        .compare(Stop::std_error(tolerance))?;
    Ok(ranking.standings().iter().map(row).collect())
}

/// The mean time and paths, with the first seed's estimate and plan.
fn row(standing: &Standing) -> Row {
    let first = &standing.estimates[0];
    Row::of(&standing.name, first)
        .with("seconds", standing.seconds.value)
        .with("paths", standing.paths())
        .with("method", method(first))
}

pub fn method(estimate: &Estimate) -> String {
    let stages = Plan::of(estimate).unwrap_or_default().stages();
    stages.map(|stage| format!("{stage:?}")).collect::<Vec<_>>().join(" + ")
}

pub fn asian(strike: f64, dates: usize) -> Result<Plain<BlackScholes, Asian>> {
    Ok(Pricer::new(
        BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?,
        Asian::call(strike, Dates::uniform(1.0, dates)?)?,
    ))
}

fn average_call(strike: f64, dates: Dates) -> Average {
    Average { sign: 1.0, strike, dates }
}

pub fn rows() -> Result<Vec<Row>> {
    let own_asian = |strike, count| {
        Ok(Pricer::new(black_scholes(0.05, 0.2), average_call(strike, dates(1.0, count))))
    };
    let own_barrier = || {
        let option = UpAndInCall { strike: 100.0, barrier: 125.0, dates: dates(1.5, 365) };
        Ok(Pricer::new(black_scholes(0.0, 0.3), option))
    };
    let own_basket = || {
        Ok(Pricer::new(
            like_assets(10, 0.3, 0.5, 0.05),
            BasketCall { strike: 100.0, maturity: 1.0 },
        ))
    };
    let heston_asian = || {
        let option = Asian::call(100.0, dates(1.0, 64))?;
        Ok(Pricer::new(heston().build()?, option).scheme(FullTruncation).steps(64))
    };
    let own_heston_asian = || {
        Ok(Pricer::new(heston().build()?, average_call(100.0, dates(1.0, 64)))
            .scheme(FullTruncation)
            .steps(64))
    };
    let own_levy_asian = || {
        let process = VarianceGamma::builder().theta(-0.2).sigma(0.3).nu(0.1).build()?;
        let model = ExponentialLevy::builder().process(process).spot(100.0).rate(0.1).build()?;
        Ok(Pricer::new(model, average_call(101.0, dates(10.0, 32))))
    };
    let rows = [
        case("asian", 5e-5, &|| asian(100.0, 252), &|| own_asian(100.0, 252))?,
        case("otm-asian", 2e-8, &|| asian(160.0, 64), &|| own_asian(160.0, 64))?,
        case("barrier", 4e-3, &|| papers::up_and_in(125.0, 1.5), &own_barrier)?,
        case("basket", 1e-4, &|| Ok(basket()), &own_basket)?,
        case("heston-asian", 5e-4, &heston_asian, &own_heston_asian)?,
        case("vg-asian", 4e-3, &|| papers::levy_asian(|process| process), &own_levy_asian)?,
    ];
    Ok(rows.concat())
}
