//! Evaluates blocks on this machine's threads.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use super::budget::Limit;
use super::evaluator::{ErasedEvaluator, Record, Workspace};
use super::memory::Memory;
use super::setup::{Setup, main_stream};
use super::state::{State, Stretch, Sums};
use super::work::{Round, Work};
use crate::estimator::Fitting;
use crate::random::Stream;
use crate::sampler::{BLOCK, Block};
use crate::{Estimator, Result};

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
    /// The most blocks that are evaluated before they are merged.
    at_a_time: u64,
    /// The outputs that it keeps [records](Record) of.
    followed: Vec<usize>,
    /// There are as many workspaces as threads have been at work at once.
    idle: Mutex<Vec<Workspace>>,
}

impl<'a, 'w, E: Estimator> Worker<'a, 'w, E> {
    /// It refuses work that would not fit in memory.
    pub(super) fn new(work: &'a Work<'w, E>, setup: &'a Setup, stream: Stream) -> Result<Self> {
        let least = work.minimum / work.groups.max(1);
        let memory = Memory::new(&work.layout, work.groups, least, work.workspace, setup)?;
        let at_a_time = memory.blocks_at_a_time(setup.threads.count() as u64);
        Ok(Self { work, setup, stream, at_a_time, followed: Vec::new(), idle: Mutex::default() })
    }

    pub(super) fn follow(&mut self, outputs: Vec<usize>) {
        self.followed = outputs;
        self.idle = Mutex::default();
    }

    pub(super) fn records(&self) -> Vec<Record> {
        self.idle
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .iter()
            .flat_map(Workspace::records)
            .collect()
    }

    /// Some blocks of the round that follows on from `state`, counted from the start of that round.
    pub(super) fn evaluate(
        &self,
        round: &Round<E>,
        state: &State<E>,
        blocks: Range<u64>,
        limit: Limit,
    ) -> Result<Stretch<E>> {
        // Other ranks or shards take the blocks before these.
        let skipped = blocks.start - state.next_block().unwrap_or(0);
        let most = self.at_a_time;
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
                self.sample(round, block, &state.fitting, limit)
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

    fn sample(
        &self,
        round: &Round<E>,
        block: Block,
        fitting: &Fitting,
        limit: Limit,
    ) -> Result<Sums<E>> {
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let reused = idle().pop();
        let mut workspace = reused.unwrap_or_else(|| {
            Workspace::new(&self.work.layout, self.setup.instruction_set(), &self.followed)
        });
        workspace.start_block(fitting);
        let Work { problem, is_combined, .. } = *self.work;
        let estimator = (round.sample)(
            block,
            ErasedEvaluator::new(problem, is_combined, &mut workspace, limit),
        );
        let tally = workspace.end_block();
        idle().push(workspace);
        Ok(Sums(estimator?, tally))
    }
}
