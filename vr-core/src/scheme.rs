//! How a model moves along its driving path.

use std::ops::Range;

use crate::{Model, Real, Result, TimeGrid};

/// Advances a model's state along a driving path.
///
/// A scheme sees the whole path, so it may fill the nodes in any order. One that goes step by step
/// hands its rule to [`march`].
#[diagnostic::on_unimplemented(
    message = "the scheme `{Self}` cannot simulate the model `{M}`",
    note = "leave out `.scheme(..)` to use the model's default"
)]
pub trait Scheme<M: Model>: Clone + Send + Sync {
    /// What is computed once for a model and a grid.
    type Plan: Clone + Send + Sync;

    /// Whether the states have the model's law on any grid, so that no steps are needed between
    /// dates.
    const EXACT: bool = false;

    /// Whether, for a continuous model, each path moves continuously with the parameters. Pathwise
    /// derivatives need that. A scheme that counts jumps or switches formulas does not.
    const CONTINUOUS: bool = false;

    /// As [`EXACT`](Self::EXACT), for a scheme that is so only for some parameters.
    fn is_exact(&self, _model: &M) -> bool {
        Self::EXACT
    }

    /// The times up to a horizon that no step should straddle, if it freezes the coefficients. By default
    /// they are the [model's](Model::breaks).
    fn breaks(&self, model: &M, _horizon: f64) -> Vec<f64> {
        model.breaks()
    }

    /// The factors in which it keeps the logarithm of every asset affine, given the other factors. By default they
    /// are the [model's](Model::log_linear_factors).
    fn log_linear_factors(&self, model: &M) -> Range<usize> {
        model.log_linear_factors()
    }

    /// Prepares to simulate on a grid.
    ///
    /// # Errors
    /// If the scheme cannot serve these parameters or this grid.
    fn plan(&self, model: &M, grid: &TimeGrid) -> Result<Self::Plan>;

    /// How many entries of its own the scheme needs. They follow the states in the slice that
    /// [`advance`](Self::advance) gets, and start with any values.
    fn workspace(&self, _plan: &Self::Plan) -> usize {
        0
    }

    /// Fills in the states at every node after the first, which holds the model's start and may be
    /// replaced by a random one.
    ///
    /// `driver` has one entry for each node and factor, and `states` one for each node and state,
    /// node by node. Mark it `#[inline(always)]`.
    fn advance<R: Real>(&self, model: &M, plan: &Self::Plan, driver: &[R], states: &mut [R]);

    /// As [`advance`](Self::advance), given the plan and the states of a model whose parameters differ by
    /// about one part in 10⁸. Override it where a first-order correction of those states is cheaper.
    #[inline(always)]
    fn advance_near<R: Real>(
        &self,
        model: &M,
        plan: &Self::Plan,
        _near: (&Self::Plan, &[R]),
        driver: &[R],
        states: &mut [R],
    ) {
        self.advance(model, plan, driver, states);
    }

    /// Writes the deviation that a unit mix of the factors gives, in each step of these paths, to the logarithm of the
    /// asset that one state carries. Returns whether it can. Mark it `#[inline(always)]`.
    ///
    /// Pre-integration tests it on trial paths, and otherwise measures the same on a second path.
    #[inline(always)]
    fn deviations<R: Real>(
        &self,
        _model: &M,
        _plan: &Self::Plan,
        _noise: OwnNoise,
        _states: &[R],
        _deviations: &mut [R],
    ) -> bool {
        false
    }

    /// Describes these paths between their nodes, for a payoff that [watches](crate::Path::untouched) there. Returns
    /// whether it can, which a scheme with jumps at random times cannot. Mark it `#[inline(always)]`.
    ///
    /// It writes the variance of each asset's logarithm over each step, step by step. `arrivals` holds the assets at
    /// every node. Where one drops at a node, it writes the value just before.
    #[inline(always)]
    fn bridges<R: Real>(
        &self,
        _model: &M,
        _plan: &Self::Plan,
        _states: &[R],
        _arrivals: &mut [R],
        _variances: &mut [R],
    ) -> bool {
        false
    }

    /// As [`advance`](Self::advance), for a smooth path that stands in for the driver, such as a
    /// quantized one. It should solve the model's Stratonovich form.
    ///
    /// The default is right for an exact scheme. It only ever serves controls and approximations, so
    /// a wrong one costs efficiency and no bias.
    #[inline(always)]
    fn advance_smooth<R: Real>(
        &self,
        model: &M,
        plan: &Self::Plan,
        driver: &[R],
        states: &mut [R],
    ) {
        self.advance(model, plan, driver, states);
    }
}

/// A state that carries an asset, and the mix of the factors that is its own noise.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct OwnNoise<'a> {
    /// Its position among the states.
    pub state: usize,
    /// A weight for each factor. Their squares add up to 1.
    pub mix: &'a [f64],
}

/// One step of a grid, with the driver's move over it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Step<R, const F: usize> {
    /// The step's position in the grid.
    pub index: usize,
    /// When it starts.
    pub time: f64,
    /// How long it is.
    pub dt: f64,
    /// The increment of each factor.
    pub dw: [R; F],
}

impl<R, const F: usize> Step<R, F> {
    /// The step at this position, over these times.
    #[inline(always)]
    pub fn new(index: usize, times: Range<f64>, dw: [R; F]) -> Self {
        Self { index, time: times.start, dt: times.end - times.start, dw }
    }
}

/// Runs a rule over the steps of a grid, for [`Scheme::advance`].
///
/// The rule updates a running state and returns the state to record, which is usually the same.
/// Mark the closure `#[inline(always)]`.
#[inline(always)]
pub fn march<R: Real, const N: usize, const F: usize>(
    grid: &TimeGrid,
    driver: &[R],
    states: &mut [R],
    mut rule: impl FnMut(&Step<R, F>, &mut [R; N]) -> [R; N],
) {
    let driver = driver.as_chunks::<F>().0;
    let states = states.as_chunks_mut::<N>().0;
    let mut state = states[0];
    let nodes = grid.intervals().zip(driver.windows(2)).zip(&mut states[1..]);
    for (index, (((time, end), noise), record)) in nodes.enumerate() {
        let mut dw = noise[1];
        for (dw, &before) in dw.iter_mut().zip(&noise[0]) {
            *dw -= before;
        }
        *record = rule(&Step::new(index, time..end, dw), &mut state);
    }
}
