//! Evaluates blocks on this machine's threads.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use super::evaluator::{ErasedEvaluator, Workspace};
use super::setup::{Setup, main_stream};
use super::state::{State, Stretch, Sums};
use super::work::{Round, Work};
use crate::estimator::Fitting;
use crate::random::Stream;
use crate::sampler::{BLOCK, Block};
use crate::{Estimator, Result};

/// The most blocks that a thread takes before they are merged, which bounds the memory for results.
pub(super) const BLOCKS_IN_HAND: u64 = 256;

/// The children of a run's stream: the parent of the blocks' own streams, and the one that they share.
const OWN: u64 = 0;
const SHARED: u64 = 1;
/// The child that stands in for it after a finished part.
const AFRESH: u64 = 2;

/// The stream of a block of a seed's main run.
pub(crate) fn block_stream(seed: u64, block: u64) -> Stream {
    main_stream(seed).child(OWN).child(block)
}

pub(super) struct Worker<'a, 'w, E> {
    pub(super) work: &'a Work<'w, E>,
    pub(super) setup: &'a Setup,
    stream: Stream,
    /// There are as many workspaces as threads have been at work at once.
    idle: Mutex<Vec<Workspace>>,
}

impl<'a, 'w, E: Estimator> Worker<'a, 'w, E> {
    pub(super) fn new(work: &'a Work<'w, E>, setup: &'a Setup, stream: Stream) -> Self {
        Self { work, setup, stream, idle: Mutex::default() }
    }

    /// Some blocks of the round that follows on from `state`, counted from the start of that round.
    pub(super) fn evaluate(
        &self,
        round: &Round<E>,
        state: &State<E>,
        blocks: Range<u64>,
    ) -> Result<Stretch<E>> {
        // Other ranks or shards take the blocks before these.
        let skipped = blocks.start - state.next_block().unwrap_or(0);
        let most = BLOCKS_IN_HAND * self.setup.threads.count() as u64;
        let stream = if state.earlier.is_some() { self.stream.child(AFRESH) } else { self.stream };
        let mut stretch = Stretch::new(state.tree.end() + skipped);
        for first in blocks.clone().step_by(most as usize) {
            let first_in_run = stretch.end();
            let sample = |offset: usize| {
                let block = Block {
                    index: first + offset as u64,
                    stream: stream.child(OWN).child(first_in_run + offset as u64),
                    shared: stream.child(SHARED),
                };
                self.sample(round, block, &state.fitting)
            };
            for sums in self.setup.map((blocks.end - first).min(most) as usize, &sample) {
                let earlier_points =
                    || state.tree.points() + skipped * BLOCK as u64 + stretch.points();
                let sums = sums.map_err(|error| error.after(earlier_points()))?;
                stretch.push(sums);
            }
        }
        Ok(stretch)
    }

    fn sample(&self, round: &Round<E>, block: Block, fitting: &Fitting) -> Result<Sums<E>> {
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let reused = idle().pop();
        let mut workspace = reused
            .unwrap_or_else(|| Workspace::new(&self.work.layout, self.setup.instruction_set()));
        workspace.start_block(fitting);
        let estimator =
            (round.sample)(block, ErasedEvaluator::new(self.work.problem, &mut workspace))?;
        let tally = workspace.end_block();
        idle().push(workspace);
        Ok(Sums(estimator, tally))
    }
}
