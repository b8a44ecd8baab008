//! The noise that drives a model.

use crate::{Real, Result, TimeGrid};

/// A scalar Gaussian process, which turns standard normals into a path on a grid.
///
/// A model with several factors is driven by independent copies, and correlates them itself.
/// Slices hold the copies side by side: entry `i * factors + f` belongs to factor `f`.
pub trait GaussianProcess: Clone + Send + Sync {
    /// What is computed once for a grid.
    type Plan: Clone + Send + Sync;

    /// The mean at a time.
    fn mean(&self, time: f64) -> f64;

    /// The covariance of the values at two times.
    fn covariance(&self, s: f64, t: f64) -> f64;

    /// The normals that one copy takes: one a step, unless the start is random too.
    fn dimension(&self, grid: &TimeGrid) -> usize {
        grid.steps()
    }

    /// Prepares to sample on a grid.
    ///
    /// # Errors
    /// If the process cannot be sampled there.
    fn plan(&self, grid: &TimeGrid) -> Result<Self::Plan>;

    /// Writes the value at every node, time 0 included. The map must be affine in the normals, and
    /// should use them in time order. Mark it `#[inline(always)]`.
    fn sample<R: Real>(&self, plan: &Self::Plan, factors: usize, normals: &[R], path: &mut [R]);

    /// Writes how much `Σ weights[node] · path[node]` gains from each normal of one copy: the
    /// transpose of [`sample`](Self::sample).
    ///
    /// The default samples once for each normal. Override it where one pass will do.
    fn loadings(&self, plan: &Self::Plan, weights: &[f64], loadings: &mut [f64]) {
        let mut normals = vec![0.0; loadings.len()];
        let mut path = vec![0.0; weights.len()];
        let mut mean = path.clone();
        self.sample(plan, 1, &normals, &mut mean);
        for (index, loading) in loadings.iter_mut().enumerate() {
            normals[index] = 1.0;
            self.sample(plan, 1, &normals, &mut path);
            normals[index] = 0.0;
            *loading = path.iter().zip(&mean).zip(weights).map(|((x, m), w)| (x - m) * w).sum();
        }
    }

    /// Whether it is standard Brownian motion. By default that is judged from its covariance at two times. A simulation
    /// also checks it on every step.
    fn is_brownian(&self) -> bool {
        const TIMES: [f64; 2] = [0.3, 0.7];
        let [early, late] = TIMES;
        self.covariance(early, late) == early && self.covariance(late, late) == late
    }
}
