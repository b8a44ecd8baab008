//! Which pre-integrated outputs may be believed when all their samples agree.
//!
//! One line serves a whole book, and every date of a trade. It may then hardly move the date that decides
//! an output: a one-day digital beside a ten-year one keeps its jump, on paths that a short run never draws.

use crate::integrand::Binding;
use crate::numerics::{normalized, outer};
use crate::random::{Normals, Stream};
use crate::reduction::construction::Factor;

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
pub(super) fn of_outputs(means: Means, extremes: &Extremes) -> Vec<bool> {
    let mut normals = vec![0.0; extremes.dimension];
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
        for normals in extremes.at(reach) {
            note_changes(&normals, &mut has_exception);
        }
        in_doubt.into_iter().for_each(|output| smooth[output] &= !has_exception[output]);
    }
    smooth
}

/// What it takes to push an asset to an extreme, in a model whose factors are all log-linear.
pub(super) struct Extremes<'a> {
    pub(super) noise: &'a dyn Factor,
    pub(super) bindings: &'a [Binding],
    pub(super) dimension: usize,
    /// For the first few assets, how much each factor moves the last observation.
    pub(super) exposures: &'a [Vec<f64>],
}

/// The assets whose exposures are kept.
pub(super) const EXPOSED_ASSETS: usize = 8;

impl Extremes<'_> {
    /// The normals that push one asset on one date this far each way, for dates that double from the first.
    fn at(&self, reach: f64) -> Vec<Vec<f64>> {
        let dates = self.bindings.iter().flat_map(Binding::dates);
        let mut dates: Vec<f64> = dates.copied().filter(|&date| date > 0.0).collect();
        dates.sort_by(f64::total_cmp);
        dates.dedup_by(|later, kept| *later < 2.0 * *kept);

        let mut extremes = Vec::new();
        for date in dates {
            let is_date = self.noise.grid().times().iter().map(|&time| f64::from(time == date));
            let in_time = self.noise.loadings(&is_date.collect::<Vec<_>>());
            for exposure in self.exposures {
                let unit = normalized(outer(&in_time, exposure));
                extremes.extend(
                    [-reach, reach].map(|reach| unit.iter().map(|entry| reach * entry).collect()),
                );
            }
        }
        extremes
    }
}
