//! Paths that a stored run keeps, to see a change in a rare payment that no field shows, as in a closure.
//!
//! A witness is a line from the central path out through a far point, or through a path of the run that paid much. It records the
//! payoffs at even places on that line, and just to each side of their jumps there. A later run must find the same values.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, MutexGuard, PoisonError};

use serde::{Deserialize, Serialize};

use super::evaluator::Record;
use super::fingerprint::Sketch;
use super::probe::Prober;
use crate::integrand::far::place_far;
use crate::random::Stream;
use crate::{Error, Result};

/// The far points of each family of directions, and their distance.
const FAR_EACH: usize = 4;
const DISTANCE: f64 = 6.0;
/// A line has so many places, and passes through its own point at this one.
const PLACES: usize = 32;
const OWN_PLACE: f64 = 24.0;
/// The most jumps that are followed on a line. Each is looked at so many times, on so many places, and a place is then put this far
/// to each side.
const MOST_JUMPS: usize = 4;
const ZOOMS: usize = 5;
const ZOOM_PLACES: usize = 16;
const MARGIN: f64 = 3e-7;
/// A change under this share of the values is their rounding.
const ROUNDING: f64 = 1e-9;
/// The most outputs whose largest payments are followed.
const MOST_FOLLOWED: usize = 8;
/// A file holds about so many normals of far points at the most, or else this many points.
const MOST_NORMALS: usize = 1 << 15;
const FEWEST_FAR: usize = 4;
/// The share by which another system's values may differ.
const SLACK: f64 = 1e-7;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Witness {
    normals: Vec<f64>,
    /// The places beside the jumps, as multiples of the normals.
    beside_jumps: Vec<f64>,
    /// A sketch of the payoffs at all its places, and its slack.
    sketch: [f64; 2],
    /// For a path of the run, the output that it paid, and how far from the typical value.
    paid: Option<(usize, f64)>,
}

/// The witnesses of one run.
pub(super) struct Witnesses<'a> {
    prober: Prober<'a>,
    /// The outputs that are payoffs. Sensitivities are too noisy to compare.
    payoffs: usize,
    kept: Mutex<Vec<Witness>>,
}

impl<'a> Witnesses<'a> {
    pub(super) fn new(prober: Prober<'a>) -> Self {
        let payoffs = prober.layout.facts.iter().take_while(|facts| facts.payoff.is_none()).count();
        Self { prober, payoffs, kept: Mutex::default() }
    }

    fn kept(&self) -> MutexGuard<'_, Vec<Witness>> {
        self.kept.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes over those of a file, if they show the same here.
    pub(super) fn adopt(&self, saved: Vec<Witness>) -> Result<()> {
        let mut kept = self.kept();
        for witness in saved {
            if kept.contains(&witness) {
                continue;
            }
            let [theirs, slack] = witness.sketch;
            let is_alike = witness.normals.len() == self.prober.layout.dimension()
                && guarded(|| self.sketch(&witness.normals, &witness.beside_jumps))?
                    .is_some_and(|[ours, _]| (ours - theirs).abs() <= slack);
            if !is_alike {
                let difference = format_args!("different on a rare path");
                return Err(Error::invalid("model or payoffs", difference, "as in the saved run"));
            }
            keep(&mut kept, witness);
        }
        Ok(())
    }

    /// Adds the far points, unless a file gave some. Returns the outputs whose largest payments are to be followed, those that
    /// are constant on all the far points first.
    pub(super) fn add_far_points(&self) -> Result<Vec<usize>> {
        let layout = self.prober.layout;
        let families = layout.far.families();
        let count = (FAR_EACH * families.len())
            .min((MOST_NORMALS / layout.dimension().max(1)).max(FEWEST_FAR));
        let point = |index: usize| {
            let [family, turn] = [index / 2 % families.len(), index / 2 / families.len()];
            let unit = self.prober.direction(families[family], (turn, FAR_EACH / 2));
            let side = if index.is_multiple_of(2) { 1.0 } else { -1.0 };
            let mut normals = vec![0.0; layout.dimension()];
            place_far(Stream::new(index as u64), &unit, side * DISTANCE, &mut normals);
            // Short numbers make a small file.
            Vec::from_iter(normals.iter().map(|normal| (normal * 1e3).round() / 1e3))
        };
        let points: Vec<Vec<f64>> = (0..count).map(point).collect();
        if !self.kept().iter().any(|witness| witness.paid.is_none()) {
            for normals in &points {
                let witness = guarded(|| self.witness(normals.clone(), None))?;
                self.kept().extend(witness);
            }
        }
        let values =
            guarded(|| self.values(count, &|point, own| own.copy_from_slice(&points[point])))?;
        let values = values.unwrap_or_default();
        let mut followed: Vec<usize> = (0..self.payoffs).collect();
        followed.sort_by_key(|&output| values.iter().any(|row| row[output] != values[0][output]));
        followed.truncate(MOST_FOLLOWED);
        Ok(followed)
    }

