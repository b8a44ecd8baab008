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
/// use vr_models::reduction::ValueFn;
///
/// let model = Cir::builder().initial(1.0).speed(0.5).level(1.5).vol(0.2).build()?;
/// let mean = ValueFn::new(|t, [x]| x * (0.5 * (t - 1.0)).exp());
/// let pricer = Pricer::new(model, European::call(0.8, 1.0)?).with(MartingaleControl::new(mean));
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

/// The stochastic integral, with the deterministic discount factor of each node.
#[derive(Clone, Debug)]
pub struct StochasticIntegral<V> {
    value: V,
    discounts: Vec<f64>,
}

impl<I, V, const N: usize, const F: usize> VarianceReduction<I> for MartingaleControl<V>
where
    I: Simulated<Model: Model<Shape = Fixed<N, F>, Driver = BrownianMotion> + Diffusion<N, F>>,
    V: ValueFunction<N>,
{
    type Output = Controlled<I, StochasticIntegral<V>>;

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<Self::Output> {
        let simulation = inner.simulation();
        let discounts = simulation
            .grid()
            .times()
            .iter()
            .map(|&time| simulation.model().discount(time))
            .collect();
        Ok(Controlled::new(inner, StochasticIntegral { value: self.0.clone(), discounts }, [0.0]))
    }
}

impl<I, V, const N: usize, const F: usize> Statistic<I> for StochasticIntegral<V>
where
    I: Simulated<Model: Model<Shape = Fixed<N, F>> + Diffusion<N, F>>,
    V: ValueFunction<N>,
{
    fn evaluate<R: Real>(&self, batch: Batch<I, R>, values: &mut [R]) {
        let simulation = batch.inner.simulation();
        values[0] = self.along(simulation.model(), simulation.grid(), batch.trajectory());
    }
}

impl<V> StochasticIntegral<V> {
    fn along<R: Real, const N: usize, const F: usize>(
        &self,
        model: &impl Diffusion<N, F>,
        grid: &TimeGrid,
        trajectory: Trajectory<R>,
    ) -> R
    where
        V: ValueFunction<N>,
    {
        let (states, driver) =
            (trajectory.states().as_chunks::<N>().0, trajectory.driver().as_chunks::<F>().0);
        R::vectorize(
            #[inline(always)]
            || {
                let (mut integral, mut accrued) = (R::zero(), R::one());
                for (step, (time, end)) in grid.intervals().enumerate() {
                    let (gradient, diffusion) = (
                        self.value.gradient(time, states[step]),
                        model.diffusion(time, states[step]),
                    );
                    let mut term = R::zero();
                    for (factor, &before) in driver[step].iter().enumerate() {
                        let exposure = exposure(&gradient, &diffusion, factor);
                        term = exposure.mul_add(driver[step + 1][factor] - before, term);
                    }
                    integral = (term * accrued).mul_add(self.discounts[step], integral);
                    if let Some(rate) = model.short_rate(time, &states[step]) {
                        accrued *= (rate * (time - end)).exp();
                    }
                }
                integral
            },
        )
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
