//! Minimizes the second moment of a shifted problem over the shift.

use nalgebra::DVector;

use super::{Landscape, MOST_STORED};
use crate::numerics::root::increasing_root;
use crate::random::Normals;
use crate::reduction::importance::shift::LONGEST;
use crate::{Error, Real, Result, Setup};

/// A shift that is found stays safely under the longest that is allowed.
pub(in crate::reduction) const LONGEST_FOUND: f64 = 0.99 * LONGEST;

/// The factor by which the noise is widened or narrowed at a time, and how often it may be widened.
const WIDENING: f64 = 1.5;
const WIDEST: i32 = 8;
/// With fewer paying paths than this, a pilot moves nothing.
const FEWEST: usize = 16;
/// The noise is widened until this share of the paths pay, and narrowed again once this share do.
const ENOUGH_TO_START: f64 = 0.1;
const ENOUGH_TO_NARROW: f64 = 0.3;
/// The most pilots under each wider noise, and under the problem's own.
const WIDE_TRIES: u32 = 3;
const LAST_TRIES: u32 = 8;
/// The search ends with a step under this many deviations.
const LAST_STEP: f64 = 0.1;
/// The steepest descents on one pilot, and the accuracy of each one's length.
const DESCENTS: usize = 4;
const LINE_TOLERANCE: f64 = 1e-3;
/// A gradient shorter than this has no direction.
const FLAT: f64 = 1e-12;

/// One pilot about the shift `m`, on the problem `f(scale · z)`.
struct Pilot {
    paths: Vec<PayingPath>,
    /// Of the paths that pay.
    share: f64,
}

struct PayingPath {
    /// From `m`.
    offset: DVector<f64>,
    /// Which mirrored pair it belongs to.
    pair: usize,
    /// The logarithm of its term in the second moment.
    log_term: f64,
}

/// The paths in each pilot, unless the user sets them.
pub(in crate::reduction) fn default_paths(dimension: usize) -> usize {
    (8 * dimension).max(2048)
}

pub(in crate::reduction) fn minimizer(
    landscape: &Landscape,
    setup: &mut Setup,
    paths: Option<usize>,
) -> Result<DVector<f64>> {
    let dimension = landscape.dimension();
    let mut shift = DVector::zeros(dimension);

    let paths = paths.unwrap_or(default_paths(dimension));
    Error::check_count(
        "pilot paths times normals",
        paths.saturating_mul(dimension),
        0..=MOST_STORED,
    )?;

    // Widen until enough paths pay, or settle for the best scale seen.
    let mut level = 0;
    let mut pilot = Pilot::draw(landscape, setup, paths, &shift, 0)?;
    for wider in 1..=WIDEST {
        if pilot.share >= ENOUGH_TO_START {
            break;
        }
        let trial = Pilot::draw(landscape, setup, paths, &shift, wider)?;
        if trial.share > pilot.share {
            level = wider;
            pilot = trial;
        }
    }
    let mut tries = 0;
    while !(pilot.paths.is_empty() && shift.norm() == 0.0) {
        let step = pilot.step(&shift);
        shift += &step;
        tries += 1;
        if level > 0 && (pilot.share > ENOUGH_TO_NARROW || tries == WIDE_TRIES) {
            // The same point of the problem, in the narrower noise's units.
            level -= 1;
            tries = 0;
            shift *= WIDENING;
        } else if level == 0 && (step.norm() < LAST_STEP || tries == LAST_TRIES) {
            break;
        }
        shift = shift.cap_magnitude(LONGEST_FOUND);
        pilot = Pilot::draw(landscape, setup, paths, &shift, level)?;
    }
    Ok(shift.cap_magnitude(LONGEST_FOUND))
}

