use serde::{Deserialize, Serialize};

use crate::Real;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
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
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "Name", into = "Name")]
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
        let d2 = (mean - Real::ln(strike.max(0.0))) / deviation;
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

/// How a profile is saved.
#[derive(Serialize, Deserialize)]
#[serde(rename = "Profile", rename_all = "snake_case")]
enum Name {
    Call,
    Put,
    BinaryCall,
    BinaryPut,
    Straddle,
}

impl From<Profile> for Name {
    fn from(profile: Profile) -> Self {
        match profile {
            Profile::Vanilla(Side::Call) => Self::Call,
            Profile::Vanilla(Side::Put) => Self::Put,
            Profile::Binary(Side::Call) => Self::BinaryCall,
            Profile::Binary(Side::Put) => Self::BinaryPut,
            Profile::Straddle => Self::Straddle,
        }
    }
}

impl From<Name> for Profile {
    fn from(name: Name) -> Self {
        match name {
            Name::Call => Self::Vanilla(Side::Call),
            Name::Put => Self::Vanilla(Side::Put),
            Name::BinaryCall => Self::Binary(Side::Call),
            Name::BinaryPut => Self::Binary(Side::Put),
            Name::Straddle => Self::Straddle,
        }
    }
}