    /// All of them, with any of these paths that paid more than their forerunners.
    pub(super) fn with_records(&self, records: Vec<Record>) -> Vec<Witness> {
        for Record { output, distance, normals } in records {
            let is_new = self.kept().iter().all(|own| !own.outdoes(output, distance));
            if is_new
                && let Ok(Some(witness)) =
                    guarded(|| self.witness(normals, Some((output, distance))))
            {
                keep(&mut self.kept(), witness);
            }
        }
        self.kept().clone()
    }

    fn witness(&self, normals: Vec<f64>, paid: Option<(usize, f64)>) -> Result<Witness> {
        let beside_jumps = self.beside_jumps(&normals)?;
        Ok(Witness { sketch: self.sketch(&normals, &beside_jumps)?, normals, beside_jumps, paid })
    }

    fn sketch(&self, normals: &[f64], beside_jumps: &[f64]) -> Result<[f64; 2]> {
        let places: Vec<f64> = even_places().chain(beside_jumps.iter().copied()).collect();
        let Sketch { sum, norm, .. } = sketch_of(self.on_line(normals, &places)?.concat());
        Ok([sum, SLACK * norm])
    }

    /// Closes in on the most abrupt changes on a line.
    fn beside_jumps(&self, normals: &[f64]) -> Result<Vec<f64>> {
        let mut places = Vec::new();
        let cells = self.abrupt_cells(normals, &Vec::from_iter(even_places()))?;
        for cell in cells.into_iter().take(MOST_JUMPS) {
            let mut cell = Some(cell);
            for _ in 0..ZOOMS {
                let Some([low, high]) = cell else { break };
                // One cell on each side lies beyond, to show the trend.
                let step = (high - low) / (ZOOM_PLACES - 3) as f64;
                let closer = (0..ZOOM_PLACES).map(|place| low + step * (place as f64 - 1.0));
                cell = self.abrupt_cells(normals, &Vec::from_iter(closer))?.first().copied();
            }
            places.extend(cell.iter().flat_map(|[low, high]| [low - MARGIN, high + MARGIN]));
        }
        Ok(places)
    }

    /// The cells between even places whose rise stands out from their neighbours', the most abrupt first.
    fn abrupt_cells(&self, normals: &[f64], places: &[f64]) -> Result<Vec<[f64; 2]>> {
        let rows = self.on_line(normals, places)?;
        let heights: Vec<f64> = rows.into_iter().map(|row| sketch_of(row).sum).collect();
        // A third difference, which is of the size of a jump, and vanishes quickly where the line is smooth.
        let abruptness = |own: &[f64]| {
            let third = (own[3] - 3.0 * own[2] + 3.0 * own[1] - own[0]).abs();
            if third > ROUNDING * own[1].abs() { third } else { 0.0 }
        };
        let sizes: Vec<f64> = heights.windows(4).map(abruptness).collect();
        let is_a_peak = |&cell: &usize| {
            let [before, after] = [cell.wrapping_sub(1), cell + 1]
                .map(|own| sizes.get(own).map_or(0.0, |size| *size));
            sizes[cell] > before && sizes[cell] >= after
        };
        let mut peaks: Vec<usize> = (0..sizes.len()).filter(is_a_peak).collect();
        peaks.sort_by(|&a, &b| sizes[b].total_cmp(&sizes[a]));
        Ok(peaks.into_iter().map(|cell| [places[cell + 1], places[cell + 2]]).collect())
    }

    fn on_line(&self, normals: &[f64], places: &[f64]) -> Result<Vec<Vec<f64>>> {
        self.values(places.len(), &|place, own| {
            own.iter_mut().zip(normals).for_each(|(own, normal)| *own = places[place] * normal);
        })
    }

    /// The payoffs at each of some points, without the weight, which would hide the far ones.
    fn values(&self, count: usize, place: &dyn Fn(usize, &mut [f64])) -> Result<Vec<Vec<f64>>> {
        let channels = self.prober.values(0..count, place, 0..1 + self.payoffs)?;
        let unweighted = |row: &[f64]| row[1..].iter().map(|value| value / row[0]).collect();
        Ok(channels.chunks(1 + self.payoffs).map(unweighted).collect())
    }
}

impl Witness {
    fn outdoes(&self, output: usize, distance: f64) -> bool {
        self.paid.is_some_and(|(own, most)| own == output && most >= distance)
    }
}

/// Of the paths that paid one output, the one that paid most stays.
fn keep(kept: &mut Vec<Witness>, witness: Witness) {
    let Some((output, distance)) = witness.paid else {
        if kept.iter().all(|own| own.normals != witness.normals) {
            kept.push(witness);
        }
        return;
    };
    if kept.iter().all(|own| !own.outdoes(output, distance)) {
        kept.retain(|own| !own.outdoes(output, 0.0));
        kept.push(witness);
    }
}

fn even_places() -> impl Iterator<Item = f64> {
    (1..=PLACES).map(|place| place as f64 / OWN_PLACE)
}

fn sketch_of(values: Vec<f64>) -> Sketch {
    let mut sketch = Sketch::default();
    values.into_iter().for_each(|value| sketch.add(value));
    sketch
}

/// A closure of the user's may not be written for such paths. There is nothing if it panics.
fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<Option<T>> {
    catch_unwind(AssertUnwindSafe(work)).ok().transpose()
}
