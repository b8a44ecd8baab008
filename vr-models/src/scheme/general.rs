//! What the schemes for any [`Equation`] share.

use super::survey::Survey;
use crate::{Domain, Dual, Equation, Real};

/// How a general scheme moves the states by their drift and diffusion. Any [events](super::events) are built on that.
pub(super) trait Rule {
    /// Whether a state with a [`Domain`] may run below 0, and is seen as 0.
    const TRUNCATES: bool;
    const TAKES_LOGARITHMS: bool = false;
    /// Whether it moves a path continuously with its coefficients.
    const IS_CONTINUOUS: bool = true;

    fn diffuse<R: Real>(model: &impl Equation, survey: &Survey, leg: Leg<R>, state: &mut [R]);

    /// Turns the state at a step's start into the one that gives the assets' volatilities within it.
    #[inline(always)]
    fn state_within<R: Real>(_model: &impl Equation, _end: &[R], _state: &mut [R]) {}
}

/// A step, or the part of one between two events. That part's length differs from path to path.
pub(super) struct Leg<'a, R> {
    /// The step's start, at which the coefficients are read.
    pub(super) time: f64,
    pub(super) dt: R,
    pub(super) dw: &'a [R],
    pub(super) spare: [&'a mut [R]; 2],
}

/// Implements `Scheme` for any `Equation`, from the scheme's [`Rule`].
macro_rules! general_scheme {
    ($scheme:ident $(, Driver = $driver:ty)?) => {
        impl<M: $crate::Equation $(+ $crate::Model<Driver = $driver>)?> $crate::Scheme<M> for $scheme {
            type Plan = Survey;
            const MARKOV: bool = true;

            fn plan(&self, model: &M, grid: &$crate::TimeGrid) -> $crate::Result<Survey> {
                Survey::new(model, grid, super::survey::is_exact::<Self, M>())
            }

            fn describe(&self, model: &M, structure: &mut $crate::Structure) {
                super::survey::describe(model, super::survey::is_exact::<Self, M>(), structure);
                structure.has_continuous_steps &= Self::IS_CONTINUOUS;
            }

            #[inline(always)]
            fn extra_normals(&self, _: &M, survey: &Survey) -> usize {
                if M::EVENTS.any() { survey.events.extra_normals() } else { 0 }
            }

            fn draws(&self, survey: &Survey) -> $crate::internal::Draws {
                survey.events.draws()
            }

            #[inline(always)]
            fn workspace(&self, survey: &Survey) -> usize {
                survey.events.workspace()
            }

            fn has_steps(&self, survey: &Survey) -> bool {
                survey.events.is_markov()
            }

            #[inline(always)]
            fn begin<R: Real>(&self, _: &M, survey: &Survey, driver: &[R], workspace: &mut [R]) {
                if M::EVENTS.any() {
                    survey.events.begin(driver, workspace);
                }
            }

            #[inline(always)]
            fn step<R: Real>(&self, model: &M, survey: &Survey, step: $crate::TimeStep<R>, state: &mut [R]) {
                if M::EVENTS.any() {
                    return super::events::step::<Self, M, R>(model, survey, step, state);
                }
                let $crate::TimeStep { time, dt, dw, spare, .. } = step;
                Self::diffuse(model, survey, Leg { time, dt: dt.into(), dw, spare }, state);
            }

            #[inline(always)]
            fn record<R: Real>(&self, model: &M, state: &mut [R]) {
                if Self::TRUNCATES {
                    super::general::truncate(model, state);
                }
            }

            #[inline(always)]
            fn bridge<R: Real>(&self, model: &M, survey: &Survey, bridge: &mut $crate::StepBridge<R>) -> bool {
                super::events::bridge::<Self, M, R>(model, survey, bridge)
            }

            #[inline(always)]
            fn smooth_step<R: Real>(&self, model: &M, survey: &Survey, step: $crate::TimeStep<R>, state: &mut [R]) {
                super::events::smooth_step(model, survey, step, state);
            }
        }
    };
}
pub(super) use general_scheme;

/// Adds `drift dt + diffusion ΔW` to a state, with the coefficients at `at`.
#[inline(always)]
pub(super) fn add_euler_move<R: Real>(
    model: &impl Equation,
    (time, dt): (f64, R),
    dw: &[R],
    at: &[R],
    state: &mut [R],
) {
    model.drifts(
        time,
        at,
        #[inline(always)]
        |i, drift| state[i] = drift.mul_add(dt, state[i]),
    );
    model.loadings(
        time,
        at,
        #[inline(always)]
        |i, factor, loading| state[i] = loading.mul_add(dw[factor], state[i]),
    );
}

/// Replaces each state that has a [`Domain`] by its positive part.
#[inline(always)]
pub(crate) fn truncate<R: Real>(model: &impl Equation, state: &mut [R]) {
    for (i, x) in state.iter_mut().enumerate() {
        if model.domain(i) != Domain::Real {
            *x = x.max(0.0);
        }
    }
}

/// Writes the states as dual numbers that move by their loadings on one factor.
#[inline(always)]
pub(super) fn along_factor<R: Real>(
    model: &impl Equation,
    time: f64,
    state: &[R],
    factor: usize,
    moving: &mut [Dual<R>],
) {
    for (moving, &x) in moving.iter_mut().zip(state) {
        *moving = Dual::new(x, R::zero());
    }
    model.loadings(
        time,
        state,
        #[inline(always)]
        |i, own, loading| {
            if own == factor {
                moving[i] = Dual::new(state[i], loading);
            }
        },
    );
}
