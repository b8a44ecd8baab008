//! What a plan costs, from the problem's sizes and a count of its operations.

use super::plan::{Plan, Stage};

use crate::Integrand;
use crate::integrand::{Layout, Simulated};
use crate::reduction::GradientRotation;
use crate::reduction::conditioning::Solved;
use crate::reduction::construction::{COMPONENTS, MIXED};
use crate::reduction::points::usual_sorts;
use crate::reduction::search::{regions, scout};
use crate::reduction::tail::{Aim, Outline};
use crate::scheme::distinct_splits;

// Nanoseconds, as the throughput benchmark roughly shows them.
/// A path, each number that it holds, and each output that it adds to the sums.
const PATH: f64 = 4.0;
const PATH_NUMBER: f64 = 0.1;
const OUTPUT: f64 = 4.0;
/// One normal: drawn, scrambled, split by the bridge, shifted or copied.
const NORMAL: f64 = 1.0;
const SOBOL_NORMAL: f64 = 1.7;
const BRIDGE: f64 = 0.4;
const SHIFT: f64 = 0.5;
const COPY: f64 = 0.2;
/// One entry of a rotation.
const MULTIPLY_ADD: f64 = 0.13;
/// A likelihood ratio.
const WEIGHT: f64 = 1.0;
const MIXTURE_WEIGHT: f64 = 6.0;
const TILT_WEIGHT: f64 = 8.0;
/// For each step of a further path, the slopes that are read from it.
const SLOPE: f64 = 2.0;
/// A path's key and its rank, for one sort of an array.
const SORT: f64 = 7.0;
/// A one-step path and a strip of puts.
const PUTS: f64 = 90.0;

/// The powers at which a variance is taken to fall: on Sobol' points, on those after a closed form, and on arrays.
pub(super) const SOBOL_RATE: f64 = 1.25;
const SMOOTH_RATE: f64 = 1.4;
pub(super) const ARRAY_RATE: f64 = 1.55;

/// The evaluations that numerical pre-integration adds to each point.
pub(super) const ROOT_SEARCH: usize = 18;

/// What the closed forms of pre-integration come to.
#[derive(Clone, Copy, Default)]
pub(super) struct Conditioning {
    /// Whether they are the payoffs' own, which see far paths, and not a tangent's.
    pub(super) is_exact: bool,
    paths: usize,
    cost: f64,
}

impl Conditioning {
    pub(super) fn of(solved: &Solved) -> Self {
        Self { is_exact: solved.is_exact(), paths: solved.paths(), cost: solved.cost() }
    }
}

/// The sizes that a plan's cost depends on.
#[derive(Clone, Copy, Default)]
pub(super) struct Sizes {
    pub(super) normals: usize,
    pub(super) factors: usize,
    /// Of one path, and of all else that an evaluation does.
    pub(super) path: f64,
    rest: f64,
    /// If the paths can be bridged: that of preparing it, and once that is done, of one such path.
    pub(super) bridge_set_up: Option<f64>,
    pub(super) bridged_path: f64,
    pub(super) outputs: usize,
    /// Those of an array, and whether its paths would need no second evaluation.
    pub(super) sorts: usize,
    is_bare: bool,
    /// Whether every payoff is known to be continuous.
    pub(super) is_continuous: bool,
    pub(super) conditioning: Conditioning,
    /// Whether one step has the law of many, which are not lognormal.
    pub(super) has_exact_jumps: bool,
    /// If a tail's pilot has fitted a tilt, the outline of that.
    pub(super) tilt: Option<Outline>,
}

impl Sizes {
    pub(super) fn of<I: Simulated>(problem: &I) -> Self {
        let layout = problem.layout();
        let simulation = problem.simulation();
        let structure = simulation.structure();
        let factors = structure.factor_weights.len();
        let [path, payoffs] = simulation.cost();
        let own = simulation.layout();
        // Each Greek repeats the simulation at least once.
        let repeats = if layout.derivation().is_some() {
            1.0
        } else {
            (layout.outputs() / own.outputs()) as f64
        };
        let random_slopes = structure.log_linear_factors.len() < factors;
        let whole_path = path + PATH_NUMBER * own.scratch() as f64;
        Self {
            normals: layout.dimension(),
            factors,
            path: whole_path,
            bridge_set_up: structure
                .split_cost
                .map(|cost| cost * distinct_splits(simulation.grid()) as f64),
            bridged_path: whole_path,
            outputs: layout.outputs(),
            sorts: usual_sorts(simulation.grid().steps(), simulation.observed_nodes().len() - 1),
            is_bare: problem.is_bare(),
            rest: PATH
                + repeats * payoffs
                + (repeats - 1.0) * path
                + OUTPUT * layout.outputs() as f64,
            is_continuous: simulation.continuity().iter().all(|&own| own),
            conditioning: Conditioning::default(),
            has_exact_jumps: structure.is_exact
                && random_slopes
                && layout.dimension() > factors
                && simulation.path_normals() == 0,
            tilt: Aim::of(&layout).map(|aim| aim.outline()),
        }
    }

