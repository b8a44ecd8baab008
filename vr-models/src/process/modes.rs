//! A driver's leading modes, for a technique that works on one grid.

use nalgebra::DMatrix;

use super::{Expansion, KarhunenLoeve, components, coordinates};
use crate::Result;
use crate::integrand::Noise;
use crate::numerics::eigen::Eigen;

/// One term of one factor's expansion.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Coordinate {
    pub(crate) factor: usize,
    pub(crate) term: usize,
}

pub(crate) struct Modes<'a, G: KarhunenLoeve> {
    noise: &'a Noise<G>,
    /// Of each term, largest first, and of the whole process, on any common scale.
    pub(crate) variances: Vec<f64>,
    pub(crate) total_variance: f64,
    source: Source,
}

enum Source {
    ClosedForm(Expansion),
    /// The principal components of the values at the nodes, as a column of normals each. They cost far less than Nyström's
    /// method, and leave nothing between the nodes to be drawn.
    Components(DMatrix<f64>),
}

impl<'a, G: KarhunenLoeve> Modes<'a, G> {
    pub(crate) fn new(noise: &'a Noise<G>, terms: usize) -> Result<Self> {
        let process = noise.process();
        if G::HAS_CLOSED_FORM {
            let expansion = process.expansion(noise.grid().horizon(), terms)?;
            let variances = expansion.eigenvalues()[..terms].to_vec();
            let total_variance = expansion.total_variance();
            return Ok(Self {
                noise,
                variances,
                total_variance,
                source: Source::ClosedForm(expansion),
            });
        }
        let Eigen { values, vectors } = components(noise, terms)?;
        // A grid has no more modes than normals.
        let variances =
            (0..terms).map(|term| values.get(term).map_or(0.0, |value| value.max(0.0))).collect();
        let total_variance =
            noise.grid().times().iter().map(|&time| process.covariance(time, time)).sum();
        Ok(Self {
            noise,
            variances,
            total_variance,
            source: Source::Components(vectors.resize_horizontally(terms, 0.0)),
        })
    }

    /// What a unit of a term adds to the path at each node.
    pub(crate) fn shape(&self, term: usize) -> Vec<f64> {
        match &self.source {
            Source::ClosedForm(expansion) => {
                let value =
                    |&time: &f64| self.variances[term].sqrt() * expansion.eigenfunction(term, time);
                self.noise.grid().times().iter().map(value).collect()
            }
            Source::Components(vectors) => {
                let means = self.noise.path(&vec![0.0; vectors.nrows()]);
                let path = self.noise.path(vectors.column(term).as_slice());
                path.iter().zip(means).map(|(value, mean)| value - mean).collect()
            }
        }
    }

    /// Some coordinates as orthonormal directions among `dimension` normals, and perhaps further ones.
    pub(crate) fn directions(
        &self,
        chosen: &[Coordinate],
        dimension: usize,
    ) -> Result<DMatrix<f64>> {
        let vectors = match &self.source {
            Source::ClosedForm(expansion) => {
                return coordinates(self.noise, expansion, chosen, dimension);
            }
            Source::Components(vectors) => vectors,
        };
        let mut directions = DMatrix::zeros(dimension, chosen.len());
        for (mut direction, &Coordinate { factor, term }) in
            directions.column_iter_mut().zip(chosen)
        {
            for (index, &loading) in vectors.column(term).iter().enumerate() {
                direction[index * self.noise.factors() + factor] = loading;
            }
        }
        Ok(directions)
    }
}
