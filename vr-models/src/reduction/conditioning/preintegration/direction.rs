//! The direction that pre-integration follows, and the trials that show it to be fit for that.

use std::ops::Range;

use crate::integrand::{Binding, Trajectory};
use crate::numerics::normalized;
use crate::random::{Normals, Stream};
use crate::reduction::conditioning::smoothness::EXPOSED_ASSETS;
use crate::reduction::construction::Factor;
use crate::{Error, Real, Result};

/// The trial paths: by how much their noise is widened, and how many deviations along the line they are
/// followed each way. The later ones look for a kink or a moving discount in the wings.
pub(in crate::reduction::conditioning) const TRIALS: [(f64, f64); 8] = [
    (1.0, 3.0),
    (1.0, 3.0),
    (1.0, 3.0),
    (1.0, 6.0),
    (1.0, 6.0),
    (2.0, 6.0),
    (2.0, 6.0),
    (2.0, 6.0),
];
/// The first trials must hold to the letter. On the wilder ones, an asset may underflow or fall.
pub(in crate::reduction::conditioning) const ORDINARY_TRIALS: usize = 3;
/// The rounding allowed in a logarithm, on an ordinary trial and on a wild one.
const OFF_LINE: f64 = 1e-11;
const WILD_OFF_LINE: f64 = 1e-8;
/// Past this, a logarithm shows underflow or absorption.
const LARGEST_LOG: f64 = 200.0;
/// A slope above this is not negative but for rounding.
const LEAST_SLOPE: f64 = -1e-13;

#[derive(Clone, Debug)]
pub(super) struct Direction {
    pub(super) unit: Vec<f64>,
    pub(super) observations: usize,
    /// Of each observation's logarithm, unless they vary from path to path.
    pub(super) slopes: Option<Vec<f64>>,
    /// The greatest slope on the first trial path, or 0 if any trial showed a negative one.
    pub(super) width: f64,
    /// For the first few assets, how much each log-linear factor moves the last observation.
    pub(super) exposures: Vec<Vec<f64>>,
}

/// The logarithms of one path's observations and discounts.
pub(super) struct Logs {
    spots: Vec<f64>,
    discounts: Vec<f64>,
}

impl Logs {
    pub(super) fn of(trajectory: Trajectory<f64>) -> Self {
        let logs = |values: &[f64]| values.iter().map(|&value| Real::ln(value)).collect();
        Self { spots: logs(trajectory.observations()), discounts: logs(trajectory.discounts()) }
    }
}

pub(super) fn refusal(name: &str, value: &str, allowed: &str) -> Error {
    Error::invalid(name, format_args!("{value}"), format!("{allowed}, for `Preintegration`"))
}

/// A simulation with its type erased.
pub(super) struct Survey<'a> {
    pub(super) logs: &'a dyn Fn(&[f64]) -> Logs,
    pub(super) noise: &'a dyn Factor,
    pub(super) bindings: &'a [Binding],
    pub(super) dimension: usize,
    pub(super) factors: usize,
    pub(super) assets: usize,
}

