//! What a plan costs, from the problem's sizes alone.

use super::{Plan, Stage};
use crate::Model;
use crate::integrand::Simulated;
use crate::reduction::construction::{COMPONENTS, MIXED};

/// The sizes that a plan's cost depends on.
#[derive(Clone, Copy)]
pub(super) struct Sizes {
    pub(super) normals: usize,
    pub(super) factors: usize,
    scratch: usize,
    /// Whether pre-integration would need a second path for its slopes.
    random_slopes: bool,
}

impl Sizes {
    pub(super) fn of(problem: &impl Simulated) -> Self {
        let (layout, model) = (problem.layout(), problem.simulation().model());
        let (factors, scratch) = (model.factors(), layout.scratch());
        Self {
            normals: layout.dimension(),
            factors,
            scratch,
            random_slopes: model.log_linear_factors().len() < factors,
        }
    }

    /// Nanoseconds for each evaluation on a typical processor. A model's own work is put low, so that
    /// the techniques' overhead is never underrated.
    pub(super) fn cost(self, plan: Plan) -> f64 {
        let (normals, factors) = (self.normals as f64, self.factors as f64);
        let path = 4.0 + 0.5 * self.scratch as f64;
        let rotation = |size: f64| 0.15 * size * size.min(COMPONENTS as f64);
        let evaluation = |stage| match stage {
            Stage::Preintegration => 20.0 + path * if self.random_slopes { 5.0 } else { 3.0 },
            Stage::Bridge => 0.4 * normals,
            Stage::Pca => 0.4 * normals + factors * rotation(normals / factors),
            Stage::OptimalShift => 1.0 + 0.5 * normals,
            Stage::GradientRotation => 0.2 * normals + rotation(normals.min(MIXED as f64)),
            Stage::ShiftMixture => 6.0 + 0.2 * normals,
            Stage::Screening | Stage::NumericalPreintegration | Stage::Sobol => 0.0,
        };
        let points = normals * if plan.has(Stage::Sobol) { 1.7 } else { 1.0 };
        let shared = if plan.has(Stage::NumericalPreintegration) { 19.0 } else { 1.0 };
        path + plan.stages().map(evaluation).sum::<f64>() + points / shared
    }
}
