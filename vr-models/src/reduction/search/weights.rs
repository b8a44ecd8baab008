//! Importance weights that a search can average over.

use crate::Real;
use crate::numerics::inner_product;

/// Weights are flattened until this many draws count, or half of those that have any.
const EFFECTIVE_DRAWS: f64 = 32.0;

/// `ln Σ exp(logᵢ)`.
pub(super) fn log_sum(logs: &[f64]) -> f64 {
    let largest = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    largest + Real::ln(logs.iter().map(|log| Real::exp(log - largest)).sum::<f64>())
}

/// Weights that sum to 1, raised to a power that leaves enough of them to average over.
pub(in crate::reduction) struct Weights {
    pub(in crate::reduction) shares: Vec<f64>,
    /// Kish's effective count, `1 / Σ share²`.
    pub(in crate::reduction) effective: f64,
    pub(in crate::reduction) is_flattened: bool,
}

impl Weights {
    pub(in crate::reduction) fn new(logs: &[f64]) -> Self {
        /// The factor by which the power falls at a time.
        const FLATTENING: f64 = 0.75;
        let wanted = EFFECTIVE_DRAWS.min(logs.len() as f64 / 2.0);
        let mut powered = logs.to_vec();
        let mut is_flattened = false;
        loop {
            let total = log_sum(&powered);
            let shares: Vec<f64> = powered.iter().map(|log| Real::exp(log - total)).collect();
            let effective = inner_product(&shares, &shares).recip();
            if effective >= wanted || effective.is_nan() {
                return Self { shares, effective, is_flattened };
            }
            powered.iter_mut().for_each(|log| *log *= FLATTENING);
            is_flattened = true;
        }
    }
}
