//! Year fractions from calendar dates.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::{Dates, Error, Maturity, Result, limits};

/// A convention that turns calendar dates into years. It needs the feature `calendar`, and knows no holidays.
///
/// ```
/// use vr_core::DayCount;
/// use vr_core::crates::jiff::{ToSpan, civil::date};
///
/// let today = date(2026, 1, 15);
/// let quarterly = DayCount::Thirty360.dates(today, today.series(3.months()).skip(1).take(4))?;
/// assert_eq!(*quarterly, [0.25, 0.5, 0.75, 1.0]);
/// # Ok::<(), vr_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum DayCount {
    /// The days over 365.
    #[serde(rename = "Act/365F")]
    Actual365Fixed,
    /// The days over 360.
    #[serde(rename = "Act/360")]
    Actual360,
    /// Months of 30 days, on the bond basis: a 31st counts as the 30th at the start, and at the end if the start is
    /// a 30th or a 31st.
    #[serde(rename = "30/360")]
    Thirty360,
}

impl DayCount {
    /// The years from one date to another, which are negative if that is earlier.
    pub fn years(self, from: Date, to: Date) -> f64 {
        const HOURS_A_DAY: i64 = 24;
        let days = (from.duration_until(to).as_hours() / HOURS_A_DAY) as f64;
        match self {
            Self::Actual365Fixed => days / 365.0,
            Self::Actual360 => days / 360.0,
            Self::Thirty360 => thirty_day_months(from.min(to), from.max(to)).copysign(days) / 360.0,
        }
    }

    /// A contract's one date. Under 30/360 a 31st counts as the 30th, so that a period from it has its own length.
    ///
    /// # Errors
    /// If it is before today.
    pub fn maturity(self, today: Date, date: Date) -> Result<Maturity> {
        if date < today {
            return Err(Error::invalid("date", date, format!("on or after today, {today}")));
        }
        // A period that starts on a 31st counts from the 30th, so that is where the date lies.
        let is_a_31st = self == Self::Thirty360 && date.day() == 31 && date > today;
        let date = if is_a_31st { date.yesterday().unwrap_or(date) } else { date };
        Ok(Maturity(self.years(today, date)))
    }

    /// A contract's schedule. The time between two neighbours is that period's own count.
    ///
    /// # Errors
    /// Unless the dates increase from today on. Under 30/360, two neighbouring days may count as the same.
    pub fn dates(self, today: Date, dates: impl IntoIterator<Item = Date>) -> Result<Dates> {
        let mut times = Vec::new();
        let mut before = today;
        for date in dates.into_iter().take(limits::STEPS + 1) {
            let Maturity(mut time) = self.maturity(today, date)?;
            if let Some(last) = times.last().filter(|_| self == Self::Thirty360) {
                // In whole days, so that no rounding adds up.
                time = f64::round(360.0 * (last + self.years(before, date))) / 360.0;
            }
            if times.last().is_some_and(|&last| time <= last) {
                return Err(Error::invalid(
                    "date",
                    date,
                    format!("later than {before} under {self:?}"),
                ));
            }
            times.push(time);
            before = date;
        }
        Dates::new(times)
    }
}

fn thirty_day_months(start: Date, end: Date) -> f64 {
    let first_day = start.day().min(30);
    let last_day = if first_day == 30 { end.day().min(30) } else { end.day() };
    let years = f64::from(end.year() - start.year());
    let months = f64::from(end.month() - start.month());
    360.0 * years + 30.0 * months + f64::from(last_day - first_day)
}
