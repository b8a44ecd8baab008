//! The sine, the cosine and the arctangent, by Taylor's series on a short range. Like the rest of [`math`](super::math), they
//! give the same bits on every lane type.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2, FRAC_PI_4, SQRT_2};

use super::math::{ROUNDER, horner, split_horner};
use super::{Lanes, Mask};

/// What `FRAC_PI_2` lacks of π/2, and what is still lacking after that.
const HALF_PI_LOW: [f64; 2] = [6.123_233_995_736_766e-17, -1.497_384_904_859_169_8e-33];
/// Beyond this the quadrant cannot be found by one multiplication, and the standard library takes over.
const LARGEST_ANGLE: f64 = 1e9;

/// The coefficients of `x^(first + 2k)` in the sine or the cosine.
const fn wave_series<const N: usize>(first: usize) -> [f64; N] {
    let mut series = [0.0; N];
    let mut factorial = 1.0;
    let mut power = 1;
    while power < first + 2 * N - 1 {
        factorial *= power as f64;
        if power >= first && (power - first).is_multiple_of(2) {
            let sign = if (power / 2).is_multiple_of(2) { 1.0 } else { -1.0 };
            series[(power - first) / 2] = sign / factorial;
        }
        power += 1;
    }
    series
}

const SINE: [f64; 8] = wave_series(3);
const COSINE: [f64; 8] = wave_series(2);

/// Those of `x^(3 + 2k)`.
const ARCTANGENT: [f64; 20] = {
    let mut series = [0.0; 20];
    let mut k = 0;
    while k < series.len() {
        series[k] = if k % 2 == 0 { -1.0 } else { 1.0 } / (2 * k + 3) as f64;
        k += 1;
    }
    series
};

#[inline(always)]
pub(super) fn sin<L: Lanes>(x: L) -> L {
    // This keeps the sign of 0.
    L::select(x.equals(0.0), x, wave(x, 0.0, f64::sin))
}

#[inline(always)]
pub(super) fn cos<L: Lanes>(x: L) -> L {
    wave(x, 1.0, f64::cos)
}

#[inline(always)]
fn nearest_integer<L: Lanes>(x: L) -> L {
    (x + ROUNDER) - ROUNDER
}

/// `sin(x + lead · π/2)`, which is `plain`.
#[inline(always)]
fn wave<L: Lanes>(x: L, lead: f64, plain: fn(f64) -> f64) -> L {
    let quarter_turns = nearest_integer(x * FRAC_2_PI);
    let mut rest = quarter_turns.mul_add(-FRAC_PI_2, x);
    for low in HALF_PI_LOW {
        rest = quarter_turns.mul_add(-low, rest);
    }
    let square = rest * rest;
    let sine = (horner(square, &SINE) * square).mul_add(rest, rest);
    let cosine = horner(square, &COSINE).mul_add(square, 1.0);

    // From -2 to 2.
    let led = quarter_turns + lead;
    let quadrant = nearest_integer(led * 0.25).mul_add(-4.0, led);
    let size = L::select(quadrant.abs().equals(1.0), cosine, sine);
    let value = L::select(quadrant.less(0.0) | quadrant.equals(2.0), -size, size);

    let is_far = x.abs().greater(LARGEST_ANGLE);
    if is_far.any() { L::select(is_far, each_lane(x, plain), value) } else { value }
}

#[cold]
#[inline(never)]
fn each_lane<L: Lanes>(x: L, function: fn(f64) -> f64) -> L {
    L::from_fn(|lane| function(x.lane(lane)))
}

/// `atan a = π/4 + atan((a - 1) / (a + 1)) = π/2 + atan(-1 / a)`. One of the three arguments is within `tan(π/8)` of 0.
#[inline(always)]
pub(super) fn atan<L: Lanes>(x: L) -> L {
    let size = x.abs();
    let is_small = size.less(SQRT_2 - 1.0);
    let is_large = size.greater(SQRT_2 + 1.0);
    let numerator = L::select(is_small, size, L::select(is_large, -1.0, size - 1.0));
    let denominator = L::select(is_small, 1.0, L::select(is_large, size, size + 1.0));
    let offset = L::select(is_small, 0.0, L::select(is_large, FRAC_PI_2, FRAC_PI_4));

    let ratio = numerator / denominator;
    let square = ratio * ratio;
    let angle = offset + (split_horner(square, &ARCTANGENT) * square).mul_add(ratio, ratio);
    super::math::with_sign_of(x, angle)
}
