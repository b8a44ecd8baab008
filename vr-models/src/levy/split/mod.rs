//! A numerical bridge, for any process whose increments have a density.
//!
//! It works on *scores*: the normal deviates that have the probabilities of an increment and of its parts. They are of size 1
//! under any law, so one even grid serves all.
//!
//! A large increment is mostly one jump, in the first part or in the second, so the first part's quantile is nearly a step. The
//! law is therefore cut at the *fold*, where each part has its share by length, and each half has a smooth table of its own.
//!
//! | file | job |
//! |---|---|
//! | `marginal` | an increment's values, scores and density, from its quantile |
//! | `half` | one half of the law of the parts, given one whole |
//! | `spline` | cubic splines on an even grid |

mod half;
mod marginal;
mod spline;

use self::half::{Half, Nodes};
use self::marginal::Marginal;
use self::spline::{Axis, MEASURED, roughness, smoothed};
use super::{BridgeQuantile, LevyProcess};
use crate::internal::{Budget, SAME_NUMBER, golden};
use crate::{Error, Real, Result};

/// The tables cover these scores, of the whole and within a half.
const REACHES: [f64; 2] = [8.0, 7.0];
/// The nodes for each unit of a score at first, and the most in a unit square.
const COARSEST: usize = 4;
const MOST_NODES: usize = 512;
/// The mean distance of the parts' sum from the whole, as a share of the whole's mean deviation: what is aimed at, and what is
/// still taken from the finest table.
const TOLERANCES: [f64; 2] = [2e-5, 5e-5];
/// The same share, for a density of the whole that differs from the one that its parts give.
const MISMATCH: f64 = 1e-4;

/// The law of two parts of an increment given their sum, tabulated from the increments' quantiles.
///
/// It takes about 4 ms to make, or up to a second for a law with sharp features. On average the parts miss the whole by about 1e-5
/// of its mean deviation, and at most 5e-5. That error changes sign from node to node, and leaves a bias of about a hundredth of its
/// size, or a third under a law with sharp features. The table covers 8 normal deviations of the whole.
///
/// A [`LevyLaw`](super::LevyLaw) has it already. Any other [`LevyProcess`] can return it from [`split`](super::LevyBridge::split).
#[derive(Clone, Debug)]
pub struct TabulatedSplit {
    /// The score of the whole, and that within a half.
    axes: [Axis; 2],
    /// The odds of the first half, in which the first part is below its share.
    log_odds: Vec<f64>,
    /// By half, by row of the whole, and by the part below or above its share: a row of coefficients.
    scores: Vec<f64>,
    /// Where the second half starts. For equal lengths it is the first.
    second_half: usize,
}

impl TabulatedSplit {
    /// For two neighbouring intervals of these lengths.
    ///
    /// # Errors
    /// If the increments over the two do not add up to that over both, or have no smooth density.
    pub fn new(process: &impl LevyProcess, before: f64, after: f64) -> Result<Self> {
        let is_even = (before - after).abs() <= SAME_NUMBER * before;
        let whole = Marginal::new(process.increment(before + after)?);
        let first = Marginal::new(process.increment(before)?);
        let second = (!is_even).then(|| process.increment(after).map(Marginal::new)).transpose()?;
        Self::of_marginals(&whole, &first, second.as_ref(), [before, after])
    }

    fn of_marginals(
        whole: &Marginal,
        first: &Marginal,
        second: Option<&Marginal>,
        [before, after]: [f64; 2],
    ) -> Result<Self> {
        let share = before / (before + after);
        let orders = match second {
            Some(second) => vec![([first, second], share), ([second, first], 1.0 - share)],
            None => vec![([first, first], share)],
        };
        let mut densities = [COARSEST; 2];
        loop {
            let axes = [0, 1].map(|axis| Axis::new(REACHES[axis], densities[axis]));
            let sample = Sample::new(whole, &orders, axes)?;
            let split = sample.split();
            let miss = sample.miss(&split, [first, second.unwrap_or(first)]);
            let mismatch = sample.mismatch();
            let is_finest = densities[0] * densities[1] >= MOST_NODES;
            if miss <= TOLERANCES[usize::from(is_finest)] && mismatch <= MISMATCH {
                return Ok(split);
            } else if is_finest {
                let name = format!("error of the bridge over times of {before:?} and {after:?}");
                let allowed = format!(
                    "under {:e}, as for increments that add up and have a density; `Inversion` needs no bridge",
                    TOLERANCES[1]
                );
                return Err(Error::invalid(name, mismatch.max(miss), allowed));
            }
            let [between_rows, within_rows] = sample.roughness();
            densities[usize::from(within_rows > between_rows || mismatch > MISMATCH.max(miss))] *=
                2;
        }
    }
}

