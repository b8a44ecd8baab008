//! One half of the law of two parts, given their sum: that in which a given part is below its share.
//!
//! One of the parts can come near the peak of its density there, which may be infinite. So the integral runs over that part's own
//! probability, from the fold outwards, and only the other part's density is needed.

use super::marginal::{Marginal, normal_quantiles};
use super::spline::Axis;
use crate::Real;

/// The scores of the near part, given that it is beyond the fold.
const LOWEST: f64 = -12.0;
const HIGHEST: f64 = 10.0;

pub(super) struct Nodes {
    /// Of the quadrature: its step, and each node's score with the chances below and above.
    step: f64,
    points: Vec<(f64, [f64; 2])>,
    /// The scores within a half that are wanted.
    targets: Vec<f64>,
}

impl Nodes {
    pub(super) fn new(axis: Axis) -> Self {
        let step = 0.5 / axis.density as f64;
        let scores =
            (0..=((HIGHEST - LOWEST) / step) as usize).map(|node| LOWEST + node as f64 * step);
        let points = scores.map(|score| (score, [score, -score].map(Real::normal_cdf))).collect();
        Self { step, points, targets: axis.nodes() }
    }
}

pub(super) struct Half {
    /// What it adds to the density of the sum.
    pub(super) log_mass: f64,
    /// Those of the part below its share and of the other, at each target.
    pub(super) scores: [Vec<f64>; 2],
}

impl Half {
    /// There is none where the sum is an atom, or too near one for its digits.
    pub(super) fn new(
        [below, above]: [&Marginal; 2],
        share: f64,
        sum: f64,
        nodes: &Nodes,
    ) -> Option<Self> {
        // The part over the shorter time has the sharper peak, so it decides.
        let is_below_near =
            if share <= 0.5 { below.peak < share * sum } else { above.peak <= (1.0 - share) * sum };
        let (near, far, fold, sign) = match is_below_near {
            true => (below, above, share * sum, 1.0),
            false => (above, below, (1.0 - share) * sum, -1.0),
        };
        let fold = sign * near.scores(&[fold])[0];
        let [beyond, before] = [fold, -fold].map(Real::normal_cdf);
        let tails = nodes
            .points
            .iter()
            .map(|(_, [lower, upper])| [beyond * lower, before + beyond * upper]);
        let near_scores = Vec::from_iter(scores(tails).into_iter().map(|score| sign * score));
        let far_scores =
            far.scores(&Vec::from_iter(near.values(&near_scores).iter().map(|value| sum - value)));

        let log_densities = far.log_densities(&far_scores).into_iter().zip(&nodes.points);
        let logs: Vec<f64> =
            log_densities.map(|(log, (score, _))| log - score * score / 2.0).collect();
        let greatest = logs.iter().copied().reduce(f64::max).filter(|log| log.is_finite())?;
        let masses = cell_masses(&Vec::from_iter(logs.iter().map(|log| f64::exp(log - greatest))));
        let total: f64 = masses.iter().sum();
        let log_mass =
            greatest + f64::ln(beyond * total * nodes.step / std::f64::consts::TAU.sqrt());

        let own_scores = scores(tails_at_nodes(&masses, total));
        let [near, far] = interpolated(&own_scores, [&near_scores, &far_scores], &nodes.targets)?;
        Some(Self { log_mass, scores: if is_below_near { [near, far] } else { [far, near] } })
    }

    /// Gives both parts the score of the sum, so that they are as near the atom as it is.
    pub(super) fn unseen(score: f64, nodes: &Nodes) -> Self {
        Self {
            log_mass: f64::NEG_INFINITY,
            scores: [0, 1].map(|_| vec![score; nodes.targets.len()]),
        }
    }
}

/// From the chances below and above.
fn scores(tails: impl Iterator<Item = [f64; 2]>) -> Vec<f64> {
    let (least, signs): (Vec<f64>, Vec<f64>) =
        tails.map(|[below, above]| (f64::min(below, above), below - above)).unzip();
    normal_quantiles(&least)
        .into_iter()
        .zip(signs)
        .map(|(score, sign)| score.copysign(sign))
        .collect()
}

/// The integral between each two nodes a unit apart, from the polynomial through the eight nearest.
fn cell_masses(heights: &[f64]) -> Vec<f64> {
    const WEIGHTS: [f64; 8] = [-191.0, 1879.0, -9531.0, 68323.0, 68323.0, -9531.0, 1879.0, -191.0];
    const DIVISOR: f64 = 120_960.0;
    let mass = |cell: usize| {
        let ends = [heights[cell], heights[cell + 1]];
        let near = cell.checked_sub(3).and_then(|first| heights.get(first..first + WEIGHTS.len()));
        let fine = near.map(|near| {
            near.iter().zip(WEIGHTS).map(|(height, weight)| height * weight).sum::<f64>() / DIVISOR
        });
        // At a cliff the polynomial swings, and the trapezoid is safer.
        let plausible = f64::min(ends[0], ends[1]) / 2.0..=2.0 * f64::max(ends[0], ends[1]);
        fine.filter(|mass| plausible.contains(mass)).unwrap_or(ends[0].midpoint(ends[1]))
    };
    (0..heights.len() - 1).map(mass).collect()
}

/// Each is summed from its own end, which keeps its digits.
fn tails_at_nodes(masses: &[f64], total: f64) -> impl Iterator<Item = [f64; 2]> {
    let mut tails = vec![[0.0; 2]; masses.len() + 1];
    for (cell, mirrored) in (0..masses.len()).zip((0..masses.len()).rev()) {
        tails[cell + 1][0] = tails[cell][0] + masses[cell] / total;
        tails[mirrored][1] = tails[mirrored + 1][1] + masses[mirrored] / total;
    }
    tails.into_iter()
}

/// Two columns at the targets, by Lagrange's polynomial through the nearest places. Beyond the places they stay level.
fn interpolated(places: &[f64], columns: [&[f64]; 2], targets: &[f64]) -> Option<[Vec<f64>; 2]> {
    const ORDER: usize = 6;
    /// Closer places are rounding apart.
    const LEAST_GAP: f64 = 1e-3;
    let mut kept: Vec<usize> = (0..places.len()).filter(|&node| places[node].is_finite()).collect();
    kept.dedup_by(|later, earlier| places[*later] < places[*earlier] + LEAST_GAP);
    let last_start = kept.len().checked_sub(ORDER)?;
    let at = |&target: &f64| {
        let above = kept.partition_point(|&node| places[node] < target).clamp(1, kept.len() - 1);
        let near = &kept[above.saturating_sub(ORDER / 2).min(last_start)..][..ORDER];
        let target = target.clamp(places[near[0]], places[near[ORDER - 1]]);
        let mut values = [0.0; 2];
        for &node in near {
            let others = near.iter().filter(|&&other| other != node);
            let weight: f64 = others
                .map(|&other| (target - places[other]) / (places[node] - places[other]))
                .product();
            values = [0, 1].map(|column| values[column] + weight * columns[column][node]);
        }
        // The scores are monotone, so they lie between their neighbours.
        let [first, second] = [0, 1].map(|column| {
            let ends = [kept[above - 1], kept[above]].map(|node| columns[column][node]);
            f64::min(
                f64::max(values[column], f64::min(ends[0], ends[1])),
                f64::max(ends[0], ends[1]),
            )
        });
        (first, second)
    };
    let (first, second) = targets.iter().map(at).unzip();
    Some([first, second])
}
