use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::moments::merge_groups;
use super::{Engine, Estimator, Moments, Summary};

/// The weighted mean of independent replicates of several sizes, none of which can be extended.
///
/// A replicate of `n` points has a weight of `n √n`, which is the best if its variance falls as that does. With shares `h`,
/// the variance is `Σ h² (x - mean)² / (1 - h)`. That holds whatever the true rate, and for equal sizes it is the usual one.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct WeightedReplicates(BTreeMap<u64, Moments>);

impl WeightedReplicates {
    /// Accumulates one whole replicate, from the moments of its points.
    pub fn new(replicate: &Moments) -> Self {
        Self([(replicate.count(), replicate.averaged())].into())
    }
}

impl Estimator for WeightedReplicates {
    #[inline(never)]
    fn engine() -> Engine<Self> {
        Engine::default()
    }

    fn merge(&mut self, later: &Self) {
        merge_groups(&mut self.0, &later.0);
    }

    fn summary(&self) -> Option<Summary> {
        let weight = |size: u64| size as f64 * (size as f64).sqrt();
        let total: f64 =
            self.0.iter().map(|(&size, means)| means.count() as f64 * weight(size)).sum();
        let groups: Vec<(f64, &Moments)> =
            self.0.iter().map(|(&size, means)| (weight(size) / total, means)).collect();
        Moments::weighted_summary(&groups)
    }
}
