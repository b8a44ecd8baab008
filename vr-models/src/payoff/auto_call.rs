use super::Side;
use super::line::{FAR, chance, crossing, forward};
use crate::{Dates, Line, Payoff, Real};

/// A note that pays `nominal (1 + coupon)` and ends on the first date with `S > trigger`.
///
/// If there is none, it pays at the end `nominal` where `S > barrier`, and `nominal S / trigger`
/// otherwise, as in Corlay and Pagès.
///
/// ```
/// use vr_models::prelude::*;
///
/// let dates = Dates::uniform(3.0, 3)?;
/// let note = AutoCall::builder().trigger(110.0).barrier(80.0).nominal(100.0).coupon(0.07).dates(dates).build()?;
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Payoff)]
#[payoff(
    each = if s > trigger {
        pay(nominal * (1.0 + coupon));
        stop();
    },
    value = if last(s) > barrier { nominal } else { nominal / trigger * last(s) },
    preintegrated = Self::along,
    serde,
)]
pub struct AutoCall {
    /// Sets the level above which the note is called.
    #[param(positive)]
    trigger: f64,
    /// Sets the level at or below which the nominal is at risk.
    #[param(non_negative)]
    barrier: f64,
    /// Sets the nominal.
    #[param(positive)]
    nominal: f64,
    /// Sets the coupon, as a flat fraction of the nominal.
    #[param(non_negative)]
    coupon: f64,
    /// Sets the observation dates, the last being the maturity.
    #[dates]
    dates: Dates,
}

impl AutoCall {
    #[inline(always)]
    fn along<R: Real>(&self, line: &Line<R>) -> Option<R> {
        let spots = line.path.asset(0);
        let slopes = line.slopes.asset(0);
        let position = line.position;
        // The note lives for as long as the normal is below every edge so far.
        let mut edge = R::from(f64::INFINITY);
        let mut alive = R::one();
        let mut called = R::zero();
        for (date, (spot, slope)) in spots.iter().zip(slopes.iter()).enumerate() {
            edge = edge.min(above(spot, slope, position, self.trigger));
            let still_alive = chance(Side::Put, edge);
            called = (alive - still_alive).mul_add(line.path.discount(date), called);
            alive = still_alive;
        }

        // A note that lasts pays its nominal above the barrier, and a share of the asset below.
        let last = spots.last();
        let slope = slopes.last();
        let at_risk = edge.min(above(last, slope, position, self.barrier));
        let protected = alive - chance(Side::Put, at_risk);
        let share =
            forward(last, slope, position) * chance(Side::Put, at_risk - slope) / self.trigger;
        let held = (protected + share) * line.path.discount(self.dates.len() - 1);
        Some(called.mul_add(1.0 + self.coupon, held) * self.nominal)
    }
}

/// The normal past which an asset is strictly above a level.
#[inline(always)]
fn above<R: Real>(spot: R, slope: R, position: R, level: f64) -> R {
    R::select(slope.equals(0.0) & spot.equals(level), FAR, crossing(spot, slope, position, level))
}
