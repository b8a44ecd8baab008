mod algebra;
mod direction;
mod integrator;
mod line;
mod own_noise;
mod paths;
mod program;

use std::ops::Range;
use std::sync::Arc;

use super::Conditioned;
use super::preintegration::translate;
use crate::formula::Formula;
use crate::integrand::{Kernel, Layout, Sequential, Simulated};
use crate::reduction::{Batch, Statistic};
use crate::{Error, Integrand, Model, Real, Result, Scheme, Setup, VarianceReduction};
use integrator::Integrator;
use line::Line;
use paths::{Drawn, Paths};

/// Integrates the leading direction out of your own payoffs, in a closed form that it works out from their
/// expressions. Each sample is `E[f | the other normals]`, which has no jump left for Sobol' points to stumble on.
///
/// It reads a payoff's [formula](crate::formula), so it serves derived, built-in and hand-written payoffs alike. Along
/// the line every asset is an exponential of one normal. So a comparison of a spot, a return, an extreme or a positive
/// sum with a level holds on a half-line, and the payoff is a sum of exponentials on intervals. That covers averages,
/// baskets, barriers, worst-ofs, lookbacks, and notes that `pay` and `stop`, memory coupons included.
///
/// Under stochastic volatility or a random clock each path gets its own direction, `uᵢ ∝ σᵢ wᵢ`, where `σᵢ` is that
/// path's deviation in step `i` and `wᵢ` the share of the dates still to come.
///
/// - **Assumes** assets that are lognormal given the model's other noise, under its scheme. A model
///   [declares that](Model::log_linear_factors), or its expressions [show it](Model::asset_states), and a run tests it
///   on trial paths. A payoff with no closed form keeps its plain value, and a run in which none has one is refused:
///   a [`PayoffFn`](crate::PayoffFn), a realized variance, or a test of a sum of capped returns or of coupons.
/// - **Error:** that of the smoothed samples, and at least 1e-11 of the value.
/// - **Cost:** about a logarithm for each date that is compared, and two normal probabilities for each payment. If
///   the volatility is random, also a second path.
/// - **Choose it** before [`Pca`](struct@crate::reduction::Pca) and [`Sobol`](struct@crate::reduction::Sobol), whenever
///   it applies.
///
/// ```
/// use vr_models::prelude::*;
///
/// #[derive(Clone, Payoff)]
/// #[payoff(value = if mean(s) < 70.0 || mean(s) > 140.0 { 1.0 } else { 0.0 })]
/// struct TwoTails {
///     #[dates]
///     dates: Dates,
/// }
///
/// let option = TwoTails::builder().dates(Dates::uniform(1.0, 12)?).build()?;
/// let model = BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?;
/// let pricer = Pricer::new(model, option).with(SymbolicPreintegration);
/// let estimate = pricer.with(Pca).with(Sobol).run(Stop::paths(8192))?;
/// assert!(estimate.variance_reduction() > Some(100_000.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SymbolicPreintegration {
    favours_ends: bool,
}

/// The default settings: the line moves all of a payoff's dates.
#[allow(non_upper_case_globals)]
pub const SymbolicPreintegration: SymbolicPreintegration = SymbolicPreintegration { favours_ends: false };

impl SymbolicPreintegration {
    /// Takes the line that most moves each payoff's last date. It suits a payoff that is mostly decided there, and goes
    /// with [`Bridge`](crate::reduction::Bridge).
    #[must_use]
    pub fn towards_maturity(self) -> Self {
        Self { favours_ends: true }
    }

    pub(crate) fn solve(self, inner: &impl Simulated) -> Result<Solved> {
        let simulation = inner.simulation();
        let model = simulation.model();
        let layout = simulation.layout();
        let every_node: Vec<usize> = (0..simulation.grid().times().len()).collect();
        let draw = |normals: &[f64]| {
            let mut scratch = vec![0.0; layout.scratch()];
            let mut assets = vec![0.0; every_node.len() * model.assets()];
            simulation.simulate(normals, &mut scratch);
            let trajectory = simulation.trajectory(&scratch);
            simulation.observe(trajectory, &every_node, &mut assets);
            let inputs = [trajectory.observations(), trajectory.discounts()].concat();
            Drawn { states: trajectory.states().to_vec(), assets, inputs }
        };
        let paths = Paths {
            draw: &draw,
            noise: simulation.noise(),
            bindings: simulation.bindings(),
            observed_nodes: simulation.observed_nodes(),
            assets: model.assets(),
        };
        let promises = Promises {
            log_linear: simulation.scheme().log_linear_factors(model),
            asset_states: model.asset_states(),
            states: model.states(),
        };
        let is_conditioned = inner.layout().is_conditioned();
        self.solve_for(&paths, &promises, is_conditioned, &layout, &|| simulation.formula())
    }

    fn solve_for(
        self,
        paths: &Paths,
        promises: &Promises,
        is_conditioned: bool,
        layout: &Layout,
        formula: &dyn Fn() -> Formula,
    ) -> Result<Solved> {
        if is_conditioned {
            return Err(refusal("payoff", "already conditioned", "the plain one"));
        }
        let mixes = promises.mixes(paths)?;
        let (integrator, smooth) = Integrator::new(paths, &formula(), &mixes, self.favours_ends)?;
        Ok(Solved { forms: ClosedForms::new(integrator, paths, layout), smooth })
    }
}

