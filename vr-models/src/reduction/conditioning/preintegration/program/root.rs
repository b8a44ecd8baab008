//! Where a sum of exponentials passes a level.

use crate::{Mask, Real};

/// No normal reaches past this.
pub(super) const FAR: f64 = 38.0;
/// They keep a division by a value, or by a slope, that is 0 finite.
const LEAST_VALUE: f64 = 1e-300;
const LEAST_SLOPE: f64 = 1e-150;
/// Keeps a sum of exponentials finite.
const LARGEST_EXPONENT: f64 = 600.0;
const MOST_PASSES: usize = 60;
const NEWTON_PASSES: usize = 3;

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
        let mut z = self.position;
        let mut is_moving = R::Mask::from(true);
        for pass in 0..MOST_PASSES {
            // For `g = ln(sum / level)`, the step is `(g/g') / (1 - (g/g') · (g''/g') / 2)`.
            let [sum, first, second] = self.derivatives(z - self.position, pass > 0);
            let slope = (first / sum).max(LEAST_SLOPE);
            let newton = (sum / level).ln() / slope;
            let bend = second / sum / slope - slope;
            // Far from the root, Halley's correction is trusted only within a factor of two.
            let correction = (newton * bend).mul_add(-0.5, 1.0).max(0.5).min(2.0);
            let next = (z - newton / correction).max(-FAR).min(FAR);

            // The method is cubic, so about `step³ · steepest²` is left.
            let step = (next - z).abs();
            let steepest = slope + bend;
            let is_far = (step * (step * steepest) * (step * steepest)).greater(tolerance);
            // Each lane stops by itself, so that its result does not depend on its neighbours.
            z = R::select(is_moving, next, z);
            is_moving = is_moving & is_far;
            if !is_moving.any() {
                break;
            }
        }
        z
    }

    /// Where its ratio to a sum of any lesser slopes passes a level. That ratio's logarithm need not be convex, so Newton's method
    /// keeps a bracket, and halves that where a step would leave it.
    #[inline(always)]
    pub(super) fn root_over(&self, divisor: &Self, level: f64, tolerance: f64) -> R {
        let mut z = self.position;
        // Wider than `FAR`, so that a root beyond it comes out there.
        let [mut low, mut high] = [R::from(-2.0 * FAR), R::from(2.0 * FAR)];
        let mut is_moving = R::Mask::from(true);
        for pass in 0..MOST_PASSES {
            let [above, rise_above, _] = self.derivatives(z - self.position, pass > 0);
            let [below, rise_below, _] = divisor.derivatives(z - self.position, pass > 0);
            let excess = (above / (below * level)).ln();
            low = R::select(excess.less(0.0), z, low);
            high = R::select(excess.greater(0.0), z, high);
            let newton = z - excess / (rise_above / above - rise_below / below).max(LEAST_SLOPE);
            let is_inside = newton.greater_eq(low) & newton.less_eq(high);
            let next = R::select(is_inside, newton, (low + high) * 0.5).max(-FAR).min(FAR);

            // Newton's method leaves less than the square of its step, for slopes of ordinary size.
            let step = (next - z).abs();
            z = R::select(is_moving, next, z);
            is_moving = is_moving & R::select(is_inside, step * step, step).greater(tolerance);
            if !is_moving.any() {
                break;
            }
        }
        z
    }

    /// As [`root`](Self::root), but with no exponential where the slopes lie close together.
    ///
    /// In the offset `u`, the sum's logarithm is `Σ κₙ uⁿ / n!`, with the cumulants of the slopes under the values' weights.
    #[inline(always)]
    pub(super) fn root_by_cumulants(&self, level: f64, tolerance: f64) -> R {
        /// The fifth cumulant of slopes with no outlier is under this many times the fourth moment to the power 5/4.
        const FIFTH: f64 = 4.0;
        let mut moments = [R::from(LEAST_VALUE), R::zero(), R::zero(), R::zero(), R::zero()];
        for index in 0..self.count {
            let [value, slope] = (self.term)(index);
            let square = slope * slope;
            let weighted = value * square;
            moments[0] += value;
            moments[1] = value.mul_add(slope, moments[1]);
            moments[2] += weighted;
            moments[3] = weighted.mul_add(slope, moments[3]);
            moments[4] = weighted.mul_add(square, moments[4]);
        }
        let scale = R::one() / moments[0];
        let [mean, m2, m3, m4] =
            [moments[1] * scale, moments[2] * scale, moments[3] * scale, moments[4] * scale];
        let variance = m2 - mean * mean;
        let third = m3 - mean * (variance * 3.0 + mean * mean);
        let fourth_moment = m4 - mean * (third * 4.0 + mean * (variance * 6.0 + mean * mean));
        let fourth = fourth_moment - variance * variance * 3.0;

        let excess = (moments[0] / level).ln();
        let mut offset = R::zero();
        let mut step = R::zero();
        let mut slope = mean;
        for _ in 0..NEWTON_PASSES {
            let value = (((fourth * (offset / 24.0) + third / 6.0) * offset + variance * 0.5)
                * offset
                + mean)
                * offset
                + excess;
            slope = ((fourth * (offset / 6.0) + third * 0.5) * offset + variance) * offset + mean;
            step = value / slope;
            offset -= step;
        }
        let reach = fourth_moment.abs().sqrt().sqrt() * offset.abs();
        let left_out = (reach * reach) * (reach * reach) * reach * (FIFTH / 120.0);
        let root = self.position + offset;
        let is_sound =
            (left_out + step * step * variance).less(slope * tolerance) & root.abs().less(FAR);
        if is_sound.all() { root } else { R::select(is_sound, root, self.root(level, tolerance)) }
    }

    /// The sum and its first two derivatives, at an offset from the path's own position, which is 0 unless it `has_moved`.
    #[inline(always)]
    fn derivatives(&self, offset: R, has_moved: bool) -> [R; 3] {
        let mut sum = R::from(LEAST_VALUE);
        let mut first = R::zero();
        let mut second = R::zero();
        for index in 0..self.count {
            let [mut value, slope] = (self.term)(index);
            if has_moved {
                value *= (slope * offset).min(LARGEST_EXPONENT).exp();
            }
            sum += value;
            first = value.mul_add(slope, first);
            second = (value * slope).mul_add(slope, second);
        }
        [sum, first, second]
    }
}
