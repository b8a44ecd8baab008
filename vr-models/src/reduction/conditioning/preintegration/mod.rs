mod algebra;
mod closed_forms;
mod direction;
mod integrator;
mod line;
mod own_noise;
mod paths;
mod program;
mod smoothness;
mod solve;
mod tangent;

pub(crate) use closed_forms::ClosedForms;

use std::ops::RangeInclusive;

use super::Conditioned;
use crate::formula::Formula;
use crate::integrand::{Layout, Noise, PathGenerator, Sequential, Simulated};
use crate::internal::rough_normals;
use crate::model::{start_assets, start_state};
use crate::random::Stream;
use crate::reduction::{Batch, Statistic};
use crate::{Error, Integrand, Model, Result, Scheme, Setup, VarianceReduction};
use paths::{Drawn, Paths};
use solve::Method;

/// Integrates the leading direction out of the payoffs, in a closed form that it works out from their
/// expressions. Each sample is `E[f | the other normals]`, which has no jump left for Sobol' points to stumble on.
///
/// It reads a payoff's [formula](crate::formula), so it serves derived, built-in and hand-written payoffs alike. Along
/// the line every asset is an exponential of one normal. So a comparison of a spot, a return, an extreme or a positive
/// sum with a level holds on a half-line, and the payoff is a sum of exponentials on intervals. That covers averages,
/// one sum against another, baskets, barriers, worst-ofs, lookbacks, and notes that `pay` and `stop`, memory coupons included.
///
/// Under stochastic volatility or a random clock each path gets its own direction, `uᵢ ∝ σᵢ wᵢ`, where `σᵢ` is that
/// path's deviation in step `i` and `wᵢ` the share of the dates still to come.
///
/// Where the assets are not lognormal given the other noise, as under local volatility or SABR, it integrates a
/// lognormal tangent `g` that touches the path at the payoff's main edge. The sample is then `E g + f - g`.
///
/// - **Assumes** nothing that it does not check. A model [declares](crate::Structure::log_linear_factors) its log-linear noise, or
///   its expressions [show it](crate::Structure::asset_states), and a run tests that on trial paths. A tangent serves a single
///   payoff whose edge is within 2.5 deviations. A payoff with no closed form keeps its plain value, and a run in which
///   none has one is refused: a [`PayoffFn`](crate::PayoffFn), a realized variance, or a test on a sum of capped
///   returns or of coupons.
/// - **Error:** that of the smoothed samples, and at least 1e-11 of the value. With a tangent, it is at least 1.5 times
///   the payoff's jump over the number of paths.
/// - **Cost:** about a logarithm for each date that is compared, and two normal probabilities for each payment. A random
///   clock takes a second path, and a tangent one to four more.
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
/// let pricer = Pricer::new(model, option).with(Preintegration);
/// let estimate = pricer.with(Pca).with(Sobol).run(Stop::paths(8192))?;
/// assert!(estimate.variance_reduction() > Some(100_000.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Preintegration;

impl<I: Simulated> VarianceReduction<I> for Preintegration {
    type Output = Conditioned<I, ClosedForms>;

    fn wrap(&self, inner: I, setup: &mut Setup) -> Result<Self::Output> {
        setup.note_revised_samples();
        Ok(Solved::of(&inner)?.integrate(inner))
    }
}

fn refusal(name: &str, value: &str, allowed: &str) -> Error {
    Error::invalid(name, format_args!("{value}"), format!("{allowed}, for `Preintegration`"))
}

/// The closed forms of one problem.
#[derive(Clone)]
pub(crate) struct Solved {
    forms: ClosedForms,
    /// Whether each output is smooth, or nothing if none is known to be.
    smooth: Vec<bool>,
}

impl Solved {
    pub(crate) fn of<I: Simulated>(inner: &I) -> Result<Self> {
        let layout = inner.layout();
        if layout.is_conditioned() {
            return Err(refusal("payoff", "already conditioned", "the plain one"));
        }
        let simulation = inner.simulation();
        let formula = layout.formula_of_outputs(simulation.formula());
        Self::new(simulation, simulation.noise(), &formula, &simulation.layout())
    }

