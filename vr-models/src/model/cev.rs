use crate::Model;

/// Constant elasticity of variance: `dS = (rate - dividend) S dt + vol S^exponent dW`, absorbed at 0.
///
/// The local volatility is `vol S^(exponent - 1)`. The default scheme is
/// [`LogEuler`](crate::scheme::LogEuler). [`Exact`](crate::scheme::Exact) has no bias, which matters
/// when absorption is likely.
///
/// ```
/// use vr_models::prelude::*;
///
/// let model = Cev::builder().spot(100.0).rate(0.05).vol(2.0).exponent(0.5).build()?;
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Model)]
#[model(
    state(s = spot),
    continuous = true,
    drift(s = (rate - dividend) * s),
    diffusion(s = if s > 0.0 { vol * pow(max(s, f64::MIN_POSITIVE), exponent) } else { 0.0 }),
    observe(max(s, 0.0)),
    rate = rate,
    positive(s),
    serde,
)]
pub struct Cev {
    /// Sets the asset's value at time 0.
    #[param(positive)]
    pub(crate) spot: f64,
    /// Sets the interest rate.
    pub(crate) rate: f64,
    /// Sets the coefficient of `S^exponent`.
    #[param(non_negative)]
    pub(crate) vol: f64,
    /// Sets the exponent, from 0 (normal) to 1 (lognormal).
    #[param(range = 0.0..=1.0)]
    pub(crate) exponent: f64,
    /// Sets the continuous dividend yield, which is 0 by default.
    #[param(default = 0.0)]
    pub(crate) dividend: f64,
}