/// The parts below and above their shares, and the share of the first.
type Order<'a> = ([&'a Marginal<'a>; 2], f64);

/// The halves at every node of the whole's axis.
struct Sample<'a> {
    axes: [Axis; 2],
    whole: &'a Marginal<'a>,
    orders: &'a [Order<'a>],
    /// The whole's values.
    values: Vec<f64>,
    /// By order, and by node.
    halves: Vec<Vec<Half>>,
}

impl<'a> Sample<'a> {
    fn new(whole: &'a Marginal, orders: &'a [Order], axes: [Axis; 2]) -> Result<Self> {
        let scores = axes[0].nodes();
        let values = whole.values(&scores);
        let nodes = Nodes::new(axes[1]);
        let budget = Budget::current();
        let of_order = |&(parts, share): &Order| {
            let half = |(&value, &score): (&f64, &f64)| {
                budget.check()?;
                Ok(Half::new(parts, share, value, &nodes)
                    .unwrap_or_else(|| Half::unseen(score, &nodes)))
            };
            values.iter().zip(&scores).map(half).collect()
        };
        let halves = orders.iter().map(of_order).collect::<Result<_>>()?;
        Ok(Self { axes, whole, orders, values, halves })
    }

    /// The logarithms of the two halves' densities at a node.
    fn log_masses(&self, row: usize) -> [f64; 2] {
        [0, self.halves.len() - 1].map(|order| self.halves[order][row].log_mass)
    }

    fn log_odds(&self) -> Vec<f64> {
        let odds = (0..self.values.len()).map(|row| self.log_masses(row));
        odds.map(|[first, second]| {
            Some(first - second).filter(|odds| odds.is_finite()).unwrap_or(0.0)
        })
        .collect()
    }

    /// For each node that counts, its chance times the whole's distance from its median.
    fn row_weights(&self) -> Vec<f64> {
        let chances = self.axes[0].chances();
        let weight = |(chance, value): (&f64, &f64)| {
            if *chance > 0.0 { chance * (value - self.whole.median()).abs() } else { 0.0 }
        };
        chances.iter().zip(&self.values).map(weight).collect()
    }

    fn mean_deviation(&self) -> f64 {
        self.row_weights().iter().sum::<f64>().max(f64::MIN_POSITIVE)
    }

    /// How far the density that the parts give the whole is from its own.
    fn mismatch(&self) -> f64 {
        let own = self.whole.log_densities(&self.axes[0].nodes());
        let of_row = |(row, weight): (usize, f64)| {
            let ratio: f64 = self.log_masses(row).iter().map(|log| (log - own[row]).exp()).sum();
            weight * (ratio - 1.0).abs().min(1.0)
        };
        self.row_weights().into_iter().enumerate().map(of_row).sum::<f64>() / self.mean_deviation()
    }

    /// How far the parts' sum is from the whole, on a lattice of points that avoids the nodes.
    fn miss(&self, split: &TabulatedSplit, parts: [&Marginal; 2]) -> f64 {
        const POINTS: usize = 1024;
        let place = |share: f64| MEASURED * (2.0 * share - 1.0);
        let wholes =
            Vec::from_iter((0..POINTS).map(|point| place((point as f64 + 0.5) / POINTS as f64)));
        let normals = Vec::from_iter((0..POINTS).map(|point| place(golden(0.5, point as f64))));
        let scores: Vec<[f64; 2]> = normals
            .iter()
            .zip(&wholes)
            .map(|(&normal, &whole)| split.parts(normal, whole))
            .collect();
        let [first, second] = [0, 1]
            .map(|part| parts[part].values(&Vec::from_iter(scores.iter().map(|own| own[part]))));
        let sums = self.whole.values(&wholes);
        let term = |point: usize| {
            let density = wholes[point].normal_pdf() * normals[point].normal_pdf();
            density * (first[point] + second[point] - sums[point]).abs()
        };
        let area = (2.0 * MEASURED).powi(2) / POINTS as f64;
        (0..POINTS).map(term).sum::<f64>() * area / self.mean_deviation()
    }

