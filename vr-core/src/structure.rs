//! The facts about a model's dynamics that techniques go by.

use std::borrow::Cow;
use std::ops::Range;

use crate::{Model, Scheme};

/// What is known of a model's dynamics, and of the scheme that steps them.
///
/// The model [gives](Model::structure) it, the scheme [adds](crate::Scheme::describe) to it, and techniques read it from the
/// [simulation](crate::integrand::PathGenerator::structure). Every default is the cautious one.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Structure {
    /// The share of the model's variance that each factor carries, on any scale. It only orders principal components, so it
    /// affects efficiency and never the mean.
    pub factor_weights: Vec<f64>,
    /// The factors in their order, in any words. If those change, a [baseline's](crate::Provenance) sample is taken to be another.
    pub factor_names: Cow<'static, str>,
    /// The factors in whose paths the logarithm of every asset is affine, given the other factors. Pre-integration checks
    /// that on trial paths.
    pub log_linear_factors: Range<usize>,
    /// The states that only carry the assets: no other state and no rate depends on them, and their own coefficients do so
    /// with no branch or table. Noise that moves them alone, and is log-linear on trial paths, is then so on every path, and
    /// need not be declared. The derive works them out.
    pub asset_states: Vec<usize>,
    /// See [`Model::is_continuous`].
    pub has_continuous_coefficients: bool,
    /// See [`Model::breaks`].
    pub breaks: Vec<f64>,
    /// The times at which the state drops, such as those of dividends. They are nodes under any scheme.
    pub events: Vec<f64>,
    /// Its jumps at Poisson times. A run too short to have drawn those that matter warns. If none are given, trial paths look
    /// for a factor that does nothing but in one tail.
    pub jumps: Option<PoissonJumps>,
    /// Whether it declares jumps, regimes, walls or drivers of single factors. Its scheme must then
    /// [step them](Self::steps_events).
    pub declares_events: bool,

    /// The end of the simulation, up to which the scheme is asked. The model need not set it.
    pub horizon: f64,
    /// Whether the states have the model's law on any grid, so that no steps are needed between dates.
    pub is_exact: bool,
    /// The weak order: any bias falls as this power of the step. It is 1 by default.
    pub order: f64,
    /// Whether the scheme moves each path continuously with its coefficients and its noise. One that counts jumps or
    /// switches formulas does not.
    pub has_continuous_steps: bool,
    /// Whether the scheme applies the model's jumps and any other [events](Self::declares_events), and
    /// [tells](crate::StepBridge::jump) of each jump for payoffs that watch between the nodes.
    pub steps_events: bool,
    /// Whether each stock's returns, and all other states, are the same whatever its level. A scheme that fills the whole
    /// path at once can pay dividends only then.
    pub ignores_level: bool,
    /// If the scheme can bridge its paths where a grid [asks](crate::TimeGrid::is_bridged): the nanoseconds that it takes to
    /// prepare each distinct split.
    #[doc(hidden)]
    pub split_cost: Option<f64>,
}

/// Jumps at the times of a Poisson process.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PoissonJumps {
    /// The factor whose tail makes a jump in a step.
    pub factor: usize,
    /// Whether that is its lower tail, and not its upper one.
    pub is_in_lower_tail: bool,
    /// The expected jumps a year.
    pub intensity: f64,
}

impl Structure {
    /// With only what a model says in [`breaks`](Model::breaks) and [`is_continuous`](Model::is_continuous).
    pub fn new(model: &impl Model) -> Self {
        Self {
            factor_weights: vec![1.0; model.factors()],
            factor_names: Cow::Borrowed(""),
            log_linear_factors: 0..0,
            asset_states: Vec::new(),
            has_continuous_coefficients: model.is_continuous(),
            breaks: model.breaks(),
            events: Vec::new(),
            jumps: None,
            declares_events: false,
            horizon: f64::INFINITY,
            is_exact: false,
            order: 1.0,
            has_continuous_steps: false,
            steps_events: false,
            ignores_level: false,
            split_cost: None,
        }
    }

    /// That of a model under a scheme, up to a horizon.
    pub fn under<M: Model>(model: &M, scheme: &impl Scheme<M>, horizon: f64) -> Self {
        let mut structure = Self { horizon, ..model.structure() };
        scheme.describe(model, &mut structure);
        structure
    }

    /// Whether each path moves continuously with the parameters, which pathwise derivatives need.
    pub fn is_continuous(&self) -> bool {
        self.has_continuous_coefficients && self.has_continuous_steps
    }
}
