//! A sampler with its type erased, so that the engine compiles once for each estimator.

use std::sync::Arc;

use super::evaluator::{ErasedEvaluator, Evaluator};
use super::fingerprint::Fingerprint;
use super::setup::Setup;
use crate::integrand::{Combination, Erased, HasProblem, Layout, Owned, Turned};
use crate::sampler::{Block, Demand, Sampler};
use crate::{Calendar, InstructionSet, Integrand, Job, Lanes, Result};

type PlanRound<'a, E> = Box<dyn Fn(Demand, Option<&E>) -> Option<Round<'a, E>> + Sync + 'a>;
type SampleBlock<'a, E> = Box<dyn Fn(Block, ErasedEvaluator) -> Result<E> + Sync + 'a>;

/// What there is to do, for the estimator `E`.
pub(crate) struct Work<'a, E> {
    pub(super) problem: Erased<'a>,
    /// Whether that is a combination of several problems, and not the sampler's own.
    pub(super) is_combined: bool,
    pub(super) layout: Layout,
    /// The fewest points that give an error bar.
    pub(super) minimum: u64,
    pub(super) groups: u64,
    pub(super) workspace: u64,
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

/// A pricer's techniques, prepared on one grid.
pub(crate) trait Prepared<E>: HasProblem {
    fn work(&self, instruction_set: InstructionSet) -> Work<'_, E>;
}

impl<S: Sampler> HasProblem for S {
    fn problem(&self) -> Erased<'_> {
        Erased::new(self.integrand())
    }

    fn turned(&self) -> Option<Turned<'_>> {
        Sampler::turned(self)
    }
}

impl<S: Sampler> Prepared<S::Estimator> for S {
    fn work(&self, instruction_set: InstructionSet) -> Work<'_, S::Estimator> {
        Work::new(self, instruction_set)
    }
}

/// A combination of problems, at the points of their leader.
pub(super) struct Combined<'a, E> {
    pub(super) leader: Shared<'a, E>,
    pub(super) combination: Combination<'a>,
}

impl<E> HasProblem for Combined<'_, E> {
    fn problem(&self) -> Erased<'_> {
        Erased::new(&self.combination)
    }
}

impl<E> Prepared<E> for Combined<'_, E> {
    fn work(&self, instruction_set: InstructionSet) -> Work<'_, E> {
        Work {
            problem: self.problem(),
            is_combined: true,
            layout: self.combination.layout.clone(),
            ..self.leader.work(instruction_set)
        }
    }
}

/// Sees a problem before any technique does. The function gives the fingerprints of its model and its payoffs.
pub(crate) type Meet<'a> =
    &'a mut dyn FnMut(&mut Setup, Erased, &dyn Fn() -> [Fingerprint; 2]) -> Result<()>;

/// Prepares a pricer's problem on any grid.
pub(crate) trait Source<E> {
    /// Under its techniques.
    fn stacked(&self, calendar: Calendar, setup: &mut Setup, meet: Meet) -> Result<Shared<'_, E>>;

    /// Without them.
    fn bare(&self, calendar: Calendar) -> Result<Owned<'_>>;

    /// Its scheme and each of its techniques, in words.
    fn describe(&self) -> Vec<String>;

    /// Whether a run gives an estimate for each of the bare problem's outputs.
    fn keeps_outputs(&self) -> bool {
        true
    }
}

pub(crate) type Shared<'a, E> = Arc<dyn Prepared<E> + 'a>;

impl<'a, E> Work<'a, E> {
    pub(super) fn new<S: Sampler<Estimator = E>>(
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
            is_combined: false,
            layout: sampler.integrand().layout(),
            minimum: sampler.minimum(),
            groups: sampler.groups(),
            workspace: sampler.workspace(),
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
