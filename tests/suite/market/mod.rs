//! Market data, the contracts of a desk, and books.

mod books;
mod chains;
mod contracts;
mod dividends;
mod models;
mod quotes;
mod saving;

use vr_models::Payoffs;
use vr_models::prelude::*;

use crate::support::*;

const DAY: f64 = 1.0 / 365.0;

/// Trades of one type, so that each model's pricer compiles once.
macro_rules! trades {
    ($($payoff:expr),* $(,)?) => { vec![$(Trade::new($payoff.unwrap())),*] };
}
use trades;

/// On Sobol' points, with the default steps unless some are given.
fn prices<M: Model>(
    model: M,
    book: impl Payoffs,
    steps: Option<usize>,
    log_paths: u32,
) -> Vec<Estimate> {
    let pricer = Pricer::new(model, book);
    let pricer = steps.into_iter().fold(pricer, Pricer::steps);
    pricer.with(Plan::new([Stage::Bridge, Stage::Sobol])).run_all(paths(log_paths)).unwrap()
}

/// Two payoffs that are the same on every path.
#[track_caller]
fn assert_same(first: &Estimate, second: &Estimate) {
    assert!(
        first.value() != 0.0 && (first.value() / second.value() - 1.0).abs() < 1e-11,
        "{first}\n{second}"
    );
}

/// Two runs with the same mean.
#[track_caller]
fn assert_agree(first: &Estimate, second: &Estimate) {
    assert_near_with(first, second.value(), 4.0 * second.std_error());
}
