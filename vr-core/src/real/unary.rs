//! The functions of one number, each with its derivative.

use super::{Differentiable, Real};

/// The [`Real`] function of the same name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Unary {
    Sqrt,
    Exp,
    Ln,
    NormalCdf,
    NormalQuantile,
    ExpM1,
    Ln1p,
    Sin,
    Cos,
    Tanh,
    Atan,
    Apply(&'static Differentiable),
}

impl Unary {
    /// Its value at a number.
    #[inline(always)]
    pub fn of<R: Real>(self, x: R) -> R {
        match self {
            Self::Sqrt => x.sqrt(),
            Self::Exp => x.exp(),
            Self::Ln => x.ln(),
            Self::NormalCdf => x.normal_cdf(),
            Self::NormalQuantile => x.normal_quantile(),
            Self::ExpM1 => x.exp_m1(),
            Self::Ln1p => x.ln_1p(),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Tanh => x.tanh(),
            Self::Atan => x.atan(),
            Self::Apply(function) => x.apply(function),
        }
    }

    /// Its derivative at a number, where it has this value.
    #[inline(always)]
    pub fn slope<R: Real>(self, x: R, value: R) -> R {
        match self {
            Self::Sqrt => R::from(0.5) / value,
            Self::Exp => value,
            Self::Ln => R::one() / x,
            Self::NormalCdf => x.normal_pdf(),
            Self::NormalQuantile => R::one() / value.normal_pdf(),
            Self::ExpM1 => value + 1.0,
            Self::Ln1p => R::one() / (x + 1.0),
            Self::Sin => x.cos(),
            Self::Cos => -x.sin(),
            Self::Tanh => (-value).mul_add(value, 1.0),
            Self::Atan => R::one() / x.mul_add(x, 1.0),
            Self::Apply(function) => R::from_fn(|lane| (function.derivative)(x.lane(lane))),
        }
    }
}

/// Writes the methods of `Real` for all of these but `exp`, from one method that takes a [`Unary`].
macro_rules! for_functions {
    ($through:ident) => {
        for_functions!($through: sqrt Sqrt, ln Ln, normal_cdf NormalCdf, normal_quantile NormalQuantile);
        for_functions!($through: exp_m1 ExpM1, ln_1p Ln1p, sin Sin, cos Cos, tanh Tanh, atan Atan);

        #[inline(always)]
        fn apply(self, function: &'static Differentiable) -> Self {
            self.$through(Unary::Apply(function))
        }
    };
    ($through:ident: $($method:ident $function:ident),+) => {$(
        #[inline(always)]
        fn $method(self) -> Self {
            self.$through(Unary::$function)
        }
    )+};
}
pub(crate) use for_functions;
