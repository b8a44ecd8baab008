use super::Side;
use crate::{Dates, Payoff, Real, Result};

/// An option on the highest or lowest value of an asset on given dates.
#[derive(Clone, Debug, PartialEq, Payoff)]
#[payoff(
    value = self.settle(if self.needs_maximum() { maximum(s) } else { minimum(s) }, last(s)),
    continuous = true,
    constructor = private,
    serde,
)]
pub struct Lookback {
    side: Side,
    /// `None` for a floating strike.
    #[param(finite)]
    strike: Option<f64>,
    #[dates]
    monitoring: Dates,
    /// Counts the highest or the lowest value so far, whichever the option is on.
    #[param(positive, into, default = None::<f64>)]
    past_extreme: Option<f64>,
}

impl Lookback {
    /// Pays `max(highest - strike, 0)`.
    ///
    /// # Errors
    /// If the strike is not finite.
    pub fn call(strike: f64, monitoring: Dates) -> Result<Self> {
        Self::new(Side::Call, Some(strike), monitoring)
    }

    /// Pays `max(strike - lowest, 0)`.
    ///
    /// # Errors
    /// If the strike is not finite.
    pub fn put(strike: f64, monitoring: Dates) -> Result<Self> {
        Self::new(Side::Put, Some(strike), monitoring)
    }

    /// Pays `last - lowest`.
    ///
    /// # Errors
    /// If there are no dates.
    pub fn floating_call(monitoring: Dates) -> Result<Self> {
        Self::new(Side::Call, None, monitoring)
    }

    /// Pays `highest - last`.
    ///
    /// # Errors
    /// If there are no dates.
    pub fn floating_put(monitoring: Dates) -> Result<Self> {
        Self::new(Side::Put, None, monitoring)
    }

    pub(crate) fn needs_maximum(&self) -> bool {
        (self.side == Side::Call) == self.strike.is_some()
    }

    #[inline(always)]
    pub(crate) fn settle<R: Real>(&self, extreme: R, last: R) -> R {
        let extreme = match self.past_extreme {
            Some(past) if self.needs_maximum() => extreme.max(past),
            Some(past) => extreme.min(past),
            None => extreme,
        };
        self.side.intrinsic(match self.strike {
            Some(strike) => extreme - strike,
            None => last - extreme,
        })
    }
}
