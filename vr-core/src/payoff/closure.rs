use std::sync::Arc;

use crate::real::by_lane;
use crate::{Dates, Path, Payoff, Real};

/// A one-off payoff from a closure in plain `f64`, which returns the amount paid on the last date.
///
/// The library discounts it. The model still runs on SIMD lanes, but the closure is called path by
/// path, so a derived payoff is faster.
///
/// ```
/// use vr_core::{Dates, PayoffFn};
///
/// let corridor = PayoffFn::new(Dates::uniform(1.0, 12)?, |path| {
///     path.asset(0).iter().filter(|spot| (90.0..110.0).contains(spot)).count() as f64
/// });
/// # Ok::<(), vr_core::Error>(())
/// ```
pub struct PayoffFn<F> {
    dates: Dates,
    amount: Arc<F>,
}

impl<F: Fn(&Path<f64>) -> f64 + Send + Sync> PayoffFn<F> {
    /// A payoff that observes `dates`.
    pub fn new(dates: Dates, amount: F) -> Self {
        Self { dates, amount: Arc::new(amount) }
    }
}

impl<F> Clone for PayoffFn<F> {
    fn clone(&self) -> Self {
        Self { dates: self.dates.clone(), amount: Arc::clone(&self.amount) }
    }
}

impl<F> std::fmt::Debug for PayoffFn<F> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("PayoffFn").field("dates", &self.dates).finish_non_exhaustive()
    }
}

impl<F: Fn(&Path<f64>) -> f64 + Send + Sync> Payoff for PayoffFn<F> {
    fn dates(&self) -> &[f64] {
        &self.dates
    }

    #[inline(always)]
    fn value<R: Real>(&self, path: &Path<R>) -> R {
        let Path { times, rows, assets, chosen, places, .. } = *path;
        let discount = path.discount(0);
        let mut amount = [R::zero()];
        by_lane(path.spots, &mut amount, |lane, spots, amount| {
            let discounts = &[discount.lane(lane)];
            let own = Path {
                times,
                spots,
                rows,
                assets,
                chosen,
                discounts,
                payments: &[0],
                places,
                bridges: &[],
                touched_today: None,
            };
            amount[0] = (self.amount)(&own);
        });
        discount * amount[0]
    }
}
