use super::Side;
use super::line::{BEYOND, chance, crossing, vanilla};
use crate::{Dates, Line, Payoff, Real, Result};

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
    preintegrated = Self::along, constructor = private,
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
    /// The option is alive on one side of an edge of the line, and in the money on one side of the strike's.
    #[inline(always)]
    fn along<R: Real>(&self, line: &Line<R>) -> Option<R> {
        let barrier_edge = self.edge(line);
        let alive_side = if self.up == self.knocks_in { Side::Call } else { Side::Put };
        let last = line.path.asset(0).last();
        let slope = line.slopes.asset(0).last();
        let strike_edge = crossing(last, slope, line.position, self.strike);

        let past_both = if self.side == Side::Call {
            strike_edge.max(barrier_edge)
        } else {
            strike_edge.min(barrier_edge)
        };
        let mut paid = vanilla(self.side, self.strike, [last, slope], line.position, past_both);
        if alive_side != self.side {
            // It then pays between the two edges.
            paid =
                vanilla(self.side, self.strike, [last, slope], line.position, strike_edge) - paid;
        }
        let dead = chance(alive_side, -barrier_edge);
        Some(line.path.discount(0) * dead.mul_add(self.rebate, paid))
    }

    /// Where the line first reaches the barrier on some date, going towards it.
    #[inline(always)]
    fn edge<R: Real>(&self, line: &Line<R>) -> R {
        let towards = if self.up { 1.0 } else { -1.0 };
        let mut nearest = R::from(f64::INFINITY);
        for (spot, slope) in line.path.asset(0).iter().zip(line.slopes.asset(0).iter()) {
            let own = crossing(spot, slope, line.position, self.barrier) * towards;
            let is_always_on_it = slope.equals(0.0) & spot.equals(self.barrier);
            nearest = nearest.min(R::select(is_always_on_it, -BEYOND, own));
        }
        nearest * towards
    }
}
