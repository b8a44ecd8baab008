//! All that a payoff asks of a simulation.

use crate::time::is_at_most;
use crate::{Constraint, Dates, Error, Result, Rights};

/// When a payoff observes and pays, and what it needs beside the assets: see [`Payoff::timeline`](crate::Payoff::timeline).
///
/// ```
/// use vr_core::Timeline;
///
/// let timeline = Timeline::of_schedules(&[&[0.5, 1.0], &[0.25, 0.5, 0.75]]).paying_on([1.01]);
/// assert_eq!(timeline.dates(), [0.25, 0.5, 0.75, 1.0]);
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Timeline {
    pub(crate) dates: Vec<f64>,
    pub(crate) payments: Vec<f64>,
    /// For each schedule, the positions of its dates.
    pub(crate) schedules: Vec<Vec<usize>>,
    /// Each bond's date and maturity.
    pub(crate) bonds: Vec<[f64; 2]>,
    /// Each state's date, and its position among the model's.
    pub(crate) states: Vec<(f64, usize)>,
    pub(crate) is_watched: bool,
    /// Whether it weighs its value by the chance of a touch.
    pub(crate) weighs_touches: bool,
    /// How many of the highest and the lowest values it reads.
    pub(crate) extremes: u8,
    pub(crate) needs_time_order: bool,
    pub(crate) rights: Option<Rights>,
}

impl Timeline {
    /// With these observation dates and payment dates, each in increasing order.
    pub fn new(dates: &[f64], payments: &[f64]) -> Self {
        Self { dates: dates.to_vec(), payments: payments.to_vec(), ..Self::default() }
    }

    /// With the dates of all these schedules, and a payment on the last. [`Path::schedule`](crate::Path::schedule)
    /// tells them apart.
    pub fn of_schedules(schedules: &[&[f64]]) -> Self {
        if let [only] = schedules {
            let last = &only[only.len().saturating_sub(1)..];
            return Self { schedules: vec![(0..only.len()).collect()], ..Self::new(only, last) };
        }
        let mut dates = schedules.concat();
        dates.sort_by(f64::total_cmp);
        // The later of two that are the same but for rounding stays, so that no maturity comes early.
        dates.reverse();
        dates.dedup_by(|earlier, kept| is_at_most(*kept, *earlier));
        dates.reverse();
        let positions = |own: &&[f64]| {
            own.iter().map(|date| dates.partition_point(|kept| kept < date)).collect()
        };
        let schedules = schedules.iter().map(positions).collect();
        Self {
            payments: dates.last().copied().into_iter().collect(),
            dates,
            schedules,
            ..Self::default()
        }
    }

    /// With these payment dates instead.
    #[must_use]
    pub fn paying_on(self, payments: impl IntoIterator<Item = f64>) -> Self {
        Self { payments: payments.into_iter().collect(), ..self }
    }

    /// With zero-coupon bonds for [`Path::bond`](crate::Path::bond), each as the date on which it is observed and its
    /// maturity. One that has matured is worth 1.
    #[must_use]
    pub fn with_bonds(self, bonds: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self { bonds: bonds.into_iter().map(Into::into).collect(), ..self }
    }

    /// With states of the model for [`Path::state`](crate::Path::state), each as a date and a position among the
    /// [model's](crate::Model::states). They follow any that it has already.
    #[must_use]
    pub fn with_states(mut self, states: impl IntoIterator<Item = (f64, usize)>) -> Self {
        self.states.extend(states);
        self
    }

    /// With the rights of an [`Exercisable`](crate::Exercisable). A run refuses a payoff that has any, since it has no
    /// value until a rule says when they are used.
    #[must_use]
    pub fn with_rights(self, rights: impl Into<Option<Rights>>) -> Self {
        Self { rights: rights.into(), ..self }
    }

    /// With the assets watched between the dates too, for [`Path::untouched`](crate::Path::untouched).
    #[must_use]
    pub fn watched(self) -> Self {
        Self { is_watched: true, weighs_touches: true, ..self }
    }

    /// With the assets watched, and their [highest](crate::Path::highest) or [lowest](crate::Path::lowest) values between the
    /// dates drawn, or both.
    #[must_use]
    pub fn with_extremes(self, highest: bool, lowest: bool) -> Self {
        Self { extremes: u8::from(highest) + u8::from(lowest), is_watched: true, ..self }
    }

    /// With a wish that the scheme draw the path step by step, as early exercise needs. A scheme may be unable to.
    #[must_use]
    pub fn in_time_order(self) -> Self {
        Self { needs_time_order: true, ..self }
    }

    /// The observation dates.
    pub fn dates(&self) -> &[f64] {
        &self.dates
    }

    /// The payment dates.
    pub fn payments(&self) -> &[f64] {
        &self.payments
    }

    /// The rights to exercise early, if there are any.
    pub fn rights(&self) -> Option<&Rights> {
        self.rights.as_ref()
    }

    /// The [states](Self::with_states) that it asks for.
    pub fn states(&self) -> &[(f64, usize)] {
        &self.states
    }

    /// The last time that it needs of a grid. Payments count only if discounting needs the state.
    pub(crate) fn end(&self, discount_is_random: bool) -> f64 {
        let paid = self.payments.last().filter(|_| discount_is_random);
        let of_bonds = self.bonds.iter().map(|[date, _]| date);
        let of_states = self.states.iter().map(|(date, _)| date);
        let times = self.dates.last().into_iter().chain(paid).chain(of_bonds).chain(of_states);
        times.copied().fold(0.0, f64::max)
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.rights.is_some() {
            let allowed = "given a rule first, by `LongstaffSchwartz::run` or `train`";
            return Err(Error::invalid("payoff", format_args!("open to early exercise"), allowed));
        }
        for &(date, _) in &self.states {
            Constraint::NON_NEGATIVE.check("date of a state", date)?;
        }
        Dates::check("dates", &self.dates)?;
        Dates::check("payments", &self.payments)?;
        Constraint::NON_NEGATIVE.check_all("dates of bonds", self.bonds.as_flattened())?;
        let Some(&paid) = self.payments.last() else {
            return Err(Error::invalid("payments", &self.payments, "at least one date"));
        };
        if let Some(last) = self.dates.last().filter(|&&last| paid < last) {
            return Err(Error::invalid("payment", paid, format!("at least the last date, {last}")));
        }
        match self.schedules.iter().flat_map(|own| own.windows(2)).find(|pair| pair[1] <= pair[0]) {
            Some(pair) => Err(Error::invalid(
                "date of a schedule",
                self.dates[pair[1]],
                "later than the one before",
            )),
            None => Ok(()),
        }
    }
}
