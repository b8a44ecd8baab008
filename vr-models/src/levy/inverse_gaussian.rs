use super::gamma::check_shape;
use super::quantile_table::QuantileTable;
use super::{LevyBridge, LevyProcess, Quantile, TabulatedSplit};
use crate::internal::Terms;
use crate::{Constraint, Parameters, Real, Result};

/// The inverse Gaussian process, which only rises.
#[derive(Clone, Copy, Debug, PartialEq, Parameters)]
#[parameters(serde)]
pub struct InverseGaussian {
    /// Sets the mean at time 1.
    #[param(positive)]
    pub(super) mean: f64,
    /// Sets the variance at time 1.
    #[param(positive)]
    pub(super) variance: f64,
}

/// The inverse Gaussian quantile, tabulated as accurately as [`GammaQuantile`](super::GammaQuantile).
#[derive(Clone, Debug)]
pub struct InverseGaussianQuantile {
    mean: f64,
    /// Of the logarithm of the ratio to the mean.
    table: QuantileTable,
}

impl LevyProcess for InverseGaussian {
    type Increment = InverseGaussianQuantile;

    fn increment(&self, dt: f64) -> Result<InverseGaussianQuantile> {
        self.validate()?;
        let shape = check_shape(
            "squared mean over variance of a step",
            dt * self.mean * self.mean / self.variance,
        )?;
        let mode = -(0.5 / shape).asinh();
        let log = |y: f64| -y / 2.0 - 2.0 * shape * (y / 2.0).sinh().powi(2);
        let peak = log(mode);
        let table = QuantileTable::new(mode, shape.hypot(0.5), &|y| {
            (log(y) - peak, -0.5 - shape * y.sinh())
        })?;
        Ok(InverseGaussianQuantile { mean: self.mean * dt, table })
    }

    fn log_growth(&self) -> Result<f64> {
        let scale = self.variance / self.mean;
        Constraint::range(..=0.5).check("variance / mean, for a martingale correction", scale)?;
        Ok(2.0 * self.mean / (1.0 + (1.0 - 2.0 * scale).sqrt()))
    }

    fn add_terms(&self, terms: &mut Terms) {
        terms.add(self);
    }
}

impl LevyBridge for InverseGaussian {
    type Split = TabulatedSplit;

    fn split(&self, before: f64, after: f64) -> Result<TabulatedSplit> {
        TabulatedSplit::new(self, before, after)
    }
}

impl Quantile for InverseGaussianQuantile {
    #[inline(always)]
    fn at<R: Real>(&self, normal: R) -> R {
        self.table.at(normal).exp() * self.mean
    }
}
