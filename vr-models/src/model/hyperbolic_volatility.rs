use crate::internal::Terms;
use crate::market::VolatilitySurface;
use crate::{Parameters, Real};

/// The hyperbolic smile, for [`LocalVolatility`](super::LocalVolatility):
///
/// ```text
/// σ(t, S) = (gamma + 1) / (1 / C(0, spot) + gamma / C(t, S))
/// C = (√(A² + floor²) + A) / 2,   A = a + √((b - c)² x² + 4 a² d²) / 2 + (b + c) x / 2
/// x = ln(S / (alpha · spot · exp(rate · t)))
/// ```
///
/// The volatility stays between 0 and `(gamma + 1) C(0, spot)`.
#[derive(Clone, Copy, Debug, PartialEq, Parameters)]
#[parameters(serde)]
pub struct HyperbolicVolatility {
    /// Sets the spot that the smile is laid out from.
    #[param(positive)]
    spot: f64,
    /// Sets the rate at which the smile's centre grows.
    rate: f64,
    /// Sets the level.
    a: f64,
    /// Sets the slope of one wing.
    b: f64,
    /// Sets the slope of the other.
    c: f64,
    /// Sets how smoothly the wings join, which is 1 by default.
    #[param(default = 1.0)]
    d: f64,
    /// Sets the centre's ratio to the forward, which is 1.1 by default.
    #[param(positive, default = 1.1)]
    alpha: f64,
    /// Sets the weight of the smile against the starting level, which is 5 by default.
    #[param(positive, default = 5.0)]
    gamma: f64,
    /// Sets how softly the smile is kept above 0, which is 0.05 by default.
    #[param(positive, default = 0.05)]
    floor: f64,
}

impl HyperbolicVolatility {
    #[inline(always)]
    fn smile<R: Real>(&self, x: R) -> R {
        let gap = x * ((self.b - self.c) / 2.0);
        let join = self.a * self.d;
        let level =
            x.mul_add(self.b.midpoint(self.c), gap.mul_add(gap, join * join).sqrt() + self.a);
        (level.mul_add(level, self.floor * self.floor).sqrt() + level) * 0.5
    }
}

impl VolatilitySurface for HyperbolicVolatility {
    #[inline(always)]
    fn vol<R: Real>(&self, time: f64, spot: R) -> R {
        /// Keeps the logarithm of an absorbed asset finite.
        const LEAST_SPOT: f64 = 1e-300;
        let start = self.smile(-Real::ln(self.alpha));
        let own = self.smile(
            (spot.max(LEAST_SPOT) * (self.alpha * self.spot).recip()).ln() - self.rate * time,
        );
        own * ((self.gamma + 1.0) * start) / (own + self.gamma * start)
    }

    fn add_terms(&self, terms: &mut Terms) {
        terms.add(self);
    }
}
