//! The scalar that models and payoffs are written in.

mod by_lane;
mod coefficients;
mod dual;
mod function;
mod instruction_set;
pub(crate) mod math;
#[cfg_attr(not(any(target_arch = "x86_64", target_arch = "aarch64")), path = "no_processor.rs")]
mod processor;
mod scalar;
pub(crate) mod tagged;
#[cfg(test)]
mod tests;
mod trigonometry;
pub(crate) mod unary;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod vector;

use std::fmt::Debug;
use std::ops::{
    Add, AddAssign, BitAnd, BitOr, BitXor, Div, Mul, MulAssign, Neg, Not, Shl, Shr, Sub, SubAssign,
};

use num_traits::{One, Zero};

pub use by_lane::by_lane;
pub use dual::Dual;
pub use function::Differentiable;
pub use instruction_set::{InstructionSet, Job};
pub use processor::Widening;

/// Paths in a batch. It is the same on every machine, because random streams are laid out by it.
pub const LANES: usize = 16;

/// One real number for each of several paths.
///
/// Code generic over `Real` runs as SIMD lanes (one path a lane), as `f64`, and as [`Dual`] numbers
/// over either. Lanes and `f64` give the same bits. Constants enter on the right of an operator or
/// through `R::from`, and a branch becomes [`select`](Real::select).
///
/// Mark such code `#[inline(always)]`, closures included. It takes on the instruction set of the
/// loop that it is inlined into; left out of line it is still right, but several times slower.
///
/// ```
/// use vr_core::Real;
///
/// #[inline(always)]
/// fn up_and_in<R: Real>(maximum: R, last: R) -> R {
///     R::select(maximum.greater_eq(120.0), (last - 100.0).max(0.0), 0.0)
/// }
/// assert_eq!(up_and_in(125.0, 110.0), 10.0);
/// ```
pub trait Real:
    sealed::Sealed
    + tagged::Taggable
    + Copy
    + Debug
    + Send
    + Sync
    + 'static
    + From<f64>
    + Zero
    + One
    + Neg<Output = Self>
    + Sub<Output = Self>
    + Div<Output = Self>
    + Add<f64, Output = Self>
    + Sub<f64, Output = Self>
    + Mul<f64, Output = Self>
    + Div<f64, Output = Self>
    + AddAssign
    + SubAssign
    + MulAssign
{
    /// The result of a comparison.
    type Mask: Mask;

    /// How many paths one value holds: 1 or [`LANES`].
    const WIDTH: usize;

    /// Runs `work` with this type's instruction set enabled. Mark the closure `#[inline(always)]`.
    ///
    /// The library calls processes, schemes and payoffs this way. An [`Integrand`](crate::Integrand)
    /// puts it round its own loops, and leaves its inner integrand outside, so that each stage
    /// compiles once however it is combined.
    fn vectorize<T>(work: impl FnOnce() -> T) -> T;

    /// Builds a value lane by lane. It is a constant to [`Dual`] numbers.
    fn from_fn(lane: impl FnMut(usize) -> f64) -> Self;

    /// Reads four numbers for each lane from a table, faster than [`from_fn`](Real::from_fn) would. They are constants to
    /// [`Dual`] numbers.
    #[inline(always)]
    fn gather<'a>(row: impl Fn(usize) -> &'a [f64; 4]) -> [Self; 4] {
        std::array::from_fn(|column| Self::from_fn(|lane| row(lane)[column]))
    }

    /// Whether it notes operations instead of carrying them out, so that no value can be tested.
    #[doc(hidden)]
    const IS_SYMBOL: bool = false;

    /// Adds each lane to the same lane of one of some sums. It is the reverse of a look-up.
    #[inline(always)]
    fn scatter(self, sums: &mut [Self], index: impl Fn(usize) -> usize) {
        for lane in 0..Self::WIDTH {
            sums[index(lane)] +=
                Self::select(Self::from_fn(|own| own as f64).equals(lane as f64), self, 0.0);
        }
    }

    /// Lets a [trace](crate::formula::Trace) note a look-up in a table as one operation, which `value` gives for a plain
    /// number. For any other type it is `None`, and the caller does the look-up itself.
    #[doc(hidden)]
    #[inline(always)]
    fn look_up<T: Clone + Send + Sync + 'static>(
        self,
        _table: &T,
        _time: f64,
        _value: impl FnOnce(f64) -> f64,
    ) -> Option<Self> {
        None
    }

    /// The value in one lane, below [`WIDTH`](Real::WIDTH).
    fn lane(&self, lane: usize) -> f64;

    /// Where `self < other`.
    fn less(self, other: impl Into<Self>) -> Self::Mask;

    /// Where `self <= other`.
    fn less_eq(self, other: impl Into<Self>) -> Self::Mask;

    /// Where `self == other`.
    fn equals(self, other: impl Into<Self>) -> Self::Mask;

    /// Where `self > other`.
    #[inline(always)]
    fn greater(self, other: impl Into<Self>) -> Self::Mask {
        other.into().less(self)
    }

    /// Where `self >= other`.
    #[inline(always)]
    fn greater_eq(self, other: impl Into<Self>) -> Self::Mask {
        other.into().less_eq(self)
    }

    /// `yes` where the mask holds, and `no` elsewhere. A NaN in the side not taken does no harm.
    fn select(mask: Self::Mask, yes: impl Into<Self>, no: impl Into<Self>) -> Self;

    /// The greater value. Unlike `f64::max`, it passes on a NaN, so that a fault is reported.
    #[inline(always)]
    fn max(self, other: impl Into<Self>) -> Self {
        let other = other.into();
        Self::select(other.equals(other), Self::select(self.less(other), other, self), other)
    }

    /// The lesser value. It passes on a NaN.
    #[inline(always)]
    fn min(self, other: impl Into<Self>) -> Self {
        let other = other.into();
        Self::select(other.equals(other), Self::select(other.less(self), other, self), other)
    }

    /// `self * factor + term`, rounded once.
    fn mul_add(self, factor: impl Into<Self>, term: impl Into<Self>) -> Self;

    /// The absolute value.
    fn abs(self) -> Self;

    /// The square root, correctly rounded.
    fn sqrt(self) -> Self;

    /// The exponential, within 1 ulp.
    fn exp(self) -> Self;

    /// The natural logarithm, within 1 ulp.
    fn ln(self) -> Self;

    /// `exp(self) - 1`, within 4 ulp however small `self` is.
    fn exp_m1(self) -> Self;

    /// `ln(1 + self)`, within 2 ulp however small `self` is.
    fn ln_1p(self) -> Self;

    /// The sine, within 2 ulp.
    fn sin(self) -> Self;

    /// The cosine, within 2 ulp.
    fn cos(self) -> Self;

    /// The hyperbolic tangent, within 4 ulp.
    fn tanh(self) -> Self;

    /// The arctangent, within 4 ulp.
    fn atan(self) -> Self;

    /// A function of yours in plain `f64`, lane by lane. Unlike one that is called through [`lane`](Real::lane), it keeps
    /// its derivative.
    #[inline(always)]
    fn apply(self, function: &'static Differentiable) -> Self {
        Self::from_fn(|lane| (function.value)(self.lane(lane)))
    }

    /// `self` to a power, within `2 + 3 |exponent · ln self|` ulp, with the special values of
    /// `f64::powf`.
    fn pow(self, exponent: impl Into<Self>) -> Self;

    /// The standard normal distribution function, with a relative error under 1e-15 wherever the
    /// result is a normal number (above about -37.5).
    fn normal_cdf(self) -> Self;

    /// The standard normal quantile, with a relative error under 1e-15 on all of (0, 1). It is
    /// infinite at 0 and 1, and NaN outside.
    fn normal_quantile(self) -> Self;

    /// The standard normal density.
    #[inline(always)]
    fn normal_pdf(self) -> Self {
        (self * self * -0.5).exp() * 0.398_942_280_401_432_7
    }
}

