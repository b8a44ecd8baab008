//! The user's functions, with their types hidden.

use std::sync::Arc;

use super::Columns;
use crate::integrand::{ErasedKernel, Kernel};
use crate::internal::by_lane;
use crate::reduction::ValueFunction;
use crate::{Error, Real, Result};

/// A value function is read this share of its time early, since it may be 0 from its maturity on.
const JUST_BEFORE: f64 = 1e-13;

#[derive(Clone, Debug, Default)]
pub(in crate::exercise) struct Hints {
    pub(in crate::exercise) value: Option<Hint>,
    pub(in crate::exercise) features: Vec<Hint>,
}

impl Hints {
    pub(in crate::exercise) fn is_empty(&self) -> bool {
        self.value.is_none() && self.features.is_empty()
    }

    /// Whether any takes the model's states. One with as many variables as there are assets takes those.
    pub(in crate::exercise) fn need_states(&self, assets: usize, states: usize) -> Result<bool> {
        let mut need_states = false;
        for hint in self.value.iter().chain(&self.features).filter(|own| own.variables != assets) {
            if hint.variables != states {
                let allowed =
                    format!("{assets} for the model's assets, or {states} for its states");
                return Err(Error::invalid("variables of a function", hint.variables, allowed));
            }
            need_states = true;
        }
        Ok(need_states)
    }

    pub(super) fn write<R: Real>(&self, time: f64, row: Columns<&mut [R]>) {
        let columns = row.value.iter_mut().chain(row.features);
        for (hint, column) in self.value.iter().chain(&self.features).zip(columns) {
            let variables =
                if hint.variables == row.assets.len() { &*row.assets } else { &*row.states };
            *column = hint.at(time, variables);
        }
    }
}

#[derive(Clone)]
pub(in crate::exercise) struct Hint {
    function: Arc<dyn Erasable>,
    pub(in crate::exercise) variables: usize,
}

impl Hint {
    pub(in crate::exercise) fn new<const N: usize>(
        function: impl ValueFunction<N> + 'static,
    ) -> Self {
        Self { function: Arc::new(Function(function)), variables: N }
    }

    pub(in crate::exercise) fn at<R: Real>(&self, time: f64, variables: &[R]) -> R {
        let mut value = [R::zero()];
        let time = [R::from(time * (1.0 - JUST_BEFORE))];
        self.call(&[&time, variables], &mut value, &mut []);
        value[0]
    }
}

/// Its inputs are the time, and then the variables.
impl Kernel for Hint {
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

impl std::fmt::Debug for Hint {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Hint").field("variables", &self.variables).finish_non_exhaustive()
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
