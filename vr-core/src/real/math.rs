//! Elementary functions, written once for every lane type.
//!
//! They use only operations that IEEE 754 rounds exactly, so all lane types agree to the bit. A
//! branch on the whole batch only skips work: both sides give an ordinary lane the same value.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use super::coefficients::{CDF, EXP, FAR_TAIL, LN, NEAR_TAIL, QUANTILE};
use super::sealed::Bits;
use super::{Lanes, Mask};

/// Adding this rounds to an integer, and leaves the integer in the low bits.
pub(super) const ROUNDER: f64 = (3u64 << 51) as f64;
const TWO_52: f64 = (1u64 << 52) as f64;
/// What `LN_2` lacks of ln 2.
const LN_2_LOW: f64 = 2.319_046_813_846_299_6e-17;
const ONE: u64 = 1.0f64.to_bits();

#[inline(always)]
pub(super) fn horner<L: Lanes, const N: usize>(x: L, coefficients: &[f64; N]) -> L {
    let mut sum = L::from(coefficients[N - 1]);
    for index in (0..N - 1).rev() {
        sum = sum.mul_add(x, coefficients[index]);
    }
    sum
}

/// Even and odd terms as two chains, which halves the latency of a long polynomial.
#[inline(always)]
pub(super) fn split_horner<L: Lanes, const N: usize>(x: L, coefficients: &[f64; N]) -> L {
    const { assert!(N.is_multiple_of(2)) };
    let square = x * x;
    let mut even = L::from(coefficients[N - 2]);
    let mut odd = L::from(coefficients[N - 1]);
    for pair in (0..N / 2 - 1).rev() {
        even = even.mul_add(square, coefficients[2 * pair]);
        odd = odd.mul_add(square, coefficients[2 * pair + 1]);
    }
    odd.mul_add(x, even)
}

/// `exp(x) = mantissa · 2^k`, as the mantissa and `k + ROUNDER`.
#[inline(always)]
fn exp_parts<L: Lanes>(x: L) -> (L, L) {
    let rounded = x.mul_add(LOG2_E, ROUNDER);
    let k = rounded - ROUNDER;
    let r = k.mul_add(-LN_2_LOW, k.mul_add(-LN_2, x));
    (split_horner(r, &EXP).mul_add(r, 1.0).mul_add(r, 1.0), rounded)
}

#[inline(always)]
fn scaled<L: Lanes>(x: L, rounded_power: L) -> L {
    L::with_bits(x.bits().plus(rounded_power.bits() << 52))
}

#[inline(always)]
pub(crate) fn exp<L: Lanes>(x: L) -> L {
    if !x.abs().less(700.0).all() {
        return extreme_exp(x);
    }
    let (mantissa, power) = exp_parts(x);
    scaled(mantissa, power)
}

#[cold]
#[inline(never)]
fn extreme_exp<L: Lanes>(x: L) -> L {
    L::vectorize(
        #[inline(always)]
        || branchless_exp(x),
    )
}

/// It scales in two halves, so that the result overflows and underflows as it should. With no branch, the compiler can also lift
/// one of a model's parameters alone out of a loop.
#[inline(always)]
pub fn branchless_exp<L: Lanes>(x: L) -> L {
    let (mantissa, power) = exp_parts(x.max(-750.0).min(750.0));
    let half = (power - ROUNDER).mul_add(0.5, ROUNDER);
    mantissa * scaled(L::one(), half) * scaled(L::one(), power - half + ROUNDER)
}

#[inline(always)]
pub(super) fn exp_m1<L: Lanes>(x: L) -> L {
    let near_zero = (split_horner(x, &EXP).mul_add(x, 1.0)) * x;
    let is_near_zero = x.abs().less(LN_2 / 2.0);
    if is_near_zero.all() { near_zero } else { L::select(is_near_zero, near_zero, exp(x) - 1.0) }
}

#[inline(always)]
pub(super) fn tanh<L: Lanes>(x: L) -> L {
    let fall = exp_m1(x.abs() * -2.0);
    with_sign_of(x, -fall / (fall + 2.0))
}

/// A size, with the sign of a number that may be -0.
#[inline(always)]
pub(super) fn with_sign_of<L: Lanes>(x: L, size: L) -> L {
    L::with_bits(size.abs().bits() | x.bits() & (-0.0f64).to_bits().into())
}

/// `ln(x · 2^-offset)` for a positive, normal `x`.
#[inline(always)]
fn normal_ln<L: Lanes>(x: L, offset: f64) -> L {
    // The carry into the exponent puts the mantissa in [√½, √2).
    let root = FRAC_1_SQRT_2.to_bits();
    let carried = x.bits().plus((ONE - root).into());
    let k = L::with_bits(carried >> 52 | TWO_52.to_bits().into()) - (TWO_52 + 1023.0 + offset);
    let mantissa = L::with_bits((carried & ((1u64 << 52) - 1).into()).plus(root.into()));
    // 2 atanh(s), arranged so that the leading term f is exact.
    let f = mantissa - 1.0;
    let s = f / (mantissa + 1.0);
    let square = s * s;
    k.mul_add(LN_2, s.mul_add(horner(square, &LN).mul_add(square, -f), f))
}

