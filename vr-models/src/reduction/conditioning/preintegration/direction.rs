//! The choice of the line, and the trials that show the inputs to be exponentials along it.

use nalgebra::{DMatrix, DVector};

use super::line::{ByPath, Line, Pair, Source};
use super::paths::Paths;
use super::refusal;
use crate::formula::{Formula, Operation};
use crate::numerics::eigen::Eigen;
use crate::numerics::{inner_product, normalized};
use crate::random::{Normals, Stream};
use crate::{Real, Result};

/// The trial paths: by how much their noise is widened, and how many deviations along the line they are
/// followed each way. The later ones look for a kink or a moving discount in the wings.
const TRIALS: [(f64, f64); 8] = [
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
const ORDINARY_TRIALS: usize = 3;
/// The assets whose exposures are kept.
const EXPOSED_ASSETS: usize = 8;
/// A logarithm may be off its line by this much, on an ordinary trial and on a wild one, and by this share of its move.
const OFF_LINE: f64 = 2e-12;
const WILD_OFF_LINE: f64 = 1e-8;
const SHARE_OF_MOVE: f64 = 1e-9;
/// Past this, a logarithm shows underflow or absorption.
const LARGEST_LOG: f64 = 200.0;
/// Along a steeper line, a mean would overflow.
const STEEPEST: f64 = 12.0;

/// A line that has passed its trials.
pub(super) struct Found {
    pub(super) line: Line,
    /// Of each input, on an ordinary path.
    pub(super) slopes: Vec<f64>,
    /// If every factor is log-linear: for the first few assets, how much each moves the last observation.
    pub(super) exposures: Vec<Vec<f64>>,
}

pub(super) struct Search<'a> {
    paths: &'a Paths<'a>,
    /// Whether each input is a discount that the payoffs read, or belongs to an asset that they read.
    is_read: Vec<bool>,
    /// For each node and asset, how much the line should move it.
    weights: Vec<f64>,
    pub(super) centre: Vec<f64>,
    /// If the line is to move some assets up and others down, each one's sign, or 0.
    signs: Option<Vec<f64>>,
}

impl<'a> Search<'a> {
    pub(super) fn new(paths: &'a Paths<'a>, formula: &Formula) -> Result<Self> {
        let Paths { assets, noise, .. } = *paths;
        let centre = (paths.draw)(&vec![0.0; paths.dimension]).inputs;
        let mut is_read = vec![false; centre.len()];
        for operation in formula.operations() {
            if let Operation::Input(input) = *operation {
                is_read[input] = true;
            }
        }
        let observations = &mut is_read[..paths.observations()];
        let is_asset_read: Vec<bool> = (0..assets)
            .map(|asset| observations[asset..].iter().step_by(assets).any(|&own| own))
            .collect();
        observations.chunks_mut(assets).for_each(|row| row.copy_from_slice(&is_asset_read));

        // Payoffs that read only bonds still show by their dates when the noise matters.
        let reads_no_asset = !is_asset_read.contains(&true);
        let mut weights = vec![0.0; noise.grid().times().len() * assets];
        for dates in paths.bindings.iter().map(|binding| binding.dates()) {
            let Some(&last) = dates.last().filter(|&&last| last > 0.0) else { continue };

            // So each payoff has the same say, however many its dates and however long its life.
            let weight = (dates.len() as f64 * last.sqrt()).recip();
            for &date in dates {
                let row = &mut weights[noise.grid().node(date)? * assets..][..assets];
                row.iter_mut().zip(&is_asset_read).for_each(|(own, &is_read)| {
                    *own += weight * f64::from(is_read || reads_no_asset)
                });
            }
        }
        Ok(Self { paths, is_read, weights, centre, signs: None })
    }

