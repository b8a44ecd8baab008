//! A sampler with its type erased, so that the engine compiles once for each estimator.

use super::evaluator::{ErasedEvaluator, Evaluator};
use crate::integrand::{Erased, Layout};
use crate::sampler::{Block, Demand, Sampler};
use crate::{InstructionSet, Integrand, Job, Lanes, Result};

type PlanRound<'a, E> = Box<dyn Fn(Demand, Option<&E>) -> Option<Round<'a, E>> + Sync + 'a>;
type SampleBlock<'a, E> = Box<dyn Fn(Block, ErasedEvaluator) -> Result<E> + Sync + 'a>;

/// What there is to do, for the estimator `E`.
pub(crate) struct Work<'a, E> {
    pub(super) problem: Erased<'a>,
    pub(super) layout: Layout,
    /// The fewest points that give an error bar.
    pub(super) minimum: u64,
    pub(super) has_independent_rounds: bool,
    /// See [`Sampler::round`].
    pub(super) plan: PlanRound<'a, E>,
}

/// A planned round.
pub(super) struct Round<'a, E> {
    pub(super) blocks: u64,
    /// See [`Sampler::sample`].
    pub(super) sample: SampleBlock<'a, E>,
}

impl<'a, E> Work<'a, E> {
    pub(crate) fn new<S: Sampler<Estimator = E>>(
        sampler: &'a S,
        instruction_set: InstructionSet,
    ) -> Self {
        let plan = move |demand, so_far: Option<&E>| {
            let (round, blocks) = sampler.round(demand, so_far)?;
            let sample = move |block, evaluator: ErasedEvaluator<'_>| {
                instruction_set.run(OneBlock { sampler, round: &round, block, evaluator })
            };
            Some(Round { blocks, sample: Box::new(sample) })
        };
        Self {
            problem: Erased::new(sampler.integrand()),
            layout: sampler.integrand().layout(),
            minimum: sampler.minimum(),
            has_independent_rounds: S::INDEPENDENT_ROUNDS,
            plan: Box::new(plan),
        }
    }
}

struct OneBlock<'a, 'e, S: Sampler> {
    sampler: &'a S,
    round: &'a S::Round,
    block: Block,
    evaluator: ErasedEvaluator<'e>,
}

impl<'e, S: Sampler> Job for OneBlock<'_, 'e, S> {
    type Output = Result<S::Estimator>;

    fn run<L: Lanes>(self) -> Self::Output {
        self.sampler.sample::<L>(self.round, self.block, &mut Evaluator::new(self.evaluator))
    }
}
