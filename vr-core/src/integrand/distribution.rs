//! Paths from a `rand` generator of the user's, one at a time.

use rand::Rng;
use rand_distr::{Distribution, StandardNormal};

use super::{Noise, SamplePath, Simulation};
use crate::{GaussianProcess, Integrand, Model, Payoffs, Scheme};

fn normals<R: Rng + ?Sized>(count: usize, generator: &mut R) -> Vec<f64> {
    StandardNormal.sample_iter(generator).take(count).collect()
}

/// One copy of the process, at every node of the grid.
impl<G: GaussianProcess> Distribution<Vec<f64>> for Noise<G> {
    fn sample<R: Rng + ?Sized>(&self, generator: &mut R) -> Vec<f64> {
        self.path(&normals(self.normals_per_factor(), generator))
    }
}

/// One path of the model, with the payoffs' values on it.
impl<M: Model, S: Scheme<M>, P: Payoffs> Distribution<SamplePath> for Simulation<M, S, P> {
    fn sample<R: Rng + ?Sized>(&self, generator: &mut R) -> SamplePath {
        SamplePath::new(self, normals(self.layout().dimension(), generator))
    }
}