    /// From now on, seeks a line along which a sum's gains rise and its losses fall. Each of its inputs comes with how it pulls on
    /// the sum. Returns whether the assets pull both ways.
    pub(super) fn oppose(&mut self, pulls: &[(usize, f64)]) -> bool {
        let mut totals = vec![0.0; self.paths.assets];
        for &(input, pull) in pulls.iter().filter(|(input, _)| *input < self.paths.observations()) {
            totals[input % self.paths.assets] += pull;
        }
        let signs: Vec<f64> =
            totals.iter().map(|&total| if total == 0.0 { 0.0 } else { total.signum() }).collect();
        self.signs = (signs.contains(&1.0) && signs.contains(&-1.0)).then_some(signs);
        self.signs.is_some()
    }

    /// `mixes` is an orthonormal basis of the log-linear mixes of the factors.
    pub(super) fn line(&self, mixes: &[Vec<f64>]) -> Result<Found> {
        let in_time = self.in_time();
        let (mix, exposures) = self.leading_mix(mixes, &in_time);
        let unit = self.paths.direction(&in_time, &mix);
        let by_path = |source: Source| self.by_path(&mix, source);
        // The second path is one deviation away.
        let second_path = Source::SecondPath { nudge: (self.paths.steps() as f64).sqrt().recip() };

        if self.paths.are_all(mixes) {
            // Where the steps' noise adds up, the direction can follow a volatility that changes with time.
            let followed = by_path(second_path).filter(|line| self.trials(line, 1).is_ok());
            let line = self.fixed(followed.map_or(unit, |line| self.at_the_centre(&line).0));
            return Ok(Found { slopes: self.trials(&line, TRIALS.len())?, line, exposures });
        }
        let found = |line: Line| {
            Ok(Found { slopes: self.trials(&line, TRIALS.len())?, line, exposures: Vec::new() })
        };
        let first = [Source::Scheme, second_path]
            .into_iter()
            .filter_map(by_path)
            .find_map(|line| found(line).ok());
        first.map_or_else(|| found(self.measured(unit)), Ok)
    }

    /// A line along which the inputs need not be exponentials, so it has no trials. `mixes` leave the other states alone.
    pub(super) fn bent_line(&self, mixes: &[Vec<f64>]) -> Found {
        let in_time = self.in_time();
        let by_path = match self.paths.shown_states[..] {
            [_] if (1..self.paths.factors()).contains(&mixes.len()) => {
                self.by_path(&self.leading_mix(mixes, &in_time).0, Source::Scheme)
            }
            _ => None,
        };
        let line = by_path.unwrap_or_else(|| {
            let each_factor = super::own_noise::factors(0..self.paths.factors(), self.paths);
            self.fixed(self.paths.direction(&in_time, &self.leading_mix(&each_factor, &in_time).0))
        });
        Found { slopes: self.at_the_centre(&line).1, line, exposures: Vec::new() }
    }

    /// The unit vector of one factor's normals that most moves its weighted sum over the nodes.
    fn in_time(&self) -> Vec<f64> {
        let by_node: Vec<f64> =
            self.weights.chunks(self.paths.assets).map(|row| row.iter().sum()).collect();
        normalized(self.paths.noise.loadings(&by_node))
    }

    fn fixed(&self, unit: Vec<f64>) -> Line {
        Line::Fixed { slopes: self.at_the_centre(&self.measured(unit.clone())).1, unit }
    }

    fn at_the_centre(&self, line: &Line) -> (Vec<f64>, Vec<f64>) {
        self.through(line, &vec![0.0; self.paths.dimension])
    }

    fn measured(&self, unit: Vec<f64>) -> Line {
        Line::Measured { unit, is_read: self.is_read.clone() }
    }