    /// About the splines' error in the parts, from each axis.
    fn roughness(&self) -> [f64; 2] {
        let [row_chances, column_chances] = self.axes.map(Axis::chances);
        let counted = |chances: &[f64]| {
            Vec::from_iter((0..chances.len()).filter(|&node| chances[node] > 0.0))
        };
        let columns = counted(&column_chances);
        let log_odds = self.log_odds();
        let row_weights = self.row_weights();
        let mut errors = [0.0; 2];
        for row in counted(&row_chances) {
            errors[0] += row_weights[row] * roughness(row, |row| log_odds[row]) / 4.0;
            for (halves, (parts, _)) in self.halves.iter().zip(self.orders) {
                for (&column, part) in columns.iter().flat_map(|column| [(column, 0), (column, 1)])
                {
                    let score = |row: usize, column: usize| halves[row].scores[part][column];
                    let chance =
                        row_chances[row] * column_chances[column] / self.halves.len() as f64;
                    let weight = chance * parts[part].rough_slope(score(row, column));
                    errors[0] += weight * roughness(row, |row| score(row, column));
                    errors[1] += weight * roughness(column, |column| score(row, column));
                }
            }
        }
        errors
    }

    fn split(&self) -> TabulatedSplit {
        let mut scores = Vec::new();
        let mut second_half = 0;
        for halves in &self.halves {
            second_half = scores.len();
            let along_row =
                |half: &Half| half.scores.iter().flat_map(|part| smoothed(part)).collect();
            let rows: Vec<Vec<f64>> = halves.iter().map(along_row).collect();
            let column =
                |column: usize| smoothed(&Vec::from_iter(rows.iter().map(|row| row[column])));
            let columns: Vec<Vec<f64>> = (0..rows[0].len()).map(column).collect();
            scores.extend(
                (0..columns[0].len()).flat_map(|row| columns.iter().map(move |column| column[row])),
            );
        }
        TabulatedSplit {
            axes: self.axes,
            log_odds: smoothed(&self.log_odds()),
            scores,
            second_half,
        }
    }
}

impl BridgeQuantile for TabulatedSplit {
    fn is_on_scores(&self) -> bool {
        true
    }

    #[inline(always)]
    fn parts<R: Real>(&self, normal: R, whole: R) -> [R; 2] {
        /// Keeps the quantile finite at the fold.
        const MOST_SHARE: f64 = 1.0 - f64::EPSILON;
        let rows = self.axes[0].locate(whole);
        let odds = rows.value(&self.log_odds, rows.first).exp();
        let chances = [odds / (odds + 1.0), R::one() / (odds + 1.0)];
        let tail = (-normal.abs()).normal_cdf();
        let below = R::select(normal.less(0.0), tail, -tail + 1.0);
        let above = R::select(normal.less(0.0), -tail + 1.0, tail);
        let is_first = below.less(chances[0]);
        let share = R::select(is_first, below, above) / R::select(is_first, chances[0], chances[1]);
        let columns = self.axes[1].locate(share.min(MOST_SHARE).normal_quantile());

        let length = self.axes[1].coefficients() as f64;
        let half = R::select(is_first, 0.0, self.second_half as f64);
        let mut start = rows.first.mul_add(2.0 * length, half + columns.first);
        let mut scores = [rows.excess; 2];
        for weight in rows.weights {
            for score in &mut scores {
                *score = columns.value(&self.scores, start).mul_add(weight, *score);
                start = start + length;
            }
        }
        [R::select(is_first, scores[0], scores[1]), R::select(is_first, scores[1], scores[0])]
    }
}
