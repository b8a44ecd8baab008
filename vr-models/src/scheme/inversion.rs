use crate::levy::sampling::{Driver, Increments};
use crate::levy::{Laws, LevyProcess, Quantile, Subordinated};
use crate::{Parameters, Real, Result, TimeGrid};

/// Samples a Lévy process step by step: each increment is the quantile at the probability of the
/// driver's increment.
///
/// - **Assumes** any [`Levy`](crate::levy::Levy) process. It has no bias on any grid.
/// - **Cost:** a table for each distinct step, then a look-up and an exponential for each step and
///   factor.
/// - **Choose it** for pseudo-random points, before [`Pca`](struct@crate::reduction::Pca) (PCAS), or before
///   [`Auto`](crate::reduction::Auto), which bridges the process where that pays.
///
/// ```
/// use vr_models::prelude::*;
///
/// let process = NormalInverseGaussian::builder().theta(-0.1).sigma(0.2).nu(0.1).build()?;
/// let option = Asian::call(100.0, Dates::uniform(1.0, 4)?)?;
/// let pricer = Pricer::new(ExponentialLevy::builder().process(process).spot(100.0).rate(0.05).build()?, option);
/// let estimate = pricer.with(Pca).with(Sobol).run(Stop::paths(8192))?;
/// assert!(estimate.variance_reduction() > Some(10.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Inversion;

/// What turns each increment of the driver into a standard normal.
pub(super) fn scales(grid: &TimeGrid) -> Vec<f64> {
    grid.intervals().map(|(start, end)| (end - start).sqrt().recip()).collect()
}

impl<L: LevyProcess> Increments<Inversion> for L {
    type Plan = (Laws<L::Increment>, Vec<f64>);

    fn plan(&self, _: &Inversion, grid: &TimeGrid) -> Result<Self::Plan> {
        let lengths = grid.intervals().map(|(start, end)| [end - start]);
        Ok((Laws::new(lengths, |[dt]| self.increment(dt))?, scales(grid)))
    }

    #[inline(always)]
    fn sample<R: Real>(
        &self,
        (laws, scales): &Self::Plan,
        driver: Driver<R>,
        increments: &mut [R],
        _: &mut [R],
    ) {
        R::vectorize(
            #[inline(always)]
            || {
                let first = driver.first_step;
                for (step, (increment, &scale)) in
                    increments.iter_mut().zip(&scales[first..]).enumerate()
                {
                    *increment = laws.get(first + step).at(driver.rise(step, step + 1) * scale);
                }
            },
        );
    }
}

impl<C: LevyProcess + Parameters> Increments<Inversion> for Subordinated<C> {
    type Plan = <C as Increments<Inversion>>::Plan;

    fn plan(&self, scheme: &Inversion, grid: &TimeGrid) -> Result<Self::Plan> {
        self.clock_plan(scheme, grid)
    }

    #[inline(always)]
    fn sample<R: Real>(
        &self,
        plan: &Self::Plan,
        driver: Driver<R>,
        increments: &mut [R],
        _: &mut [R],
    ) {
        self.ticks::<Inversion, R>(plan, driver, increments);
        for (step, (tick, scale)) in
            increments.iter_mut().zip(&plan.1[driver.first_step..]).enumerate()
        {
            let noise = driver.next().rise(step, step + 1) * (scale * self.sigma);
            *tick = tick.sqrt().mul_add(noise, *tick * self.theta);
        }
    }
}
