//! Payoffs along quantized paths.

use nalgebra::DMatrix;

use super::Quantizer;
use crate::integrand::{Layout, Sample, Sequential, Simulation};
use crate::{GaussianProcess, Integrand, Model, Payoffs, Real, Result, Scheme, Setup};

/// The outputs for each cell of `quantizer`, cell by cell, whose coordinates are those of each factor
/// in turn. A factor's path is its mean plus `shapes` times its coordinates, with a row for each node.
pub(crate) fn outputs<M: Model, S: Scheme<M>, P: Payoffs>(
    simulation: &Simulation<M, S, P>,
    shapes: &DMatrix<f64>,
    quantizer: &Quantizer,
    setup: &mut Setup,
) -> Result<Vec<f64>> {
    let means = simulation
        .grid()
        .times()
        .iter()
        .map(|&time| simulation.noise().process().mean(time))
        .collect();
    let paths = Smooth { simulation, paths: Paths { means, shapes: shapes.transpose() } };
    at_points(&paths, quantizer, setup)
}

/// An integrand's outputs at each cell's point, with any further normals at 0.
pub(crate) fn at_points(
    integrand: &impl Integrand,
    quantizer: &Quantizer,
    setup: &mut Setup,
) -> Result<Vec<f64>> {
    setup.evaluate(integrand, quantizer.size(), |cell, normals| {
        normals
            .iter_mut()
            .zip(quantizer.coordinates(cell).chain(std::iter::repeat(0.0)))
            .for_each(|(normal, x)| *normal = x);
    })
}

struct Paths {
    means: Vec<f64>,
    /// A column for each node.
    shapes: DMatrix<f64>,
}

impl Paths {
    fn write<R: Real>(&self, coordinates: &[R], driver: &mut [R]) {
        let terms = self.shapes.nrows();
        let factors = driver.len() / self.means.len();
        R::vectorize(
            #[inline(always)]
            || {
                for (node, values) in driver.chunks_exact_mut(factors).enumerate() {
                    for (factor, value) in values.iter_mut().enumerate() {
                        let mut sum = R::from(self.means[node]);
                        for (x, &shape) in coordinates[factor * terms..][..terms]
                            .iter()
                            .zip(&self.shapes.as_slice()[node * terms..])
                        {
                            sum = x.mul_add(shape, sum);
                        }
                        *value = sum;
                    }
                }
            },
        );
    }
}

struct Smooth<'a, M: Model, S: Scheme<M>, P> {
    simulation: &'a Simulation<M, S, P>,
    paths: Paths,
}

impl<M: Model, S: Scheme<M>, P: Payoffs> Integrand for Smooth<'_, M, S, P> {
    fn layout(&self) -> Layout {
        self.simulation
            .layout()
            .with_dimension(self.paths.shapes.nrows() * self.simulation.noise().factors())
    }

    fn evaluate<R: Real>(
        &self,
        coordinates: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        self.simulation.evaluate_smooth(
            |driver| self.paths.write(coordinates, driver),
            sample,
            scratch,
        );
        Ok(())
    }
}
