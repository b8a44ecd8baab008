//! The same noise on a grid with fewer nodes.

use std::ops::Range;

use super::TimeGrid;
use crate::Real;

/// From the normals of a grid's steps to those of a coarser grid's: `Z = Σ √(dtᵢ / dt) Zᵢ` over the parts of a step.
///
/// The results are independent standard normals under any driver. Under Brownian motion they give the very same path.
///
/// A sum would lose most of the jumps that are drawn step by step. So a coarse step takes those of the part that is likeliest to have one.
#[derive(Clone, Debug, PartialEq)]
pub struct Merge {
    /// For each fine row of normals, the coarse row that it joins, and its weight there.
    parts: Vec<(usize, f64)>,
    factors: usize,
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
            let nodes = &fine.times()[fine.node(start).ok()?..=fine.node(end).ok()?];
            let weight = |part: &[f64]| ((part[1] - part[0]) / (end - start)).sqrt();
            parts.extend(nodes.windows(2).map(|part| (first_normals + step, weight(part))));
        }
        (parts.len() == first_normals + fine.steps()).then_some(Self {
            parts,
            factors,
            jumps: Vec::new(),
        })
    }

    /// With the factors of each kind of jump.
    #[must_use]
    pub fn with_jumps(self, jumps: &[Range<usize>]) -> Self {
        Self { jumps: jumps.to_vec(), ..self }
    }

    /// How many normals it takes.
    pub fn fine(&self) -> usize {
        self.parts.len() * self.factors
    }

    /// How many it gives.
    pub fn coarse(&self) -> usize {
        self.parts.last().map_or(0, |(row, _)| (row + 1) * self.factors)
    }

    /// Normals that a technique has added after the model's pass through, as far as `coarse` has room.
    pub fn apply<R: Real>(&self, fine: &[R], coarse: &mut [R]) {
        let (merged, added) = coarse.split_at_mut(self.coarse());
        added.copy_from_slice(&fine[self.fine()..][..added.len()]);
        R::vectorize(
            #[inline(always)]
            || {
                merged.fill(R::zero());
                for (&(row, weight), normals) in self.parts.iter().zip(fine.chunks(self.factors)) {
                    for (sum, normal) in merged[row * self.factors..].iter_mut().zip(normals) {
                        *sum = normal.mul_add(weight, *sum);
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
        let mut fine = fine.chunks(self.factors);
        let steps = self.parts.chunk_by(|a, b| a.0 == b.0).zip(merged.chunks_mut(self.factors));
        R::vectorize(
            #[inline(always)]
            || {
                for (parts, step) in steps {
                    let step = &mut step[factors.clone()];
                    let mut least = R::from(f64::INFINITY);
                    for (&(_, weight), normals) in parts.iter().zip(&mut fine) {
                        let normal = normals[factors.start].max(NORMALS[0]).min(NORMALS[1]);
                        let wait = (-(-normal).normal_cdf()).ln_1p() * (-1.0 / (weight * weight));
                        let is_least = wait.less(least);
                        least = R::select(is_least, wait, least);
                        for (mark, &own) in step.iter_mut().zip(&normals[factors.clone()]).skip(1) {
                            *mark = R::select(is_least, own, *mark);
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
        for (&(row, weight), entries) in self.parts.iter().zip(fine.chunks_mut(self.factors)) {
            for (entry, coarse) in entries.iter_mut().zip(&coarse[row * self.factors..]) {
                *entry = weight * coarse;
            }
        }
    }
}
