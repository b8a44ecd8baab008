use super::{ChangeOfMeasure, Weighted};
use crate::integrand::{Sequential, Simulated};
use crate::process::BrownianMotion;
use crate::reduction::ValueFunction;
use crate::reduction::control::martingale::exposure;
use crate::scheme::LogEuler;
use crate::scheme::survey::Survey;
use crate::{
    Diffusion, Fixed, Model, Real, Result, Scheme, Setup, TimeGrid, TimeStep, VarianceReduction,
};

/// The state-dependent drift `σᵀ∇u / u` on the Brownian motions, from an approximate value function
/// `u`, with Girsanov's weight. With the true `u` the variance vanishes as the steps shrink.
///
/// The drift reads a log-Euler copy of the state, so the weight is exact under any scheme. It is 0
/// where `u` is not positive, and capped at two standard deviations of a step.
///
/// - **Assumes** a [`Diffusion`], and a payoff that is not negative. `u` takes the model's states.
/// - **Error:** that of the weighted samples. A `u` that is far too small somewhere makes their tail
///   heavy; adding a constant to it is the cure.
/// - **Cost:** one more Euler step, value and gradient a step. An exact scheme needs `.steps(..)`.
/// - **Choose it** when no fixed shift suits, as for a payoff in both tails.
///
/// ```
/// use vr_models::prelude::*;
///
/// let square = PayoffFn::new(Dates::new([1.0])?, |path| 1.0 + (path.asset(0).last().ln() + 0.5).powi(2));
/// let value = ValueFn::new(|t, [s]| 2.0 - t + (s.ln() + 0.5 * t).powi(2));
/// let model = BlackScholes::builder().spot(1.0).rate(0.0).vol(1.0).build()?;
/// let pricer = Pricer::new(model, square).steps(20).with(ValueDrift::new(value));
/// assert!(pricer.run(Stop::paths(1000))?.variance_reduction() > Some(15.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ValueDrift<V>(V);

impl<V> ValueDrift<V> {
    /// From a [`ValueFunction`] of the model's states.
    pub fn new<const N: usize>(value: V) -> Self
    where
        V: ValueFunction<N>,
    {
        Self(value)
    }
}

/// The drift along a copy of the model.
#[derive(Clone, Debug)]
pub struct Guide<M, V> {
    model: M,
    plan: Survey,
    value: V,
    grid: TimeGrid,
    /// The normals of each step.
    width: usize,
}

const CAP: f64 = 2.0;

impl<I, V, const N: usize, const F: usize> VarianceReduction<I> for ValueDrift<V>
where
    I: Simulated<Model: Model<Shape = Fixed<N, F>, Driver = BrownianMotion> + Diffusion<N, F>>,
    V: ValueFunction<N>,
{
    type Output = Weighted<I, Guide<I::Model, V>>;

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<Self::Output> {
        let model = inner.simulation().model().clone();
        let grid = inner.simulation().grid().clone();
        let width = inner.simulation().noise().factors();
        let plan = LogEuler.plan(&model, &grid)?;
        Ok(Weighted::new(inner, Guide { model, plan, value: self.0.clone(), grid, width }))
    }
}

impl<M, V, const N: usize, const F: usize> ChangeOfMeasure for Guide<M, V>
where
    M: Model<Shape = Fixed<N, F>, Driver = BrownianMotion> + Diffusion<N, F>,
    V: ValueFunction<N>,
{
    #[inline(always)]
    fn apply<R: Real>(&self, _: &[R], draws: &mut [R]) -> R {
        let mut running = [R::zero(); N];
        let mut log_weight = R::zero();
        self.model.start(&mut running);
        let mut state = running;
        for (index, ((time, end), draws)) in
            self.grid.intervals().zip(draws.chunks_exact_mut(self.width)).enumerate()
        {
            let value = self.value.value(time, state);
            let gradient = self.value.gradient(time, state);
            let diffusion = self.model.diffusion(time, state);
            let root = (end - time).sqrt();
            let mut dw = [R::zero(); F];
            for factor in 0..F {
                let mean = exposure(&gradient, &diffusion, factor) / value * root;
                let mean =
                    R::select(value.greater(0.0) & mean.equals(mean), mean.max(-CAP).min(CAP), 0.0);
                log_weight -= mean * mean.mul_add(0.5, draws[factor]);
                draws[factor] += mean;
                dw[factor] = draws[factor] * root;
            }
            let spare = [&mut [R::zero(); N][..], &mut [R::zero(); N]];
            let step = TimeStep::new(index, time..end, &dw, F, spare);
            LogEuler.step(&self.model, &self.plan, step, &mut running);
            state = running;
            LogEuler.record(&self.model, &mut state);
        }
        log_weight
    }
}