    /// Each mix joins by as much as it moves the weighted logarithms. The exposures come with it.
    fn leading_mix(&self, mixes: &[Vec<f64>], in_time: &[f64]) -> (Vec<f64>, Vec<Vec<f64>>) {
        let Paths { assets, observed_nodes, .. } = *self.paths;
        let mut responses = Vec::new();
        let mut exposures = vec![Vec::new(); assets];
        for mix in mixes {
            let moved = (self.paths.draw)(&self.paths.direction(in_time, mix)).inputs;
            let rise = |input: usize| log_ratio(moved[input], self.centre[input]);
            let observations = self.paths.observations();
            let reads_no_asset = !self.is_read[..observations].contains(&true);
            let weight = |input: usize| match (input < observations, reads_no_asset) {
                (true, false) => {
                    self.weights[observed_nodes[input / assets] * assets + input % assets]
                }
                (false, true) => -f64::from(self.is_read[input]),
                _ => 0.0,
            };
            let weighted = (0..moved.len()).filter(|&input| weight(input) != 0.0);
            responses.push(weighted.map(|input| weight(input) * rise(input)).sum::<f64>());
            let last = self.paths.observations() - assets..;
            exposures.iter_mut().zip(last).for_each(|(own, input)| own.push(rise(input)));
        }
        let opposing = self.signs.as_ref().and_then(|signs| opposing_shares(&exposures, signs));
        let mut leading = vec![0.0; self.paths.factors()];
        for (mix, share) in mixes.iter().zip(opposing.unwrap_or(responses)) {
            leading.iter_mut().zip(mix).for_each(|(own, entry)| *own += share * entry);
        }
        exposures.truncate(EXPOSED_ASSETS);
        // A noise that is silent at the centre may not be so elsewhere.
        let is_silent = leading.iter().all(|&entry| entry == 0.0);
        (if is_silent { mixes[0].clone() } else { normalized(leading) }, exposures)
    }

    /// There is none unless each step has one normal of each factor.
    fn by_path(&self, mix: &[f64], source: Source) -> Option<Line> {
        let Paths { assets, observed_nodes, noise, .. } = *self.paths;
        let steps = self.paths.steps();
        let to_come = |asset: usize| {
            let later = (1..=steps).rev().scan(0.0, |sum, node| {
                *sum += self.weights[node * assets + asset];
                Some(*sum)
            });
            let mut weights: Vec<f64> = later.collect();
            weights.reverse();
            (asset, weights)
        };
        let to_come: Vec<_> =
            (0..assets).filter(|&asset| self.is_read[asset]).map(to_come).collect();
        let applies = steps > 0 && noise.normals_per_factor() == steps && !to_come.is_empty();
        let has_source = || match source {
            Source::Scheme => {
                let zeros = vec![0.0; self.paths.dimension];
                matches!(to_come[..], [(asset, _)] if (self.paths.deviations)(&zeros, asset, mix).is_some())
            }
            Source::SecondPath { .. } => true,
        };
        let observed_nodes = observed_nodes.to_vec();
        (applies && has_source()).then(|| {
            Line::ByPath(ByPath { mix: mix.to_vec(), source, assets, to_come, observed_nodes })
        })
    }

    /// The unit direction and the slopes that a run would take for a path.
    pub(super) fn through(&self, line: &Line, normals: &[f64]) -> (Vec<f64>, Vec<f64>) {
        if let Line::Fixed { unit, slopes } = line {
            return (unit.clone(), slopes.clone());
        }
        let shift = line.shift().unwrap_or_else(|| vec![0.0; normals.len()]);
        let deviations =
            line.own_noise().and_then(|(asset, mix)| (self.paths.deviations)(normals, asset, mix));
        let deviations = &deviations.unwrap_or_default();
        let drawn = [0.0, 1.0].map(|distance| self.paths.along(normals, &shift, distance));
        let [first, second] =
            drawn.each_ref().map(|own| own.inputs.split_at(self.paths.observations()));
        let mut pair = Pair {
            normals,
            assets: [first.0, second.0],
            discounts: [first.1, second.1],
            deviations,
        };
        if let Line::ByPath(_) = line {
            pair.assets = drawn.each_ref().map(|own| &own.assets[..]);
        }
        let mut working = vec![0.0; line.working().total()];
        let mut slopes = vec![0.0; self.centre.len()];
        line.find(pair, line.working().cut(&mut working), &mut slopes);
        match line {
            Line::ByPath(own) => {
                (self.paths.direction(line.working().view(&working).direction, &own.mix), slopes)
            }
            _ => (shift, slopes),
        }
    }

