//! The coefficients `β` of the controls, and the regression that finds them.

use nalgebra::{DMatrix, DVector, SymmetricEigen};
use serde::{Deserialize, Serialize};

use super::summary::Summary;
use super::table::Table;
use crate::integrand::Layout;
use crate::{Constraint, Error, Real, Result};

/// A control whose error is under this share of its mean is constant but for rounding.
const CONSTANT: f64 = 1e-15;
/// An eigenvalue of the controls' correlation under this, for each control, marks a direction in which they repeat.
const COLLINEAR: f64 = 1e-13;
/// The most sweeps of the eigenvalue solver, for each control.
const SWEEPS: usize = 1000;

/// One column of coefficients for each output.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(from = "Vec<Vec<f64>>", into = "Vec<Vec<f64>>")]
pub(crate) struct Coefficients(pub(super) DMatrix<f64>);

impl From<Vec<Vec<f64>>> for Coefficients {
    fn from(columns: Vec<Vec<f64>>) -> Self {
        let rows = columns.iter().map(Vec::len).min().unwrap_or(0);
        Self(DMatrix::from_fn(rows, columns.len(), |row, column| columns[column][row]))
    }
}

impl From<Coefficients> for Vec<Vec<f64>> {
    fn from(all: Coefficients) -> Self {
        (0..all.0.ncols()).map(|output| all.of(output).into()).collect()
    }
}

impl Coefficients {
    /// One for each control, which all outputs share, or one such list for each output.
    pub(crate) fn given(values: &[f64], layout: &Layout) -> Result<Self> {
        let controls = layout.controls();
        let outputs = layout.outputs();
        Constraint::FINITE.check_all("coefficients", values)?;
        if values.len() != controls && values.len() != controls * outputs {
            let allowed =
                format!("one for each of the {controls} controls, or that many for each output");
            return Err(Error::invalid("coefficients", values, allowed));
        }
        let repeated = values.iter().copied().cycle().take(controls * outputs);
        Ok(Self(DMatrix::from_iterator(controls, outputs, repeated)))
    }

    /// By least squares.
    pub(crate) fn fitted(summary: &Summary) -> Self {
        Self::solved(&summary.table, &whitening(summary))
    }

    /// `β = Cov(Y)⁻¹ Cov(Y, X)`, where `W Wᵀ` stands for the inverse and `W` is the [`whitening`].
    pub(super) fn solved(table: &Table, whitening: &DMatrix<f64>) -> Self {
        let covariances = DMatrix::from_fn(table.controls, table.outputs, |control, output| {
            table.covariances(output)[control]
        });
        Self(product(whitening, &product(&whitening.transpose(), &covariances)))
    }

    pub(crate) fn of(&self, output: usize) -> &[f64] {
        &self.0.as_slice()[output * self.0.nrows()..][..self.0.nrows()]
    }

    /// `Var(X - β·Y) = Var(X) + β·(Cov(Y) β - 2 Cov(Y, X))`, for one output `X`.
    pub(super) fn residual(&self, table: &Table, output: usize) -> f64 {
        let beta = self.of(output);
        let mut variance = table.variance(output);
        for (a, with_output) in table.covariances(output).iter().enumerate() {
            let with_controls: f64 =
                (0..table.controls).map(|b| table.control_covariance(a, b) * beta[b]).sum();
            variance += beta[a] * (with_controls - 2.0 * with_output);
        }
        // The difference is only known to the rounding of its terms.
        Real::max(variance, f64::EPSILON * table.variance(output))
    }

    /// What the controls add to the covariance of two outputs: `β₁·Cov(Y) β₂ - β₁·Cov(Y, X₂) - β₂·Cov(Y, X₁)`.
    pub(super) fn change_of_covariance(&self, table: &Table, [first, second]: [usize; 2]) -> f64 {
        let of_control = |a: usize| {
            let with_controls: f64 = (0..table.controls)
                .map(|b| table.control_covariance(a, b) * self.of(second)[b])
                .sum();
            self.of(first)[a] * (with_controls - table.covariances(second)[a])
                - self.of(second)[a] * table.covariances(first)[a]
        };
        (0..table.controls).map(of_control).sum()
    }
}

/// A plain product: nalgebra's picks its kernel by processor, and the bits would follow.
fn product(a: &DMatrix<f64>, b: &DMatrix<f64>) -> DMatrix<f64> {
    DMatrix::from_fn(a.nrows(), b.ncols(), |i, j| a.row(i).tr_dot(&b.column(j)))
}

/// Columns that combine the usable controls into uncorrelated ones of unit variance.
///
/// They are the eigenvectors of the controls' correlation, each over the root of its eigenvalue.
pub(super) fn whitening(summary: &Summary) -> DMatrix<f64> {
    let table = &summary.table;
    let count = table.controls;
    let scales = DVector::from_fn(count, |control, _| {
        let error = table.control_covariance(control, control).sqrt();
        if error > CONSTANT * table.control_means()[control].abs() { error.recip() } else { 0.0 }
    });
    let correlation = DMatrix::from_fn(count, count, |a, b| {
        table.control_covariance(a, b) * scales[a] * scales[b]
    });
    let is_solvable = count > 0 && correlation.iter().all(|entry| entry.is_finite());
    let eigen =
        is_solvable.then(|| SymmetricEigen::try_new(correlation, f64::EPSILON, SWEEPS * count));
    let Some(SymmetricEigen { eigenvalues, eigenvectors }) = eigen.flatten() else {
        return DMatrix::zeros(count, 0);
    };

    let mut kept: Vec<usize> =
        (0..count).filter(|&k| eigenvalues[k] > COLLINEAR * count as f64).collect();
    kept.sort_by(|&a, &b| eigenvalues[b].total_cmp(&eigenvalues[a]));
    // At least half of the degrees of freedom stay with the error bar.
    kept.truncate((summary.freedom / 2.0) as usize);
    DMatrix::from_fn(count, kept.len(), |control, k| {
        scales[control] * eigenvectors[(control, kept[k])] / eigenvalues[kept[k]].sqrt()
    })
}
