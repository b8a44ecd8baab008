use crate::Real;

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
    pub(crate) assets: usize,
    pub(crate) discounts: &'a [R],
    /// Where each of this payoff's payments is in `discounts`.
    pub(crate) payments: &'a [usize],
}

impl<'a, R: Real> Path<'a, R> {
    /// The payoff's dates.
    #[inline(always)]
    pub fn dates(&self) -> &'a [f64] {
        self.times
    }

    /// The number of assets.
    #[inline(always)]
    pub fn assets(&self) -> usize {
        self.assets
    }

    /// One asset over the dates.
    #[inline(always)]
    pub fn asset(&self, asset: usize) -> Series<'a, R> {
        assert!(asset < self.assets, "asset {asset} of a model with {}", self.assets);
        Series { spots: &self.spots[asset..], rows: self.rows }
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
