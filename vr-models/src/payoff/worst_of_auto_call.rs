use crate::{Dates, Payoff, Result};

/// A note on the worst of several stocks, each measured against its reference level. Its nominal is 1.
///
/// On each date it pays a coupon if the worst is at or above the coupon barrier, and then the missed ones too if it has a
/// memory. It is called, and pays its nominal, if the worst is at or above the trigger. If it never is, it pays the
/// nominal at the end, or the worst performance if that is less and the note was knocked in.
///
/// ```
/// use vr_models::prelude::*;
///
/// let note = WorstOfAutoCall::builder()
///     .references([50.0, 120.0, 8.5])
///     .dates(Dates::uniform(3.0, 12)?)
///     .coupon(0.02)
///     .coupon_barrier(0.7)
///     .knock_in(0.6)
///     .monitoring(Dates::uniform(3.0, 756)?)
///     .build()?;
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Payoff)]
#[payoff(
    state(owed = missed, is_knocked_in = false),
    each = {
        let level = worst(s / references[asset]);
        if on(monitoring) && level <= knock_in {
            is_knocked_in = true;
        }
        if on(dates) {
            owed = if memory { owed + coupon } else { coupon };
            if level >= coupon_barrier {
                pay(owed);
                owed = 0.0;
            }
            if index(dates) >= first_call && level >= trigger {
                pay(1.0);
                stop();
            }
        }
    },
    value = {
        let level = last(worst(s / references[asset]));
        if knocked_in || is_knocked_in || level <= knock_in { min(level, 1.0) } else { 1.0 }
    },
    lag = lag,
    check = Self::check_dates,
    serde,
)]
pub struct WorstOfAutoCall {
    /// Sets each stock's reference level. The barriers are shares of these.
    #[param(positive, into)]
    references: Vec<f64>,
    /// Sets the dates of the coupons and the calls, the last being the maturity.
    #[dates]
    dates: Dates,
    /// Sets each coupon, as a share of the nominal.
    #[param(non_negative)]
    coupon: f64,
    /// Sets the level at or above which a coupon is paid.
    #[param(non_negative)]
    coupon_barrier: f64,
    /// Sets the level at or above which the note is called, which is 1 by default.
    #[param(positive, default = 1.0)]
    trigger: f64,
    /// Sets the level at or below which the note is knocked in.
    #[param(non_negative)]
    knock_in: f64,
    /// Sets the dates on which it can be knocked in. The maturity is always one, and by default the only one.
    #[dates]
    #[param(default = Dates::none())]
    monitoring: Dates,
    /// Sets whether missed coupons are paid later, as they are by default.
    #[param(default = true)]
    memory: bool,
    /// Sets the position of the first date on which it can be called, which is 0 by default.
    #[param(default = 0usize)]
    first_call: usize,
    /// Sets the years from a date to its payment, which are 0 by default.
    #[param(non_negative, default = 0.0)]
    lag: f64,
    /// Sets the sum of the coupons that a running note has missed so far.
    #[param(non_negative, default = 0.0)]
    missed: f64,
    /// Sets whether a running note is already knocked in.
    #[param(default = false)]
    knocked_in: bool,
}

impl WorstOfAutoCall {
    fn check_dates(&self) -> Result<()> {
        super::check_maturity(&self.dates, "the last of the monitoring", &self.monitoring)
    }
}
