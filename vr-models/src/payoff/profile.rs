use crate::Real;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Call,
    Put,
}

impl Side {
    #[inline(always)]
    pub(crate) fn sign(self) -> f64 {
        if self == Self::Call { 1.0 } else { -1.0 }
    }

    /// The option's payment, from the underlying less the strike.
    #[inline(always)]
    pub(crate) fn intrinsic<R: Real>(self, excess: R) -> R {
        (excess * self.sign()).max(0.0)
    }
}

/// A payment as a function of the underlying less the strike.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Profile {
    Vanilla(Side),
    /// 1 if strictly in the money.
    Binary(Side),
    Straddle,
}

impl Profile {
    #[inline(always)]
    pub(crate) fn pay<R: Real>(self, excess: R) -> R {
        match self {
            Self::Vanilla(side) => side.intrinsic(excess),
            // The zero is a product so that a NaN is passed on.
            Self::Binary(side) => {
                R::select((excess * side.sign()).greater(0.0), 1.0, excess.abs() * 0.0)
            }
            Self::Straddle => excess.abs(),
        }
    }
}
