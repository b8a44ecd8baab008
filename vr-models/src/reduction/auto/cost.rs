//! What a plan costs, from the problem's sizes alone.

use super::plan::{Plan, Stage};
use crate::Model;
use crate::integrand::Simulated;
use crate::reduction::conditioning::Solved;
use crate::reduction::construction::{COMPONENTS, MIXED};

// Nanoseconds, as the throughput benchmark roughly shows them.
/// A path, and each number that it holds.
const PATH: f64 = 4.0;
const PATH_NUMBER: f64 = 0.5;
/// One normal: drawn, scrambled, split by the bridge, shifted or copied.
const NORMAL: f64 = 1.0;
const SOBOL_NORMAL: f64 = 1.7;
const BRIDGE: f64 = 0.4;
const SHIFT: f64 = 0.5;
const COPY: f64 = 0.2;
/// One entry of a rotation.
const MULTIPLY_ADD: f64 = 0.15;
/// A likelihood ratio.
const WEIGHT: f64 = 1.0;
const MIXTURE_WEIGHT: f64 = 6.0;
/// Pre-integration finds a root, and then costs as much as this many paths.
const LINE_ROOT: f64 = 20.0;
const LINE: f64 = 3.0;
const LINE_WITH_SECOND_PATH: f64 = 5.0;

/// A second path, with the slopes that are read from it, in paths.
const SECOND_PATH: f64 = 2.0;
/// A one-step path and a strip of puts.
const PUTS: f64 = 90.0;

/// The evaluations that numerical pre-integration adds to each point.
pub(super) const ROOT_SEARCH: usize = 18;

/// What the closed forms of symbolic pre-integration come to.
#[derive(Clone, Copy, Default)]
pub(super) struct Conditioning {
    /// Whether every payoff has one.
    pub(super) is_complete: bool,
    has_second_path: bool,
    cost: f64,
}

impl Conditioning {
    pub(super) fn of(solved: &Solved) -> Self {
        Self { is_complete: solved.is_complete(), has_second_path: solved.has_second_path(), cost: solved.cost() }
    }
}

/// The sizes that a plan's cost depends on.
#[derive(Clone, Copy)]
pub(super) struct Sizes {
    pub(super) normals: usize,
    pub(super) factors: usize,
    scratch: usize,
    /// Whether pre-integration would need a second path for its slopes.
    random_slopes: bool,
    pub(super) symbolic: Conditioning,
}

impl Sizes {
    pub(super) fn of(problem: &impl Simulated) -> Self {
        let layout = problem.layout();
        let model = problem.simulation().model();
        let factors = model.factors();
        let scratch = layout.scratch();
        Self {
            normals: layout.dimension(),
            factors,
            scratch,
            random_slopes: model.log_linear_factors().len() < factors,
            symbolic: Conditioning::default(),
        }
    }

    /// Nanoseconds for each evaluation on a typical processor. A model's own work is put low, so that
    /// the techniques' overhead is never underrated.
    pub(super) fn cost(self, plan: Plan) -> f64 {
        let normals = self.normals as f64;
        let factors = self.factors as f64;
        let path = PATH + PATH_NUMBER * self.scratch as f64;
        let rotation = |size: f64| MULTIPLY_ADD * size * size.min(COMPONENTS as f64);
        let paths_worth = if self.random_slopes { LINE_WITH_SECOND_PATH } else { LINE };
        let of_stage = |stage| match stage {
            Stage::Preintegration => LINE_ROOT + path * paths_worth,
            Stage::SymbolicPreintegration | Stage::SymbolicTowardsMaturity => {
                self.symbolic.cost + SECOND_PATH * path * f64::from(self.symbolic.has_second_path)
            }
            Stage::EuropeanControl => PUTS,
            Stage::Bridge => BRIDGE * normals,
            Stage::Pca => BRIDGE * normals + factors * rotation(normals / factors),
            Stage::OptimalShift => WEIGHT + SHIFT * normals,
            Stage::GradientRotation => COPY * normals + rotation(normals.min(MIXED as f64)),
            Stage::ShiftMixture => MIXTURE_WEIGHT + COPY * normals,
            Stage::Screening | Stage::NumericalPreintegration | Stage::Sobol => 0.0,
        };
        let point = normals * if plan.has(Stage::Sobol) { SOBOL_NORMAL } else { NORMAL };
        let evaluations_a_point =
            if plan.has(Stage::NumericalPreintegration) { 1 + ROOT_SEARCH } else { 1 };
        path + plan.stages().map(of_stage).sum::<f64>() + point / evaluations_a_point as f64
    }
}
