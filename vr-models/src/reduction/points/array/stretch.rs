//! Where the paths are sorted.

use std::ops::Range;

use super::key::SortKey;
use crate::Result;
use crate::chain::{Chain, Ending};
use crate::numerics::net::{IndexedCoordinate, Net};
use crate::reduction::construction::Splits;

/// Each costs the pilot a key, and a search for an ending.
pub(super) const MOST_STRETCHES: usize = 512;
/// Between two dates, the model's own state is sorted once in so many steps.
const BETWEEN_DATES: usize = 8;
/// That is less often where a payoff remembers the last fixing, which would be one more direction to sort by.
const AFTER_A_FIXING: usize = 64;
/// The operations that those searches look at in all, for each stretch that is allowed.
const MOST_SEARCHED: usize = 1 << 14;

/// The steps from one sort to the next, whose normals are one point of a net.
#[derive(Debug)]
pub(super) struct Stretch {
    pub(super) steps: Range<usize>,
    pub(super) bridge: Splits,
    /// What the paths are sorted by at its start.
    pub(super) key: SortKey,
    pub(super) ending: Option<Ending>,
}

/// How far apart the sorts are.
///
/// By default there is one on every date. What a payoff does there is seldom linear, so to pass one over loses far more than the
/// sort would cost.
#[derive(Clone, Copy, Debug)]
pub(super) struct Spacing {
    pub(super) steps: Option<usize>,
    pub(super) most_stretches: usize,
}

/// About how many there are by default, for a grid with so many steps and dates.
pub(crate) fn usual_sorts(steps: usize, dates: usize) -> usize {
    dates.max(steps / BETWEEN_DATES).min(MOST_STRETCHES)
}

/// A net with a coordinate for each normal of the longest of some stretches.
pub(super) fn net(chain: &Chain, stretches: &[Stretch]) -> Result<Vec<IndexedCoordinate>> {
    let longest = stretches.iter().map(|own| own.steps.len()).max().unwrap_or(0);
    Ok(Net::new(longest * chain.model.factors)?.indexed())
}

impl Spacing {
    /// The node at the end of each stretch.
    fn ends(self, chain: &Chain) -> Vec<usize> {
        let least = self
            .steps
            .unwrap_or(1)
            .clamp(chain.steps().div_ceil(self.most_stretches), chain.steps());
        let longest = |start: usize| {
            let has_a_fixing = || chain.memories(start).iter().any(|own| own.is_of_the_node);
            let usual = match self.steps {
                Some(_) => 1,
                None if has_a_fixing() => AFTER_A_FIXING,
                None => BETWEEN_DATES,
            };
            usual.max(2 * least - 1)
        };
        let mut ends = Vec::new();
        let mut start = 0;
        for date in chain.date_nodes().chain([chain.steps()]) {
            let steps = date - start;
            if steps > 0 && (steps >= least || date == chain.steps()) {
                let parts = if steps == 1 { 1 } else { steps.div_ceil(longest(start)) };
                ends.extend((1..=parts).map(|part| start + part * steps / parts));
                start = date;
            }
        }
        ends
    }

    /// With no keys yet.
    pub(super) fn stretches(self, chain: &Chain) -> Vec<Stretch> {
        let ends = self.ends(chain);
        let seeks_endings = ends.len() * chain.operations() <= MOST_SEARCHED * self.most_stretches;
        let stretch = |(&start, &end): (&usize, &usize)| Stretch {
            steps: start..end,
            bridge: Splits::between(&chain.model.grid.times()[start..=end], 0),
            key: SortKey::default(),
            ending: seeks_endings.then(|| chain.ending(start)).flatten(),
        };
        [0].iter().chain(&ends).zip(&ends).map(stretch).collect()
    }
}
