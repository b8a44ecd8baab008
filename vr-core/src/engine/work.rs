//! A sampler with its type erased, so that the engine compiles once for each estimator.

use std::sync::{Mutex, PoisonError};

use super::Evaluator;
use super::evaluator::Buffers;
use super::probe::Probe;
use super::state::Partial;
use super::survey::Place;
use crate::estimator::Fitting;
use crate::integrand::Layout;
use crate::real::Job;
use crate::sampler::{Block, Demand, Sampler};
use crate::{Estimator, InstructionSet, Integrand, Lanes, Result};

type PlanRound<'a, E, R> = Box<dyn Fn(Demand, Option<&E>) -> Option<(R, u64)> + Sync + 'a>;
type SampleBlock<'a, E, R> =
    Box<dyn Fn(&R, Block, &Layout, &Fitting) -> Result<Partial<E>> + Sync + 'a>;
/// Every channel, at a number of chosen points.
type ProbeAll<'a> = Box<dyn Fn(&Layout, usize, Place) -> Vec<f64> + Sync + 'a>;
type SampleWith<'a, E, R, L> = Box<dyn Fn(&R, Block, &mut Buffers<L>) -> Result<E> + Sync + 'a>;

/// The closures are called once a round and once a block.
pub(crate) struct Work<'a, E, R> {
    pub(crate) layout: Layout,
    pub(super) minimum: u64,
    pub(super) independent_rounds: bool,
    pub(super) plan: PlanRound<'a, E, R>,
    pub(super) sample: SampleBlock<'a, E, R>,
    pub(super) probe: ProbeAll<'a>,
    pub(super) express: Box<dyn Fn(&mut [f64]) + Sync + 'a>,
}

impl<'a, E, R> Work<'a, E, R> {
    pub(crate) fn new<S: Sampler<Estimator = E, Round = R>>(
        sampler: &'a S,
        set: InstructionSet,
    ) -> Self {
        Self {
            layout: sampler.integrand().layout(),
            minimum: sampler.minimum(),
            independent_rounds: S::INDEPENDENT_ROUNDS,
            plan: Box::new(|demand, so_far| sampler.round(demand, so_far)),
            sample: set.run(Erase(sampler)),
            express: Box::new(|direction| sampler.integrand().express(direction)),
            probe: Box::new(move |layout, count, point| {
                set.run(Probe {
                    integrand: sampler.integrand(),
                    layout,
                    indices: 0..count,
                    point,
                    channels: 0..layout.channels(),
                })
            }),
        }
    }
}

struct Erase<'a, S>(&'a S);

impl<'a, S: Sampler> Job for Erase<'a, S> {
    type Output = SampleBlock<'a, S::Estimator, S::Round>;

    fn run<L: Lanes>(self) -> Self::Output {
        let Self(sampler) = self;
        pooled::<_, _, L>(Box::new(|round, block, buffers| {
            sampler.sample(round, block, &mut Evaluator { integrand: sampler.integrand(), buffers })
        }))
    }
}

/// Lends each block some buffers, of which there are as many as threads at work.
fn pooled<'a, E: Estimator + 'a, R: 'a, L: Lanes>(
    sample: SampleWith<'a, E, R, L>,
) -> SampleBlock<'a, E, R> {
    let idle = Mutex::new(Vec::new());
    Box::new(move |round, block, layout, fitting| {
        let idle = || idle.lock().unwrap_or_else(PoisonError::into_inner);
        let reused = idle().pop();
        let mut buffers = reused.unwrap_or_else(|| Buffers::new(layout));
        buffers.fitting.clone_from(fitting);
        let estimator = sample(round, block, &mut buffers)?;
        let tally = buffers.tally.take();
        idle().push(buffers);
        Ok((estimator, tally))
    })
}
