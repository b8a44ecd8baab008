use super::quantile_table::QuantileTable;
use super::{BridgeQuantile, LevyBridge, LevyProcess, Quantile};
use crate::internal::Terms;
use crate::{Constraint, Parameters, Real, Result};

/// The gamma process, which only rises.
#[derive(Clone, Copy, Debug, PartialEq, Parameters)]
#[parameters(serde)]
pub struct Gamma {
    /// Sets the mean at time 1.
    #[param(positive)]
    pub(super) mean: f64,
    /// Sets the variance at time 1.
    #[param(positive)]
    pub(super) variance: f64,
}

impl Gamma {
    fn shape(&self, dt: f64) -> Result<f64> {
        self.validate()?;
        // Below the floor an increment is 0 in all but one path in 10¹¹, with or without it.
        check_shape(
            "gamma shape of a step",
            (dt * self.mean * self.mean / self.variance).max(SMALLEST),
        )
    }
}

impl LevyProcess for Gamma {
    type Increment = GammaQuantile;

    fn increment(&self, dt: f64) -> Result<GammaQuantile> {
        Ok(GammaQuantile { mean: self.mean * dt, ..GammaQuantile::new(self.shape(dt)?)? })
    }

    fn log_growth(&self) -> Result<f64> {
        let scale = self.variance / self.mean;
        Constraint::range(..1.0).check("variance / mean, for a martingale correction", scale)?;
        Ok(-self.mean / scale * (-scale).ln_1p())
    }

    fn as_gamma(&self) -> Option<Gamma> {
        Some(*self)
    }

    fn add_terms(&self, terms: &mut Terms) {
        terms.add(self);
    }
}

impl LevyBridge for Gamma {
    type Split = BetaQuantile;

    fn split(&self, before: f64, after: f64) -> Result<BetaQuantile> {
        BetaQuantile::new(self.shape(before)?, self.shape(after)?)
    }
}

const SMALLEST: f64 = 1e-14;

pub(super) fn check_shape(name: &str, shape: f64) -> Result<f64> {
    Constraint::range(SMALLEST..=1e9).check(name, shape)
}

/// The gamma quantile, tabulated for one shape.
///
/// It is monotone, and its error in probability is under 1e-10. In the tails, out to 13 normal
/// deviations, the relative error in probability is under 1e-8. A quantile too small for `f64` is 0,
/// as 93% are at shape 1e-4.
///
/// ```
/// use vr_models::levy::{GammaQuantile, Quantile};
/// use vr_models::prelude::*;
///
/// assert!((GammaQuantile::new(1.0)?.at(0.0) - 2f64.ln()).abs() < 1e-10);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct GammaQuantile {
    mean: f64,
    /// Of the logarithm of the ratio to the mean.
    table: QuantileTable,
}

impl GammaQuantile {
    /// At unit scale.
    ///
    /// # Errors
    /// Unless the shape is from 1e-14 to 1e9.
    pub fn new(shape: f64) -> Result<Self> {
        check_shape("shape", shape)?;
        let log_density = |y: f64| {
            let excess = y.exp_m1();
            (shape * (y - excess), -shape * excess)
        };
        Ok(Self { mean: shape, table: QuantileTable::new(0.0, shape, &log_density)? })
    }
}

impl Quantile for GammaQuantile {
    #[inline(always)]
    fn at<R: Real>(&self, normal: R) -> R {
        self.table.at(normal).exp() * self.mean
    }
}

/// The beta quantile, tabulated for one pair of shapes, as accurately as [`GammaQuantile`]. It gives
/// both `x` and `1 - x`, so that neither end loses digits.
#[derive(Clone, Debug)]
pub struct BetaQuantile {
    /// The ratio of the shapes.
    odds: f64,
    /// Of the logarithm of `x / (1 - x)` over the odds.
    table: QuantileTable,
}

impl BetaQuantile {
    /// For the density proportional to `x^(a - 1) (1 - x)^(b - 1)`.
    ///
    /// # Errors
    /// Unless both shapes are from 1e-14 to 1e9.
    pub fn new(a: f64, b: f64) -> Result<Self> {
        let small = check_shape("a", a)?.min(check_shape("b", b)?);
        let large = a.max(b);
        // Written about the smaller shape, the terms do not cancel.
        let sign = if a <= b { 1.0 } else { -1.0 };
        let share = small / (a + b);
        let log_density = |y: f64| {
            let near = (sign * y).min(600.0);
            let far = (sign * y - 600.0).max(0.0);
            let excess = share * near.exp_m1();
            (
                small * near - (a + b) * excess.ln_1p() - large * far,
                -sign * large * excess / (1.0 + excess),
            )
        };
        Ok(Self { odds: a / b, table: QuantileTable::new(0.0, share * large, &log_density)? })
    }
}

impl BridgeQuantile for BetaQuantile {
    #[inline(always)]
    fn parts<R: Real>(&self, normal: R, whole: R) -> [R; 2] {
        /// Keeps the odds finite, so that the smaller part is 0 and not NaN.
        const LARGEST_ODDS: f64 = 1e307;
        let odds = (self.table.at(normal).exp() * self.odds).min(LARGEST_ODDS);
        let second = R::one() / (odds + 1.0);
        [whole * (odds * second), whole * second]
    }
}
