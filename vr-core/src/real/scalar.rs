//! `f64` as one lane: the portable fallback, and the reference for the SIMD lanes.

use super::sealed::{Bits, Raw, Sealed};
use super::{Lanes, Mask, Real, elementary_functions};

impl Sealed for f64 {}
impl Sealed for bool {}
impl Lanes for f64 {}

impl Mask for bool {
    #[inline(always)]
    fn any(self) -> bool {
        self
    }
}

impl Real for f64 {
    type Mask = bool;
    const WIDTH: usize = 1;

    #[inline]
    fn vectorize<T>(work: impl FnOnce() -> T) -> T {
        work()
    }

    #[inline(always)]
    fn from_fn(mut lane: impl FnMut(usize) -> f64) -> Self {
        lane(0)
    }

    #[inline(always)]
    fn lane(&self, _: usize) -> f64 {
        *self
    }

    #[inline(always)]
    fn less(self, other: impl Into<Self>) -> bool {
        self < other.into()
    }

    #[inline(always)]
    fn less_eq(self, other: impl Into<Self>) -> bool {
        self <= other.into()
    }

    #[inline(always)]
    fn equals(self, other: impl Into<Self>) -> bool {
        self == other.into()
    }

    #[inline(always)]
    fn select(mask: bool, yes: impl Into<Self>, no: impl Into<Self>) -> Self {
        if mask { yes.into() } else { no.into() }
    }

    #[inline(always)]
    fn mul_add(self, factor: impl Into<Self>, term: impl Into<Self>) -> Self {
        f64::mul_add(self, factor.into(), term.into())
    }

    #[inline(always)]
    fn abs(self) -> Self {
        f64::abs(self)
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        f64::sqrt(self)
    }

    elementary_functions!();
}

impl Raw for f64 {
    type Bits = u64;

    #[inline(always)]
    fn bits(self) -> u64 {
        self.to_bits()
    }

    #[inline(always)]
    fn with_bits(bits: u64) -> Self {
        f64::from_bits(bits)
    }

    #[inline(always)]
    fn store(self, into: &mut [f64]) {
        into[0] = self;
    }

    #[inline(always)]
    fn set_lane(&mut self, _: usize, value: f64) {
        *self = value;
    }

    #[inline(always)]
    fn cubic<'a>(self, coefficients: impl Fn(usize) -> &'a [f64; 4]) -> Self {
        let [a, b, c, d] = *coefficients(0);
        d.mul_add(self, c).mul_add(self, b).mul_add(self, a)
    }

    #[inline(always)]
    fn lanes(mask: bool) -> u64 {
        mask.into()
    }
}

impl Bits for u64 {
    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self.wrapping_add(other)
    }
}
