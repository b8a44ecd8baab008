use super::{Curve, is_at_most};
use crate::checks::check_length;
use crate::{Constraint, Dates, Parameters, Result};

/// What a stock pays out: a continuous yield, and dividends on given dates.
///
/// On each date the spot becomes `max(S (1 - fraction) - cash, 0)`. A payoff that looks on that date sees it after the
/// drop. Today's spot is taken to be after any dividend of today.
///
/// ```
/// use vr_models::prelude::*;
///
/// let announced = Dividends::cash([(0.25, 1.5), (0.75, 1.5)])?;
/// let with_later_ones = announced.and_proportional([(1.25, 0.015), (1.75, 0.015)])?;
/// let with_borrow_cost = with_later_ones.with_yield_rate(0.002)?;
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Parameters)]
#[parameters(constructor = none, check = Self::check, serde)]
pub struct Dividends {
    #[param(default = Dates::none())]
    dates: Dates,
    /// Each has an entry for each date, or none at all.
    #[param(non_negative, default = Vec::new())]
    cash: Vec<f64>,
    #[param(range = 0.0..1.0, default = Vec::new())]
    fractions: Vec<f64>,
    #[param(finite, default = 0.0)]
    pub(crate) yield_rate: Curve,
}

/// What is paid on one date.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Dividend {
    pub(crate) time: f64,
    pub(crate) cash: f64,
    pub(crate) fraction: f64,
}

impl Dividends {
    /// Nothing at all.
    pub fn none() -> Self {
        Self {
            dates: Dates::none(),
            cash: Vec::new(),
            fractions: Vec::new(),
            yield_rate: 0.0.into(),
        }
    }

    /// From pairs of a date and an amount.
    ///
    /// # Errors
    /// Unless the dates are positive and increase, and no amount is negative.
    pub fn cash(amounts: impl IntoIterator<Item = (f64, f64)>) -> Result<Self> {
        let (dates, cash) = unzipped(amounts)?;
        Self { dates, cash, ..Self::none() }.checked()
    }

    /// From pairs of a date and a fraction of the spot.
    ///
    /// # Errors
    /// Unless the dates are positive and increase, and each fraction is in `[0, 1)`.
    pub fn proportional(fractions: impl IntoIterator<Item = (f64, f64)>) -> Result<Self> {
        let (dates, fractions) = unzipped(fractions)?;
        Self { dates, fractions, ..Self::none() }.checked()
    }

    /// With these [proportional](Self::proportional) dividends too, on the same dates or others.
    ///
    /// # Errors
    /// As that does.
    pub fn and_proportional(self, fractions: impl IntoIterator<Item = (f64, f64)>) -> Result<Self> {
        let mut all: Vec<Dividend> =
            self.each().chain(Self::proportional(fractions)?.each()).collect();
        all.sort_by(|a, b| a.time.total_cmp(&b.time));
        all.dedup_by(|later, kept| {
            let is_same_date = is_at_most(later.time, kept.time);
            if is_same_date {
                kept.cash += later.cash;
                kept.fraction += later.fraction;
            }
            is_same_date
        });
        let list = |of: fn(&Dividend) -> f64| all.iter().map(of).collect::<Vec<_>>();
        let dates = unzipped(all.iter().map(|own| (own.time, 0.0)))?.0;
        Self { dates, cash: list(|own| own.cash), fractions: list(|own| own.fraction), ..self }
            .checked()
    }

    /// With a continuous yield, such as an index's or a cost of borrowing.
    ///
    /// # Errors
    /// If it is not finite.
    pub fn with_yield_rate(self, yield_rate: impl Into<Curve>) -> Result<Self> {
        Self { yield_rate: yield_rate.into(), ..self }.checked()
    }

    pub(crate) fn dates(&self) -> &[f64] {
        &self.dates
    }

    pub(crate) fn each(&self) -> impl Iterator<Item = Dividend> {
        let entry = |list: &[f64], index: usize| list.get(index).copied().unwrap_or(0.0);
        let dates = self.dates.iter().enumerate();
        dates.map(move |(index, &time)| Dividend {
            time,
            cash: entry(&self.cash, index),
            fraction: entry(&self.fractions, index),
        })
    }

    /// Those that a payoff sees on a date. One that only rounding has put after the date is among them.
    pub(crate) fn paid_by(&self, date: f64) -> impl Iterator<Item = Dividend> {
        self.each().take_while(move |own| is_at_most(own.time, date))
    }

    pub(crate) fn has_cash(&self) -> bool {
        self.cash.iter().any(|&amount| amount > 0.0)
    }

    fn checked(self) -> Result<Self> {
        self.validate().map(|()| self)
    }

    fn check(&self) -> Result<()> {
        Constraint::POSITIVE.check_all("dates of dividends", &self.dates)?;
        if !self.fractions.is_empty() {
            check_length("fractions", self.fractions.len(), "date", self.dates.len())?;
        }
        if !self.cash.is_empty() || self.fractions.is_empty() {
            check_length("cash", self.cash.len(), "date", self.dates.len())?;
        }
        Ok(())
    }
}

fn unzipped(pairs: impl IntoIterator<Item = (f64, f64)>) -> Result<(Dates, Vec<f64>)> {
    let (times, sizes): (Vec<f64>, Vec<f64>) =
        pairs.into_iter().take(crate::internal::limits::STEPS + 1).unzip();
    Ok((if times.is_empty() { Dates::none() } else { Dates::new(times)? }, sizes))
}

impl From<Dividends> for Vec<Dividends> {
    fn from(only: Dividends) -> Self {
        vec![only]
    }
}
