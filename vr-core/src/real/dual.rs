//! Forward-mode derivatives.

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::sealed::Sealed;
use super::unary::{Unary, for_functions};
use super::{Differentiable, Mask, Real, derived_operators};

/// A value and its derivative in one direction.
///
/// Any function generic over [`Real`] can be differentiated by calling it on these. A zero tangent
/// stays zero even where the derivative is infinite, as it is for `sqrt` at 0.
///
/// ```
/// use vr_core::{Dual, Real};
///
/// let x = Dual::new(4.0, 1.0);
/// assert_eq!((x * x.sqrt()).tangent(), 3.0);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Dual<R> {
    value: R,
    tangent: R,
}

impl<R: Real> Dual<R> {
    /// A value that moves at the rate `tangent`.
    #[inline(always)]
    pub fn new(value: R, tangent: R) -> Self {
        Self { value, tangent }
    }

    /// The value.
    #[inline(always)]
    pub fn value(self) -> R {
        self.value
    }

    /// The derivative.
    #[inline(always)]
    pub fn tangent(self) -> R {
        self.tangent
    }

    #[inline(always)]
    fn chain(self, slope: R) -> R {
        R::select(self.tangent.equals(0.0), 0.0, self.tangent * slope)
    }

    #[inline(always)]
    fn through(self, function: Unary) -> Self {
        let value = function.of(self.value);
        Self::new(value, self.chain(function.slope(self.value, value)))
    }
}

impl<R: Real> Sealed for Dual<R> {}
impl<R: Real> super::tagged::Taggable for Dual<R> {}
derived_operators!([R: Real] Dual<R>);

impl<R: Real> From<f64> for Dual<R> {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self::new(value.into(), R::zero())
    }
}

impl<R: Real> Neg for Dual<R> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self::new(-self.value, -self.tangent)
    }
}

impl<R: Real> Add for Dual<R> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self::new(self.value + other.value, self.tangent + other.tangent)
    }
}

impl<R: Real> Sub for Dual<R> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self::new(self.value - other.value, self.tangent - other.tangent)
    }
}

impl<R: Real> Mul for Dual<R> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let tangent = self.tangent.mul_add(other.value, self.value * other.tangent);
        Self::new(self.value * other.value, tangent)
    }
}

impl<R: Real> Div for Dual<R> {
    type Output = Self;

    #[inline(always)]
    fn div(self, other: Self) -> Self {
        let value = self.value / other.value;
        Self::new(value, (self.tangent - value * other.tangent) / other.value)
    }
}

impl<R: Real> Real for Dual<R> {
    type Mask = R::Mask;
    const WIDTH: usize = R::WIDTH;

    #[inline(always)]
    fn vectorize<T>(work: impl FnOnce() -> T) -> T {
        R::vectorize(work)
    }

    #[inline(always)]
    fn from_fn(lane: impl FnMut(usize) -> f64) -> Self {
        Self::new(R::from_fn(lane), R::zero())
    }

    #[inline(always)]
    fn gather<'a>(row: impl Fn(usize) -> &'a [f64; 4]) -> [Self; 4] {
        let [a, b, c, d] = R::gather(row);
        let zero = R::zero();
        [Self::new(a, zero), Self::new(b, zero), Self::new(c, zero), Self::new(d, zero)]
    }

    #[inline(always)]
    fn lane(&self, lane: usize) -> f64 {
        self.value.lane(lane)
    }

    #[inline(always)]
    fn less(self, other: impl Into<Self>) -> R::Mask {
        self.value.less(other.into().value)
    }

    #[inline(always)]
    fn less_eq(self, other: impl Into<Self>) -> R::Mask {
        self.value.less_eq(other.into().value)
    }

    #[inline(always)]
    fn equals(self, other: impl Into<Self>) -> R::Mask {
        self.value.equals(other.into().value)
    }

    #[inline(always)]
    fn select(mask: R::Mask, yes: impl Into<Self>, no: impl Into<Self>) -> Self {
        let yes = yes.into();
        let no = no.into();
        Self::new(R::select(mask, yes.value, no.value), R::select(mask, yes.tangent, no.tangent))
    }

    #[inline(always)]
    fn mul_add(self, factor: impl Into<Self>, term: impl Into<Self>) -> Self {
        let factor = factor.into();
        let term = term.into();
        let tangent = self.value.mul_add(factor.tangent, term.tangent);
        let tangent = self.tangent.mul_add(factor.value, tangent);
        Self::new(self.value.mul_add(factor.value, term.value), tangent)
    }

    #[inline(always)]
    fn abs(self) -> Self {
        Self::new(self.value.abs(), R::select(self.value.less(0.0), -self.tangent, self.tangent))
    }

    for_functions!(through);

    #[inline(always)]
    fn exp(self) -> Self {
        let value = self.value.exp();
        // The logarithm of an asset that is absorbed at 0 may have an infinite slope.
        Self::new(value, R::select(value.equals(0.0), 0.0, self.chain(value)))
    }

    #[inline(always)]
    fn pow(self, exponent: impl Into<Self>) -> Self {
        let exponent = exponent.into();
        let x = self.value;
        let y = exponent.value;
        let value = x.pow(y);
        let mut slope = value / x;
        if x.equals(0.0).any() {
            slope = R::select(x.equals(0.0), x.pow(y - 1.0), slope);
        }
        let mut tangent = self.chain(R::select(y.equals(0.0), 0.0, slope * y));
        if !exponent.tangent.is_zero() {
            tangent += exponent.chain(R::select(value.equals(0.0), 0.0, value * x.ln()));
        }
        Self::new(value, tangent)
    }
}
