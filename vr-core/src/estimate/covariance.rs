//! How the errors of several estimates from one run go together.

use nalgebra::DMatrix;

/// The joint error of some outputs of one run, from `estimate.report::<Covariance>()`.
///
/// It is the covariance of their estimates, under all of the run's techniques, and leaves out any bias. On plain Monte Carlo, that
/// times the paths is the covariance of the payoffs themselves. Rows and columns are in the order in which the outputs were chosen.
#[derive(Clone, Debug, PartialEq)]
pub struct Covariance {
    pub(crate) means: Vec<f64>,
    pub(crate) matrix: DMatrix<f64>,
}

impl Covariance {
    /// The estimates.
    pub fn means(&self) -> &[f64] {
        &self.means
    }

    /// Their covariance, row by row.
    pub fn rows(&self) -> Vec<Vec<f64>> {
        self.matrix.column_iter().map(|column| column.iter().copied().collect()).collect()
    }

    /// The correlation of two of them. There is none if either has no error, or is not among them.
    pub fn correlation(&self, first: usize, second: usize) -> Option<f64> {
        let entry = |row: usize, column: usize| self.matrix.get((row, column)).copied();
        let scale = entry(first, first)?.sqrt() * entry(second, second)?.sqrt();
        Some(entry(first, second)? / scale).filter(|correlation| correlation.is_finite())
    }

    /// The standard error of a weighted sum of them. Those past the last weight are left out.
    pub fn std_error_of_sum(&self, weights: &[f64]) -> f64 {
        let weights = &weights[..weights.len().min(self.means.len())];
        let mut variance = 0.0;
        let mut rounding = 0.0;
        for (row, a) in weights.iter().enumerate() {
            for (column, b) in weights.iter().enumerate() {
                let term = a * self.matrix[(row, column)] * b;
                variance += term;
                rounding += f64::EPSILON * term.abs();
            }
        }
        crate::Real::max(variance, rounding).sqrt()
    }
}
