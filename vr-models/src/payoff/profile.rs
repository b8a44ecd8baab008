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

    /// Black's formula: the mean payment on a lognormal underlying, given the mean and variance of
    /// its logarithm.
    #[inline(always)]
    pub(crate) fn black<R: Real>(self, strike: f64, mean: R, variance: R) -> R {
        let deviation = variance.sqrt();
        let forward = variance.mul_add(0.5, mean).exp();
        let d2 = (mean - Real::ln(strike)) / deviation;
        let d1 = d2 + deviation;
        let value = match self {
            Self::Binary(side) => (d2 * side.sign()).normal_cdf(),
            Self::Vanilla(side) => {
                let sign = side.sign();
                (forward * (d1 * sign).normal_cdf() - (d2 * sign).normal_cdf() * strike) * sign
            }
            Self::Straddle => {
                forward * (d1.normal_cdf() * 2.0 - 1.0) - (d2.normal_cdf() * 2.0 - 1.0) * strike
            }
        };
        R::select(variance.greater(0.0), value, self.pay(forward - strike))
    }
}
