//! The mixes of a model's factors that move its assets and nothing else.
//!
//! A model that lists its asset before its variance has no such factor, since the variance's noise is correlated with
//! the first. It still has such a mix.

use super::paths::Paths;
use crate::internal::rough_normals;
use crate::numerics::{dot, normalized};
use crate::random::Stream;

/// The half-width of a central difference in one normal.
const STEP: f64 = 1e-4;
/// What is left of a unit vector, less its parts along others, is rounding below this length.
const DEPENDENT: f64 = 1e-6;
/// A state may have no noise on one path at one time, so it is looked at on this many, at both ends.
const PATHS: u64 = 2;

/// An orthonormal basis of the mixes that leave every state alone but those listed.
pub(super) fn mixes(paths: &Paths, asset_states: &[usize]) -> Vec<Vec<f64>> {
    let states = paths.states;
    let others: Vec<usize> = (0..states).filter(|state| !asset_states.contains(state)).collect();
    let mut basis = Vec::new();
    for path in (0..PATHS).filter(|_| !others.is_empty() && paths.steps() > 0) {
        let mut normals = vec![0.0; paths.dimension];
        rough_normals(Stream::new(path), &mut normals);
        for step in [0, paths.steps() - 1] {
            let responses = responses(paths, &normals, step, states);
            for &state in &others {
                let mut mix: Vec<f64> = responses.iter().map(|own| own[state]).collect();
                mix.resize(paths.factors(), 0.0);
                extend(&mut basis, mix);
            }
        }
    }
    let taken = basis.len();
    for factor in factors(0..paths.model_factors, paths) {
        extend(&mut basis, factor);
    }
    basis.split_off(taken)
}

/// For each of the model's factors, how its normal of one step moves each state at the end of that step.
fn responses(paths: &Paths, normals: &[f64], step: usize, states: usize) -> Vec<Vec<f64>> {
    // A driver with a random start has one normal before those of its steps.
    let row = step + paths.noise.normals_per_factor() - paths.steps();
    let response = |factor: usize| {
        let mut direction = vec![0.0; normals.len()];
        direction[row * paths.factors() + factor] = 1.0;
        let [down, up] =
            [-STEP, STEP].map(|distance| paths.along(normals, &direction, distance).states);
        ((step + 1) * states..(step + 2) * states).map(|index| up[index] - down[index]).collect()
    };
    (0..paths.model_factors).map(response).collect()
}

/// One step of Gram and Schmidt's method.
fn extend(basis: &mut Vec<Vec<f64>>, vector: Vec<f64>) {
    let mut rest = normalized(vector);
    for earlier in basis.iter() {
        let along = dot(&rest, earlier);
        rest.iter_mut().zip(earlier).for_each(|(entry, earlier)| *entry -= along * earlier);
    }
    if dot(&rest, &rest).sqrt() > DEPENDENT {
        basis.push(normalized(rest));
    }
}

/// Each of some factors, as a mix.
pub(super) fn factors(range: std::ops::Range<usize>, paths: &Paths) -> Vec<Vec<f64>> {
    range.map(|factor| (0..paths.factors()).map(|own| f64::from(own == factor)).collect()).collect()
}
