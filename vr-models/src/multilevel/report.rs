use std::fmt;

use crate::Estimate;

/// The result of a [`Multilevel`](super::Multilevel) run. It prints with its table of levels.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct MultilevelEstimate {
    /// The sum over the levels. Its error bar is statistical, and leaves out the bias.
    pub estimate: Estimate,
    /// The estimated size of the finest level's bias.
    pub bias: f64,
    /// Whether the bias is within its share of the tolerance. If not, the level limit came first.
    pub converged: bool,
    /// From the coarsest. Each estimate's plain variance is that of one correction.
    pub levels: Vec<LevelEstimate>,
    /// The time steps taken on all paths, pilots included.
    pub cost: f64,
}

/// One row of the table.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LevelEstimate {
    /// The steps of the finer grid.
    pub steps: usize,
    /// The level's correction, or the price itself on level 0.
    pub estimate: Estimate,
}

impl fmt::Display for MultilevelEstimate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verdict =
            if self.converged { "" } else { ", above its share: the level limit was reached" };
        write!(f, "{}\nestimated bias {:.1e}{verdict}", self.estimate, self.bias)?;
        write!(
            f,
            "\n{:>7} {:>12} {:>12} {:>9} {:>9}",
            "steps", "paths", "mean", "std error", "variance"
        )?;
        for LevelEstimate { steps, estimate } in &self.levels {
            let (paths, mean, error, variance) = (
                estimate.paths(),
                estimate.value(),
                estimate.std_error(),
                estimate.plain_variance(),
            );
            write!(f, "\n{steps:>7} {paths:>12} {mean:>12.4e} {error:>9.1e} {variance:>9.2e}")?;
        }
        Ok(())
    }
}
