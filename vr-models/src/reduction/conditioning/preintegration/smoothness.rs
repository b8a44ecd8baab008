//! Which pre-integrated outputs may be believed when all their samples agree.
//!
//! One line serves a whole book, and every date of a trade. It may then hardly move the date that decides
//! an output: a one-day digital beside a ten-year one keeps its jump, on paths that a short run never draws.

use crate::internal::FarDirections;
use crate::random::{Normals, Stream};

/// The ordinary paths on which an output must agree before its extremes are looked at.
const ORDINARY_PATHS: usize = 3;
/// An exception past this many deviations has a chance under 10⁻¹¹, which the error bar allows for as a share of the value.
const REACH: f64 = 6.7;
/// A value of 0 allows for nothing, so it must hold as far as a normal goes.
const REACH_OF_ZERO: f64 = 37.0;
/// Values within this share of each other agree.
const AGREEMENT: f64 = 1e-9;
/// The square of a smaller difference underflows, so no sample variance shows it.
const INVISIBLE: f64 = 1e-140;

/// Gives the pre-integrated outputs at some normals.
pub(super) type Means<'a> = &'a dyn Fn(&[f64]) -> Vec<f64>;

/// Whether each output is smooth: it either varies on ordinary paths, so that its samples show that, or
/// stays the same when any one date is pushed to an extreme.
pub(super) fn of_outputs(means: Means, dimension: usize, far: &FarDirections) -> Vec<bool> {
    let mut normals = vec![0.0; dimension];
    let centre = means(&normals);
    let note_changes = |normals: &[f64], changed: &mut [bool]| {
        for ((changed, value), centre) in changed.iter_mut().zip(means(normals)).zip(&centre) {
            *changed |= (value - centre).abs() > AGREEMENT * centre.abs() + INVISIBLE;
        }
    };

    let mut varies = vec![false; centre.len()];
    let mut stream = Normals::new(Stream::new(0));
    for _ in 0..ORDINARY_PATHS {
        stream.fill(&mut normals);
        note_changes(&normals, &mut varies);
    }

    let mut smooth = vec![true; centre.len()];
    let reach_of =
        |output: usize| if centre[output].abs() < INVISIBLE { REACH_OF_ZERO } else { REACH };
    for reach in [REACH, REACH_OF_ZERO] {
        let in_doubt: Vec<usize> = (0..centre.len())
            .filter(|&output| !varies[output] && reach_of(output) >= reach)
            .collect();
        if in_doubt.is_empty() {
            continue;
        }
        let mut has_exception = vec![false; centre.len()];
        for unit in far.of_every_date() {
            for distance in [-reach, reach] {
                let normals: Vec<f64> = unit.iter().map(|entry| distance * entry).collect();
                note_changes(&normals, &mut has_exception);
            }
        }
        in_doubt.into_iter().for_each(|output| smooth[output] &= !has_exception[output]);
    }
    smooth
}
