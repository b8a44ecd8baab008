//! What the schemes for any [`Equation`] share.

use crate::{Domain, Dual, Equation, Real};

/// Implements `Scheme` for any `Equation`, from a function `step(model, survey, step, state)` and any further methods.
macro_rules! general_scheme {
    ($scheme:ident, $step:path $(, Driver = $driver:ty)? $(; $record:path)?) => {
        impl<M: $crate::Equation $(+ $crate::Model<Driver = $driver>)?> $crate::Scheme<M> for $scheme {
            type Plan = super::survey::Survey;
            const MARKOV: bool = true;

            fn plan(&self, model: &M, grid: &$crate::TimeGrid) -> $crate::Result<Self::Plan> {
                super::survey::Survey::new(model, grid)
            }

            fn describe(&self, model: &M, structure: &mut $crate::Structure) {
                structure.has_continuous_steps = true;
                structure.breaks.extend(super::breaks::found(model, structure.horizon));
                structure.breaks.sort_by(f64::total_cmp);
                structure.breaks.dedup();
            }

            #[inline(always)]
            fn step<R: Real>(&self, model: &M, survey: &Self::Plan, step: TimeStep<R>, state: &mut [R]) {
                $step(model, survey, step, state);
            }

            $(#[inline(always)]
            fn record<R: Real>(&self, model: &M, state: &mut [R]) {
                $record(model, state);
            })?

            #[inline(always)]
            fn bridge<R: Real>(&self, model: &M, plan: &Self::Plan, bridge: &mut $crate::StepBridge<R>) -> bool {
                plan.frozen.bridge(model, bridge);
                true
            }

            #[inline(always)]
            fn smooth_step<R: Real>(&self, model: &M, _: &Self::Plan, step: TimeStep<R>, state: &mut [R]) {
                super::milstein::stratonovich(model, step, state);
            }
        }
    };
}
pub(super) use general_scheme;

/// Adds `drift dt + diffusion ΔW` to a state, with the coefficients at `at`.
#[inline(always)]
pub(super) fn add_euler_move<R: Real>(
    model: &impl Equation,
    (time, dt): (f64, f64),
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
