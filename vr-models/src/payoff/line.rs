//! Closed forms along a [`Line`](crate::Line), for pre-integration.

use super::Side;
use crate::{Mask, Real};

/// No normal reaches past this.
const FAR: f64 = 38.0;

/// The error allowed in a root. A kink's value is flat to first order there, and a jump's is not.
pub(super) const KINK: f64 = 1e-6;
pub(super) const JUMP: f64 = 1e-12;

/// `Σ valueᵢ · exp(slopeᵢ · (z - position))`, with no negative value or slope.
pub(super) struct Exponentials<R, F> {
    count: usize,
    /// Each term's value and slope.
    term: F,
    position: R,
}

impl<R: Real, F: Fn(usize) -> [R; 2]> Exponentials<R, F> {
    #[inline(always)]
    pub(super) fn new(count: usize, position: R, term: F) -> Self {
        Self { count, term, position }
    }

    /// Where the sum passes a level. Its logarithm is convex and nearly straight, so Halley's method
    /// takes one or two passes after the first, which needs no exponentials.
    #[inline(always)]
    pub(super) fn root(&self, level: f64, tolerance: f64) -> R {
        if level <= 0.0 {
            return R::from(-FAR);
        }
        let (mut z, mut moving) = (self.position, R::Mask::from(true));
        for pass in 0..60 {
            let (offset, mut sums) = (z - self.position, [R::from(1e-300), R::zero(), R::zero()]);
            for index in 0..self.count {
                let [mut value, slope] = (self.term)(index);
                if pass > 0 {
                    value *= (slope * offset).min(600.0).exp();
                }
                sums = [
                    sums[0] + value,
                    value.mul_add(slope, sums[1]),
                    (value * slope).mul_add(slope, sums[2]),
                ];
            }
            let first = (sums[1] / sums[0]).max(1e-150);
            let (newton, bend) =
                ((sums[0] / level).ln() / first, sums[2] / sums[0] / first - first);
            let next = (z - newton / (newton * bend).mul_add(-0.5, 1.0).max(0.5).min(2.0))
                .max(-FAR)
                .min(FAR);
            // Each lane stops by itself, so that its result does not depend on its neighbours.
            let (step, steepest) = ((next - z).abs(), first + bend);
            let far = (step * (step * steepest) * (step * steepest)).greater(tolerance);
            (z, moving) = (R::select(moving, next, z), moving & far);
            if !moving.any() {
                break;
            }
        }
        z
    }

    /// The mean of `max(±(sum - strike), 0)`.
    #[inline(always)]
    pub(super) fn vanilla(&self, side: Side, strike: f64, root: R) -> R {
        let mut sum = chance(side, root) * -strike;
        for index in 0..self.count {
            let [value, slope] = (self.term)(index);
            sum = forward(value, slope, self.position).mul_add(chance(side, root - slope), sum);
        }
        sum * side.sign()
    }
}

/// The mean of one term.
#[inline(always)]
pub(super) fn forward<R: Real>(value: R, slope: R, position: R) -> R {
    value * (slope * slope.mul_add(0.5, -position)).exp()
}

/// The chance that the normal is above an edge, for a call, or below it.
#[inline(always)]
pub(super) fn chance<R: Real>(side: Side, edge: R) -> R {
    (edge * -side.sign()).normal_cdf()
}

/// Where one term passes a level.
#[inline(always)]
pub(super) fn crossing<R: Real>(value: R, slope: R, position: R, level: f64) -> R {
    let gap = (R::from(level) / value.max(1e-300)).ln();
    (gap / slope.max(1e-150) + position).max(-FAR).min(FAR)
}
