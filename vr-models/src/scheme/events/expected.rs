//! About how many jumps of each kind to expect. Where an intensity reads the state, these numbers affect only the efficiency.

use crate::internal::rough_normals;
use crate::model::start_state;
use crate::numerics::poisson::LARGEST_MEAN;
use crate::random::Stream;
use crate::scheme::general::{add_euler_move, truncate};
use crate::{Constraint, Equation, Result, TimeGrid};

/// The trial paths, and their steps. They have no jumps, and are the same on any grid.
const PATHS: u64 = 8;
const STEPS: usize = 32;

fn intensity(model: &impl Equation, kind: usize, time: f64, state: &[f64]) -> Result<f64> {
    let intensity = model.jump_intensity(kind, time, state);
    if (0.0..f64::INFINITY).contains(&intensity) {
        return Ok(intensity);
    }
    Constraint::NON_NEGATIVE.check(&format!("intensity of jump {kind} at time {time}"), intensity)
}

/// For each kind, those up to a horizon.
///
/// # Errors
/// If an intensity is negative at the starting state, or there are too many.
pub(super) fn expected_in_all<M: Equation>(model: &M, horizon: f64) -> Result<Vec<f64>> {
    let start = start_state(model);
    let dt = horizon / STEPS as f64;
    let of_kind = |kind: usize| {
        let mut total = 0.0;
        for step in 0..STEPS {
            total += intensity(model, kind, step as f64 * dt, &start)? * dt;
        }
        let own = M::EVENTS.jumps[kind];
        if own.reads_state && !own.is_switch {
            let on_paths: f64 = (0..PATHS).map(|path| along_a_path(model, kind, dt, path)).sum();
            // A trial path may break down on steps this long.
            total =
                Some(on_paths / PATHS as f64).filter(|mean| *mean <= LARGEST_MEAN).unwrap_or(total);
        }
        Constraint::range(0.0..=LARGEST_MEAN).check("expected jumps or switches of one kind", total)
    };
    (0..M::EVENTS.jumps.len()).map(of_kind).collect()
}

fn along_a_path(model: &impl Equation, kind: usize, dt: f64, path: u64) -> f64 {
    let mut state = start_state(model);
    let mut noise = vec![0.0; STEPS * model.factors()];
    rough_normals(Stream::new(path), &mut noise);
    noise.iter_mut().for_each(|normal| *normal *= dt.sqrt());
    let mut total = 0.0;
    for (step, dw) in noise.chunks(model.factors()).enumerate() {
        let time = step as f64 * dt;
        truncate(model, &mut state);
        total += model.jump_intensity(kind, time, &state).abs() * dt;
        add_euler_move(model, (time, dt), dw, &state.clone(), &mut state);
        super::walls::meet(model, &mut state);
    }
    total
}

/// Those of one kind in each step. Unless its intensity reads the state, they are exact for frozen coefficients.
pub(super) fn expected_in_steps<M: Equation>(
    model: &M,
    kind: usize,
    grid: &TimeGrid,
    total: f64,
) -> Result<Vec<f64>> {
    let start = start_state(model);
    let in_step = |(time, end): (f64, f64)| match M::EVENTS.jumps[kind].reads_state {
        true => Ok(total * (end - time) / grid.horizon()),
        false => Ok(intensity(model, kind, time, &start)? * (end - time)),
    };
    grid.intervals().map(in_step).collect()
}
