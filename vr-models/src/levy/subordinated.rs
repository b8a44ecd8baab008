//! Brownian motion with drift, run on a random clock of unit mean.

use super::sampling::Factors;
use super::{Gamma, GammaDifference, InverseGaussian, LevyProcess};
use crate::internal::Terms;
use crate::{Constraint, Parameters, Result};

/// `theta · clock + sigma · W(clock)`. The first factor drives the clock.
pub trait Subordinated: Parameters {
    type Clock: LevyProcess;

    fn clock(&self) -> Self::Clock;

    /// `theta` and `sigma`.
    fn loadings(&self) -> [f64; 2];
}

macro_rules! subordinated {
    ($(#[$doc:meta])* $name:ident on $clock:ident, scale in $range:expr) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Parameters)]
        #[parameters(serde)]
        pub struct $name {
            /// Sets the drift for each unit of the clock, which gives the skew.
            pub(super) theta: f64,
            /// Sets the volatility on the clock.
            #[param(non_negative)]
            pub(super) sigma: f64,
            /// Sets the clock's variance at time 1, which gives the kurtosis.
            #[param(positive)]
            pub(super) nu: f64,
        }

        impl Subordinated for $name {
            type Clock = $clock;

            #[inline(always)]
            fn clock(&self) -> $clock {
                $clock { mean: 1.0, variance: self.nu }
            }

            #[inline(always)]
            fn loadings(&self) -> [f64; 2] {
                [self.theta, self.sigma]
            }
        }

        impl Factors for $name {
            const FACTORS: usize = 2;
            const GAUSSIAN: std::ops::Range<usize> = 1..2;

            fn weights(&self) -> Vec<f64> {
                // The clock scales the Brownian motion too, so it ranks level with it, and first.
                vec![1.0; 2]
            }

            fn add_fields(&self, terms: &mut Terms) {
                terms.add(self);
            }

            fn correction(&self) -> Result<f64> {
                let scale = self.nu * (self.theta + self.sigma * self.sigma / 2.0);
                Constraint::range($range).check("nu (theta + sigma² / 2), for a martingale correction", scale)?;
                Ok(Self::clock_cumulant(scale) / self.nu)
            }
        }
    };
}

subordinated! {
    /// The variance gamma process `theta G(t) + sigma W(G(t))`, for a gamma clock `G`.
    ///
    /// ```
    /// use vr_models::prelude::*;
    ///
    /// let process = VarianceGamma::builder().theta(-0.2).sigma(0.3).nu(0.1).build()?;
    /// let model = ExponentialLevy::builder().process(process.as_difference()).spot(100.0).rate(0.1).build()?;
    /// let pricer = Pricer::new(model, Asian::call(101.0, Dates::uniform(10.0, 32)?)?);
    /// let pricer = pricer.scheme(BridgeInversion).with(Bridge).with(Sobol);
    /// assert!((pricer.run(Stop::paths(1 << 14))?.value() - 29.9165).abs() < 0.2);
    /// # Ok::<(), Error>(())
    /// ```
    VarianceGamma on Gamma, scale in ..1.0
}

subordinated! {
    /// The normal inverse Gaussian process `theta I(t) + sigma W(I(t))`, for an inverse Gaussian clock
    /// `I`. In the usual parameters, `beta = theta / sigma²`, `delta = sigma / √nu` and
    /// `alpha² = beta² + 1 / (nu sigma²)`.
    NormalInverseGaussian on InverseGaussian, scale in ..=0.5
}

impl VarianceGamma {
    /// The same law as the difference of two gamma processes, which suits Sobol' points better.
    pub fn as_difference(self) -> GammaDifference {
        GammaDifference(self)
    }

    fn clock_cumulant(scale: f64) -> f64 {
        -(-scale).ln_1p()
    }
}

impl NormalInverseGaussian {
    fn clock_cumulant(scale: f64) -> f64 {
        2.0 * scale / (1.0 + (1.0 - 2.0 * scale).sqrt())
    }
}
