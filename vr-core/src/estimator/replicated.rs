use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::moments::merge_groups;
use super::{Engine, Samples};
use super::{Estimator, Moments, Summary};

/// The mean of independent replicates, within each of which the samples may depend on one another.
///
/// The error comes from the spread of the replicates' means alone, on one degree of freedom fewer
/// than there are replicates.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Replicated(BTreeMap<u64, Moments>);

impl Replicated {
    /// Accumulates one block of one replicate.
    pub fn new(replicate: u64, samples: Samples) -> Self {
        Self([(replicate, Moments::new(samples))].into())
    }
}

impl Estimator for Replicated {
    #[inline(never)]
    fn engine() -> Engine<Self> {
        Engine::default()
    }
    fn merge(&mut self, later: &Self) {
        merge_groups(&mut self.0, &later.0);
    }

    fn summary(&self) -> Option<Summary> {
        let mut means = self.0.values().map(Moments::averaged);
        let mut all = means.next()?;
        means.for_each(|mean| all.merge(&mean));
        let replicates = self.0.values().map(|own| own.means().into()).collect();
        Some(all.summary()?.with_replicates(replicates))
    }
}
