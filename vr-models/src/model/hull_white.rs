use crate::internal::Terms;
use crate::market::Curve;
use crate::numerics::decayed;
use crate::process::BrownianMotion;
use crate::scheme::Exact;
use crate::{Fixed, Model, Parameters, Real, Result, Structure};

/// Hull and White's short rate, `dr = (θ(t) - speed · r) dt + vol dW`, with the `θ` that gives a curve back.
///
/// Its one asset is the short rate. Payoffs can also observe [bonds](crate::Timeline::with_bonds), as
/// [`Caplet`](crate::payoff::Caplet), [`BondOption`](crate::payoff::BondOption) and
/// [`Swaption`](crate::payoff::Swaption) do. The states are the rate less its mean, and the integral of that. The second
/// factor is the part of the integral that the first leaves open, so the scheme is [`Exact`], discount included.
///
/// ```
/// use vr_models::prelude::*;
///
/// let curve = Curve::from_zero_rates([(1.0, 0.02), (10.0, 0.035)])?;
/// let model = HullWhite::builder().rate(curve).speed(0.05).vol(0.01).build()?;
/// let option = Swaption::payer(0.0375, Maturity(1.0), Dates::new((2..=10).map(f64::from))?)?;
/// let estimate = Pricer::new(model, option).with(Auto).run(Stop::relative_error(1e-4))?;
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Parameters)]
#[parameters(serde)]
pub struct HullWhite {
    /// Sets today's forward rates.
    #[param(finite, into)]
    rate: Curve,
    /// Sets the speed of mean reversion.
    #[param(non_negative)]
    pub(crate) speed: f64,
    /// Sets the short rate's absolute volatility.
    #[param(non_negative)]
    pub(crate) vol: f64,
}

impl HullWhite {
    /// The variance of the rate's integral over a span, at a volatility of 1: `∫ B(s)² ds`, for `B(s) = ∫₀ˢ exp(-speed u) du`.
    pub(crate) fn unit_variance(&self, span: f64) -> f64 {
        /// Below this decay the closed form cancels, and this many terms of its series reach rounding.
        const SLOW: f64 = 0.5;
        const TERMS: i32 = 20;
        let decay = self.speed * span;
        if decay > SLOW {
            return (span - 2.0 * decayed(self.speed, span) + decayed(2.0 * self.speed, span))
                / self.speed.powi(2);
        }
        // `span³ Σ (2ᵏ - 2) (-decay)ᵏ⁻² / (k + 1)!`, from k = 2.
        let mut sum = 0.0;
        let mut term = 1.0 / 6.0;
        for k in 2..TERMS {
            sum += f64::from((1 << k) - 2) * term;
            term *= -decay / f64::from(k + 2);
        }
        sum * span.powi(3)
    }

    /// The mean of the short rate, less today's forward rate.
    fn convexity(&self, time: f64) -> f64 {
        (self.vol * decayed(self.speed, time)).powi(2) / 2.0
    }
}

impl Model for HullWhite {
    type Shape = Fixed<2, 2>;
    type Driver = BrownianMotion;
    type Scheme = Exact;

    fn driver(&self) -> BrownianMotion {
        BrownianMotion
    }

    #[inline(always)]
    fn start<R: Real>(&self, state: &mut [R]) {
        state.fill(R::zero());
    }

    fn structure(&self) -> Structure {
        /// The second factor reaches only the discount.
        const SLIGHT: f64 = 0.01;
        let mut structure = Structure::new(self);
        structure.factor_weights = vec![1.0, SLIGHT];
        // That holds for the bonds and the discount. A run finds that it does not for the rate, if a payoff reads that.
        structure.log_linear_factors = 0..2;
        structure
    }

    fn is_continuous(&self) -> bool {
        true
    }

    fn breaks(&self) -> Vec<f64> {
        self.rate.breaks()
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
    fn observe<R: Real>(&self, time: f64, state: &[R], assets: &mut [R]) {
        assets[0] = state[0] + (self.rate.at(time) + self.convexity(time));
    }

    #[inline(always)]
    fn discount<R: Real>(&self, time: f64) -> R {
        self.rate.discount(time).into()
    }

    #[inline(always)]
    fn random_discount<R: Real>(&self, time: f64, state: &[R]) -> Option<R> {
        Some((-state[1] - self.vol.powi(2) * self.unit_variance(time) / 2.0).exp())
    }

    /// `P(T) / P(t) · exp(-B (x + convexity) - B² Var(x) / 2)`, where `B` is that of the bond's life.
    #[inline(always)]
    fn bond<R: Real>(&self, time: f64, maturity: f64, state: &[R]) -> Option<R> {
        let duration = decayed(self.speed, maturity - time);
        let variance = self.vol.powi(2) * decayed(2.0 * self.speed, time);
        let certain = self.rate.integral(time, maturity)
            + duration * (self.convexity(time) + duration * variance / 2.0);
        Some(state[0].mul_add(-duration, -certain).exp())
    }

    fn check(&self) -> Result<()> {
        self.validate()
    }
}
