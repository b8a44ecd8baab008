use super::Lognormal;
use crate::market::Curve;
use crate::scheme::Exact;
use crate::{Model, Result};

/// `dS = (rate - dividend) S dt + vol S dW`, with flat or piecewise-constant coefficients.
///
/// The default scheme is [`Exact`], on any grid.
///
/// ```
/// use vr_models::prelude::*;
///
/// let vol = Curve::new([(0.0, 0.3), (0.5, 0.2)])?;
/// let model = BlackScholes::builder().spot(100.0).rate(0.05).vol(vol).dividend(0.02).build()?;
/// assert_eq!(model.parameter("vol[1]")?, 0.2);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Model)]
#[model(
    state(s = spot),
    continuous = true,
    log_linear = 0..1,
    drift(s = (rate.at(t) - dividend.at(t)) * s),
    diffusion(s = vol.at(t) * s),
    discount = exp(-rate.integral(0.0, t)),
    positive(s),
    scheme = Exact,
    serde,
)]
pub struct BlackScholes {
    /// Sets the asset's value at time 0.
    #[param(positive)]
    pub(crate) spot: f64,
    /// Sets the interest rate.
    #[param(finite, into)]
    pub(crate) rate: Curve,
    /// Sets the volatility.
    #[param(non_negative, into)]
    vol: Curve,
    /// Sets the continuous dividend yield, which is 0 by default.
    #[param(finite, into, default = 0.0)]
    pub(crate) dividend: Curve,
}

impl Lognormal for BlackScholes {
    fn log_moments(&self, _: usize, from: f64, to: f64) -> (f64, f64) {
        let variance = self.vol.integral_of(from, to, |vol| vol * vol);
        (self.rate.integral(from, to) - self.dividend.integral(from, to) - variance / 2.0, variance)
    }

    fn directions(&self) -> Result<Vec<f64>> {
        Ok(vec![1.0])
    }
}
