//! Point sets: where an integrand is evaluated.

use serde::{Deserialize, Serialize};

use crate::estimator::Independent;
use crate::integrand::Turned;
use crate::random::{Normals, Stream};
use crate::{Estimator, Integrand, Lanes, Result};

pub use crate::engine::{ErasedEvaluator, Evaluator, Points};
pub use crate::estimator::samples::{BLOCK, Samples};

/// An integrand together with the points to evaluate it at, and the estimator that suits them.
///
/// A run is a series of rounds, each cut into blocks that any thread may take. The stopping rule is
/// tested between rounds. A time budget or a cancellation can end a round after any block, so the
/// estimator must stay unbiased on every prefix of the blocks.
///
/// Every [`Integrand`] is a sampler, with independent pseudo-random points.
#[diagnostic::on_unimplemented(message = "`{Self}` is neither an `Integrand` nor a `Sampler`")]
pub trait Sampler: Send + Sync {
    /// What is evaluated.
    type Integrand: Integrand;
    /// The error formula for these points.
    type Estimator: Estimator;
    /// What the blocks of one round need to know.
    type Round: Sync;

    /// Whether each round is independent of those before it.
    const INDEPENDENT_ROUNDS: bool = true;

    /// What is evaluated.
    fn integrand(&self) -> &Self::Integrand;

    /// The fewest points that give an error bar.
    fn minimum(&self) -> u64;

    /// How many groups of samples its estimator keeps apart, such as strata or replicates. A run's memory grows with them.
    fn groups(&self) -> u64 {
        1
    }

    /// The most bytes that it holds for a block, if they are many. They count against the run's limit on memory.
    fn workspace(&self) -> u64 {
        0
    }

    /// Its integrand in two parts, if that starts by turning the points. Problems on common paths must all take one such turn.
    #[doc(hidden)]
    fn turned(&self) -> Option<Turned<'_>> {
        None
    }

    /// Plans the next round, and counts its blocks. Returns `None` if no more points fit the limit.
    fn round(&self, demand: Demand, so_far: Option<&Self::Estimator>)
    -> Option<(Self::Round, u64)>;

    /// Draws one block of a round, and accumulates it.
    ///
    /// # Errors
    /// Those of [`Evaluator::run`].
    fn sample<L: Lanes>(
        &self,
        round: &Self::Round,
        block: Block,
        evaluator: &mut Evaluator<Self::Integrand, L>,
    ) -> Result<Self::Estimator>;
}

/// What the engine wants of the next round, in points since the start of the run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Demand {
    /// The points already evaluated.
    pub done: u64,
    /// Where to go. A sampler may stop short, or go further to suit its design.
    pub target: u64,
    /// What must not be passed. It is at least [`Sampler::minimum`].
    pub limit: u64,
    /// Where only the clock will end the run, about the points that it has time for. Otherwise 0.
    #[serde(default, skip_serializing_if = "num_traits::Zero::is_zero")]
    pub affordable: u64,
}

/// One block of a round.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Block {
    /// Its position in the round.
    pub index: u64,
    /// Randomness for this block alone.
    pub stream: Stream,
    /// Randomness that all blocks of the run share, for scrambles.
    pub shared: Stream,
}

#[diagnostic::do_not_recommend]
impl<I: Integrand> Sampler for I {
    type Integrand = I;
    type Estimator = Independent;
    /// The number of points.
    type Round = u64;

    fn integrand(&self) -> &I {
        self
    }

    fn minimum(&self) -> u64 {
        2
    }

    fn round(&self, demand: Demand, _: Option<&Independent>) -> Option<(u64, u64)> {
        let points = demand.target.next_multiple_of(BLOCK as u64).min(demand.limit) - demand.done;
        (points > 0).then_some((points, points.div_ceil(BLOCK as u64)))
    }

    fn sample<L: Lanes>(
        &self,
        points: &u64,
        block: Block,
        evaluator: &mut Evaluator<I, L>,
    ) -> Result<Independent> {
        pseudo_random_block(*points, block, evaluator.erased())
    }
}

fn pseudo_random_block(
    points: u64,
    block: Block,
    evaluator: &mut ErasedEvaluator,
) -> Result<Independent> {
    let count = (points - block.index * BLOCK as u64).min(BLOCK as u64) as usize;
    let mut points = PseudoRandom(Normals::new(block.stream));
    evaluator.run_whole(count, &mut points).map(Independent::new)
}

struct PseudoRandom(Normals);

impl Points for PseudoRandom {
    fn fill<L: Lanes>(&mut self, _: usize, normals: &mut [L]) {
        self.0.fill(normals);
    }
}
