//! What the engine knows of a problem's time steps.

use crate::TimeGrid;
use crate::payoff::StepUse;
use crate::time::merge::Merge;

/// A simulation's grid, with all that is needed to couple it with others.
#[derive(Debug, PartialEq)]
pub(crate) struct Stepping {
    pub(crate) grid: TimeGrid,
    /// The dates and the breaks, which are nodes of any grid.
    pub(super) fixed: Vec<f64>,
    /// When each payoff ends, in order.
    pub(super) ends: Vec<f64>,
    pub(super) factors: usize,
    pub(super) jump_factors: Vec<std::ops::Range<usize>>,
    /// Those that each factor takes for a random start.
    pub(super) first_normals: usize,
    pub(crate) is_brownian: bool,
    pub(crate) order: f64,
    pub(crate) step_use: StepUse,
    /// Whether it was made to be the finest of some coupled grids.
    pub(crate) leads: bool,
    /// Whether the model's mean is wanted, and the scheme's may differ.
    pub(crate) needs_check: bool,
}

impl Stepping {
    /// How many times as long the steps are at a negative [level](crate::payoff::Rung), for the payoff that sees the least
    /// change. A step's length counts by the time that it covers, as it does in a bias of first order.
    pub(crate) fn lengthening(&self, level: i32) -> f64 {
        let Ok(coarse) = self.grid.at_level(level, &self.fixed) else { return 1.0 };
        let running_squares = |grid: &TimeGrid| {
            let mut steps = grid.intervals().peekable();
            let mut sum = 0.0;
            let up_to = |&end: &f64| {
                while let Some((from, to)) = steps.next_if(|&(from, _)| from < end) {
                    sum += (to - from) * (to - from);
                }
                sum
            };
            self.ends.iter().map(up_to).collect::<Vec<f64>>()
        };
        let ratios = running_squares(&coarse).into_iter().zip(running_squares(&self.grid));
        // `min` passes over the NaN of a payoff that ends today.
        ratios.map(|(coarse, own)| coarse / own).fold(f64::from(1 << -level), f64::min)
    }

    /// From this problem's normals to those of the same problem on a coarser grid.
    pub(crate) fn merge_into(&self, coarse: &Self) -> Option<Merge> {
        Merge::new(&self.grid, &coarse.grid, self.first_normals, self.factors)
            .filter(|_| coarse.first_normals == self.first_normals)
            .map(|merge| merge.with_jumps(&self.jump_factors))
    }
}
