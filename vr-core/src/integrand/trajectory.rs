use std::sync::atomic::AtomicU32;

use crate::payoff::{FitMove, Places};
use crate::time::position;
use crate::{Calendar, Error, Path, Payoff, Real, Result, TimeGrid, Timeline};

/// Where one payoff's dates and payments are in a simulation's calendar.
#[derive(Clone, Debug)]
pub struct Binding {
    pub(super) dates: Vec<f64>,
    pub(super) rows: Vec<usize>,
    pub(super) payments: Vec<usize>,
    pub(super) places: Places,
}

impl Binding {
    pub(super) fn new(
        calendar: &Calendar,
        grid: &TimeGrid,
        assets: usize,
        timeline: Timeline,
    ) -> Result<Self> {
        let Timeline { dates, payments, schedules, bonds, states, is_watched, extremes, .. } =
            timeline;
        let row = |&date| position(&calendar.dates, date).map(|index| (index + 1) * assets);
        let payment = |&date| position(&calendar.payments, date);
        let first_bond = calendar.payments.len();
        let bond = |bond| place("bond", &calendar.bonds, bond).map(|index| first_bond + index);
        let first_state = first_bond + calendar.bonds.len();
        let state =
            |state| place("state", &calendar.states, state).map(|index| first_state + index);
        if is_watched && !calendar.is_watched || extremes > 0 && !calendar.reads_extremes {
            return Err(Error::invalid(
                "payoff",
                format_args!("watched"),
                "one that a technique has asked for",
            ));
        }
        let places = Places {
            reads_extremes: extremes > 0,
            are_signed: Vec::new(),
            fit_moves: Vec::new(),
            schedules,
            bonds: bonds.iter().map(bond).collect::<Result<_>>()?,
            states: states.iter().map(state).collect::<Result<_>>()?,
            nodes: dates
                .iter()
                .filter(|_| is_watched)
                .map(|&date| grid.node(date))
                .collect::<Result<_>>()?,
        };
        Ok(Self {
            rows: dates.iter().map(row).collect::<Result<_>>()?,
            payments: payments.iter().map(payment).collect::<Result<_>>()?,
            dates,
            places,
        })
    }

    /// The same, but its path is [watched](Path::untouched) in one period, from time 0 to its last date. The calendar must
    /// [watch](Calendar::watch).
    ///
    /// # Errors
    /// If that date is no node of the grid.
    #[doc(hidden)]
    pub fn watched(&self, grid: &TimeGrid) -> Result<Self> {
        let mut watched = self.clone();
        watched.places.nodes = vec![grid.node(self.dates.last().copied().unwrap_or(0.0))?];
        Ok(watched)
    }

    /// See [`Path::fit_moves`].
    #[doc(hidden)]
    pub fn fit_moves(&self) -> &[FitMove] {
        &self.places.fit_moves
    }

    /// The payoff's dates.
    pub fn dates(&self) -> &[f64] {
        &self.dates
    }
}

/// The position of an item in a sorted list of the calendar's.
fn place<T: PartialOrd + std::fmt::Debug>(name: &str, all: &[T], item: &T) -> Result<usize> {
    let index = all.partition_point(|own| own < item);
    match all.get(index) {
        Some(found) if found == item => Ok(index),
        _ => Err(Error::invalid(name, item, "one that a payoff or a technique has asked for")),
    }
}

/// One simulated batch in full, for controls and conditioning.
#[derive(Clone, Copy, Debug)]
pub struct Trajectory<'a, R> {
    /// It is followed by so many normals that serve the whole path.
    pub(super) driver: &'a [R],
    pub(super) path_normals: usize,
    pub(super) states: &'a [R],
    pub(super) spots: &'a [R],
    pub(super) discounts: &'a [R],
    pub(super) bridges: &'a [R],
    pub(super) assets: usize,
    pub(super) touched_today: Option<&'a AtomicU32>,
}

impl<'a, R: Real> Trajectory<'a, R> {
    /// With only what payoffs see.
    #[inline(always)]
    pub(super) fn seen(
        spots: &'a [R],
        discounts: &'a [R],
        bridges: &'a [R],
        assets: usize,
    ) -> Self {
        Self {
            driver: &[],
            path_normals: 0,
            states: &[],
            spots,
            discounts,
            bridges,
            assets,
            touched_today: None,
        }
    }

    /// The driving path, with one entry for each node and factor, node by node.
    #[inline(always)]
    pub fn driver(&self) -> &'a [R] {
        &self.driver[..self.driver.len() - self.path_normals]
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

    /// The discount factor of each payment that a payoff or a technique asked for, and then each bond and each state.
    #[inline(always)]
    pub fn discounts(&self) -> &'a [R] {
        self.discounts
    }

    /// What a bound payoff sees.
    #[inline(always)]
    pub fn path(&self, binding: &'a Binding) -> Path<'a, R> {
        let Self { spots, discounts, bridges, assets, touched_today, .. } = *self;
        let Binding { dates, rows, payments, places } = binding;
        Path {
            times: dates,
            spots,
            rows,
            assets,
            chosen: &[],
            discounts,
            payments,
            places,
            bridges,
            touched_today,
        }
    }

    /// The discounted value of the payoff that `binding` was made for.
    pub fn value(&self, payoff: &impl Payoff, binding: &Binding) -> R {
        R::vectorize(
            #[inline(always)]
            || payoff.value(&self.path(binding)),
        )
    }
}
