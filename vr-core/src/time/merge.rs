//! The same noise on a grid with fewer nodes, or with other factors.

use std::ops::Range;

use super::TimeGrid;
use super::leader::{LeadingFactors, Mix};
use crate::Real;

/// From the normals of a grid's steps to those of a coarser grid's: `Z = Σ √(dtᵢ / dt) Zᵢ` over the parts of a step.
///
/// The results are independent standard normals under any driver. Under Brownian motion they give the very same path.
///
/// A sum would lose most of the jumps that are drawn step by step. So a coarse step takes those of the part that is likeliest to have one.
#[derive(Clone, Debug, PartialEq)]
pub struct Merge {
    /// For each fine row of normals, the coarse row that it joins, and its weight there. Rows past the coarse horizon join none.
    parts: Vec<(usize, f64)>,
    fine_rows: usize,
    fine_factors: usize,
    factors: usize,
    /// Unless each factor is the fine one in its own position.
    mix: Option<Mix>,
    /// The normals that serve the whole path, on the fine side and on the coarse one, if those may differ.
    path_normals: [usize; 2],
    /// For each kind of jump, its factors: that of its count, and then those of its marks.
    jumps: Vec<Range<usize>>,
}

impl Merge {
    /// Each factor may take `first_normals` for a random start. There is no merge unless every coarse node is a fine one.
    pub fn new(
        fine: &TimeGrid,
        coarse: &TimeGrid,
        first_normals: usize,
        factors: usize,
    ) -> Option<Self> {
        let mut parts: Vec<(usize, f64)> = (0..first_normals).map(|row| (row, 1.0)).collect();
        for (step, (start, end)) in coarse.intervals().enumerate() {
            let [first, last] = [fine.node_near(start)?, fine.node_near(end)?];
            if first >= last || first_normals + first != parts.len() {
                return None;
            }
            let nodes = &fine.times()[first..=last];
            let length = fine.times()[last] - nodes[0];
            let weight = |part: &[f64]| ((part[1] - part[0]) / length).sqrt();
            parts.extend(nodes.windows(2).map(|part| (first_normals + step, weight(part))));
        }
        Some(Self {
            parts,
            fine_rows: first_normals + fine.steps(),
            fine_factors: factors,
            factors,
            mix: None,
            path_normals: [0; 2],
            jumps: Vec::new(),
        })
    }

    /// With the factors of each kind of jump.
    #[must_use]
    pub fn with_jumps(self, jumps: &[Range<usize>]) -> Self {
        Self { jumps: jumps.to_vec(), ..self }
    }

    /// From the factors of another model, for one with so many normals of the whole path.
    pub(crate) fn with_factors(
        self,
        leading: &LeadingFactors,
        path_normals: usize,
    ) -> Option<Self> {
        let LeadingFactors { weights, path_weights, mix } = leading;
        let is_in_place = |(factor, sources): (usize, &Vec<_>)| sources[..] == [(factor, 1.0)];
        (mix.len() == self.factors).then(|| Self {
            fine_factors: weights.len(),
            mix: (!mix.iter().enumerate().all(is_in_place)).then(|| mix.clone()),
            path_normals: [path_weights.len(), path_weights.len().min(path_normals)],
            ..self
        })
    }

    /// Whether it leaves every normal as it is.
    pub fn is_identity(&self) -> bool {
        self.fine() == self.coarse() && self.mix.is_none()
    }

    /// How many normals it takes.
    pub fn fine(&self) -> usize {
        self.fine_rows * self.fine_factors + self.path_normals[0]
    }

    /// How many it gives.
    pub fn coarse(&self) -> usize {
        self.coarse_rows() * self.factors + self.path_normals[1]
    }

    pub(crate) fn coarse_rows(&self) -> usize {
        self.parts.last().map_or(0, |(row, _)| row + 1)
    }