/// One truth value for each lane of a [`Real`].
pub trait Mask:
    sealed::Sealed
    + Copy
    + From<bool>
    + Not<Output = Self>
    + BitAnd<Output = Self>
    + BitOr<Output = Self>
{
    /// Whether it holds in some lane. Use it only to skip work: a path's result must not depend on
    /// its neighbours.
    fn any(self) -> bool;

    /// Whether it holds in every lane.
    #[inline(always)]
    fn all(self) -> bool {
        !(!self).any()
    }
}

/// A [`Real`] with no derivative part: what the engine draws points in.
pub trait Lanes: Real + sealed::Raw {}

pub(crate) mod sealed {
    use super::{BitAnd, BitOr, BitXor, Shl, Shr};

    pub trait Sealed {}

    /// Access to the bits, for the elementary functions and the generator.
    pub trait Raw: super::Real + super::tagged::LaneTag {
        type Bits: Bits;
        fn bits(self) -> Self::Bits;
        fn with_bits(bits: Self::Bits) -> Self;
        fn store(self, into: &mut [f64]);
        fn set_lane(&mut self, lane: usize, value: f64);
        /// Each lane's own cubic at this value, by Horner's rule. The lowest degree is first.
        fn cubic<'a>(self, coefficients: impl Fn(usize) -> &'a [f64; 4]) -> Self;
        /// A bit for each lane in which the mask holds.
        fn lanes(mask: Self::Mask) -> u64;
    }

    /// A 64-bit word for each lane.
    pub trait Bits:
        Copy
        + From<u64>
        + BitAnd<Output = Self>
        + BitOr<Output = Self>
        + BitXor<Output = Self>
        + Shl<u32, Output = Self>
        + Shr<u32, Output = Self>
    {
        fn plus(self, other: Self) -> Self;
    }
}

