//! An asset's extremes between the nodes, and its chance to stay clear of barriers there, where its logarithm is a Brownian bridge. For an
//! asset that can be negative, its level is one.

use std::ops::Range;
use std::sync::atomic::Ordering;

use super::Path;
use crate::real::logarithm;
use crate::{Mask, Real};

/// Keeps a division by the variance of a step with none finite.
const LEAST_VARIANCE: f64 = 1e-300;
/// Below this exponent, a term is lost in the rounding of a chance near 1, and is 0.
const NEGLIGIBLE: f64 = -41.0;
/// So too for the one term of a single barrier, which may be all of a small chance to touch it.
const LEAST_EXPONENT: f64 = -600.0;
/// A bridge whose variance is this many times the corridor's squared width stays inside with a chance under 1e-13, which is
/// little more than the rounding of its series.
const HOPELESS: f64 = 6.6;

crate::buffers! {
    /// For each node and asset: its logarithm, the same just before any dividend or jump there, and its variance over the step
    /// that starts there. The last has a normal for each step, if payoffs read extremes.
    pub(crate) struct Bridges { logs, arrivals, variances, normals }
}

impl Bridges {
    /// The numbers for each node and asset.
    pub(crate) const EACH_NODE: usize = 4;

    pub(crate) fn of(total: usize) -> Self {
        let each = total / Self::EACH_NODE;
        Self { logs: each, arrivals: each, variances: each, normals: each }
    }
}

impl<R: Real> Path<'_, R> {
    /// The chance that an asset stayed strictly between two levels from the date before, or from time 0, up to this
    /// date, given the path at the nodes. The ends count, and so does a jump or a dividend's drop. The timeline must be
    /// [watched](crate::Timeline::watched).
    ///
    /// Use it as a weight. The chances of different periods multiply. Those of different assets do so only nearly,
    /// which is why a model with several then takes 64 steps a year.
    #[inline(always)]
    pub fn untouched(&self, asset: usize, date: usize, lower: Option<R>, upper: Option<R>) -> R {
        self.stays(self.column(asset), self.steps_up_to(date), lower, upper)
    }

    /// An asset's highest value from the date before, or from time 0, up to this date. The timeline must
    /// [ask for it](crate::Timeline::with_extremes).
    ///
    /// It is a draw from its law given the path at the nodes. All extremes share one normal a step, so the joint law of a
    /// highest and a lowest value, or of two assets' extremes, is right only as the steps shorten. Those take 64 steps a year.
    #[inline(always)]
    pub fn highest(&self, asset: usize, date: usize) -> R {
        self.extreme(asset, 1.0, self.steps_up_to(date), self.own_normals())
    }

    /// As [`highest`](Self::highest), for the lowest value.
    #[inline(always)]
    pub fn lowest(&self, asset: usize, date: usize) -> R {
        self.extreme(asset, -1.0, self.steps_up_to(date), self.own_normals())
    }

    #[inline(always)]
    fn own_normals(&self) -> &[R] {
        assert!(self.places.reads_extremes, "the timeline asks for no extremes");
        Bridges::of(self.bridges.len()).view(self.bridges).normals
    }

    /// The steps since the date before.
    #[doc(hidden)]
    #[inline(always)]
    pub fn steps_up_to(&self, date: usize) -> Range<usize> {
        let nodes = &self.places.nodes;
        assert!(
            !nodes.is_empty(),
            "the timeline is not watched, or a type that wraps the payoff hides it"
        );
        (if date == 0 { 0 } else { nodes[date - 1] })..nodes[date]
    }

    /// A draw of an asset's maximum over some steps, or for a sign of -1 its minimum, from a normal for each step of the grid.
    ///
    /// A bridge's maximum is `(start + end + reach) / 2`, where `reach² = (end - start)² - 2 variance · ln U`.
    #[doc(hidden)]
    pub fn extreme(&self, asset: usize, sign: f64, steps: Range<usize>, normals: &[R]) -> R {
        /// A normal probability below this is 0 for any purpose, and slow to compute.
        const LEAST_NORMAL: f64 = -37.0;
        let Bridges { logs, arrivals, variances, .. } =
            Bridges::of(self.bridges.len()).view(self.bridges);
        let column = self.column(asset);
        let at = |node: usize| node * self.assets + column;
        R::vectorize(
            #[inline(always)]
            || {
                let mut highest = logs[at(steps.end)] * sign;
                for step in steps.clone() {
                    let [start, end] = [logs[at(step)], arrivals[at(step + 1)]];
                    let log_uniform = normals[step].max(LEAST_NORMAL).normal_cdf().ln();
                    let spread = variances[at(step)] * log_uniform * -2.0;
                    let reach = (end - start).mul_add(end - start, spread).sqrt();
                    highest = highest.max((start + end).mul_add(sign, reach) * 0.5);
                }
                if self.is_signed(column) { highest * sign } else { (highest * sign).exp() }
            },
        )
    }

    #[inline(always)]
    fn is_signed(&self, column: usize) -> bool {
        self.places.are_signed.get(column) == Some(&true)
    }

    /// It is out of line, since it is long and a payoff may call it often.
    fn stays(&self, column: usize, steps: Range<usize>, lower: Option<R>, upper: Option<R>) -> R {
        let Bridges { logs, arrivals, variances, .. } =
            Bridges::of(self.bridges.len()).view(self.bridges);
        let at = |node: usize| node * self.assets + column;
        R::vectorize(
            #[inline(always)]
            || {
                let levels = if self.is_signed(column) {
                    Levels { lower, upper }
                } else {
                    Levels::of_logarithms(lower, upper)
                };
                let mut chance = levels.holds(logs[at(steps.start)]);
                if let Some(touched) = self.touched_today.filter(|_| steps.start == 0) {
                    let so_far = touched.load(Ordering::Relaxed).rotate_left(1);
                    touched.store(so_far ^ u32::from(chance.lane(0) == 0.0), Ordering::Relaxed);
                }
                for step in steps.clone() {
                    chance *=
                        levels.bridge(logs[at(step)], arrivals[at(step + 1)], variances[at(step)]);
                }
                chance * levels.holds(logs[at(steps.end)])
            },
        )
    }
}

