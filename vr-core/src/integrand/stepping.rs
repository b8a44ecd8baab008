//! What the engine knows of a problem's time steps.

use std::borrow::Cow;
use std::ops::Range;

use crate::TimeGrid;
use crate::payoff::StepUse;
use crate::time::merge::Merge;

/// A simulation's grid, with all that is needed to couple it with others.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Stepping {
    pub(crate) grid: TimeGrid,
    /// The dates and the breaks, which are nodes of any grid.
    pub(super) fixed: Vec<f64>,
    /// When each payoff ends, in order.
    pub(super) ends: Vec<f64>,
    pub(crate) factors: usize,
    pub(crate) factor_names: Cow<'static, str>,
    /// Those of the factors, and of the normals that serve the whole path.
    pub(crate) factor_weights: Vec<f64>,
    pub(crate) path_weights: Vec<f64>,
    pub(crate) jump_factors: Vec<Range<usize>>,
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

    /// From this problem's normals to those of one that follows it.
    pub(crate) fn merge_into(&self, coarse: &Self) -> Option<Merge> {
        let merge = Merge::new(&self.grid, &coarse.grid, self.first_normals, coarse.factors)
            .filter(|_| coarse.first_normals == self.first_normals)?
            .with_jumps(&coarse.jump_factors);
        match coarse.grid.leader.as_ref().and_then(|leader| leader.factors.as_ref()) {
            Some(factors) => merge.with_factors(factors, coarse.path_weights.len()),
            None => (coarse.factors == self.factors).then_some(merge),
        }
    }

    /// Of its normals, those that a leader must have beside its own steps' and its whole path's.
    pub(crate) fn other_normals(&self, dimension: usize, leader: &Self) -> usize {
        let of_steps = (self.first_normals + self.grid.steps()) * self.factors;
        let of_start = self.first_normals.saturating_sub(leader.first_normals) * leader.factors;
        dimension - of_steps - self.path_weights.len() + of_start
    }
}
