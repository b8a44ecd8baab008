//! Ordinary inputs on which a Monte Carlo library is easily wrong with a tight error bar.

mod assumptions;
mod auto;
mod derives;
mod exercise;
mod greeks;
mod grid;
mod papers;
mod preintegration;
mod quotes;
mod results;
mod sensitivities;
mod steps;
mod tails;

use vr_models::prelude::*;

/// Black's price of a call on a forward, with this variance of its logarithm, undiscounted.
fn black(forward: f64, strike: f64, variance: f64) -> f64 {
    let above = (forward / strike).ln() / variance.sqrt() + variance.sqrt() / 2.0;
    forward * above.normal_cdf() - strike * (above - variance.sqrt()).normal_cdf()
}

/// Right within its error, and with an error under this share of the value, and no warning.
#[track_caller]
fn assert_right(estimate: &Estimate, expected: f64, share: f64) {
    let is_within =
        (estimate.value() - expected).abs() <= 4.5 * estimate.std_error() + 2e-7 * expected.abs();
    let is_tight = estimate.std_error() <= share * expected.abs();
    assert!(
        is_within && is_tight && estimate.warning().is_none(),
        "{estimate}, expected {expected}"
    );
}

/// Right within its error, unless it warns.
#[track_caller]
fn assert_honest(estimate: &Estimate, expected: f64) {
    let is_within = (estimate.value() - expected).abs() <= 4.5 * estimate.std_error();
    assert!(is_within || estimate.warning().is_some(), "{estimate}, expected {expected}");
}

fn put(strike: f64) -> European {
    European::put(strike, Maturity(1.0)).unwrap()
}

fn stock(spot: f64, rate: f64, vol: f64) -> BlackScholes {
    BlackScholes::builder().spot(spot).rate(rate).vol(vol).build().unwrap()
}

fn curve<const N: usize>(pieces: [(f64, f64); N]) -> Curve {
    Curve::new(pieces).unwrap()
}

/// A put and a call.
#[derive(Clone, Payoff)]
#[payoff(value = max(low - last(s), 0.0) + max(last(s) - high, 0.0), constructor = none)]
struct Strangle {
    low: f64,
    high: f64,
    #[dates]
    maturity: f64,
}

impl Strangle {
    fn new(low: f64, high: f64) -> Self {
        Self { low, high, maturity: 1.0 }
    }

    /// From a spot of 100, at volatility 0.2 and no rate.
    fn price(&self) -> f64 {
        // A put is a call with the forward and the strike exchanged.
        black(self.low, 100.0, 0.04) + black(100.0, self.high, 0.04)
    }
}
