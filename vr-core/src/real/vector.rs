//! Sixteen paths in SIMD registers.

use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Neg, Not, Shl, Shr, Sub};

use fearless_simd::prelude::*;
use fearless_simd::{f64x2, f64x4, f64x8, mask64x8, u64x8};

use super::processor::Token;
use super::sealed::{Bits, Raw, Sealed};
use super::tagged::{Family, LaneTag, Taggable, Tagged};
use super::{LANES, Lanes, Mask, Real, derived_operators, elementary_functions};

/// In memory it is sixteen `f64` in a row, whatever the instruction set.
#[derive(Clone, Copy, Debug)]
#[repr(transparent)]
pub struct Vector<T: Token>([f64x8<T>; 2]);

#[derive(Clone, Copy, Debug)]
pub struct VectorMask<T: Token>([mask64x8<T>; 2]);

#[derive(Clone, Copy, Debug)]
pub struct VectorBits<T: Token>([u64x8<T>; 2]);

impl<T: Token> Lanes for Vector<T> {}

impl<T: Token> Taggable for Vector<T> {
    const IS_LANE_TYPE: bool = T::IS_USUAL;
    const CAN_WIDEN: bool = T::IS_USUAL && super::processor::HAS_WIDER;

    #[inline(always)]
    fn try_tag<F: Family>(value: F::Of<Self>) -> Option<Tagged<F>> {
        T::tag(value)
    }
}

impl<T: Token> LaneTag for Vector<T> {
    #[inline(always)]
    fn tag_lanes<F: Family>(value: F::Of<Self>) -> Tagged<F> {
        T::tag(value).expect("wider lanes are used only in loops that pass nothing on")
    }

    #[inline(always)]
    fn untag_lanes<F: Family>(tagged: Tagged<F>) -> Option<F::Of<Self>> {
        T::untag(tagged)
    }
}

macro_rules! operators {
    ($type:ident: $($trait:ident $method:ident),*) => {$(
        impl<T: Token> $trait for $type<T> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self([self.0[0].$method(other.0[0]), self.0[1].$method(other.0[1])])
            }
        }
    )*};
}

operators!(Vector: Add add, Sub sub, Mul mul, Div div);
operators!(VectorMask: BitAnd bitand, BitOr bitor);
operators!(VectorBits: BitAnd bitand, BitOr bitor, BitXor bitxor);
derived_operators!([T: Token] Vector<T>);

impl<T: Token> Sealed for Vector<T> {}
impl<T: Token> Sealed for VectorMask<T> {}

impl<T: Token> From<f64> for Vector<T> {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self([f64x8::splat(T::assumed(), value); 2])
    }
}

impl<T: Token> Neg for Vector<T> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self([-self.0[0], -self.0[1]])
    }
}

impl<T: Token> Real for Vector<T> {
    type Mask = VectorMask<T>;
    const WIDTH: usize = LANES;

    #[inline(always)]
    fn vectorize<U>(work: impl FnOnce() -> U) -> U {
        T::assumed().vectorize(work)
    }

    #[inline(always)]
    fn from_fn(mut lane: impl FnMut(usize) -> f64) -> Self {
        let mut values = [0.0; LANES];
        for (index, value) in values.iter_mut().enumerate() {
            *value = lane(index);
        }
        Self([
            f64x8::from_slice(T::assumed(), &values[..8]),
            f64x8::from_slice(T::assumed(), &values[8..]),
        ])
    }

    #[inline(always)]
    fn gather<'a>(row: impl Fn(usize) -> &'a [f64; 4]) -> [Self; 4] {
        let quarters =
            [four_rows(0, &row), four_rows(4, &row), four_rows(8, &row), four_rows(12, &row)];
        [joined(&quarters, 0), joined(&quarters, 1), joined(&quarters, 2), joined(&quarters, 3)]
    }

    #[inline(always)]
    fn scatter(self, sums: &mut [Self], index: impl Fn(usize) -> usize) {
        for lane in 0..LANES {
            sums[index(lane)].0[lane / 8][lane % 8] += self.0[lane / 8][lane % 8];
        }
    }

    #[inline(always)]
    fn lane(&self, lane: usize) -> f64 {
        self.0[lane / 8][lane % 8]
    }

    #[inline(always)]
    fn less(self, other: impl Into<Self>) -> VectorMask<T> {
        let [a, b] = self.0;
        let [c, d] = other.into().0;
        VectorMask([a.simd_lt(c), b.simd_lt(d)])
    }

    #[inline(always)]
    fn less_eq(self, other: impl Into<Self>) -> VectorMask<T> {
        let [a, b] = self.0;
        let [c, d] = other.into().0;
        VectorMask([a.simd_le(c), b.simd_le(d)])
    }

    #[inline(always)]
    fn equals(self, other: impl Into<Self>) -> VectorMask<T> {
        let [a, b] = self.0;
        let [c, d] = other.into().0;
        VectorMask([a.simd_eq(c), b.simd_eq(d)])
    }

    #[inline(always)]
    fn select(mask: VectorMask<T>, yes: impl Into<Self>, no: impl Into<Self>) -> Self {
        let [a, b] = yes.into().0;
        let [c, d] = no.into().0;
        Self([mask.0[0].select(a, c), mask.0[1].select(b, d)])
    }

    // Lane by lane, the compiler finds the one instruction and drops a constant's test for NaN. The
    // SIMD crate's own `max` leaves a NaN's fate to the processor.
    #[inline(always)]
    fn max(self, other: impl Into<Self>) -> Self {
        let other = other.into();
        Self::from_fn(
            #[inline(always)]
            |lane| Real::max(self.lane(lane), other.lane(lane)),
        )
    }

    #[inline(always)]
    fn min(self, other: impl Into<Self>) -> Self {
        let other = other.into();
        Self::from_fn(
            #[inline(always)]
            |lane| Real::min(self.lane(lane), other.lane(lane)),
        )
    }

    #[inline(always)]
    fn mul_add(self, factor: impl Into<Self>, term: impl Into<Self>) -> Self {
        let [a, b] = factor.into().0;
        let [c, d] = term.into().0;
        Self([self.0[0].mul_add_precise(a, c), self.0[1].mul_add_precise(b, d)])
    }

    #[inline(always)]
    fn abs(self) -> Self {
        Self([self.0[0].abs(), self.0[1].abs()])
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        Self([self.0[0].sqrt(), self.0[1].sqrt()])
    }

    elementary_functions!();
}

