use crate::time::position;
use crate::{Calendar, Line, Path, Payoff, Real, Result};

/// Where one payoff's dates and payments are in a simulation's calendar.
#[derive(Clone, Debug)]
pub struct Binding {
    pub(super) dates: Vec<f64>,
    pub(super) rows: Vec<usize>,
    pub(super) payments: Vec<usize>,
}

impl Binding {
    pub(super) fn new(
        calendar: &Calendar,
        assets: usize,
        dates: &[f64],
        payments: &[f64],
    ) -> Result<Self> {
        let row = |&date| position(&calendar.dates, date).map(|index| (index + 1) * assets);
        let payment = |&date| position(&calendar.payments, date);
        Ok(Self {
            dates: dates.to_vec(),
            rows: dates.iter().map(row).collect::<Result<_>>()?,
            payments: payments.iter().map(payment).collect::<Result<_>>()?,
        })
    }

    /// The payoff's dates.
    pub fn dates(&self) -> &[f64] {
        &self.dates
    }
}

/// One simulated batch in full, for controls and conditioning.
#[derive(Clone, Copy, Debug)]
pub struct Trajectory<'a, R> {
    pub(super) driver: &'a [R],
    pub(super) states: &'a [R],
    pub(super) spots: &'a [R],
    pub(super) discounts: &'a [R],
    pub(super) assets: usize,
}

impl<'a, R: Real> Trajectory<'a, R> {
    /// The driving path, with one entry for each node and factor, node by node.
    #[inline(always)]
    pub fn driver(&self) -> &'a [R] {
        self.driver
    }

    /// The states, with one entry for each node and state, node by node.
    #[inline(always)]
    pub fn states(&self) -> &'a [R] {
        self.states
    }

    /// Every asset at time 0, then on each date that a payoff or a technique asked for.
    #[inline(always)]
    pub fn observations(&self) -> &'a [R] {
        self.spots
    }

    /// The discount factor of each payment that a payoff or a technique asked for.
    #[inline(always)]
    pub fn discounts(&self) -> &'a [R] {
        self.discounts
    }

    /// What a bound payoff sees, with a slope for each of the [`observations`](Self::observations).
    #[inline(always)]
    pub fn line(&self, binding: &'a Binding, slopes: &'a [R], position: R) -> Line<'a, R> {
        let path = self.path(binding);
        Line { path, slopes: Path { spots: slopes, ..path }, position }
    }

    /// What a bound payoff sees.
    #[inline(always)]
    pub fn path(&self, binding: &'a Binding) -> Path<'a, R> {
        let Self { spots, discounts, assets, .. } = *self;
        let Binding { dates, rows, payments } = binding;
        Path { times: dates, spots, rows, assets, discounts, payments }
    }

    /// The discounted value of the payoff that `binding` was made for.
    pub fn value(&self, payoff: &impl Payoff, binding: &Binding) -> R {
        R::vectorize(
            #[inline(always)]
            || payoff.value(&self.path(binding)),
        )
    }
}
