//! How a model moves along its driving path.

mod bridge;
mod march;
mod walk;

pub use bridge::StepBridge;
pub(crate) use bridge::{Watching, bridge_variances, deviations};
pub(crate) use march::WRONG_FACTORS;
pub use march::{Step, march};
pub use walk::{TimeStep, walk};
pub(crate) use walk::{walk_smoothly, workspace};

use crate::events::Draws;
use crate::{Model, Real, Result, Structure, TimeGrid};

/// Advances a model's state along a driving path.
///
/// Most schemes are [`MARKOV`](Self::MARKOV), and write one [`step`](Self::step). The whole path, dividends, continuous
/// monitoring and pre-integration are built on that. One that needs the whole path at once, such as a Lévy bridge, writes
/// [`advance`](Self::advance) instead. Mark the generic methods `#[inline(always)]`.
#[diagnostic::on_unimplemented(
    message = "the scheme `{Self}` cannot simulate the model `{M}`",
    note = "leave out `.scheme(..)` to use the model's default"
)]
pub trait Scheme<M: Model>: Clone + Send + Sync {
    /// What is computed once for a model and a grid.
    type Plan: Clone + Send + Sync;

    /// Whether each state follows from the one before and the noise between them, by [`step`](Self::step).
    const MARKOV: bool = false;

    /// Prepares to simulate on a grid.
    ///
    /// # Errors
    /// If the scheme cannot serve these parameters or this grid.
    fn plan(&self, model: &M, grid: &TimeGrid) -> Result<Self::Plan>;

    /// Adds what the scheme knows to the facts that the model has given, such as its order.
    fn describe(&self, _model: &M, _structure: &mut Structure) {}

    /// The standard normals that each step takes beside the factors' increments: see [`TimeStep::normal`]. The driver must
    /// then be Brownian motion.
    #[inline(always)]
    fn extra_normals(&self, _model: &M, _plan: &Self::Plan) -> usize {
        0
    }

    /// What it draws its events from.
    #[doc(hidden)]
    fn draws(&self, _plan: &Self::Plan) -> Draws {
        Draws::default()
    }

    /// Prepares the workspace before the first step of a path. The driver is followed by the normals that serve the whole path.
    #[doc(hidden)]
    #[inline(always)]
    fn begin<R: Real>(&self, _model: &M, _plan: &Self::Plan, _driver: &[R], _workspace: &mut [R]) {}

    /// Moves the state over one step.
    #[inline(always)]
    fn step<R: Real>(&self, _model: &M, _plan: &Self::Plan, _step: TimeStep<R>, _state: &mut [R]) {
        const { assert!(!Self::MARKOV, "a scheme that is `MARKOV` must write `step`") };
        unreachable!("a scheme that is not `MARKOV` has no single step");
    }

    /// Whether [`step`](Self::step) gives the path's own states on this plan. A scheme that is not `MARKOV` may still write
    /// one, so that its paths can be walked as a chain.
    fn has_steps(&self, _plan: &Self::Plan) -> bool {
        Self::MARKOV
    }

    /// Turns a copy of the state that [`step`](Self::step) left into the one that payoffs see. A variance may run below 0,
    /// say, and be seen as 0.
    #[inline(always)]
    fn record<R: Real>(&self, _model: &M, _state: &mut [R]) {}

    /// Gives the volatility of each asset within a step, and any drop at its end. Returns whether it can.
    ///
    /// Continuous monitoring and pre-integration read it. The default measures [`step`](Self::step), at the cost of two more
    /// steps for each factor.
    #[inline(always)]
    fn bridge<R: Real>(&self, model: &M, plan: &Self::Plan, bridge: &mut StepBridge<R>) -> bool {
        if Self::MARKOV {
            bridge.measure(self, model, plan);
        }
        Self::MARKOV
    }

    /// As [`step`](Self::step), along a smooth path that stands in for the driver, such as a quantized one. It should solve
    /// the model's Stratonovich form.
    ///
    /// The default is right for an exact scheme. It serves only controls and approximations, so a wrong one leaves no bias.
    #[inline(always)]
    fn smooth_step<R: Real>(
        &self,
        model: &M,
        plan: &Self::Plan,
        step: TimeStep<R>,
        state: &mut [R],
    ) {
        self.step(model, plan, step, state);
    }

    /// For a scheme that is not [`MARKOV`](Self::MARKOV): fills in the states at every node after the first, in any order.
    /// The first holds the model's start, and may be replaced by a random one. To run a scheme of either kind, call [`walk`].
    ///
    /// `driver` has one entry for each node and factor, and `states` one for each node and state, node by node.
    #[inline(always)]
    fn advance<R: Real>(&self, _model: &M, _plan: &Self::Plan, _driver: &[R], _states: &mut [R]) {
        const { assert!(Self::MARKOV, "a scheme must write `advance`, or be `MARKOV` and write `step`") };
        unreachable!("a scheme that is `MARKOV` is run by `walk`");
    }

    /// How many entries of its own it needs. They start with any values. For [`advance`](Self::advance) they follow the
    /// states in its slice.
    #[inline(always)]
    fn workspace(&self, _plan: &Self::Plan) -> usize {
        0
    }

    /// Fills in the states by a first-order correction of those of a model whose parameters differ by about one part in
    /// 10⁸, if that is cheaper than simulating them. Returns whether it has.
    #[inline(always)]
    fn advance_near<R: Real>(
        &self,
        _model: &M,
        _plan: &Self::Plan,
        _near: (&Self::Plan, &[R]),
        _driver: &[R],
        _states: &mut [R],
    ) -> bool {
        false
    }
}