/// Derives the operators with a constant, the assignments and the identities from `Self ∘ Self`.
macro_rules! derived_operators {
    ([$($generics:tt)*] $type:ty) => {
        derived_operators!(@constant [$($generics)*] $type, Add add);
        derived_operators!(@constant [$($generics)*] $type, Sub sub);
        derived_operators!(@constant [$($generics)*] $type, Mul mul);
        derived_operators!(@constant [$($generics)*] $type, Div div);
        derived_operators!(@assign [$($generics)*] $type, AddAssign add_assign +);
        derived_operators!(@assign [$($generics)*] $type, SubAssign sub_assign -);
        derived_operators!(@assign [$($generics)*] $type, MulAssign mul_assign *);

        impl<$($generics)*> num_traits::Zero for $type {
            #[inline(always)]
            fn zero() -> Self {
                Self::from(0.0)
            }

            #[inline(always)]
            fn is_zero(&self) -> bool {
                self.equals(0.0).all()
            }
        }

        impl<$($generics)*> num_traits::One for $type {
            #[inline(always)]
            fn one() -> Self {
                Self::from(1.0)
            }
        }
    };
    (@constant [$($generics:tt)*] $type:ty, $trait:ident $method:ident) => {
        impl<$($generics)*> std::ops::$trait<f64> for $type {
            type Output = Self;

            #[inline(always)]
            fn $method(self, constant: f64) -> Self {
                std::ops::$trait::$method(self, Self::from(constant))
            }
        }
    };
    (@assign [$($generics:tt)*] $type:ty, $trait:ident $method:ident $operator:tt) => {
        impl<$($generics)*> std::ops::$trait for $type {
            #[inline(always)]
            fn $method(&mut self, other: Self) {
                *self = *self $operator other;
            }
        }
    };
}
pub(crate) use derived_operators;

/// The elementary functions of a [`Lanes`] type. Each enters the instruction set by itself, so it
/// stays fast when its caller was not inlined.
macro_rules! elementary_functions {
    () => {
        elementary_functions!(math: exp exp_m1 ln ln_1p tanh normal_cdf normal_quantile);
        elementary_functions!(trigonometry: sin cos atan);

        #[inline(always)]
        fn pow(self, exponent: impl Into<Self>) -> Self {
            super::math::pow(self, exponent.into())
        }
    };
    ($module:ident: $($name:ident)+) => {$(
        #[inline(always)]
        fn $name(self) -> Self {
            Self::vectorize(
                #[inline(always)]
                move || super::$module::$name(self),
            )
        }
    )+};
}
use elementary_functions;

/// Added to an asset, so that one that is absorbed at 0 has a logarithm, far below any barrier.
const LEAST_ASSET: f64 = 1e-150;

/// Of an asset. A negative one gives NaN.
#[inline(always)]
pub(crate) fn logarithm<R: Real>(asset: R) -> R {
    (asset + LEAST_ASSET).ln()
}

/// The derivative of an asset's logarithm in the asset.
#[inline(always)]
pub fn logarithm_slope<R: Real>(asset: R) -> R {
    R::one() / (asset + LEAST_ASSET)
}
