use super::Side;
use crate::{Dates, Payoff, Result};

/// What reaching a barrier does, with the barrier's level.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Knock {
    /// The option starts once the asset is at or above the level.
    UpAndIn(f64),
    /// The option ends once the asset is at or above the level.
    UpAndOut(f64),
    /// The option starts once the asset is at or below the level.
    DownAndIn(f64),
    /// The option ends once the asset is at or below the level.
    DownAndOut(f64),
}

/// A European option with a barrier that is monitored on given dates, the last being its maturity.
///
/// ```
/// use vr_models::prelude::*;
///
/// let option = Barrier::call(100.0, Knock::UpAndOut(130.0), Dates::uniform(1.0, 52)?)?.with_rebate(2.0)?;
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Payoff)]
#[payoff(
    value = {
        let reached = if up { maximum(s) >= barrier } else { minimum(s) <= barrier };
        let alive = if knocks_in { reached } else { !reached };
        if alive { side.intrinsic(last(s) - strike) } else { rebate }
    },
    constructor = private,
    serde,
)]
pub struct Barrier {
    pub(crate) side: Side,
    pub(crate) strike: f64,
    pub(crate) up: bool,
    pub(crate) knocks_in: bool,
    #[param(positive)]
    pub(crate) barrier: f64,
    #[dates]
    monitoring: Dates,
    /// Pays this at maturity if the option ended or never started. It is 0 by default.
    #[param(non_negative, default = 0.0)]
    pub(crate) rebate: f64,
}

impl Barrier {
    /// Pays `max(S - strike, 0)` if alive at maturity.
    ///
    /// # Errors
    /// If the strike is not finite or the barrier is not positive.
    pub fn call(strike: f64, knock: Knock, monitoring: Dates) -> Result<Self> {
        Self::with_knock(Side::Call, strike, knock, monitoring)
    }

    /// Pays `max(strike - S, 0)` if alive at maturity.
    ///
    /// # Errors
    /// If the strike is not finite or the barrier is not positive.
    pub fn put(strike: f64, knock: Knock, monitoring: Dates) -> Result<Self> {
        Self::with_knock(Side::Put, strike, knock, monitoring)
    }

    fn with_knock(side: Side, strike: f64, knock: Knock, monitoring: Dates) -> Result<Self> {
        let (up, knocks_in, barrier) = match knock {
            Knock::UpAndIn(level) => (true, true, level),
            Knock::UpAndOut(level) => (true, false, level),
            Knock::DownAndIn(level) => (false, true, level),
            Knock::DownAndOut(level) => (false, false, level),
        };
        Self::new(side, strike, up, knocks_in, barrier, monitoring)
    }
}