    #[inline(never)]
    fn new<M: Model, S: Scheme<M>>(
        simulation: &PathGenerator<M, S>,
        noise: &Noise<M::Driver>,
        formula: &Formula,
        layout: &Layout,
    ) -> Result<Self> {
        let model = simulation.model();
        let draw = |normals: &[f64]| {
            let scratch = simulation.simulated(normals);
            let trajectory = simulation.trajectory(&scratch);
            let assets = simulation.assets_at_every_node(&scratch);
            let inputs = [trajectory.observations(), trajectory.discounts()].concat();
            Drawn { states: trajectory.states().to_vec(), assets, inputs }
        };
        let deviations = |normals: &[f64], asset: usize, mix: &[f64]| {
            let mut deviations = vec![0.0; simulation.grid().steps()];
            let scratch = simulation.simulated(normals);
            simulation
                .deviations(simulation.trajectory(&scratch), asset, mix, &mut deviations)
                .then_some(deviations)
        };
        let paths = Paths {
            draw: &draw,
            deviations: &deviations,
            noise,
            model_factors: model.factors(),
            dimension: layout.dimension(),
            far: layout.far_directions(),
            bindings: simulation.bindings(),
            outputs: formula.outputs().len(),
            observed_nodes: simulation.observed_nodes(),
            assets: model.assets(),
            shown_states: shown_states(model),
            states: model.states(),
        };
        let (method, smooth) = Method::new(&paths, simulation.structure(), formula)?;
        Ok(Self { forms: ClosedForms::new(method, &paths, layout), smooth })
    }

    /// `inner` must be the problem that was solved.
    pub(crate) fn integrate<I: Simulated>(self, inner: I) -> Conditioned<I, ClosedForms> {
        let hidden_jump =
            if let Method::Tangent(tangent) = &*self.forms.method { tangent.jump } else { 0.0 };
        let mut conditioned = Conditioned::new(inner, self.forms);
        conditioned.outputs.smooth = self.smooth;
        conditioned.outputs.follows_the_formula = true;
        conditioned.outputs.hidden_jump = hidden_jump;
        conditioned
    }

    /// Whether the closed forms are those of the payoffs themselves, and not of a tangent.
    pub(crate) fn is_exact(&self) -> bool {
        matches!(*self.forms.method, Method::Exact(_))
    }

    /// For each payoff, how far its jumps and kinks are spread, in the logarithm of an asset. Both ends are 0 if it keeps
    /// any, on some path or because it has no closed form. `inner` must be the problem that was solved.
    pub(crate) fn widths<I: Simulated>(&self, inner: &I) -> Vec<RangeInclusive<f64>> {
        const TRIAL_PATHS: u64 = 16;
        let simulation = inner.simulation();
        let layout = simulation.layout();
        let own = Statistic::<I>::scratch(&self.forms);
        let mut normals = vec![0.0; layout.dimension()];
        let mut scratch = vec![0.0; layout.scratch() + own];
        let mut widths = self.forms.method.program().widths();
        for path in 0..TRIAL_PATHS {
            rough_normals(Stream::new(path), &mut normals);
            simulation.simulate(&normals, &mut scratch);
            // A payoff that would keep its plain value keeps the NaN.
            let mut means = vec![f64::NAN; layout.outputs()];
            self.forms.evaluate(Batch::new(inner, &normals, &mut scratch, own), &mut means);
            for (width, _) in widths.iter_mut().zip(means).filter(|(_, mean)| mean.is_nan()) {
                *width = 0.0..=0.0;
            }
        }
        widths
    }

    /// Whether each payoff's closed form switches between edges. If the payoff jumps at them, the closed form has a kink there.
    pub(crate) fn switching(&self) -> Vec<bool> {
        self.forms.method.program().switching()
    }

    /// The paths that are simulated for each one drawn.
    pub(crate) fn paths(&self) -> usize {
        self.forms.method.paths()
    }

    /// The nanoseconds that the closed forms add to a path, on a typical processor.
    pub(crate) fn cost(&self) -> f64 {
        self.forms.method.program().cost() * self.paths().max(1) as f64
    }
}

/// The states that move an asset when they are changed at time 0.
fn shown_states(model: &impl Model) -> Vec<usize> {
    const CHANGE: f64 = 0.01;
    let today = start_assets(model);
    let is_shown = |&index: &usize| {
        let mut state = start_state(model);
        let mut assets = today.clone();
        state[index] += CHANGE * (1.0 + state[index].abs());
        model.observe(0.0, &state, &mut assets);
        assets != today
    };
    (0..model.states()).filter(is_shown).collect()
}
