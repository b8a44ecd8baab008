//! What a run did about the bias of its time steps.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A refinement of a pricer's steps. A run on default steps chooses one, and [`Pricer::refined`](crate::Pricer::refined) pins it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Refinement {
    /// How many times each step is cut in two.
    pub halvings: u32,
    /// Whether each sample is extrapolated from those steps and from steps twice as long, as by `Richardson`.
    pub is_extrapolated: bool,
}

/// The check of a run's default steps: see [`Estimate::report`](crate::Estimate::report).
///
/// The bias that is left is in each estimate's [`bias`](crate::Estimate::bias).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StepCheck {
    /// What the run chose. It is the default where the bias does not matter.
    pub refinement: Refinement,
    /// The steps that it then took, on its finest grid.
    pub steps: usize,
    /// The paths that the check drew, each on two or three grids. They are not among the estimate's pilot paths.
    pub paths: u64,
}

impl fmt::Display for StepCheck {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let how = if self.refinement.is_extrapolated { "extrapolated from" } else { "on" };
        write!(f, "{how} {} steps", self.steps)
    }
}
