use std::fmt;

use crate::Estimate;

/// The result of a [`Multilevel`](super::Multilevel) run. It prints with its table of levels.
#[derive(Clone, Debug, PartialEq)]
pub struct MultilevelEstimate {
    pub(super) estimate: Estimate,
    pub(super) bias: f64,
    pub(super) converged: bool,
    pub(super) levels: Vec<LevelEstimate>,
    pub(super) cost: f64,
}

impl MultilevelEstimate {
    /// The sum over the levels. Its error bar is statistical, and leaves out the bias.
    pub fn estimate(&self) -> &Estimate {
        &self.estimate
    }

    /// The estimated size of the finest level's bias.
    pub fn bias(&self) -> f64 {
        self.bias
    }

    /// Whether the bias is within its share of the tolerance. If not, the level limit came first.
    pub fn converged(&self) -> bool {
        self.converged
    }

    /// The levels, from the coarsest.
    pub fn levels(&self) -> &[LevelEstimate] {
        &self.levels
    }

    /// The time steps taken on all paths, pilots included.
    pub fn cost(&self) -> f64 {
        self.cost
    }
}

/// One row of the table.
#[derive(Clone, Debug, PartialEq)]
pub struct LevelEstimate {
    pub(super) steps: usize,
    pub(super) estimate: Estimate,
}

impl LevelEstimate {
    /// The steps of the finer grid.
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// The level's correction, or the price itself on level 0. Its plain variance is that of one
    /// correction.
    pub fn estimate(&self) -> &Estimate {
        &self.estimate
    }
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
            let paths = estimate.paths();
            let mean = estimate.value();
            let error = estimate.std_error();
            let variance = estimate.plain_variance();
            write!(f, "\n{steps:>7} {paths:>12} {mean:>12.4e} {error:>9.1e} {variance:>9.2e}")?;
        }
        Ok(())
    }
}
