//! What a general scheme does beside the drift and the diffusion: jumps, switches of regime, walls, and drivers of single factors.
//!
//! Each kind of jump is a Poisson process of rate 1 on its own *clock*, which runs at the kind's intensity. So an intensity may
//! depend on the state, and every grid sees the same process. A switch of regime is a jump of the regime. With regimes, each step is
//! cut into *legs* at its events, and is right however many there are. Without, the jumps come at the step's end.
//!
//! | file | job |
//! |---|---|
//! | `plan` | where the randomness comes from, and the workspace |
//! | `expected` | the jumps to expect, which size that |
//! | `arrivals` | one kind's waits and marks, from normals |
//! | `legs` | a step in which some path has an event |
//! | `walls` | reflection and absorption |
//! | `watching` | what a step tells payoffs that watch between the nodes |

mod arrivals;
mod expected;
mod legs;
mod plan;
mod walls;
mod watching;

pub(super) use plan::EventPlan;
pub(super) use watching::bridge;

use self::plan::{Source, Workspace};
use self::watching::Notes;
use super::general::{Leg, Rule, truncate};
use super::survey::Survey;
use crate::internal::Room;
use crate::{Equation, Mask, Real, TimeStep};

#[inline(always)]
pub(super) fn step<S: Rule, M: Equation, R: Real>(
    model: &M,
    survey: &Survey,
    step: TimeStep<R>,
    state: &mut [R],
) {
    let TimeStep { index, time, dt, dw, spare: [at, spare], extra, workspace, .. } = step;
    let plan = &*survey.events;
    // It turns the increments behind the extra normals into those normals.
    let scale = dt.sqrt().recip();
    let mut own = plan.workspace.cut(workspace);
    if M::EVENTS.absorbs || M::EVENTS.has_drivers {
        see::<S, R>(model, state, own.start);
    }

    let is_quiet = match plan.source {
        Source::None | Source::Counts(_) => true,
        Source::Steps | Source::Path => {
            if let Source::Steps = plan.source {
                plan.set_clocks(extra, scale, own.clocks);
            }
            if plan.is_watched {
                Notes::of(model).begin(index, own.notes);
            }
            see::<S, R>(model, state, at);
            let notes_legs = plan.is_watched && M::EVENTS.has_regimes();
            !notes_legs && run_clocks(model, (time, dt), at, own.clocks)
        }
    };
    if is_quiet {
        diffuse::<S, M, R>(
            model,
            survey,
            Leg { time, dt: dt.into(), dw, spare: [at, &mut *spare] },
            state,
        );
    } else {
        let moment = legs::Moment { index, time, dt, extra, scale };
        legs::take::<S, M, R>(model, survey, moment, dw, &mut own, state);
    }
    if let Source::Counts(_) = plan.source {
        add_counted_jumps(model, plan, (index, time), (extra, scale), state);
    }

    if M::EVENTS.has_drivers {
        add_driven_moves(model, (index, time), &own, state);
    }
    if M::EVENTS.absorbs {
        let normals = &extra[plan.jump_normals..];
        end_any_trace(normals[0]);
        walls::absorb_on_the_way(model, (time, dt), (normals, scale), own.start, spare, state);
    }
}

/// As [`step`] along a smooth path, which has no jumps.
#[inline(always)]
pub(super) fn smooth_step<M: Equation, R: Real>(
    model: &M,
    survey: &Survey,
    step: TimeStep<R>,
    state: &mut [R],
) {
    let TimeStep { index, time, dt, dw, spare, workspace, .. } = step;
    if !M::EVENTS.any() {
        return super::milstein::stratonovich(
            model,
            dt,
            Leg { time, dt: dt.into(), dw, spare },
            state,
        );
    }
    let own = survey.events.workspace.cut(workspace);
    own.notes.fill(R::zero());
    own.start.copy_from_slice(state);
    truncate(model, own.start);
    super::milstein::stratonovich(model, dt, Leg { time, dt: dt.into(), dw, spare }, state);
    walls::meet(model, state);
    if M::EVENTS.has_drivers {
        add_driven_moves(model, (index, time), &own, state);
    }
}

/// No trace can follow a loop whose length differs from path to path, and no ramp can stand for an absorption. A look into a lane
/// ends any trace, so that `Risk` takes differences.
#[inline(always)]
fn end_any_trace<R: Real>(drawn: R) {
    drawn.lane(0);
}

/// Writes a state as the coefficients read it.
#[inline(always)]
fn see<S: Rule, R: Real>(model: &impl Equation, state: &[R], seen: &mut [R]) {
    seen.copy_from_slice(state);
    if S::TRUNCATES {
        truncate(model, seen);
    }
}

#[inline(always)]
fn diffuse<S: Rule, M: Equation, R: Real>(
    model: &M,
    survey: &Survey,
    leg: Leg<R>,
    state: &mut [R],
) {
    S::diffuse(model, survey, leg, state);
    walls::meet(model, state);
}

/// Whether an intensity can be used.
#[inline(always)]
fn is_usable<R: Real>(intensity: R) -> R::Mask {
    intensity.greater_eq(0.0) & intensity.less(f64::INFINITY)
}

/// Runs the clocks down by a whole step, unless something happens in it on some path. Returns whether it has.
#[inline(always)]
fn run_clocks<M: Equation, R: Real>(
    model: &M,
    (time, dt): (f64, f64),
    seen: &[R],
    clocks: &mut [R],
) -> bool {
    let room = &mut Room::new();
    let left = room.filled(R::zero(), M::EVENTS.jumps.len());
    let mut is_eventful = R::Mask::from(false);
    for (kind, left) in left.iter_mut().enumerate() {
        let intensity = model.jump_intensity(kind, time, seen);
        *left = clocks[kind] - intensity * dt;
        is_eventful = is_eventful | left.less(0.0) | !is_usable(intensity);
    }
    let is_quiet = !is_eventful.any();
    if is_quiet {
        clocks[..left.len()].copy_from_slice(left);
    }
    is_quiet
}

#[inline(always)]
fn add_counted_jumps<M: Equation, R: Real>(
    model: &M,
    plan: &EventPlan,
    (index, time): (usize, f64),
    (mut extra, scale): (&[R], f64),
    state: &mut [R],
) {
    let Source::Counts(laws) = &plan.source else { return };
    for (kind, own) in M::EVENTS.jumps.iter().enumerate().filter(|(_, own)| own.adds_up) {
        let count_and_root = laws[kind].step(index).count_and_root(extra[0] * scale);
        if count_and_root[0].greater(0.0).any() {
            let room = &mut Room::new();
            let marks = room.filled(R::zero(), own.marks);
            for (position, mark) in marks.iter_mut().enumerate() {
                *mark = extra[1 + position] * scale;
            }
            model.add_jumps(kind, time, count_and_root, marks, state);
        }
        extra = &extra[1 + own.marks..];
    }
}

#[inline(always)]
fn add_driven_moves<R: Real>(
    model: &impl Equation,
    (index, time): (usize, f64),
    own: &Workspace<&mut [R]>,
    state: &mut [R],
) {
    let nodes = own.driver_normals.len() + 1;
    model.driven_loadings(
        time,
        own.start,
        #[inline(always)]
        |moved, driver, loading| {
            let path = &own.driver_paths[driver * nodes..];
            state[moved] = loading.mul_add(path[index + 1] - path[index], state[moved]);
        },
    );
    walls::meet(model, state);
}
