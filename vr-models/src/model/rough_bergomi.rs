use crate::internal::Terms;
use crate::market::Curve;
use crate::process::BrownianMotion;
use crate::scheme::Hybrid;
use crate::{Constraint, Fixed, Model, Parameters, Real, Result, Structure};

/// The rough Bergomi model of Bayer, Friz and Gatheral: `dS = (rate - dividend) S dt + √v S dB`, with
/// `v(t) = forward_variance(t) · exp(vol_of_variance · Y(t) - vol_of_variance² t^(2 hurst) / 2)`.
///
/// There `Y(t) = √(2 hurst) ∫₀ᵗ (t - s)^(hurst - ½) dW(s)`, and `d⟨W, B⟩ = correlation dt`. The states are `v` and `ln S`.
/// The factors are `W`, what `Y` does inside a step, and the asset's own noise. The scheme is [`Hybrid`].
///
/// [`GivenVolatility`](crate::reduction::GivenVolatility) conditions a European on the path of `v`, and
/// [`Preintegration`](crate::reduction::Preintegration) any payoff.
///
/// ```
/// use vr_models::prelude::*;
///
/// let model = RoughBergomi::builder().spot(1.0).rate(0.0).forward_variance(0.1);
/// let model = model.hurst(0.02).vol_of_variance(0.4).correlation(-0.7).build()?;
/// let pricer = Pricer::new(model, European::call(1.0, Maturity(1.0))?).with(GivenVolatility);
/// assert!((pricer.with(Bridge).with(Sobol).run(Stop::paths(4096))?.value() - 0.1247).abs() < 1e-3);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Parameters)]
#[parameters(check = Self::check_hurst, serde)]
pub struct RoughBergomi {
    /// Sets the asset's value at time 0.
    #[param(positive)]
    pub(crate) spot: f64,
    /// Sets the interest rate.
    #[param(finite, into)]
    pub(crate) rate: Curve,
    /// Sets the mean of the variance at each time, ξ.
    #[param(non_negative, into)]
    pub(crate) forward_variance: Curve,
    /// Sets the Hurst exponent, above 0 and at most ½.
    #[param(positive)]
    pub(crate) hurst: f64,
    /// Sets the volatility of the variance, η.
    #[param(non_negative)]
    pub(crate) vol_of_variance: f64,
    /// Sets the correlation of the asset and its variance, ρ.
    #[param(range = -1.0..=1.0)]
    pub(crate) correlation: f64,
    /// Sets the continuous dividend yield, which is 0 by default.
    #[param(finite, into, default = 0.0)]
    pub(crate) dividend: Curve,
}

impl RoughBergomi {
    fn check_hurst(&self) -> Result<()> {
        Constraint::range(..=0.5).check("hurst", self.hurst).map(drop)
    }
}

impl Model for RoughBergomi {
    type Shape = Fixed<2, 3>;
    type Driver = BrownianMotion;
    type Scheme = Hybrid;

    fn driver(&self) -> BrownianMotion {
        BrownianMotion
    }

    #[inline(always)]
    fn start<R: Real>(&self, state: &mut [R]) {
        state[0] = self.forward_variance.at(0.0).into();
        state[1] = Real::ln(self.spot).into();
    }

    fn structure(&self) -> Structure {
        /// What happens inside a step is soon forgotten.
        const SLIGHT: f64 = 0.01;
        let mut structure = Structure::new(self);
        structure.factor_weights = vec![1.0, SLIGHT, 1.0 - self.correlation.powi(2)];
        structure.log_linear_factors = 2..3;
        structure
    }

    fn is_continuous(&self) -> bool {
        true
    }

    fn breaks(&self) -> Vec<f64> {
        [&self.rate, &self.forward_variance, &self.dividend]
            .into_iter()
            .flat_map(Curve::breaks)
            .collect()
    }

    fn identity(&self) -> Vec<f64> {
        crate::__private::identity(self)
    }

    fn add_terms(&self, terms: &mut Terms) {
        self.add_own_terms(terms);
    }

    #[inline(always)]
    fn assets(&self) -> usize {
        1
    }

    #[inline(always)]
    fn observe<R: Real>(&self, _: f64, state: &[R], assets: &mut [R]) {
        assets[0] = state[1].exp();
    }

    #[inline(always)]
    fn discount<R: Real>(&self, time: f64) -> R {
        self.rate.discount(time).into()
    }

    fn check(&self) -> Result<()> {
        self.validate()
    }
}
