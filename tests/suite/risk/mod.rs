//! Sensitivities by adjoints.

mod closed_forms;
mod methods;
mod report;
mod surfaces;

use vr_models::prelude::*;
use vr_models::risk::Sensitivity;

use crate::support::*;

type Trades = Book<Vec<Trade>>;

fn alone(payoff: impl Payoff + 'static) -> Trades {
    Book::new(vec![Trade::new(payoff)])
}

fn sobol() -> Plan {
    Plan::new([Stage::Pca, Stage::Sobol])
}

/// Each model is compiled once, for any trades and any plan.
fn run<M: Model + Parameters + 'static>(
    pricer: Plain<M, Trades>,
    risk: Risk,
    plan: Plan,
    stop: Stop,
) -> Result<Vec<Estimate>> {
    pricer.with(risk).with(plan).run_all(stop)
}

fn report<M: Model + Parameters + 'static>(
    pricer: Plain<M, Trades>,
    risk: Risk,
    log2: u32,
) -> RiskReport {
    RiskReport::new(&run(pricer, risk, sobol(), paths(log2)).unwrap()).unwrap()
}

/// By a central difference, in a number of some size.
fn slope(size: f64, price: impl Fn(f64) -> f64) -> f64 {
    let step = 1e-4 * size;
    (price(step) - price(-step)) / (2.0 * step)
}

fn moved<M: Parameters>(model: &M, name: &str, change: f64) -> M {
    let mut moved = model.clone();
    moved.set_parameter(name, model.parameter(name).unwrap() + change).unwrap();
    moved
}

fn derivative<M: Parameters>(model: &M, name: &str, price: impl Fn(&M) -> f64) -> f64 {
    let value = model.parameter(name).unwrap();
    slope(if value == 0.0 { 0.01 } else { value.abs() }, |change| {
        price(&moved(model, name, change))
    })
}

/// Within four errors, which are under `noise` times the value. `slack` allows for a share of bias in the scheme.
#[track_caller]
fn assert_agrees(found: Result<&Sensitivity>, expected: f64, noise: f64, slack: f64) {
    let found = found.unwrap();
    let is_near = (found.value() - expected).abs()
        <= 4.0 * found.std_error() + (slack + 1e-5) * expected.abs();
    let is_sharp = found.std_error() <= noise * expected.abs() && found.warning().is_none();
    assert!(
        is_near && is_sharp,
        "{} by {:?}: {}, expected {expected}",
        found.name(),
        found.method(),
        **found
    );
}
