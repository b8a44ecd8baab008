//! Far paths, on which a query may differ from the members though no online path shows it.

use super::draw::{Column, Paths};
use crate::Real;
use crate::integrand::Layout;
use crate::internal::{golden, place_far};
use crate::random::Stream;

const PATHS: usize = 64;
/// They lie this many deviations out, on either side. The online paths see what lies nearer.
const DISTANCES: std::ops::Range<f64> = 2.3..5.5;

#[derive(Clone, Debug)]
pub(super) struct Tails {
    normals: Vec<Vec<f64>>,
    /// The chance that each stands for.
    weights: Vec<f64>,
}

impl Tails {
    pub(super) fn new(layout: &Layout) -> Self {
        let length = DISTANCES.end - DISTANCES.start;
        let path = |path: usize| {
            let distance = DISTANCES.start + length * golden(0.5, (path / 2) as f64);
            let unit = layout.far_directions().of_model(path / 2).unwrap_or_default();
            let mut normals = vec![0.0; layout.dimension()];
            let sign = if path.is_multiple_of(2) { 1.0 } else { -1.0 };
            place_far(Stream::new(path as u64), &unit, sign * distance, &mut normals);
            (normals, distance.normal_pdf() * 2.0 * length / PATHS as f64)
        };
        let (normals, weights) = (0..PATHS).map(path).unzip();
        Self { normals, weights }
    }

    pub(super) fn paths(&self) -> Paths<'_> {
        Paths { stream: Stream::new(0), count: PATHS, given: &self.normals }
    }

    /// The error that these residuals of the fit leave in a mean of so many paths: their noise, or all of their mean if
    /// they are too rare to be drawn.
    pub(super) fn error(&self, residuals: &Column, paths: usize) -> f64 {
        let moment = |power: i32| {
            let terms = residuals.iter().zip(&self.weights);
            terms.map(|(residual, weight)| weight * residual.abs().powi(power)).sum::<f64>()
        };
        moment(1).min((moment(2) / paths as f64).sqrt())
    }
}
