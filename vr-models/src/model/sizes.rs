//! The laws of a declared jump's sizes. Each is a function of standard normals, and rises with the first. A parameter that is not
//! allowed gives NaN.

use crate::numerics::generated::generated;
use crate::{Constraint, Error, Mask, Real, Result};

/// A normal probability below this underflows.
const LEAST_NORMAL: f64 = -37.0;

/// The chance of a higher normal.
#[inline(always)]
fn upper_tail<R: Real>(normal: R) -> R {
    (-normal).max(LEAST_NORMAL).normal_cdf()
}

#[inline(always)]
fn only_if<R: Real>(is_allowed: R::Mask, size: R) -> R {
    R::select(is_allowed, size, f64::NAN)
}

/// It is strictly between 0 and 1, for a user's quantile.
#[inline(always)]
pub fn probability<R: Real>(normal: R) -> R {
    upper_tail(-normal).min(1.0f64.next_down())
}

#[inline(always)]
pub fn normal<R: Real>([mean, deviation]: [R; 2], [mark]: [R; 1]) -> R {
    deviation.mul_add(mark, mean)
}

#[inline(always)]
pub fn uniform<R: Real>([low, high]: [R; 2], [mark]: [R; 1]) -> R {
    (high - low).mul_add(mark.normal_cdf(), low)
}

#[inline(always)]
pub fn exponential<R: Real>([rate]: [R; 1], [mark]: [R; 1]) -> R {
    only_if(rate.greater(0.0), -upper_tail(mark).ln() / rate)
}

/// Kou's law: an exponential size, upwards with some chance and else downwards.
#[inline(always)]
pub fn two_sided<R: Real>([chance_up, rate_up, rate_down]: [R; 3], [mark]: [R; 1]) -> R {
    // The smaller tail keeps its digits.
    let tail = upper_tail(mark.abs());
    let above = R::select(mark.greater(0.0), tail, R::one() - tail);
    let below = R::select(mark.greater(0.0), R::one() - tail, tail);
    let is_up = above.less(chance_up) | chance_up.equals(1.0);
    let share = R::select(is_up, above, below) / R::select(is_up, chance_up, R::one() - chance_up);
    let is_allowed = rate_up.min(rate_down).greater(0.0) & (chance_up - 0.5).abs().less_eq(0.5);
    only_if(is_allowed, share.ln() / R::select(is_up, -rate_up, rate_down))
}

/// By Marsaglia and Tsang's method, which accepts at least 95% of its first tries. The second mark decides that.
#[inline(always)]
pub fn gamma<R: Real>([shape, scale]: [R; 2], [mut normal, seed, of_small_shape]: [R; 3]) -> R {
    // A shape under 1 is raised by 1, and the size then multiplied by `U^(1 / shape)`.
    let is_small = shape.less(1.0);
    let centre = R::select(is_small, shape + 1.0, shape) - 1.0 / 3.0;
    let spread = R::one() / (centre * 9.0).sqrt();
    let mut size = R::zero();
    let mut is_open = shape.greater(0.0);
    let mut judge = seed;
    for tries in 1.. {
        let root = spread.mul_add(normal, 1.0);
        let cube = root * root * root;
        size = R::select(is_open, centre * cube, size);
        let log_chance = (normal * normal).mul_add(0.5, centre * (cube.ln() + 1.0 - cube));
        is_open = is_open & (root.less_eq(0.0) | upper_tail(judge).ln().greater(log_chance));
        if !is_open.any() {
            break;
        }
        normal = generated(seed, |_| Some(2 * tries));
        judge = generated(seed, |_| Some(2 * tries + 1));
    }
    if is_small.any() {
        size *= R::select(is_small, probability(of_small_shape).pow(R::one() / shape), 1.0);
    }
    only_if(shape.min(scale).greater(0.0), size * scale)
}

/// One of some values, each with its chance. It rises with the mark if they are in order.
#[inline(always)]
pub fn discrete<R: Real>(values: &[f64], chances: &[f64], [mark]: [R; 1]) -> R {
    let tail = upper_tail(mark);
    let mut size = R::zero();
    let mut from_here_on: f64 = chances.iter().sum();
    let mut is_first = true;
    for (&value, &chance) in values.iter().zip(chances).filter(|(_, chance)| **chance > 0.0) {
        size = R::select(tail.less(from_here_on) | is_first.into(), value, size);
        from_here_on -= chance;
        is_first = false;
    }
    size
}

#[inline(always)]
pub fn discrete_mean(values: &[f64], chances: &[f64]) -> f64 {
    values.iter().zip(chances).map(|(value, chance)| value * chance).sum()
}

/// The mean of `exp(slope · size)`.
#[inline(always)]
pub fn discrete_moment<R: Real>(values: &[f64], chances: &[f64], slope: R) -> R {
    let mut moment = R::zero();
    for (&value, &chance) in values.iter().zip(chances) {
        moment = (slope * value).exp().mul_add(chance, moment);
    }
    moment
}

pub fn check_discrete(size: &str, values: &[f64], chances: &[f64]) -> Result<()> {
    const ROUNDING: f64 = 1e-9;
    Constraint::FINITE.check_all(&format!("values of {size}"), values)?;
    Error::check_count(
        &format!("number of chances of {size}"),
        chances.len(),
        values.len()..=values.len(),
    )?;
    Constraint::range(0.0..=1.0).check_all(&format!("chances of {size}"), chances)?;
    let total: f64 = chances.iter().sum();
    if (total - 1.0).abs() > ROUNDING {
        return Err(Error::invalid(format!("sum of the chances of {size}"), total, "1"));
    }
    Ok(())
}