impl<T: Token> From<bool> for VectorMask<T> {
    #[inline(always)]
    fn from(value: bool) -> Self {
        Self([mask64x8::splat(T::assumed(), value); 2])
    }
}

impl<T: Token> Not for VectorMask<T> {
    type Output = Self;

    #[inline(always)]
    fn not(self) -> Self {
        Self([!self.0[0], !self.0[1]])
    }
}

impl<T: Token> Mask for VectorMask<T> {
    #[inline(always)]
    fn any(self) -> bool {
        (self.0[0] | self.0[1]).any_true()
    }

    #[inline(always)]
    fn all(self) -> bool {
        (self.0[0] & self.0[1]).all_true()
    }
}

impl<T: Token> Raw for Vector<T> {
    type Bits = VectorBits<T>;

    #[inline(always)]
    fn bits(self) -> VectorBits<T> {
        VectorBits([self.0[0].bitcast(), self.0[1].bitcast()])
    }

    #[inline(always)]
    fn with_bits(bits: VectorBits<T>) -> Self {
        Self([bits.0[0].bitcast(), bits.0[1].bitcast()])
    }

    #[inline(always)]
    fn store(self, into: &mut [f64]) {
        self.0[0].store_slice(&mut into[..8]);
        self.0[1].store_slice(&mut into[8..LANES]);
    }

    #[inline(always)]
    fn set_lane(&mut self, lane: usize, value: f64) {
        self.0[lane / 8][lane % 8] = value;
    }

    #[inline(always)]
    fn cubic<'a>(self, coefficients: impl Fn(usize) -> &'a [f64; 4]) -> Self {
        let (a, b) = self.0[0].split();
        let (c, d) = self.0[1].split();
        Self([
            four_cubics(a, 0, &coefficients).combine(four_cubics(b, 4, &coefficients)),
            four_cubics(c, 8, &coefficients).combine(four_cubics(d, 12, &coefficients)),
        ])
    }

    #[inline(always)]
    fn lanes(mask: VectorMask<T>) -> u64 {
        mask.0[0].to_bitmask() | mask.0[1].to_bitmask() << 8
    }
}

#[inline(always)]
fn four_cubics<'a, T: Token>(
    x: f64x4<T>,
    first: usize,
    coefficients: &impl Fn(usize) -> &'a [f64; 4],
) -> f64x4<T> {
    let [a, b, c, d] = four_rows(first, coefficients);
    d.mul_add_precise(x, c).mul_add_precise(x, b).mul_add_precise(x, a)
}

/// The columns of four lanes' rows. They are loaded in pairs, which takes half the shuffles of loading them one by one.
#[inline(always)]
fn four_rows<'a, T: Token>(first: usize, row: &impl Fn(usize) -> &'a [f64; 4]) -> [f64x4<T>; 4] {
    let rows = [row(first), row(first + 1), row(first + 2), row(first + 3)];
    let [a, b] = transposed(rows, 0);
    let [c, d] = transposed(rows, 2);
    [a, b, c, d]
}

/// One column, from the four quarters of the lanes.
#[inline(always)]
fn joined<T: Token>([a, b, c, d]: &[[f64x4<T>; 4]; 4], column: usize) -> Vector<T> {
    Vector([a[column].combine(b[column]), c[column].combine(d[column])])
}

#[inline(always)]
fn transposed<T: Token>(rows: [&[f64; 4]; 4], column: usize) -> [f64x4<T>; 2] {
    let a = f64x2::from_slice(T::assumed(), &rows[0][column..][..2]);
    let b = f64x2::from_slice(T::assumed(), &rows[1][column..][..2]);
    let c = f64x2::from_slice(T::assumed(), &rows[2][column..][..2]);
    let d = f64x2::from_slice(T::assumed(), &rows[3][column..][..2]);
    [a.zip_low(b).combine(c.zip_low(d)), a.zip_high(b).combine(c.zip_high(d))]
}

macro_rules! shifts {
    ($($trait:ident $method:ident),*) => {$(
        impl<T: Token> $trait<u32> for VectorBits<T> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, places: u32) -> Self {
                Self([self.0[0].$method(places), self.0[1].$method(places)])
            }
        }
    )*};
}
shifts!(Shl shl, Shr shr);

impl<T: Token> From<u64> for VectorBits<T> {
    #[inline(always)]
    fn from(word: u64) -> Self {
        Self([u64x8::splat(T::assumed(), word); 2])
    }
}

impl<T: Token> Bits for VectorBits<T> {
    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        Self([self.0[0] + other.0[0], self.0[1] + other.0[1]])
    }
}
