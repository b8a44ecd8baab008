use super::Side;
use crate::{Constraint, Dates, Error, Payoff, Result};

/// The right to enter, on one of some dates, what is then left of a swap. Its notional is 1.
///
/// The payer's swap is then worth `1 - last bond - strike · Σ accrual · bond`, over the later fixed payments. The first
/// of those accrues from the exercise date. It is priced by [`LongstaffSchwartz`](crate::exercise::LongstaffSchwartz).
///
/// ```
/// use vr_models::prelude::*;
///
/// let years = |years: std::ops::RangeInclusive<i32>| Dates::new(years.map(f64::from));
/// let option = BermudanSwaption::payer(0.035, years(1..=9)?, years(2..=10)?)?;
/// let model = HullWhite::builder().rate(0.03).speed(0.05).vol(0.01).build()?;
/// let frozen = LongstaffSchwartz::new().with_paths(2048)?.train(&Pricer::new(model, option))?;
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Payoff)]
#[payoff(
    exercise = {
        let mut fixed_leg = bond(payments.len() - 1);
        for payment in 0..payments.len() {
            fixed_leg += strike * self.accrual(payment, date) * bond(payment);
        }
        side.sign() * (1.0 - fixed_leg)
    },
    constructor = private,
    check = Self::check_payments,
    serde,
)]
pub struct BermudanSwaption {
    side: Side,
    strike: f64,
    #[exercise]
    dates: Dates,
    #[maturities]
    payments: Dates,
    /// Counts each whole fixed period as this many years. The first period starts on the first exercise date. By default
    /// each counts as its length.
    #[param(positive, into, default = Vec::new())]
    accruals: Vec<f64>,
}

impl BermudanSwaption {
    /// The right to pay the fixed rate `strike` on those of the `payments` that follow the exercise.
    ///
    /// # Errors
    /// Unless the first payment comes after the first exercise date, and the last after the last.
    pub fn payer(strike: f64, dates: Dates, payments: Dates) -> Result<Self> {
        Self::new(Side::Call, strike, dates, payments)
    }

    /// The right to receive it.
    ///
    /// # Errors
    /// Unless the first payment comes after the first exercise date, and the last after the last.
    pub fn receiver(strike: f64, dates: Dates, payments: Dates) -> Result<Self> {
        Self::new(Side::Put, strike, dates, payments)
    }

    /// That part of a period's accrual which lies after an exercise date.
    fn accrual(&self, payment: usize, date: usize) -> f64 {
        let start = payment.checked_sub(1).map_or(self.dates[0], |before| self.payments[before]);
        let end = self.payments[payment];
        let share = ((end - self.dates[date]) / (end - start)).clamp(0.0, 1.0);
        share * self.accruals.get(payment).copied().unwrap_or(end - start)
    }

    fn check_payments(&self) -> Result<()> {
        let count = self.payments.len();
        Error::check_count("number of payments", count, 1..=usize::MAX)?;
        if !self.accruals.is_empty() {
            crate::checks::check_length("accruals", self.accruals.len(), "payment", count)?;
        }
        let after = |date: f64| Constraint::range(date.next_up()..);
        after(self.dates[0]).check("first payment", self.payments[0])?;
        after(self.dates[self.dates.len() - 1])
            .check("last payment", self.payments[count - 1])
            .map(drop)
    }
}
