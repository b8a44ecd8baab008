use super::Dividends;
use crate::analytic::Black;
use crate::model::Curve;
use crate::{Constraint, Maturity, Parameters, Real, Result};

/// A stock's spot, rate and dividends, which give its forwards.
///
/// ```
/// use vr_models::prelude::*;
///
/// let carry = Carry::new(100.0, 0.0, Dividends::cash([(0.5, 2.0)])?)?;
/// assert_eq!(carry.black(Maturity(1.0))?.forward(), 98.0);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Parameters)]
#[parameters(constructor = new, serde)]
pub struct Carry {
    #[param(positive)]
    pub(super) spot: f64,
    #[param(finite, into)]
    rate: Curve,
    pub(super) dividends: Dividends,
}

impl Carry {
    /// The forward and the discount factor of a maturity, for Black's formula. The forward is net of every dividend
    /// up to then, in full.
    ///
    /// # Errors
    /// If the maturity is negative, or cash dividends leave no positive forward.
    pub fn black(&self, Maturity(time): Maturity) -> Result<Black> {
        Constraint::NON_NEGATIVE.check("maturity", time)?;
        Black::new(self.forward(time)?, self.rate.discount(time))
    }

    pub(super) fn forward(&self, time: f64) -> Result<f64> {
        let paid = self.dividends.each().take_while(|own| own.time <= time);
        let worth_today: f64 = paid.map(|own| own.cash / self.growth(own.time)).sum();
        Constraint::POSITIVE.check(
            &format!("forward at {time}, net of dividends"),
            (self.spot - worth_today) * self.growth(time),
        )
    }

    /// The forward over the spot, if no cash were paid.
    pub(super) fn growth(&self, time: f64) -> f64 {
        let paid = self.dividends.each().take_while(|own| own.time <= time);
        let kept: f64 = paid.map(|own| 1.0 - own.fraction).product();
        kept * Real::exp(
            self.rate.integral(0.0, time) - self.dividends.yield_rate.integral(0.0, time),
        )
    }
}
