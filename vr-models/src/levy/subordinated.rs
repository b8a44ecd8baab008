//! Brownian motion with drift, run on a random clock.

use super::sampling::{Driver, Factors, Increments};
use super::{Gamma, GammaDifference, InverseGaussian, LevyProcess, Quantile, cumulant};
use crate::internal::Terms;
use crate::{Constraint, Parameters, Real, Result, TimeGrid};

/// `theta T(t) + sigma W(T(t))`, for any clock `T`: a Lévy process that only rises.
///
/// The first factor drives the clock. Every scheme samples it, [`PathPca`](crate::scheme::PathPca) included, and
/// [`BridgeInversion`](crate::scheme::BridgeInversion) bridges both the clock and the Brownian motion.
///
/// ```
/// use vr_models::levy::{Complex, Law, LevyLaw};
/// use vr_models::prelude::*;
///
/// /// A tempered stable clock of unit mean.
/// #[derive(Clone, Parameters)]
/// struct Tempered { index: f64, rate: f64 }
///
/// impl LevyLaw for Tempered {
///     fn law(&self, time: f64) -> Law<'_> {
///         let Self { index, rate } = *self;
///         Law::characteristic(move |u| (time * rate / index * (1.0 - Complex::new(1.0, -u / rate).powf(index))).exp())
///     }
/// }
///
/// let clock = Tempered::builder().index(0.3).rate(5.0).build()?;
/// let process = Subordinated::builder().clock(clock).theta(-0.2).sigma(0.3).build()?;
/// let model = ExponentialLevy::builder().process(process).spot(100.0).rate(0.05).build()?;
/// let pricer = Pricer::new(model, Asian::call(100.0, Dates::uniform(1.0, 8)?)?).scheme(PathPca::new(Inversion));
/// assert!(pricer.with(Pca).with(Sobol).run(Stop::paths(8192))?.variance_reduction() > Some(20.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Parameters)]
#[parameters(serde)]
pub struct Subordinated<C: LevyProcess + Parameters> {
    /// Sets the clock, whose parameters join these.
    #[param(nested)]
    pub(crate) clock: C,
    /// Sets the drift for each unit of the clock, which gives the skew.
    pub(crate) theta: f64,
    /// Sets the volatility on the clock.
    #[param(non_negative)]
    pub(crate) sigma: f64,
}

impl<C: LevyProcess + Parameters> Subordinated<C> {
    /// Prepares the clock under a scheme, if it only rises.
    pub(crate) fn clock_plan<S>(
        &self,
        scheme: &S,
        grid: &TimeGrid,
    ) -> Result<<C as Increments<S>>::Plan>
    where
        C: Increments<S>,
    {
        /// A table may dip below 0 by this share of a large tick, at this score.
        const DIP: (f64, f64) = (1e-9, 5.0);
        self.validate()?;
        let shortest = grid.intervals().map(|(start, end)| end - start).reduce(f64::min);
        // A gamma clock only rises, so it is spared the table that this test needs.
        if let Some(step) = shortest.filter(|_| self.clock.as_gamma().is_none()) {
            let ticks = self.clock.increment(step)?;
            let least: f64 = ticks.at(-DIP.1);
            if least < -DIP.0 * ticks.at(DIP.1) {
                Constraint::NON_NEGATIVE.check("a tick of the clock", least)?;
            }
        }
        self.clock.plan(scheme, grid)
    }

    /// Writes the clock's tick over each step.
    #[inline(always)]
    pub(crate) fn ticks<S, R: Real>(
        &self,
        plan: &<C as Increments<S>>::Plan,
        driver: Driver<R>,
        ticks: &mut [R],
    ) where
        C: Increments<S>,
    {
        self.clock.sample(plan, driver, ticks, &mut []);
        R::vectorize(
            #[inline(always)]
            || {
                for tick in ticks {
                    *tick = tick.max(0.0);
                }
            },
        );
    }
}

impl<C: LevyProcess + Parameters> Factors for Subordinated<C> {
    const FACTORS: usize = 2;
    const GAUSSIAN: std::ops::Range<usize> = 1..2;

    fn weights(&self) -> Vec<f64> {
        // The clock scales the Brownian motion too, so it ranks level with it, and first.
        vec![1.0; 2]
    }

    fn correction(&self) -> Result<f64> {
        cumulant(&self.clock.increment(1.0)?, self.theta + self.sigma * self.sigma / 2.0)
    }

    fn split_cost(&self) -> f64 {
        self.clock.split_cost()
    }

    fn add_fields(&self, terms: &mut Terms) {
        self.add_own_terms(terms);
    }
}

/// A process on a built-in clock of unit mean, whose martingale correction has a closed form.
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

        impl $name {
            #[inline(always)]
            pub(super) fn subordinated(&self) -> Subordinated<$clock> {
                Subordinated { clock: $clock { mean: 1.0, variance: self.nu }, theta: self.theta, sigma: self.sigma }
            }
        }

        impl<S> Increments<S> for $name
        where
            Subordinated<$clock>: Increments<S>,
        {
            type Plan = <Subordinated<$clock> as Increments<S>>::Plan;

            fn plan(&self, scheme: &S, grid: &TimeGrid) -> Result<Self::Plan> {
                self.validate()?;
                self.subordinated().plan(scheme, grid)
            }

            fn width(plan: &Self::Plan) -> usize {
                <Subordinated<$clock>>::width(plan)
            }

            #[inline(always)]
            fn sample<R: Real>(&self, plan: &Self::Plan, driver: Driver<R>, increments: &mut [R], workspace: &mut [R]) {
                self.subordinated().sample(plan, driver, increments, workspace);
            }
        }

        impl Factors for $name {
            const FACTORS: usize = <Subordinated<$clock>>::FACTORS;
            const GAUSSIAN: std::ops::Range<usize> = <Subordinated<$clock>>::GAUSSIAN;

            fn weights(&self) -> Vec<f64> {
                self.subordinated().weights()
            }

            fn split_cost(&self) -> f64 {
                self.subordinated().split_cost()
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
