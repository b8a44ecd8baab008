//! A user's function of the time and the state, with its type hidden.

use std::sync::Arc;

use super::ValueFunction;
use crate::integrand::{ErasedKernel, Kernel};
use crate::internal::by_lane;
use crate::{Error, Real, Result};

/// A value function is read this share of its time early, since it may be 0 from its maturity on.
const JUST_BEFORE: f64 = 1e-13;

#[derive(Clone)]
pub(crate) struct StateFunction {
    function: Arc<dyn Erasable>,
    pub(crate) variables: usize,
}

impl StateFunction {
    pub(crate) fn new<const N: usize>(function: impl ValueFunction<N> + 'static) -> Self {
        Self { function: Arc::new(Function(function)), variables: N }
    }

    /// Whether it takes the model's states. One with as many variables as there are assets takes those.
    pub(crate) fn takes_states(&self, assets: usize, states: usize) -> Result<bool> {
        if self.variables != assets && self.variables != states {
            let allowed = format!("{assets} for the model's assets, or {states} for its states");
            return Err(Error::invalid("variables of a function", self.variables, allowed));
        }
        Ok(self.variables != assets)
    }

    pub(crate) fn at<R: Real>(&self, time: f64, variables: &[R]) -> R {
        let mut value = [R::zero()];
        let time = [R::from(time * (1.0 - JUST_BEFORE))];
        self.call(&[&time, variables], &mut value, &mut []);
        value[0]
    }
}

/// Its inputs are the time, and then the variables.
impl Kernel for StateFunction {
    /// Only numbers that are no lanes come this way. A rule merely compares what it gives.
    fn run<R: Real>(&self, inputs: &[&[R]], outputs: &mut [R], _: &mut [R]) {
        let time = [inputs[0][0].lane(0)];
        by_lane(inputs[1], outputs, |_, variables, value| {
            self.erased().call(&[&time, variables], value, &mut []);
        });
    }

    fn erased(&self) -> ErasedKernel<'_> {
        self.function.kernel()
    }
}

impl std::fmt::Debug for StateFunction {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("StateFunction").field("variables", &self.variables).finish_non_exhaustive()
    }
}

trait Erasable: Send + Sync {
    fn kernel(&self) -> ErasedKernel<'_>;
}

impl<K: Kernel + Send> Erasable for K {
    fn kernel(&self) -> ErasedKernel<'_> {
        self.erased()
    }
}

struct Function<V, const N: usize>(V);

impl<V: ValueFunction<N>, const N: usize> Kernel for Function<V, N> {
    fn run<R: Real>(&self, inputs: &[&[R]], outputs: &mut [R], _: &mut [R]) {
        let time = inputs[0][0].lane(0);
        let Some(&variables) = inputs[1].first_chunk() else { return };
        outputs[0] = R::vectorize(
            #[inline(always)]
            || self.0.value(time, variables),
        );
    }

    fn erased(&self) -> ErasedKernel<'_> {
        ErasedKernel::new(self)
    }
}