impl Pilot {
    fn draw(
        landscape: &Landscape,
        setup: &mut Setup,
        paths: usize,
        shift: &DVector<f64>,
        level: i32,
    ) -> Result<Self> {
        // Pairs mirror each other across the shift's axis. Their noise in the other directions then
        // cancels as the axis comes right, however many directions there are.
        let mut stream = Normals::new(setup.stream());
        let axis = shift.try_normalize(0.0);
        let mut offsets = Vec::new();
        for _ in 0..paths / 2 {
            let mut offset = DVector::zeros(shift.len());
            stream.fill(offset.as_mut_slice());
            let mirrored = axis
                .as_ref()
                .map_or_else(|| -&offset, |axis| axis * (2.0 * axis.dot(&offset)) - &offset);
            offsets.extend([offset, mirrored]);
        }
        let scale = WIDENING.powi(level);
        let sizes = landscape.sizes(setup, offsets.len(), &|index, point| {
            point
                .iter_mut()
                .zip(shift.iter().zip(&offsets[index]))
                .for_each(|(x, (mean, offset))| *x = scale * (mean + offset));
        })?;
        let paying =
            offsets.into_iter().zip(sizes).enumerate().filter(|(_, (_, size))| *size > 0.0);
        let paying = paying.map(|(index, (offset, size))| {
            // Under widened noise the size is distorted, so only the region counts.
            let log_size = if level == 0 { Real::ln(size) } else { 0.0 };
            let log_term = 2.0 * (log_size - shift.dot(&offset));
            PayingPath { offset, pair: index / 2, log_term }
        });
        let paying: Vec<_> = paying.collect();
        Ok(Self { share: paying.len() as f64 / paths as f64, paths: paying })
    }

    /// The move `d` that minimizes `|d|²/2 + ln Σ termᵢ exp(-d · offsetᵢ)`, the logarithm of the sample
    /// moment, shortened by as much as it is noise.
    fn step(&self, shift: &DVector<f64>) -> DVector<f64> {
        let mut step = DVector::zeros(shift.len());
        if self.paths.len() < FEWEST {
            return step;
        }
        let mut logs: Vec<f64> = self.paths.iter().map(|path| path.log_term).collect();
        let mut trust = None;
        for _ in 0..DESCENTS {
            let weights = normalized(logs.iter().copied());
            let mut mean = DVector::zeros(shift.len());
            self.paths
                .iter()
                .zip(&weights)
                .for_each(|(path, &weight)| mean.axpy(weight, &path.offset, 1.0));
            trust.get_or_insert_with(|| self.trust(&weights, &mean));
            let Some(downhill) = (mean - &step).try_normalize(FLAT) else { break };
            let slopes: Vec<f64> =
                self.paths.iter().map(|path| path.offset.dot(&downhill)).collect();
            let derivatives = |length: f64| {
                let weights =
                    normalized(logs.iter().zip(&slopes).map(|(log, slope)| log - length * slope));
                let moment = |power| {
                    weights
                        .iter()
                        .zip(&slopes)
                        .map(|(weight, slope)| weight * slope.powi(power))
                        .sum::<f64>()
                };
                (step.dot(&downhill) + length - moment(1), 1.0 + moment(2) - moment(1).powi(2))
            };
            let length = increasing_root(derivatives, [0.0, LONGEST], 0.0, LINE_TOLERANCE);
            logs.iter_mut().zip(&slopes).for_each(|(log, slope)| *log -= length * slope);
            step.axpy(length, &downhill, 1.0);
        }
        step * trust.unwrap_or(0.0)
    }

    /// James and Stein's shrinkage: the share of the weighted mean offset that is not noise.
    fn trust(&self, weights: &[f64], mean: &DVector<f64>) -> f64 {
        let mut noise = 0.0;
        let mut pair = usize::MAX;
        let mut deviation = DVector::zeros(mean.len());
        for (PayingPath { offset, pair: own, .. }, &weight) in self.paths.iter().zip(weights) {
            if std::mem::replace(&mut pair, *own) != *own {
                noise += deviation.norm_squared();
                deviation.fill(0.0);
            }
            deviation.axpy(weight, offset, 1.0);
            deviation.axpy(-weight, mean, 1.0);
        }
        // Deviations from a mean that one path dominates understate the noise.
        let spread = 1.0 - weights.iter().map(|weight| weight * weight).sum::<f64>();
        (1.0 - (noise + deviation.norm_squared()) / (spread * spread * mean.norm_squared()))
            .max(0.0)
    }
}

/// Weights that sum to 1, from their logarithms.
fn normalized(logs: impl Iterator<Item = f64> + Clone) -> Vec<f64> {
    let largest = logs.clone().fold(f64::NEG_INFINITY, f64::max);
    let mut weights: Vec<f64> = logs.map(|log| (log - largest).exp()).collect();
    let total: f64 = weights.iter().sum();
    weights.iter_mut().for_each(|weight| *weight /= total);
    weights
}
