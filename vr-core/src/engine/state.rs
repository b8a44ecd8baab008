//! What a run has done so far.

use serde::{Deserialize, Serialize};

use super::tally::Tally;
use super::tree::{Merge, Tree};
use super::verdict::Probation;
use crate::Estimator;
use crate::estimator::{Fitting, Summary};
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
    /// The sums that an earlier release drew from other samples. The tree then starts again, on fresh streams.
    pub(super) earlier: Option<Sums<E>>,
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
        Self {
            tree: Tree::new(0),
            open: None,
            fitting,
            probation: Probation::default(),
            earlier: None,
        }
    }

    /// With all its sums set aside as a finished part. Too few to give an error bar are dropped.
    pub(super) fn finished(self) -> Self {
        let earlier = self.tree.total().filter(|Sums(estimator, _)| estimator.summary().is_some());
        Self { earlier, ..Self::new(self.fitting) }
    }

    pub(super) fn earlier_points(&self) -> u64 {
        self.earlier
            .as_ref()
            .and_then(|Sums(_, tally)| tally.as_ref())
            .map_or(0, |tally| tally.points)
    }

    /// What all the blocks so far give, once that is an error bar, with the estimator of the latest part.
    pub(super) fn results(&self) -> Option<(Summary, Tally, E)> {
        let results =
            |Sums(estimator, tally): Sums<E>| Some((estimator.summary()?, tally?, estimator));
        match (self.earlier.clone().and_then(results), self.tree.total().and_then(results)) {
            (Some((earlier, mut tally, _)), Some((later, later_tally, estimator))) => {
                tally.merge(&later_tally);
                let later_share = later_tally.points as f64 / tally.points as f64;
                Some((earlier.pooled(&later, later_share), tally, estimator))
            }
            (earlier, later) => earlier.or(later),
        }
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
