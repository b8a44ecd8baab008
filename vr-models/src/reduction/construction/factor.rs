//! What a construction needs to know of a model's noise.

use crate::integrand::Noise;
use crate::{GaussianProcess, TimeGrid};

/// A [`Noise`] without the type of its process, so that the constructions compile once. The methods are its own.
pub(crate) trait Factor {
    fn grid(&self) -> &TimeGrid;
    fn normals_per_factor(&self) -> usize;
    fn factor_weights(&self) -> &[f64];
    fn path(&self, normals: &[f64]) -> Vec<f64>;
    fn loadings(&self, weights: &[f64]) -> Vec<f64>;
}

impl<G: GaussianProcess> Factor for Noise<G> {
    fn grid(&self) -> &TimeGrid {
        self.grid()
    }

    fn normals_per_factor(&self) -> usize {
        self.normals_per_factor()
    }

    fn factor_weights(&self) -> &[f64] {
        self.factor_weights()
    }

    fn path(&self, normals: &[f64]) -> Vec<f64> {
        self.path(normals)
    }

    fn loadings(&self, weights: &[f64]) -> Vec<f64> {
        self.loadings(weights)
    }
}
