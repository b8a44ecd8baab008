use std::ops::Bound::Excluded;

use super::KarhunenLoeve;
use super::dense::dense_sampling;
use crate::{Constraint, GaussianProcess, Result};

/// Fractional Brownian motion, with covariance `(s^2H + t^2H - |t - s|^2H) / 2`.
///
/// Sampling is exact on any grid of up to 2,048 steps, at a cost that grows with their square.
#[derive(Clone, Copy, Debug, PartialEq, crate::Parameters)]
#[parameters(constructor = none, check = Self::check, serde)]
pub struct FractionalBrownianMotion {
    hurst: f64,
}

impl FractionalBrownianMotion {
    fn check(&self) -> Result<()> {
        Self::new(self.hurst).map(drop)
    }

    /// From the Hurst exponent `H`: rough below 1/2, and persistent above.
    ///
    /// # Errors
    /// Unless it is strictly between 0 and 1.
    pub fn new(hurst: f64) -> Result<Self> {
        Ok(Self { hurst: Constraint::range((Excluded(0.0), Excluded(1.0))).check("hurst", hurst)? })
    }
}

impl GaussianProcess for FractionalBrownianMotion {
    fn mean(&self, _: f64) -> f64 {
        0.0
    }

    fn covariance(&self, s: f64, t: f64) -> f64 {
        let power = |time: f64| time.abs().powf(2.0 * self.hurst);
        (power(s) + power(t) - power(t - s)) / 2.0
    }

    dense_sampling!();
}

impl KarhunenLoeve for FractionalBrownianMotion {}