impl Survey<'_> {
    pub(super) fn direction(&self, log_linear: Range<usize>) -> Result<Direction> {
        if log_linear.is_empty() || log_linear.end > self.factors {
            return Err(refusal(
                "log-linear factors",
                &format!("{log_linear:?}"),
                "some of the model's",
            ));
        }
        let is_fixed = log_linear.len() == self.factors;
        let in_time = self.in_time()?;
        let centre = (self.logs)(&vec![0.0; self.dimension]).spots;

        // Each factor joins by as much as it moves the observations' logarithms in all.
        let mut unit = vec![0.0; self.dimension];
        let mut exposures = vec![Vec::new(); self.assets.min(EXPOSED_ASSETS)];
        for factor in log_linear {
            let alone = self.on_one_factor(factor, &in_time);
            let moved: Vec<f64> = (self.logs)(&alone)
                .spots
                .iter()
                .zip(&centre)
                .map(|(moved, still)| moved - still)
                .collect();
            let response: f64 = moved.iter().sum();
            unit.iter_mut().zip(alone).for_each(|(x, own)| *x += response * own);
            let last = &moved[moved.len() - self.assets..];
            exposures.iter_mut().zip(last).for_each(|(own, &moved)| own.push(moved));
        }
        let unit = normalized(unit);

        let (slopes, all_rise) = self.slopes(&unit, is_fixed)?;
        let width = if all_rise { slopes.iter().copied().fold(0.0, f64::max) } else { 0.0 };

        Ok(Direction {
            unit,
            observations: centre.len(),
            slopes: is_fixed.then_some(slopes),
            width,
            exposures,
        })
    }

    /// The normals that are 0 but for one factor's.
    fn on_one_factor(&self, factor: usize, own: &[f64]) -> Vec<f64> {
        let mut normals = vec![0.0; self.dimension];
        for (normal, &own) in normals.iter_mut().skip(factor).step_by(self.factors).zip(own) {
            *normal = own;
        }
        normals
    }

    /// The unit vector of one factor's normals that most moves its sum over the payoffs' dates.
    fn in_time(&self) -> Result<Vec<f64>> {
        let mut weights = vec![0.0; self.noise.grid().times().len()];
        for &date in self.bindings.iter().flat_map(Binding::dates) {
            weights[self.noise.grid().node(date)?] += 1.0;
        }
        Ok(normalized(self.noise.loadings(&weights)))
    }

    /// Checks on trial paths that the scheme keeps the model's promise. Returns the slopes on the first,
    /// and whether none was negative on any.
    fn slopes(&self, unit: &[f64], is_fixed: bool) -> Result<(Vec<f64>, bool)> {
        let mut stream = Normals::new(Stream::new(0));
        let mut normals = vec![0.0; self.dimension];
        let mut first = None;
        let mut all_rise = true;
        for (index, (widening, reach)) in TRIALS.into_iter().enumerate() {
            stream.fill(&mut normals);
            let [low, middle, high] = [-reach, 0.0, reach].map(|step| {
                let moved = normals.iter().zip(unit).map(|(z, u)| widening * z + step * u);
                (self.logs)(&moved.collect::<Vec<_>>())
            });
            let trial = Trial { low, middle, high, reach, is_ordinary: index < ORDINARY_TRIALS };
            trial.check_discounts()?;
            let slopes = trial.slopes();
            let of_first = first.get_or_insert_with(|| slopes.clone());
            all_rise &= trial.check_slopes(&slopes, is_fixed.then_some(of_first))?;
        }
        Ok((first.into_iter().flatten().map(|slope| slope.max(0.0)).collect(), all_rise))
    }
}

/// One trial path, and the same moved `reach` deviations down and up the line.
struct Trial {
    low: Logs,
    middle: Logs,
    high: Logs,
    reach: f64,
    is_ordinary: bool,
}

impl Trial {
    fn rounding(&self) -> f64 {
        if self.is_ordinary { OFF_LINE } else { WILD_OFF_LINE }
    }

    fn check_discounts(&self) -> Result<()> {
        let has_moved = |end: &Logs| {
            end.discounts
                .iter()
                .zip(&self.middle.discounts)
                .any(|(a, b)| (a - b).abs() > self.rounding())
        };
        if has_moved(&self.low) || has_moved(&self.high) {
            let allowed = "left alone by them: take the rate's factors out of `log_linear`";
            return Err(refusal("discount", "moved by the log-linear factors", allowed));
        }
        Ok(())
    }

    fn slopes(&self) -> Vec<f64> {
        self.low
            .spots
            .iter()
            .zip(&self.high.spots)
            .map(|(low, high)| (high - low) / (2.0 * self.reach))
            .collect()
    }

    /// Checks that the logarithms are straight, with any `fixed` slopes. Returns whether they all rise.
    fn check_slopes(&self, slopes: &[f64], fixed: Option<&[f64]>) -> Result<bool> {
        let mut all_rise = true;
        for (index, &slope) in slopes.iter().enumerate() {
            let is_in_range =
                [&self.low, &self.high].iter().all(|end| end.spots[index].abs() < LARGEST_LOG);
            if !self.is_ordinary && !is_in_range {
                continue;
            }
            let bend = self.low.spots[index] + self.reach * slope - self.middle.spots[index];
            let is_straight = bend.abs() < self.rounding();
            let has_changed =
                fixed.is_some_and(|fixed| (slope - fixed[index]).abs() > self.rounding());
            if !is_straight || has_changed {
                return Err(refusal("scheme", "not log-linear", "one that steps the logarithm"));
            } else if slope < LEAST_SLOPE && self.is_ordinary {
                let name = "an asset's slope along the leading direction";
                return Err(refusal(name, &slope.to_string(), "at least 0"));
            }
            all_rise &= slope >= -self.rounding();
        }
        Ok(all_rise)
    }
}
