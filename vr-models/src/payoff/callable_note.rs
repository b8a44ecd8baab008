use crate::{Dates, Payoff, Result};

/// A note with coupons that its issuer can call. Its nominal is 1.
///
/// On each date it pays a coupon, and on a call date the issuer may then end it by paying the call price. If that never
/// happens, it pays the nominal at the end. With no references it is a callable bond, as under
/// [`HullWhite`](crate::model::HullWhite). With them, the coupons and the nominal depend on the worst stock's performance.
///
/// It is priced by [`LongstaffSchwartz`](crate::exercise::LongstaffSchwartz), whose rule gives the upper bound.
///
/// ```
/// use vr_models::prelude::*;
///
/// let note = CallableNote::builder()
///     .dates(Dates::uniform(3.0, 12)?)
///     .calls(Dates::new([1.0, 1.5, 2.0, 2.5])?)
///     .coupon(0.025)
///     .references([50.0, 120.0])
///     .coupon_barrier(0.7)
///     .knock_in(0.6)
///     .build()?;
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Payoff)]
#[payoff(
    each = if on(dates) {
        let level = if references.len() == 0 { coupon_barrier } else { worst(s / references[asset]) };
        if level >= coupon_barrier {
            pay(coupon);
        }
    },
    exercise = call_price,
    exercised_by = issuer,
    value = {
        let level = if references.len() == 0 { 1.0 } else { last(worst(s / references[asset])) };
        if level <= knock_in { min(level, 1.0) } else { 1.0 }
    },
    check = Self::check_calls,
    serde,
)]
pub struct CallableNote {
    /// Sets the dates of the coupons, the last being the maturity.
    #[dates]
    dates: Dates,
    /// Sets the dates on which the issuer can call it.
    #[exercise]
    calls: Dates,
    /// Sets each coupon, as a share of the nominal.
    #[param(non_negative)]
    coupon: f64,
    /// Sets what a call pays beside that date's coupon, which is 1 by default.
    #[param(non_negative, default = 1.0)]
    call_price: f64,
    /// Sets each stock's reference level. The barriers are shares of these. By default there are none.
    #[param(positive, into, default = Vec::new())]
    references: Vec<f64>,
    /// Sets the level at or above which a coupon is paid, which is 0 by default.
    #[param(non_negative, default = 0.0)]
    coupon_barrier: f64,
    /// Sets the level at or below which, at maturity, it pays the worst performance instead of the nominal. That is 0 by
    /// default.
    #[param(non_negative, default = 0.0)]
    knock_in: f64,
}

impl CallableNote {
    fn check_calls(&self) -> Result<()> {
        super::check_maturity(&self.dates, "the last call", &self.calls)
    }
}