#[inline(always)]
fn is_positive_normal<L: Lanes>(x: L) -> L::Mask {
    x.greater_eq(f64::MIN_POSITIVE) & x.less(f64::INFINITY)
}

#[inline(always)]
pub(super) fn ln<L: Lanes>(x: L) -> L {
    if is_positive_normal(x).all() { normal_ln(x, 0.0) } else { extreme_ln(x) }
}

#[cold]
#[inline(never)]
fn extreme_ln<L: Lanes>(x: L) -> L {
    L::vectorize(
        #[inline(always)]
        || {
            let subnormal = normal_ln(x * TWO_52, 52.0);
            let special = L::select(x.equals(0.0), f64::NEG_INFINITY, x.sqrt());
            let rest = L::select(x.greater(0.0) & x.less(1.0), subnormal, special);
            L::select(is_positive_normal(x), normal_ln(x, 0.0), rest)
        },
    )
}

/// The logarithm of the rounded sum, with the first-order effect of what that rounding lost.
#[inline(always)]
pub(super) fn ln_1p<L: Lanes>(x: L) -> L {
    let sum = x + 1.0;
    let lost = L::select(is_positive_normal(sum), (x - (sum - 1.0)) / sum, 0.0);
    L::select(x.equals(0.0), x, ln(sum) + lost)
}

#[inline(always)]
pub(super) fn pow<L: Lanes>(x: L, y: L) -> L {
    let magnitude = (x.abs().ln() * y).exp();
    let ordinary = x.greater(0.0) & x.less(f64::INFINITY) & y.abs().less(f64::INFINITY);
    if ordinary.all() { magnitude } else { special_pow(x, y, magnitude) }
}

/// Takes from `powf` only what the standard fixes exactly: signs, zeros, ones and infinities.
#[cold]
#[inline(never)]
fn special_pow<L: Lanes>(x: L, y: L, magnitude: L) -> L {
    L::from_fn(|lane| match (x.lane(lane), y.lane(lane)) {
        (x, y) if x == 0.0 || !x.is_finite() || !y.is_finite() => x.powf(y),
        (x, y) => x.signum().powf(y) * magnitude.lane(lane),
    })
}

#[inline(always)]
pub(super) fn normal_cdf<L: Lanes>(x: L) -> L {
    let a = x.abs().min(40.0);
    let square = a * a;
    // The rounding error of the square would otherwise cost a²/2 ulp.
    let gaussian = (square * -0.5).exp();
    let gaussian = (a.mul_add(a, -square) * -0.5).mul_add(gaussian, gaussian);
    let reciprocal = L::one() / (a + 5.0);
    let tail = split_horner((a - 5.0) * reciprocal, &CDF) * reciprocal * gaussian;
    L::select(x.greater(0.0), L::one() - tail, tail)
}

#[inline(always)]
pub(super) fn normal_quantile<L: Lanes>(p: L) -> L {
    // Smooth in w, so one polynomial serves 99.9% of uniform inputs.
    let product = (L::one() - p) * p;
    let central = split_horner(L::from(-3.125) - normal_ln(product, -2.0), &QUANTILE) * (p - 0.5);
    if product.greater(CENTRAL).all() { central } else { tail_quantile(p, central) }
}

/// `p (1 - p)` where the central polynomial ends: just above `exp(-6.25) / 4`.
const CENTRAL: f64 = 4.83e-4;

#[inline(never)]
fn tail_quantile<L: Lanes>(p: L, central: L) -> L {
    L::vectorize(
        #[inline(always)]
        || {
            let product = (L::one() - p) * p;
            let w = -(product * 4.0).ln();
            let log_w = w.max(1.0).ln();
            let mut ratio = split_horner(log_w - 2.5, &NEAR_TAIL);
            if !log_w.less(3.25).all() {
                ratio = L::select(log_w.less(3.25), ratio, horner(log_w - 5.0, &FAR_TAIL));
                ratio = L::select(product.equals(0.0), 1.0, ratio);
            }
            L::select(product.greater(CENTRAL), central, ratio * w.sqrt() * (p - 0.5))
        },
    )
}

/// The top 52 bits of a word as the midpoint of their cell, so strictly inside (0, 1).
#[inline(always)]
pub(crate) fn uniform<L: Lanes>(word: L::Bits) -> L {
    L::with_bits(word >> 12 | ONE.into()) - (1.0 - 0.5 / TWO_52)
}
