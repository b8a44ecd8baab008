use std::sync::atomic::AtomicU32;

use super::FitMove;
use crate::Real;

/// Where the rest of a payoff's [timeline](crate::Timeline) is in a simulation.
#[derive(Clone, Debug, Default)]
pub(crate) struct Places {
    /// For each schedule, the positions of its dates among the payoff's.
    pub(crate) schedules: Vec<Vec<usize>>,
    /// Where each of its bonds is in the discounts, and each of its states.
    pub(crate) bonds: Vec<usize>,
    pub(crate) states: Vec<usize>,
    /// If it watches the assets between its dates, the node of each date.
    pub(crate) nodes: Vec<usize>,
    pub(crate) reads_extremes: bool,
    /// If any of those assets can be negative, whether each can. Its bridges hold its level, and not its logarithm.
    pub(crate) are_signed: Vec<bool>,
    /// How what it has fitted follows the parameters that a second derivative moves.
    pub(crate) fit_moves: Vec<FitMove>,
}

/// What a payoff sees: the assets on its own dates, and a discount factor for each of its payments.
///
/// Like a slice, it panics on an index out of range.
#[derive(Clone, Copy, Debug)]
pub struct Path<'a, R> {
    pub(crate) times: &'a [f64],
    /// The assets at time 0, then on every date of the calendar.
    pub(crate) spots: &'a [R],
    /// Where each of this payoff's dates starts in `spots`.
    pub(crate) rows: &'a [usize],
    /// The model's number of assets, and those of them that the payoff sees, if not all.
    pub(crate) assets: usize,
    pub(crate) chosen: &'a [usize],
    /// Those of the calendar's payments, and then its bonds and its states.
    pub(crate) discounts: &'a [R],
    /// Where each of this payoff's payments is in `discounts`.
    pub(crate) payments: &'a [usize],
    pub(crate) places: &'a Places,
    /// What lies between the nodes, if any payoff watches there.
    pub(crate) bridges: &'a [R],
    /// Before a run, it gathers which barriers today's spots have touched.
    pub(crate) touched_today: Option<&'a AtomicU32>,
}

impl<'a, R: Real> Path<'a, R> {
    /// The payoff's dates.
    #[inline(always)]
    pub fn dates(&self) -> &'a [f64] {
        self.times
    }

    /// How what the payoff has [fitted](crate::Payoff::fitted) is to be moved.
    #[doc(hidden)]
    pub fn fit_moves(&self) -> &'a [FitMove] {
        &self.places.fit_moves
    }

    /// The number of assets.
    #[inline(always)]
    pub fn assets(&self) -> usize {
        if self.chosen.is_empty() { self.assets } else { self.chosen.len() }
    }

    /// One asset over the dates.
    #[inline(always)]
    pub fn asset(&self, asset: usize) -> Series<'a, R> {
        Series { spots: &self.spots[self.column(asset)..], rows: self.rows }
    }

    /// An asset's position among the model's.
    #[inline(always)]
    pub(super) fn column(&self, asset: usize) -> usize {
        assert!(asset < self.assets(), "asset {asset} of a model with {}", self.assets());
        if self.chosen.is_empty() { asset } else { self.chosen[asset] }
    }

    /// The positions among the payoff's dates of those of one of its [schedules](crate::Timeline::of_schedules).
    #[inline(always)]
    pub fn schedule(&self, schedule: usize) -> &'a [usize] {
        let own = self.places.schedules.get(schedule);
        own.expect("no such schedule: a type that wraps a payoff must pass on its `timeline`")
    }

    /// The price of a zero-coupon bond on its date, by its position in the [timeline](crate::Timeline::with_bonds).
    #[inline(always)]
    pub fn bond(&self, bond: usize) -> R {
        self.discounts[self.places.bonds[bond]]
    }

    /// A state of the model on its date, by its position in the [timeline](crate::Timeline::with_states).
    #[inline(always)]
    pub fn state(&self, state: usize) -> R {
        self.discounts[self.places.states[state]]
    }

    /// The discount factor of a payment, by its position in [`payments`](crate::Payoff::payments).
    #[inline(always)]
    pub fn discount(&self, payment: usize) -> R {
        self.discounts[self.payments[payment]]
    }
}

/// One asset on a payoff's dates. Time 0 counts only if it is one of them.
#[derive(Clone, Copy, Debug)]
pub struct Series<'a, R> {
    spots: &'a [R],
    rows: &'a [usize],
}

impl<R: Real> Series<'_, R> {
    /// The value at time 0.
    #[inline(always)]
    pub fn start(&self) -> R {
        self.spots[0]
    }

    /// The value on a date, by its position.
    #[inline(always)]
    pub fn at(&self, date: usize) -> R {
        self.spots[self.rows[date]]
    }

    /// The value on the date before this one, or at time 0 for the first.
    #[inline(always)]
    pub fn before(&self, date: usize) -> R {
        if date == 0 { self.start() } else { self.at(date - 1) }
    }

    /// The value on the last date, or at time 0 if there is none.
    #[inline(always)]
    pub fn last(&self) -> R {
        self.before(self.rows.len())
    }

    /// The values in date order.
    #[inline(always)]
    pub fn iter(&self) -> impl ExactSizeIterator<Item = R> {
        self.rows.iter().map(|&row| self.spots[row])
    }

    /// The sum over the dates.
    #[inline(always)]
    pub fn sum(&self) -> R {
        let mut sum = R::zero();
        for &row in self.rows {
            sum += self.spots[row];
        }
        sum
    }

    /// The arithmetic mean over the dates.
    #[inline(always)]
    pub fn mean(&self) -> R {
        self.sum() / self.rows.len() as f64
    }

    /// The least value on the dates.
    #[inline(always)]
    pub fn minimum(&self) -> R {
        let mut least = self.last();
        for &row in self.rows {
            // Observations are checked for NaN elsewhere, so one comparison is enough.
            least = R::select(self.spots[row].less(least), self.spots[row], least);
        }
        least
    }

    /// The greatest value on the dates.
    #[inline(always)]
    pub fn maximum(&self) -> R {
        let mut greatest = self.last();
        for &row in self.rows {
            greatest = R::select(greatest.less(self.spots[row]), self.spots[row], greatest);
        }
        greatest
    }
}
