use crate::Model;
use crate::scheme::ExactFactor;

/// Stochastic volatility `vol · exp(Y)`, for an Ornstein-Uhlenbeck factor
/// `dY = -speed Y dt + vol_of_vol dB`.
///
/// The states are `Y` and `ln S`, and the first factor drives `Y`. The default scheme is
/// [`ExactFactor`].
///
/// ```
/// use vr_models::prelude::*;
///
/// let model = OuVolatility::builder().spot(100.0).rate(0.05).vol(0.2).speed(2.0).vol_of_vol(0.6).build()?;
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Model)]
#[model(
    state(y = initial, x = ln(spot)),
    continuous = true,
    log_linear = 1..2,
    define(current = vol * exp(y)),
    drift(y = -speed * y, x = rate - dividend - 0.5 * current * current),
    diffusion(y = vol_of_vol, x = current),
    correlation(y, x) = correlation,
    observe(exp(x)),
    rate = rate,
    scheme = ExactFactor,
    serde,
)]
pub struct OuVolatility {
    /// Sets the asset's value at time 0.
    #[param(positive)]
    pub(crate) spot: f64,
    /// Sets the interest rate.
    pub(crate) rate: f64,
    /// Sets the volatility where the factor is 0.
    #[param(non_negative)]
    pub(crate) vol: f64,
    /// Sets the factor's speed of mean reversion.
    #[param(non_negative)]
    pub(crate) speed: f64,
    /// Sets the factor's volatility.
    #[param(non_negative)]
    pub(crate) vol_of_vol: f64,
    /// Sets the correlation of the asset and the factor, which is 0 by default.
    #[param(range = -1.0..=1.0, default = 0.0)]
    pub(crate) correlation: f64,
    /// Sets the factor at time 0, which is 0 by default.
    #[param(default = 0.0)]
    initial: f64,
    /// Sets the continuous dividend yield, which is 0 by default.
    #[param(default = 0.0)]
    pub(crate) dividend: f64,
}
