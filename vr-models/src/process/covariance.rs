use std::sync::Arc;

use super::KarhunenLoeve;
use super::dense::dense_sampling;
use crate::GaussianProcess;

/// The Gaussian process with a covariance function of yours.
///
/// Sampling is exact on any grid of up to 2,048 steps, at a cost that grows with their square. A run
/// refuses a function that is not symmetric and positive semidefinite on its grid.
///
/// ```
/// use vr_models::prelude::*;
///
/// let smooth = CovarianceProcess::new(|s, t| (-(s - t) * (s - t)).exp()).with_mean(|t| t);
/// let expansion = smooth.expansion(1.0, 2)?;
/// assert!(expansion.eigenvalues().iter().sum::<f64>() > 0.99 * expansion.total_variance());
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone)]
pub struct CovarianceProcess {
    mean: Arc<dyn Fn(f64) -> f64 + Send + Sync>,
    covariance: Arc<dyn Fn(f64, f64) -> f64 + Send + Sync>,
}

impl CovarianceProcess {
    /// The centred process with this covariance of the values at two times.
    pub fn new(covariance: impl Fn(f64, f64) -> f64 + Send + Sync + 'static) -> Self {
        Self { mean: Arc::new(|_| 0.0), covariance: Arc::new(covariance) }
    }

    /// Sets the mean at each time.
    #[must_use]
    pub fn with_mean(self, mean: impl Fn(f64) -> f64 + Send + Sync + 'static) -> Self {
        Self { mean: Arc::new(mean), ..self }
    }
}

impl std::fmt::Debug for CovarianceProcess {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("CovarianceProcess")
    }
}

impl GaussianProcess for CovarianceProcess {
    fn mean(&self, time: f64) -> f64 {
        (self.mean)(time)
    }

    fn covariance(&self, s: f64, t: f64) -> f64 {
        (self.covariance)(s, t)
    }

    dense_sampling!();
}

impl KarhunenLoeve for CovarianceProcess {}