impl<I: Simulated> VarianceReduction<I> for SymbolicPreintegration {
    type Output = Conditioned<I, ClosedForms>;

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<Self::Output> {
        Ok(self.solve(&inner)?.integrate(inner))
    }
}

fn refusal(name: &str, value: &str, allowed: &str) -> Error {
    Error::invalid(name, format_args!("{value}"), format!("{allowed}, for `SymbolicPreintegration`"))
}

/// What a model and its scheme say of their noise.
struct Promises {
    log_linear: Range<usize>,
    asset_states: Vec<usize>,
    states: usize,
}

impl Promises {
    /// The mixes of the factors that should be log-linear.
    fn mixes(&self, paths: &Paths) -> Result<Vec<Vec<f64>>> {
        let factors = paths.factors();
        let alone = |factor: usize| (0..factors).map(|own| f64::from(own == factor)).collect();
        let mixes: Vec<Vec<f64>> = match self.log_linear.is_empty() && !self.asset_states.is_empty() {
            true => own_noise::mixes(paths, &self.asset_states, self.states),
            false => self.log_linear.clone().take(factors).map(alone).collect(),
        };
        if mixes.is_empty() || self.log_linear.end > factors {
            let allowed = "some of the model's, declared or shown by its expressions";
            return Err(refusal("log-linear factors", &format!("{:?}", self.log_linear), allowed));
        }
        Ok(mixes)
    }
}

/// The closed forms of one problem.
#[derive(Clone)]
pub(crate) struct Solved {
    forms: ClosedForms,
    /// Whether each output is smooth, or nothing if none is known to be.
    smooth: Vec<bool>,
}

impl Solved {
    /// `inner` must be the problem that was solved.
    pub(crate) fn integrate<I: Simulated>(self, inner: I) -> Conditioned<I, ClosedForms> {
        Conditioned { smooth: self.smooth, ..Conditioned::new(inner, self.forms) }
    }

    /// Whether every payoff has a closed form.
    pub(crate) fn is_complete(&self) -> bool {
        self.forms.integrator.program.integrated().all(|is_integrated| is_integrated)
    }

    pub(crate) fn has_second_path(&self) -> bool {
        self.forms.shift.is_some()
    }

    /// The nanoseconds that the closed forms add to a path, on a typical processor.
    pub(crate) fn cost(&self) -> f64 {
        self.forms.integrator.program.cost()
    }
}

/// Each payoff's mean along a line of the normals.
#[derive(Clone, Debug)]
pub struct ClosedForms {
    integrator: Arc<Integrator>,
    /// What a second path adds to the normals.
    shift: Option<Vec<f64>>,
    /// Every node, if the line needs the assets there and the payoffs do not see them all.
    nodes: Option<Vec<usize>>,
    buffers: Buffers,
}

crate::buffers! {
    struct Buffers {
        for_the_integrator,
        moved_normals,
        moved_path,
        /// At the `nodes`, on the path and on the second path.
        assets,
        moved_assets,
    }
}

impl ClosedForms {
    fn new(integrator: Integrator, paths: &Paths, layout: &Layout) -> Self {
        let shift = integrator.line.shift();
        let every_node: Vec<usize> = (0..=paths.steps()).collect();
        let lacks_nodes = matches!(integrator.line, Line::ByPath(_)) && paths.observed_nodes != every_node;
        let second_paths = usize::from(shift.is_some());
        let assets = usize::from(lacks_nodes) * every_node.len() * paths.assets;
        let buffers = Buffers {
            for_the_integrator: integrator.scratch(),
            moved_normals: second_paths * layout.dimension(),
            moved_path: second_paths * layout.scratch(),
            assets,
            moved_assets: assets,
        };
        Self { integrator: Arc::new(integrator), shift, nodes: lacks_nodes.then_some(every_node), buffers }
    }
}

impl<I: Simulated> Statistic<I> for ClosedForms {
    fn scratch(&self) -> usize {
        self.buffers.total()
    }

    fn evaluate<R: Real>(&self, batch: Batch<I, R>, values: &mut [R]) {
        let simulation = batch.inner.simulation();
        let drawn = batch.trajectory();
        let own = self.buffers.cut(batch.scratch);
        let mut moved = drawn;
        if let Some(shift) = &self.shift {
            translate(batch.normals, shift, own.moved_normals);
            simulation.simulate(own.moved_normals, own.moved_path);
            moved = simulation.trajectory(own.moved_path);
        }
        let mut assets = [drawn.observations(), moved.observations()];
        if let Some(nodes) = &self.nodes {
            simulation.observe(drawn, nodes, own.assets);
            simulation.observe(moved, nodes, own.moved_assets);
            assets = [own.assets, own.moved_assets];
        }
        let inputs = [batch.normals, drawn.observations(), drawn.discounts(), assets[0], assets[1], moved.discounts()];
        self.integrator.call(&inputs, values, own.for_the_integrator);
    }

    fn line<'a, R: Real>(&self, scratch: &'a [R]) -> Option<(&'a [R], R)> {
        Some(self.integrator.left_in(self.buffers.view(scratch).for_the_integrator))
    }
}
