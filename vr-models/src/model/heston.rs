use crate::Model;
use crate::scheme::QuadraticExponential;

/// Heston's model: `dS = (rate - dividend) S dt + √v S dW`, with a variance
/// `dv = speed (level - v) dt + vol_of_variance √v dB` and `d⟨W, B⟩ = correlation dt`.
///
/// The states are `v` and `ln S`, so every Euler scheme is a log-Euler scheme for the spot. The
/// first factor drives the variance. The Feller condition need not hold. The default scheme is
/// [`QuadraticExponential`].
///
/// ```
/// use vr_models::prelude::*;
///
/// let model = Heston::builder()
///     .spot(100.0)
///     .rate(0.05)
///     .variance(0.04)
///     .speed(1.5)
///     .level(0.04)
///     .vol_of_variance(0.3)
///     .correlation(-0.7)
///     .build()?;
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Model)]
#[model(
    state(v = variance, x = ln(spot)),
    continuous = true,
    log_linear = 1..2,
    define(vol = sqrt(max(v, 0.0))),
    drift(v = speed * (level - v), x = rate - dividend - 0.5 * max(v, 0.0)),
    diffusion(v = vol_of_variance * vol, x = vol),
    correlation(v, x) = correlation,
    observe(exp(x)),
    rate = rate,
    non_negative(v),
    scheme = QuadraticExponential,
    serde,
)]
pub struct Heston {
    /// Sets the asset's value at time 0.
    #[param(positive)]
    pub(crate) spot: f64,
    /// Sets the interest rate.
    pub(crate) rate: f64,
    /// Sets the variance at time 0.
    #[param(non_negative)]
    pub(crate) variance: f64,
    /// Sets the speed of mean reversion, κ.
    #[param(non_negative)]
    pub(crate) speed: f64,
    /// Sets the long-run variance, θ.
    #[param(non_negative)]
    pub(crate) level: f64,
    /// Sets the volatility of the variance.
    #[param(non_negative)]
    pub(crate) vol_of_variance: f64,
    /// Sets the correlation of the asset and its variance, ρ.
    #[param(range = -1.0..=1.0)]
    pub(crate) correlation: f64,
    /// Sets the continuous dividend yield, which is 0 by default.
    #[param(default = 0.0)]
    pub(crate) dividend: f64,
}
