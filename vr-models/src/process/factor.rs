//! What a construction needs to know of a model's noise.

use crate::integrand::Noise;
use crate::internal::Merge;
use crate::numerics::eigen::Eigen;
use crate::{Error, GaussianProcess, Result, TimeGrid};

/// Of the matrix of components, which then takes 256 MiB.
const MOST_ENTRIES: usize = 1 << 25;

/// A [`Noise`] without the type of its process, so that the constructions compile once. The methods are its own.
pub trait Factor {
    fn grid(&self) -> &TimeGrid;
    fn normals_per_factor(&self) -> usize;
    fn factor_weights(&self) -> &[f64];
    fn path_weights(&self) -> &[f64];
    fn path(&self, normals: &[f64]) -> Vec<f64>;
    fn loadings(&self, weights: &[f64]) -> Vec<f64>;
    fn leader(&self) -> Option<(Box<dyn Factor + '_>, Merge)>;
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

    fn path_weights(&self) -> &[f64] {
        self.path_weights()
    }

    fn path(&self, normals: &[f64]) -> Vec<f64> {
        self.path(normals)
    }

    fn loadings(&self, weights: &[f64]) -> Vec<f64> {
        self.loadings(weights)
    }

    fn leader(&self) -> Option<(Box<dyn Factor + '_>, Merge)> {
        self.leader().map(|(leader, merge)| (Box::new(leader) as _, merge))
    }
}

/// The leading components of one factor, in terms of its normals.
pub(crate) fn components(noise: &dyn Factor, count: usize) -> Result<Eigen> {
    let size = noise.normals_per_factor();
    Error::check_count("components times steps", count.min(size) * size, 0..=MOST_ENTRIES)?;
    // With path = mean + A z, they are the eigenvectors of AᵀA.
    let mean = noise.path(&vec![0.0; size]);
    Eigen::leading(size, count.min(size), |normals| {
        let centred: Vec<f64> =
            noise.path(normals).iter().zip(&mean).map(|(x, mean)| x - mean).collect();
        noise.loadings(&centred)
    })
}
