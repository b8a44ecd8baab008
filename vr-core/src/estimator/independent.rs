use serde::{Deserialize, Serialize};

use super::{Engine, Samples};
use super::{Estimator, Moments, Summary};

/// The sample mean of `n` independent samples, with variance `s² / n` on `n - 1` degrees of freedom.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Independent(Moments);

impl Independent {
    /// Accumulates one block.
    pub fn new(samples: Samples) -> Self {
        Self(Moments::new(samples))
    }

    /// Accumulates the mean of points that depend on one another, as a single sample.
    pub fn of_mean(samples: Samples) -> Self {
        Self(Moments::new(samples).averaged())
    }
}

impl From<Moments> for Independent {
    fn from(moments: Moments) -> Self {
        Self(moments)
    }
}

impl Estimator for Independent {
    #[inline(never)]
    fn engine() -> Engine<Self> {
        Engine::default()
    }
    fn merge(&mut self, later: &Self) {
        self.0.merge(&later.0);
    }

    fn summary(&self) -> Option<Summary> {
        self.0.summary()
    }
}
