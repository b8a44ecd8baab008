use super::markov::{Markov, markov_expansion};
use crate::{GaussianProcess, Real, Result, TimeGrid};

/// Standard Brownian motion from 0, with covariance `min(s, t)`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct BrownianMotion;

impl GaussianProcess for BrownianMotion {
    /// The square root of each step.
    type Plan = Vec<f64>;

    fn mean(&self, _: f64) -> f64 {
        0.0
    }

    fn covariance(&self, s: f64, t: f64) -> f64 {
        s.min(t)
    }

    fn plan(&self, grid: &TimeGrid) -> Result<Vec<f64>> {
        Ok(grid.intervals().map(|(start, end)| (end - start).sqrt()).collect())
    }

    #[inline(always)]
    fn sample<R: Real>(&self, roots: &Vec<f64>, factors: usize, normals: &[R], path: &mut [R]) {
        /// With more, a pass along one factor would miss the cache at every node.
        const FEW: usize = 8;
        if factors > FEW {
            let (mut before, later) = path.split_at_mut(factors);
            before.fill(R::zero());
            for ((normals, node), &root) in
                normals.chunks_exact(factors).zip(later.chunks_exact_mut(factors)).zip(roots)
            {
                for ((value, normal), &before) in node.iter_mut().zip(normals).zip(&*before) {
                    *value = normal.mul_add(root, before);
                }
                before = node;
            }
            return;
        }
        for factor in 0..factors {
            let mut value = R::zero();
            path[factor] = value;
            let steps =
                normals.chunks_exact(factors).zip(path[factors..].chunks_exact_mut(factors));
            for ((normals, node), &root) in steps.zip(roots) {
                value = normals[factor].mul_add(root, value);
                node[factor] = value;
            }
        }
    }

    fn loadings(&self, roots: &Vec<f64>, weights: &[f64], loadings: &mut [f64]) {
        let mut later = 0.0;
        for ((loading, root), weight) in loadings.iter_mut().zip(roots).zip(&weights[1..]).rev() {
            later += weight;
            *loading = root * later;
        }
    }
}

markov_expansion!(BrownianMotion, |_this| Markov::free(0.0, 1.0, 0.0));
