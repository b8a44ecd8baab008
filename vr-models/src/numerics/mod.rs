//! Numerical kernels that several parts of the crate share.

pub(crate) mod chi_squared;
pub(crate) mod eigen;
pub(crate) mod net;
pub(crate) mod normal_cell;
pub(crate) mod poisson;
pub(crate) mod quadrature;
pub(crate) mod root;
pub(crate) mod rotation;

/// `∫₀ᵗ exp(-rate s) ds`, without cancellation at a small rate.
pub(crate) fn decayed(rate: f64, time: f64) -> f64 {
    if (rate * time).abs() < 1e-17 { time } else { -(-rate * time).exp_m1() / rate }
}