    /// One factor's normal, from a fine row.
    #[inline(always)]
    fn mixed<R: Real>(&self, normals: &[R], factor: usize) -> R {
        let Some(mix) = &self.mix else { return normals[factor] };
        let mut sum = R::zero();
        for &(source, weight) in &mix[factor] {
            sum = normals[source].mul_add(weight, sum);
        }
        sum
    }

    /// Normals that a technique has added after the model's pass through, as far as `coarse` has room.
    pub fn apply<R: Real>(&self, fine: &[R], coarse: &mut [R]) {
        let (merged, rest) = coarse.split_at_mut(self.coarse_rows() * self.factors);
        let (of_the_path, added) = rest.split_at_mut(self.path_normals[1]);
        of_the_path
            .copy_from_slice(&fine[self.fine_rows * self.fine_factors..][..of_the_path.len()]);
        added.copy_from_slice(&fine[self.fine()..][..added.len()]);
        R::vectorize(
            #[inline(always)]
            || {
                merged.fill(R::zero());
                let rows = self.parts.iter().zip(fine.chunks(self.fine_factors));
                for (&(row, weight), normals) in rows {
                    let sums = &mut merged[row * self.factors..][..self.factors];
                    for (factor, sum) in sums.iter_mut().enumerate() {
                        *sum = self.mixed(normals, factor).mul_add(weight, *sum);
                    }
                }
            },
        );
        for factors in &self.jumps {
            self.merge_jumps(factors.clone(), fine, merged);
        }
    }

    /// A part with the normal `Z` has a jump if its wait `-ln Φ(Z)` is under the jumps that it expects. The least of the waits, each
    /// over its part's share of the step, is again exponential. So the step has a jump just when some part has.
    fn merge_jumps<R: Real>(&self, factors: Range<usize>, fine: &[R], merged: &mut [R]) {
        /// The normals within which a wait is finite and not 0.
        const NORMALS: [f64; 2] = [-8.0, 37.0];
        let mut fine = fine.chunks(self.fine_factors);
        let steps = self.parts.chunk_by(|a, b| a.0 == b.0).zip(merged.chunks_mut(self.factors));
        R::vectorize(
            #[inline(always)]
            || {
                for (parts, step) in steps {
                    let step = &mut step[factors.clone()];
                    let mut least = R::from(f64::INFINITY);
                    for (&(_, weight), normals) in parts.iter().zip(&mut fine) {
                        let normal =
                            self.mixed(normals, factors.start).max(NORMALS[0]).min(NORMALS[1]);
                        let wait = (-(-normal).normal_cdf()).ln_1p() * (-1.0 / (weight * weight));
                        let is_least = wait.less(least);
                        least = R::select(is_least, wait, least);
                        for (mark, factor) in step.iter_mut().zip(factors.clone()).skip(1) {
                            *mark = R::select(is_least, self.mixed(normals, factor), *mark);
                        }
                    }
                    step[0] = -(-(-least).exp_m1()).min(1.0f64.next_down()).normal_quantile();
                }
            },
        );
    }

    /// The transpose of the sums, in place: a direction of the coarse normals becomes that of the fine ones.
    pub fn express(&self, direction: &mut [f64]) {
        let coarse = direction.to_vec();
        let (fine, added) = direction.split_at_mut(self.fine());
        added.copy_from_slice(&coarse[self.coarse()..][..added.len()]);
        fine.fill(0.0);
        let (of_steps, of_the_path) = fine.split_at_mut(self.fine_rows * self.fine_factors);
        let shared = self.path_normals[1];
        of_the_path[..shared].copy_from_slice(&coarse[self.coarse() - shared..self.coarse()]);
        for (&(row, weight), entries) in
            self.parts.iter().zip(of_steps.chunks_mut(self.fine_factors))
        {
            for (factor, entry) in coarse[row * self.factors..][..self.factors].iter().enumerate() {
                let in_place = [(factor, 1.0)];
                for &(source, share) in self.mix.as_ref().map_or(&in_place[..], |mix| &mix[factor])
                {
                    entries[source] += weight * share * entry;
                }
            }
        }
    }
}