    /// For a function of normals, one of whose values has a cost.
    pub(super) fn of_function(layout: &Layout, cost: f64) -> Self {
        Self {
            normals: layout.dimension(),
            factors: layout.dimension(),
            path: cost,
            rest: PATH + OUTPUT * layout.outputs() as f64,
            outputs: layout.outputs(),
            tilt: Aim::of(layout).map(|aim| aim.outline()),
            ..Self::default()
        }
    }

    /// Whether a plan takes the mean of the payoffs themselves along a line.
    pub(super) fn is_exact(self, plan: Plan) -> bool {
        plan.has(Stage::Preintegration) && self.conditioning.is_exact
    }

    /// Whether the closed forms cost so many plain paths, as nested caps and floors can, that no search should start from them.
    pub(super) fn has_a_costly_closed_form(self) -> bool {
        const COSTLY: f64 = 50.0;
        self.conditioning.cost > COSTLY * self.cost(Plan::default())
    }

    /// About the paths that a plan's own pilots take, before each of its trials.
    pub(super) fn pilot_paths(self, plan: Plan) -> usize {
        /// Those of a mixture's search for each output, and of an array's probes.
        const CLIMB: usize = 8 * regions::DRAWS;
        const PROBES: usize = 8192;
        let of_stage = |stage| match stage {
            Stage::GradientRotation => GradientRotation.pilot_paths(self.normals),
            Stage::ShiftMixture => scout::POINTS + self.outputs.min(regions::MOST_CLIMBS) * CLIMB,
            Stage::ArrayRqmc => PROBES,
            _ => 0,
        };
        plan.stages().map(of_stage).sum()
    }

    /// The power of the points at which a plan's variance is taken to fall.
    pub(super) fn rate(self, plan: Plan) -> f64 {
        match plan.has(Stage::Sobol) {
            true if self.is_exact(plan) => SMOOTH_RATE,
            true => SOBOL_RATE,
            false if plan.has(Stage::ArrayRqmc) => ARRAY_RATE,
            false => 1.0,
        }
    }

    /// Nanoseconds for each evaluation on a typical processor.
    pub(super) fn cost(self, plan: Plan) -> f64 {
        let normals = self.normals as f64;
        let factors = self.factors as f64;
        let path = if plan.has(Stage::LevyBridge) { self.bridged_path } else { self.path };
        let rotation = |size: f64| MULTIPLY_ADD * size * size.min(COMPONENTS as f64);
        let of_stage = |stage| match stage {
            Stage::Preintegration => {
                self.conditioning.cost
                    + (path + SLOPE * normals / factors) * self.conditioning.paths as f64
            }
            Stage::EuropeanControl => PUTS,
            Stage::Bridge => BRIDGE * normals,
            Stage::Pca => BRIDGE * normals + factors * rotation(normals / factors),
            Stage::OptimalShift => WEIGHT + SHIFT * normals,
            Stage::GradientRotation => COPY * normals + rotation(normals.min(MIXED as f64)),
            Stage::ShiftMixture => MIXTURE_WEIGHT + COPY * normals,
            Stage::TailTilt => {
                TILT_WEIGHT
                    + SHIFT * normals
                    + MULTIPLY_ADD * self.tilt.map_or(0, |own| own.products) as f64
            }
            Stage::ArrayRqmc if self.is_bare => SORT * self.sorts as f64,
            Stage::ArrayRqmc => SORT * self.sorts as f64 + path + NORMAL * normals,
            Stage::LevyBridge
            | Stage::Screening
            | Stage::NumericalPreintegration
            | Stage::Sobol => 0.0,
        };
        let is_on_a_net = plan.has(Stage::Sobol) || plan.has(Stage::ArrayRqmc);
        let point = normals * if is_on_a_net { SOBOL_NORMAL } else { NORMAL };
        let evaluations_a_point =
            if plan.has(Stage::NumericalPreintegration) { 1 + ROOT_SEARCH } else { 1 };
        path + self.rest
            + plan.stages().map(of_stage).sum::<f64>()
            + point / evaluations_a_point as f64
    }
}
