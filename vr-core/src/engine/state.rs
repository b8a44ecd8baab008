//! What a run has done so far.

use serde::{Deserialize, Serialize};

use super::tally::Tally;
use super::tree::{Merge, Tree};
use super::verdict::Probation;
use crate::Estimator;
use crate::estimator::Fitting;
use crate::sampler::Demand;

/// The sums of some blocks: the estimator's, and those that the warnings come from.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Sums<E>(pub(super) E, pub(super) Option<Tally>);

impl<E: Estimator> Merge for Sums<E> {
    fn merge(&mut self, Self(later_estimator, later_tally): &Self) {
        let Self(estimator, tally) = self;
        estimator.merge(later_estimator);
        match (tally, later_tally) {
            (Some(ours), Some(theirs)) => ours.merge(theirs),
            (ours @ None, theirs) => ours.clone_from(theirs),
            _ => {}
        }
    }
}

/// The sums of consecutive blocks. It is what threads, ranks and shards hand in.
pub(super) type Stretch<E> = Tree<Sums<E>>;

impl<E: Estimator> Stretch<E> {
    pub(super) fn points(&self) -> u64 {
        self.items().flat_map(|Sums(_, tally)| tally).map(|tally| tally.points).sum()
    }

    pub(super) fn estimator(&self) -> Option<E> {
        self.total().map(|Sums(estimator, _)| estimator)
    }
}

/// All that a checkpoint needs to go on from.
#[derive(Serialize, Deserialize)]
pub(super) struct State<E> {
    /// Every block from the first.
    pub(super) tree: Stretch<E>,
    pub(super) open: Option<OpenRound<E>>,
    pub(super) fitting: Fitting,
    #[serde(default)]
    pub(super) probation: Probation,
}

/// A round under way, with what it was planned from.
#[derive(Serialize, Deserialize)]
pub(super) struct OpenRound<E> {
    pub(super) demand: Demand,
    pub(super) so_far: Option<E>,
    /// Its first block that is not done.
    pub(super) next: u64,
}

impl<E: Estimator> State<E> {
    pub(super) fn new(fitting: Fitting) -> Self {
        Self { tree: Tree::new(0), open: None, fitting, probation: Probation::default() }
    }

    /// The first block of the open round that is not done.
    pub(super) fn next_block(&self) -> Option<u64> {
        self.open.as_ref().map(|open| open.next)
    }

    /// Takes in the next stretches of the open round, and closes it once all its blocks are in.
    pub(super) fn absorb(&mut self, stretches: Vec<Stretch<E>>, blocks_in_round: u64) {
        let before = self.tree.end();
        for stretch in stretches {
            self.tree.append(stretch);
        }
        if let Some(open) = &mut self.open {
            open.next += self.tree.end() - before;
        }
        self.open.take_if(|open| open.next >= blocks_in_round);
    }
}
