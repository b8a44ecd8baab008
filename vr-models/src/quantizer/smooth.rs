//! Payoffs along quantized paths.

use nalgebra::DMatrix;

use super::Quantizer;
use crate::integrand::{Layout, Sample, Sequential, Simulation};
use crate::process::Coordinate;
use crate::{GaussianProcess, Integrand, Model, Payoffs, Real, Result, Scheme, Setup};

/// The first terms of each factor in turn.
pub(crate) fn copies(factors: usize, terms: usize) -> Vec<Coordinate> {
    (0..factors)
        .flat_map(|factor| (0..terms).map(move |term| Coordinate { factor, term }))
        .collect()
}

/// The outputs for each cell of a `quantizer` of the `chosen` coordinates, cell by cell. A factor's path is its mean plus
/// `shapes` times its coordinates, with a row for each node.
pub(crate) fn outputs<M: Model, S: Scheme<M>, P: Payoffs>(
    simulation: &Simulation<M, S, P>,
    shapes: &DMatrix<f64>,
    chosen: &[Coordinate],
    quantizer: &Quantizer,
    setup: &mut Setup,
) -> Result<Vec<f64>> {
    let means = simulation
        .grid()
        .times()
        .iter()
        .map(|&time| simulation.noise().process().mean(time))
        .collect();
    let paths = Smooth {
        simulation,
        paths: Paths { means, shapes: shapes.transpose(), chosen: chosen.into() },
    };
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
    chosen: Vec<Coordinate>,
}

impl Paths {
    fn write<R: Real>(&self, coordinates: &[R], driver: &mut [R]) {
        let factors = driver.len() / self.means.len();
        R::vectorize(
            #[inline(always)]
            || {
                for (node, values) in driver.chunks_exact_mut(factors).enumerate() {
                    values.fill(R::from(self.means[node]));
                    for (x, &Coordinate { factor, term }) in coordinates.iter().zip(&self.chosen) {
                        values[factor] = x.mul_add(self.shapes[(term, node)], values[factor]);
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
        self.simulation.layout().with_dimension(self.paths.chosen.len())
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