    /// Follows the line through some trial paths. Returns the mean slopes on the ordinary ones.
    fn trials(&self, line: &Line, count: usize) -> Result<Vec<f64>> {
        let mut stream = Normals::new(Stream::new(0));
        let mut normals = vec![0.0; self.paths.dimension];
        let mut typical = vec![0.0; self.centre.len()];
        for (index, (widening, reach)) in TRIALS.into_iter().take(count).enumerate() {
            stream.fill(&mut normals);
            normals.iter_mut().for_each(|normal| *normal *= widening);
            let (unit, slopes) = self.through(line, &normals);
            let inputs = [-reach, 0.0, reach]
                .map(|distance| self.paths.along(&normals, &unit, distance).inputs);
            let trial = Trial { inputs, reach, is_ordinary: index < ORDINARY_TRIALS };
            if !(0..slopes.len())
                .all(|input| !self.is_read[input] || trial.is_straight(input, slopes[input]))
            {
                return Err(refusal(
                    "model",
                    "not log-linear under its scheme",
                    "lognormal given its other factors",
                ));
            }
            if trial.is_ordinary {
                typical
                    .iter_mut()
                    .zip(slopes)
                    .for_each(|(mean, slope)| *mean += slope / ORDINARY_TRIALS as f64);
            }
        }
        match typical.iter().find(|slope| slope.abs() > STEEPEST) {
            Some(slope) => Err(refusal(
                "deviation of a logarithm",
                &slope.to_string(),
                &format!("at most {STEEPEST}"),
            )),
            None => Ok(typical),
        }
    }
}

/// The share of each mix in the shortest line that moves every asset by its own deviation, in the direction of its sign.
fn opposing_shares(exposures: &[Vec<f64>], signs: &[f64]) -> Option<Vec<f64>> {
    /// An eigenvalue under this share of the largest is left out of the inverse.
    const SINGULAR: f64 = 1e-9;
    let signed: Vec<usize> = (0..signs.len()).filter(|&asset| signs[asset] != 0.0).collect();
    let rows =
        DMatrix::from_fn(signed.len(), exposures[0].len(), |row, mix| exposures[signed[row]][mix]);
    let product = |a: usize, b: usize| inner_product(&exposures[signed[a]], &exposures[signed[b]]);
    let Eigen { values, vectors } =
        Eigen::new(DMatrix::from_fn(signed.len(), signed.len(), product)).ok()?;
    let wanted =
        DVector::from_fn(signed.len(), |row, _| signs[signed[row]] * product(row, row).sqrt());
    let mut solution = DVector::zeros(signed.len());
    for (value, vector) in
        values.iter().zip(vectors.column_iter()).filter(|(value, _)| **value > SINGULAR * values[0])
    {
        solution.axpy(vector.dot(&wanted) / value, &vector, 1.0);
    }
    Some(rows.column_iter().map(|column| column.dot(&solution)).collect())
}

/// It is 0 for a number that has not moved, of whatever sign.
fn log_ratio(after: f64, before: f64) -> f64 {
    if after == before { 0.0 } else { Real::ln(after / before) }
}

/// The inputs of one path, `reach` deviations down its line, where it is, and as far up.
struct Trial {
    inputs: [Vec<f64>; 3],
    reach: f64,
    is_ordinary: bool,
}

impl Trial {
    fn is_straight(&self, input: usize, slope: f64) -> bool {
        let [low, middle, high] = self.inputs.each_ref().map(|inputs| inputs[input]);
        let is_in_range = [low, high].iter().all(|&end| Real::ln(end.abs()).abs() < LARGEST_LOG);
        let rise = slope * self.reach;
        let allowed =
            if self.is_ordinary { OFF_LINE } else { WILD_OFF_LINE } + SHARE_OF_MOVE * rise.abs();
        let is_on_line = [log_ratio(middle, low), log_ratio(high, middle)]
            .iter()
            .all(|own| (own - rise).abs() < allowed);
        is_on_line && (middle >= 0.0 || rise == 0.0) || !self.is_ordinary && !is_in_range
    }
}
