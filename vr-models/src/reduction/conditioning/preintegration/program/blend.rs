//! A long sum of rays with fixed slopes, as a short one.
//!
//! `exp(slope · offset)` is a smooth function of the slope, so it equals its interpolation between a few Chebyshev
//! slopes: `Σⱼ valueⱼ · exp(slopeⱼ · offset) = Σₖ (Σⱼ valueⱼ · Lₖ(slopeⱼ)) · exp(nodeₖ · offset)`. An average over 252
//! dates then takes about 20 exponentials.

use std::f64::consts::PI;
use std::ops::Range;

use super::Weighted;
use crate::Real;

/// The relative error is under this at the farthest offset from a path to a root. It is far below rounding at
/// ordinary ones.
const FAR_ERROR: f64 = 1e-6;
const FARTHEST: f64 = 46.0;
/// Slopes that differ by less than this are the same but for rounding.
const SAME: f64 = 1e-14;

#[derive(Clone, Debug)]
pub(super) struct Blend {
    sources: Vec<usize>,
    first_ray: usize,
    /// The slope of each of its own rays.
    nodes: Vec<f64>,
    /// For each pair of its own rays, and each source, what the source adds to the two.
    shares: Vec<[f64; 2]>,
}

impl Blend {
    /// There is none unless it at least halves the rays.
    pub(super) fn new(terms: &[Weighted], slopes: &[f64], first_ray: usize) -> Option<Self> {
        let least = slopes.iter().copied().fold(f64::INFINITY, f64::min);
        let greatest = slopes.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let middle = least.midpoint(greatest);
        let radius = (greatest - least) / 2.0;
        let count = (1..=terms.len() / 2)
            .find(|&count| radius < SAME || error(radius, count) < FAR_ERROR)?;

        let place = |node: usize| middle + radius * (PI * (node as f64 + 0.5) / count as f64).cos();
        let nodes: Vec<f64> = (0..count).map(place).collect();
        // `Lₖ(x) = Πᵢ (x - nodeᵢ) / (nodeₖ - nodeᵢ)`, in units of the radius so that it cannot underflow.
        let product = |node: usize, x: f64| {
            let others = nodes.iter().enumerate().filter(|&(other, _)| other != node);
            others.map(|(_, other)| (x - other) * radius.recip()).product::<f64>()
        };
        let column = |node: usize| -> Vec<f64> {
            let scale = nodes.get(node).map_or(0.0, |&own| product(node, own).recip());
            let share = |(term, &slope): (&Weighted, &f64)| {
                if node < count { term.weight * product(node, slope) * scale } else { 0.0 }
            };
            terms.iter().zip(slopes).map(share).collect()
        };
        let pair =
            |first: usize| column(first).into_iter().zip(column(first + 1)).map(|(a, b)| [a, b]);
        let shares = (0..count).step_by(2).flat_map(pair).collect();
        Some(Self {
            sources: terms.iter().map(|term| term.ray).collect(),
            first_ray,
            nodes,
            shares,
        })
    }

    pub(super) fn rays(&self) -> Range<usize> {
        self.first_ray..self.first_ray + self.nodes.len()
    }

    /// Its multiplications.
    pub(super) fn size(&self) -> usize {
        2 * self.shares.len()
    }

    #[inline(always)]
    pub(super) fn apply<R: Real>(&self, values: &mut [R], slopes: &mut [R]) {
        for (slope, &node) in slopes[self.rays()].iter_mut().zip(&self.nodes) {
            *slope = node.into();
        }
        let (sources, own) = values.split_at_mut(self.first_ray);
        let pairs = own[..self.nodes.len()].chunks_mut(2);
        // Two sums at a time keep the multipliers busy.
        for (pair, shares) in pairs.zip(self.shares.chunks(self.sources.len())) {
            let mut first = R::zero();
            let mut second = R::zero();
            for (&source, &[a, b]) in self.sources.iter().zip(shares) {
                first = sources[source].mul_add(a, first);
                second = sources[source].mul_add(b, second);
            }
            pair.iter_mut().zip([first, second]).for_each(|(value, sum)| *value = sum);
        }
    }
}

/// Chebyshev's bound `2 (x/2)ⁿ / n! · exp(x)` on the error for `exp(x t)` with `|t| ≤ 1`, over its least value.
fn error(radius: f64, count: usize) -> f64 {
    let x = radius * FARTHEST;
    2.0 * Real::exp(2.0 * x) * (1..=count).map(|k| x / 2.0 / k as f64).product::<f64>()
}
