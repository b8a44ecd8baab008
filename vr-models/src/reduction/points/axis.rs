//! The intervals into which one normal is cut.

use crate::numerics::normal_cell::NormalCell;
use crate::quantizer::scalar;
use crate::{Constraint, Error, LANES, Lanes, Real, Result};

/// The most strata in one run.
pub(super) const STRATA: usize = 1 << 20;
/// Past this many deviations, the normal distribution function underflows.
const FARTHEST_EDGE: f64 = 37.0;
/// The probabilities between which a quantile is finite.
const LEAST_PROBABILITY: f64 = 5e-324;
const GREATEST_PROBABILITY: f64 = 1.0 - f64::EPSILON;

#[derive(Clone)]
pub(super) struct Axis(pub(super) Vec<Interval>);

/// It may have a million intervals, so their squared probabilities stand for them.
impl std::fmt::Debug for Axis {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let squares: f64 = self.0.iter().map(|interval| interval.probability.powi(2)).sum();
        write!(f, "{} intervals, {squares:.5e}", self.0.len())
    }
}

/// A uniform `U` maps into it as `sign · Φ⁻¹(tail + probability · U)`. An interval above 0 is mirrored, so
/// that a far one keeps its digits.
#[derive(Clone, Copy, Debug)]
pub(super) struct Interval {
    sign: f64,
    tail: f64,
    pub(super) probability: f64,
    /// Of the normal within it.
    pub(super) variance: f64,
}

impl Interval {
    /// There is none if it has no probability.
    fn new(low: f64, high: f64) -> Option<Self> {
        let is_mirrored = low + high > 0.0;
        let sign = if is_mirrored { -1.0 } else { 1.0 };
        let [low, high] = if is_mirrored { [-high, -low] } else { [low, high] };
        let NormalCell { probability, variance, .. } = NormalCell::new(low, high);
        (probability > 0.0).then(|| Self { sign, tail: low.normal_cdf(), probability, variance })
    }
}

impl Axis {
    pub(super) fn new(edges: &[f64]) -> Result<Self> {
        Error::check_count("strata", edges.len() + 1, 1..=STRATA)?;
        Constraint::range(-FARTHEST_EDGE..=FARTHEST_EDGE).check_all("edges", edges)?;
        let bounds = [&[f64::NEG_INFINITY], edges, &[f64::INFINITY]].concat();
        let interval = |(index, ends): (usize, &[f64])| {
            Interval::new(ends[0], ends[1]).ok_or_else(|| {
                Error::invalid(
                    format!("edges[{index}]"),
                    ends[1],
                    format!("above the edge before it, {}", ends[0]),
                )
            })
        };
        bounds.windows(2).enumerate().map(interval).collect::<Result<_>>().map(Self)
    }

    /// The cells of the optimal quantizer with this many points.
    pub(super) fn quantized(size: usize) -> Result<Self> {
        Self::new(&scalar::edges(&scalar::optimal_points(size)?))
    }

    /// Moves each lane's normal into its interval. That is the last digit of its cell's index, which is removed.
    #[inline(always)]
    pub(super) fn confine<L: Lanes>(&self, cells: &mut [usize; LANES], normal: L) -> L {
        let Self(intervals) = self;
        let mut own = [intervals[0]; LANES];
        for (own, cell) in own.iter_mut().zip(cells).take(L::WIDTH) {
            *own = intervals[*cell % intervals.len()];
            *cell /= intervals.len();
        }
        let tail = L::from_fn(|lane| own[lane].tail);
        let probability = L::from_fn(|lane| own[lane].probability);
        let inside = normal.normal_cdf().mul_add(probability, tail);
        inside.max(LEAST_PROBABILITY).min(GREATEST_PROBABILITY).normal_quantile()
            * L::from_fn(|lane| own[lane].sign)
    }
}
