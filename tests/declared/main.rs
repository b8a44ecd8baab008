//! Declared models with jumps, regimes, vectors, walls and drivers: their laws, and every general technique on them.
//!
//! Each model compiles its own pricers, so these are not among the default tests: `cargo test --test declared`.

mod laws;
mod pairs;
#[allow(dead_code, unused_imports)]
#[path = "../suite/support.rs"]
mod support;
mod techniques;
mod watching;

use vr_models::prelude::*;

/// One asset's last value to a power.
#[derive(Clone, Payoff)]
#[payoff(value = powi(last(s[which]), power), constructor = none)]
struct Moment {
    which: usize,
    power: i32,
    #[dates]
    maturity: f64,
}

fn moment(which: usize, power: i32, maturity: f64) -> Trade {
    Trade::new(Moment { which, power, maturity })
}

#[track_caller]
fn assert_all_near(estimates: &[Estimate], expected: &[f64]) {
    assert_eq!(estimates.len(), expected.len());
    for (estimate, &expected) in estimates.iter().zip(expected) {
        support::assert_near(estimate, expected);
    }
}
