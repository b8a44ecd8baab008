use std::sync::Arc;

use super::Controlled;
use crate::integrand::{Simulated, Trajectory};
use crate::process::BrownianMotion;
use crate::reduction::{Batch, Statistic, ValueFunction};
use crate::{Diffusion, Fixed, Model, Real, Result, Setup, TimeGrid, VarianceReduction};

/// The martingale part of an approximate value function, as a control of mean zero:
/// `Σₖ D(tₖ) ∇u(tₖ, Xₖ) · σ(tₖ, Xₖ) ΔWₖ` over the steps of the grid.
///
/// With the true value function it cancels all the variance as the steps shrink.
///
/// - **Assumes** a [`Diffusion`], and a scheme whose states do not look ahead. `u` takes the model's
///   states, which for [`Heston`](crate::model::Heston) are `v` and `ln S`.
/// - **Error:** that of the residual. The mean is zero for any `u`.
/// - **Cost:** one gradient and one diffusion matrix a step. An exact scheme needs `.steps(..)`.
/// - **Choose it** over [`DeltaHedge`](super::DeltaHedge) to hedge states that are no assets, or when
///   forwards are unknown.
///
/// ```
/// use vr_models::prelude::*;
///
/// let model = Cir::builder().initial(1.0).speed(0.5).level(1.5).vol(0.2).build()?;
/// let mean = ValueFn::new(|t, [x]| x * (0.5 * (t - 1.0)).exp());
/// let pricer = Pricer::new(model, European::call(0.8, Maturity(1.0))?).with(MartingaleControl::new(mean));
/// assert!(pricer.run(Stop::paths(500))?.variance_reduction() > Some(100.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct MartingaleControl<V>(V);

impl<V> MartingaleControl<V> {
    /// From a [`ValueFunction`] of the model's states.
    pub fn new<const N: usize>(value: V) -> Self
    where
        V: ValueFunction<N>,
    {
        Self(value)
    }
}

/// The stochastic integral of each of some functions, with the deterministic discount factor of each
/// node.
#[derive(Clone, Debug)]
pub struct StochasticIntegrals<V> {
    values: Arc<[V]>,
    discounts: Vec<f64>,
}

impl<I, V, const N: usize, const F: usize> VarianceReduction<I> for MartingaleControl<V>
where
    I: Simulated<Model: Model<Shape = Fixed<N, F>, Driver = BrownianMotion> + Diffusion<N, F>>,
    V: ValueFunction<N>,
{
    type Output = Controlled<I, StochasticIntegrals<V>>;

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<Self::Output> {
        Ok(StochasticIntegrals::wrap(inner, [self.0.clone()].into()))
    }
}

impl<I, V, const N: usize, const F: usize> Statistic<I> for StochasticIntegrals<V>
where
    I: Simulated<Model: Model<Shape = Fixed<N, F>> + Diffusion<N, F>>,
    V: ValueFunction<N>,
{
    fn evaluate<R: Real>(&self, batch: Batch<I, R>, values: &mut [R]) {
        let simulation = batch.inner.simulation();
        self.along(simulation.model(), simulation.grid(), batch.trajectory(), values);
    }
}

impl<V> StochasticIntegrals<V> {
    pub(crate) fn wrap<I: Simulated>(inner: I, values: Arc<[V]>) -> Controlled<I, Self>
    where
        Self: Statistic<I>,
    {
        let simulation = inner.simulation();
        let means = vec![0.0; values.len()];
        let discounts = simulation
            .grid()
            .times()
            .iter()
            .map(|&time| simulation.model().discount(time))
            .collect();
        Controlled::new(inner, Self { values, discounts }, means)
    }

    fn along<R: Real, const N: usize, const F: usize>(
        &self,
        model: &impl Diffusion<N, F>,
        grid: &TimeGrid,
        trajectory: Trajectory<R>,
        integrals: &mut [R],
    ) where
        V: ValueFunction<N>,
    {
        let states = trajectory.states().as_chunks::<N>().0;
        let driver = trajectory.driver();
        // A scheme's extra normals widen each row.
        let width = driver.len() / states.len();
        R::vectorize(
            #[inline(always)]
            || {
                let mut accrued = R::one();
                integrals.fill(R::zero());
                for (step, (time, end)) in grid.intervals().enumerate() {
                    let mut shocks = [R::zero(); N];
                    for (shock, loadings) in
                        shocks.iter_mut().zip(model.diffusion(time, states[step]))
                    {
                        for (factor, loading) in loadings.into_iter().enumerate() {
                            let before = step * width + factor;
                            *shock =
                                loading.mul_add(driver[before + width] - driver[before], *shock);
                        }
                        *shock *= accrued * self.discounts[step];
                    }
                    for (integral, value) in integrals.iter_mut().zip(&*self.values) {
                        for (slope, shock) in
                            value.gradient(time, states[step]).into_iter().zip(shocks)
                        {
                            *integral = slope.mul_add(shock, *integral);
                        }
                    }
                    if let Some(rate) = model.short_rate(time, &states[step]) {
                        accrued *= (rate * (time - end)).exp();
                    }
                }
            },
        );
    }
}

/// `gradient · diffusion` for one factor.
#[inline(always)]
pub(crate) fn exposure<R: Real, const N: usize, const F: usize>(
    gradient: &[R; N],
    diffusion: &[[R; F]; N],
    factor: usize,
) -> R {
    let mut sum = R::zero();
    for (slope, loadings) in gradient.iter().zip(diffusion) {
        sum = slope.mul_add(loadings[factor], sum);
    }
    sum
}
