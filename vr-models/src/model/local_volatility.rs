use crate::Model;
use crate::market::{Curve, VolatilitySurface};

/// `dS = (rate - dividend) S dt + σ(t, S) S dW`, for a [`VolatilityGrid`](crate::market::VolatilityGrid) or
/// any other surface.
///
/// The default scheme is [`LogEuler`](crate::scheme::LogEuler), which keeps the spot positive.
///
/// ```
/// use vr_models::prelude::*;
///
/// #[derive(Clone)]
/// struct Skew;
///
/// impl VolatilitySurface for Skew {
///     #[inline(always)]
///     fn vol<R: Real>(&self, _time: f64, spot: R) -> R {
///         (spot * -0.01).exp() * 0.3 + 0.1
///     }
/// }
///
/// let model = LocalVolatility::builder().spot(100.0).rate(0.05).surface(Skew).build()?;
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Model)]
#[model(
    state(s = spot),
    drift(s = (rate.at(t) - dividend.at(t)) * s),
    diffusion(s = surface.vol(t, max(s, 0.0)) * s),
    discount = exp(-rate.integral(0.0, t)),
    positive(s),
    serde,
)]
pub struct LocalVolatility<V: VolatilitySurface> {
    /// Sets the asset's value at time 0.
    #[param(positive)]
    pub(crate) spot: f64,
    /// Sets the interest rate.
    #[param(finite, into)]
    pub(crate) rate: Curve,
    /// Sets the volatility at each time and spot.
    pub(crate) surface: V,
    /// Sets the continuous dividend yield, which is 0 by default.
    #[param(finite, into, default = 0.0)]
    pub(crate) dividend: Curve,
}