/// The barriers, on the scale of the bridges.
struct Levels<R> {
    lower: Option<R>,
    upper: Option<R>,
}

impl<R: Real> Levels<R> {
    #[inline(always)]
    fn of_logarithms(lower: Option<R>, upper: Option<R>) -> Self {
        // An asset that is absorbed at 0 is on a barrier there.
        let mut levels = Self { lower, upper };
        for level in levels.lower.iter_mut().chain(&mut levels.upper) {
            *level = logarithm(level.max(0.0));
        }
        levels
    }

    /// 1 strictly between them, and else 0. A NaN is passed on.
    #[inline(always)]
    fn holds(&self, log: R) -> R {
        let mut is_inside = R::Mask::from(true);
        if let Some(lower) = self.lower {
            is_inside = log.greater(lower);
        }
        if let Some(upper) = self.upper {
            is_inside = is_inside & log.less(upper);
        }
        R::select(is_inside, 1.0, 0.0) + log * 0.0
    }

    #[inline(always)]
    fn bridge(&self, start: R, end: R, variance: R) -> R {
        let scale = R::from(-2.0) / (variance + LEAST_VARIANCE);
        match (self.lower, self.upper) {
            (None, None) => R::one(),
            (Some(lower), None) => one_barrier(start - lower, end - lower, scale),
            (None, Some(upper)) => one_barrier(upper - start, upper - end, scale),
            (Some(lower), Some(upper)) => {
                let width = upper - lower;
                let has_hope = variance.less(width * width * HOPELESS);
                let is_inside = (self.holds(start) * self.holds(end)).greater(0.0) & has_hope;
                two_barriers([start - lower, end - lower], width, scale, is_inside)
            }
        }
    }
}

/// `1 - exp(-2 gap · next_gap / variance)`, for gaps from the barrier.
#[inline(always)]
fn one_barrier<R: Real>(gap: R, next_gap: R, scale: R) -> R {
    let exponent = gap.max(0.0) * next_gap.max(0.0) * scale;
    R::one() - R::select(exponent.less(LEAST_EXPONENT), LEAST_EXPONENT, exponent).exp()
}

/// By images: `Σₖ exp(-2 kw (kw + y - x) / v) - exp(-2 (kw + x)(kw + y) / v)` over all integers, for heights `x` and `y`
/// in a corridor of width `w`.
#[inline(always)]
fn two_barriers<R: Real>([x, y]: [R; 2], width: R, scale: R, is_inside: R::Mask) -> R {
    let mut chance = R::one();
    // Each turn takes the four images that are next nearest.
    let mut near = R::zero();
    loop {
        let far = near + width;
        let exponents = [
            (near + x) * (near + y),
            (far - x) * (far - y),
            far * (far + y - x),
            far * (far - y + x),
        ];
        let mut has_term = false;
        for (exponent, sign) in exponents.into_iter().zip([-1.0, -1.0, 1.0, 1.0]) {
            let exponent = exponent * scale;
            let counts = is_inside & exponent.greater(NEGLIGIBLE);
            if counts.any() {
                has_term = true;
                chance += R::select(counts, R::select(counts, exponent, 0.0).exp() * sign, 0.0);
            }
        }
        if !has_term {
            return R::select(is_inside, chance.max(0.0), 0.0);
        }
        near = far;
    }
}
