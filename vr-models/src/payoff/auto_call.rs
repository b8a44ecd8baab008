use crate::{Dates, Payoff};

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
