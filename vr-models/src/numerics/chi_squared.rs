//! Inverses of the noncentral chi-squared distribution function, which statrs lacks.
//!
//! Probabilities are passed as the normal deviate that has them. The error in probability is under
//! 1e-9, or 1e-6 where the Cornish-Fisher expansion takes over.

use statrs::function::gamma::{checked_gamma_lr, ln_gamma};

use super::root::increasing_root;
use crate::Real;

/// From this half variance on, the series is long and the expansion accurate.
const LARGE: f64 = 2e4;

struct Series {
    cdf: f64,
    /// The derivative in the logarithm of the argument.
    by_log_argument: f64,
    /// Minus the derivative in the noncentrality.
    by_noncentrality: f64,
}

/// The Poisson mixture of gamma laws, over the terms that matter.
fn series(x: f64, freedom: f64, noncentrality: f64) -> Series {
    let y = x / 2.0;
    let mean = noncentrality / 2.0;
    let reach = 8.5 * mean.sqrt() + 12.0;
    let first = (mean - reach).max(0.0).floor();
    let mut shape = freedom / 2.0 + first;
    let mut term = (shape * y.ln() - y - ln_gamma(shape + 1.0)).exp();
    // statrs takes a tiny shape or argument for 0, so start one shape up and step down.
    let mut gamma = checked_gamma_lr(shape + 1.0, y).unwrap_or(0.0) + term;
    let mut weight = 1.0;
    let mut sums = [0.0; 4];
    for count in first as u32 + 1..=(mean + reach) as u32 {
        for (sum, part) in sums.iter_mut().zip([1.0, gamma, term * shape, term / 2.0]) {
            *sum += weight * part;
        }
        gamma -= term;
        shape += 1.0;
        term *= y / shape;
        weight *= mean / f64::from(count);
    }
    let [_, cdf, by_log_argument, by_noncentrality] = sums.map(|sum| sum / sums[0]);
    Series { cdf, by_log_argument, by_noncentrality }
}

fn cornish_fisher(z: f64, freedom: f64, noncentrality: f64) -> f64 {
    let variance = 2.0 * (freedom + 2.0 * noncentrality);
    let skew = 8.0 * (freedom + 3.0 * noncentrality) / variance / variance.sqrt();
    let kurtosis = 48.0 * (freedom + 4.0 * noncentrality) / variance / variance;
    let cubic = kurtosis * (z * z - 3.0) / 24.0 - skew * skew * (2.0 * z * z - 5.0) / 36.0;
    freedom + noncentrality + variance.sqrt() * (z + skew * (z * z - 1.0) / 6.0 + z * cubic)
}

/// The series has an absolute error, so the last of each tail is left out.
fn probability(normal: f64) -> f64 {
    normal.clamp(-6.5, 6.5).normal_cdf()
}

/// The quantile at probability `Φ(normal)`. With no degrees of freedom there is an atom at 0.
pub(crate) fn quantile(normal: f64, freedom: f64, noncentrality: f64) -> f64 {
    /// A quantile within 1 of this logarithm has underflowed.
    const LEAST_LOG: f64 = -700.0;
    const TOLERANCE: f64 = 1e-10;
    let mean = freedom + noncentrality;
    let guess = cornish_fisher(normal, freedom, noncentrality);
    if mean == 0.0 {
        return 0.0;
    } else if mean + noncentrality > LARGE || !mean.is_finite() {
        return guess;
    }
    let p = probability(normal);
    let excess = |log_x: f64| {
        let series = series(log_x.exp(), freedom, noncentrality);
        (series.cdf - p, series.by_log_argument)
    };
    let bracket = [LEAST_LOG, (mean + 20.0 * mean.sqrt() + 100.0).ln()];
    let log_x = increasing_root(excess, bracket, guess.max(0.01 * mean).ln(), TOLERANCE);
    if log_x < LEAST_LOG + 1.0 { 0.0 } else { log_x.exp() }
}

/// The noncentrality at which `x` has probability `Φ(normal)`, or 0 if even that is too large.
pub(crate) fn noncentrality(normal: f64, freedom: f64, x: f64) -> f64 {
    const TOLERANCE: f64 = 1e-10;
    /// No normal that is drawn is further out than this.
    const REACH: f64 = 9.0;
    if x > LARGE / 2.0 && x > 2.0 * freedom {
        return (0..12)
            .fold(x - freedom, |guess, _| guess + x - cornish_fisher(normal, freedom, guess));
    }
    let p = probability(normal);
    if x.is_nan() || series(x, freedom, 0.0).cdf <= p {
        return 0.0 * x;
    }
    let shortfall = |noncentrality: f64| {
        let series = series(x, freedom, noncentrality);
        (p - series.cdf, series.by_noncentrality)
    };
    let guess = (x.sqrt() - normal).powi(2) - freedom + 1.0;
    increasing_root(shortfall, [0.0, (x.sqrt() + REACH).powi(2)], guess, TOLERANCE * (1.0 + x))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Normal deviate, degrees of freedom, noncentrality, and SciPy's quantile.
    const REFERENCE: [[f64; 4]; 8] = [
        [-2.0, 0.1, 0.5, 2.392973990058015e-31],
        [0.3, 0.1, 0.5, 0.011183139964792132],
        [4.0, 1.0, 3.0, 32.85640646413469],
        [-4.5, 2.7, 40.0, 4.2108319088504595],
        [1.0, 2.7, 450.0, 495.1664581594054],
        [-3.0, 300.0, 9000.0, 8734.037625148389],
        [2.5, 10.0, 11000.0, 11539.760970454718],
        [-1.0, 50.0, 10000000.0, 9993725.436932089],
    ];

    #[test]
    fn both_inverses_match_scipy() {
        for [normal, freedom, centre, x] in REFERENCE {
            let found = quantile(normal, freedom, centre);
            let back = noncentrality(normal, freedom, x);
            assert!((found / x - 1.0).abs() < 1e-7, "{found} for {x}");
            assert!((back / centre - 1.0).abs() < 1e-6, "{back} for {centre}");
        }
    }

    #[test]
    fn no_degrees_of_freedom_leave_an_atom_at_zero() {
        let edge = (-1.0f64).exp().normal_quantile();
        assert_eq!(quantile(edge - 0.01, 0.0, 2.0), 0.0);
        assert!(quantile(edge + 0.01, 0.0, 2.0) > 0.0);
    }
}
