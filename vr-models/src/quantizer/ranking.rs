//! How several factors share a number of cells.

use super::{Criterion, Decomposition};
use crate::Result;
use crate::process::Coordinate;

/// The Karhunen-Loève coordinates of all the factors, by falling variance.
pub(crate) struct Ranking {
    pub(crate) coordinates: Vec<Coordinate>,
    pub(crate) variances: Vec<f64>,
    /// Of all the noise, with the terms that are left out.
    pub(crate) total_variance: f64,
}

impl Ranking {
    /// From the variances of one factor's terms and of its whole, and from the factors' weights.
    pub(crate) fn new(of_terms: &[f64], of_a_factor: f64, weights: &[f64]) -> Self {
        let variance = |own: &Coordinate| weights[own.factor].max(0.0) * of_terms[own.term];
        let of_term = |term| (0..weights.len()).map(move |factor| Coordinate { factor, term });
        let mut coordinates: Vec<_> = (0..of_terms.len()).flat_map(of_term).collect();
        // Single precision, so that weights equal up to rounding keep their order.
        coordinates.sort_by(|a, b| (variance(b) as f32).total_cmp(&(variance(a) as f32)));
        Self {
            variances: coordinates.iter().map(variance).collect(),
            coordinates,
            total_variance: of_a_factor * weights.iter().map(|weight| weight.max(0.0)).sum::<f64>(),
        }
    }

    /// The points on each leading coordinate, for at most so many cells.
    pub(crate) fn sizes(&self, level: usize, criterion: Criterion) -> Result<Vec<usize>> {
        let mut variances = self.variances.clone();
        variances.resize(variances.len().max(Decomposition::terms(level)?), 0.0);
        let best = Decomposition::of_spectrum(&variances, self.total_variance, level, criterion)?;
        let sizes = best.sizes().iter().zip(variances).take_while(|&(_, variance)| variance > 0.0);
        Ok(sizes.map(|(&size, _)| size).collect())
    }
}
