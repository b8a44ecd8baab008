use nalgebra::{DMatrix, DVector, SymmetricEigen};

use serde::{Deserialize, Serialize};

use super::Summary;
use super::summary::Table;
use crate::integrand::Layout;
use crate::{Constraint, Error, Result};

/// How the coefficients `β` of the estimate `X̄ - β·(Ȳ - E Y)` are chosen, for controls `Y`.
///
/// Fitted coefficients minimize the variance of the whole stack's estimator: under Sobol' points
/// they are those of the replicate means, which differ from plain Monte Carlo's. The solve reveals
/// rank, so a repeated, collinear or constant control changes nothing. At most half the degrees of
/// freedom go to controls; the directions with the least variance are dropped beyond that.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Fit(pub(crate) Mode);

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Mode {
    #[default]
    SameSample,
    Pilot(u64),
    Running,
    Fixed(Vec<f64>),
}

impl Fit {
    /// By regression on the run's own samples. This is the default.
    ///
    /// The error bar allows for the fit. The bias is of order `1/n` against an error of `1/√n`.
    pub fn same_sample() -> Self {
        Self(Mode::SameSample)
    }

    /// By regression on an independent pilot of this many paths, which leaves no bias at all.
    pub fn pilot(paths: u64) -> Self {
        Self(Mode::Pilot(paths))
    }

    /// From the earlier paths of the run, refitted at least each time their number doubles, and at first from
    /// a pilot of 256 paths. It leaves no bias. It is refused with Sobol' points, whose later points
    /// depend on the earlier ones.
    pub fn running() -> Self {
        Self(Mode::Running)
    }

    /// As given: one for each control in the order added, or one such list after another, for each
    /// output.
    pub fn fixed(coefficients: impl IntoIterator<Item = f64>) -> Self {
        Self(Mode::Fixed(coefficients.into_iter().collect()))
    }
}

/// One column of coefficients for each output.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(from = "Vec<Vec<f64>>", into = "Vec<Vec<f64>>")]
pub(crate) struct Coefficients(pub(crate) DMatrix<f64>);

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

/// One output after its controls.
pub(crate) struct Corrected {
    /// Less the output's centre.
    pub(crate) mean: f64,
    pub(crate) variance: f64,
    pub(crate) freedom: f64,
    pub(crate) skewness: f64,
    pub(crate) coefficients: Vec<f64>,
}

impl Coefficients {
    pub(crate) fn given(values: &[f64], layout: &Layout) -> Result<Self> {
        let (controls, outputs) = (layout.controls(), layout.outputs());
        Constraint::FINITE.check_all("coefficients", values)?;
        if values.len() != controls && values.len() != controls * outputs {
            let allowed =
                format!("one for each of the {controls} controls, or that many for each output");
            return Err(Error::invalid("coefficients", values, allowed));
        }
        Ok(Self(DMatrix::from_iterator(
            controls,
            outputs,
            values.iter().copied().cycle().take(controls * outputs),
        )))
    }

    pub(crate) fn fitted(summary: &Summary) -> Self {
        Self::with(summary, &whitening(summary))
    }

    pub(crate) fn of(&self, output: usize) -> &[f64] {
        &self.0.as_slice()[output * self.0.nrows()..][..self.0.nrows()]
    }

    /// The variance of an output less its controls.
    pub(super) fn residual(&self, table: &Table, output: usize) -> f64 {
        let (beta, mut variance) = (self.0.column(output), table.variance(output));
        for (a, cross) in table.covariances(output).iter().enumerate() {
            let own: f64 =
                (0..table.controls).map(|b| table.control_covariance(a, b) * beta[b]).sum();
            variance += beta[a] * (own - 2.0 * cross);
        }
        // The difference is only known to the rounding of its terms.
        crate::Real::max(variance, f64::EPSILON * table.variance(output))
    }

    fn with(summary: &Summary, whitening: &DMatrix<f64>) -> Self {
        let table = &summary.table;
        let cross = DMatrix::from_fn(table.controls, table.outputs, |c, o| table.covariances(o)[c]);
        Self(product(whitening, &product(&whitening.transpose(), &cross)))
    }
}

/// A plain product: nalgebra's picks its kernel by processor, and the bits would follow.
fn product(a: &DMatrix<f64>, b: &DMatrix<f64>) -> DMatrix<f64> {
    DMatrix::from_fn(a.nrows(), b.ncols(), |i, j| a.row(i).tr_dot(&b.column(j)))
}

/// Columns that combine the usable controls into uncorrelated ones of unit variance.
fn whitening(summary: &Summary) -> DMatrix<f64> {
    let (table, count) = (&summary.table, summary.table.controls);
    let scales = DVector::from_fn(count, |control, _| {
        let error = table.control_covariance(control, control).sqrt();
        // Anything smaller is rounding in a control that is really constant.
        if error > 1e-15 * table.control_means()[control].abs() { error.recip() } else { 0.0 }
    });
    let correlation = DMatrix::from_fn(count, count, |a, b| {
        table.control_covariance(a, b) * scales[a] * scales[b]
    });
    let solvable = count > 0 && correlation.iter().all(|entry| entry.is_finite());
    let eigen = solvable.then(|| SymmetricEigen::try_new(correlation, f64::EPSILON, 1000 * count));
    let Some(SymmetricEigen { eigenvalues, eigenvectors }) = eigen.flatten() else {
        return DMatrix::zeros(count, 0);
    };
    let mut kept: Vec<usize> =
        (0..count).filter(|&k| eigenvalues[k] > 1e-13 * count as f64).collect();
    kept.sort_by(|&a, &b| eigenvalues[b].total_cmp(&eigenvalues[a]));
    kept.truncate((summary.freedom / 2.0) as usize);
    DMatrix::from_fn(count, kept.len(), |control, k| {
        scales[control] * eigenvectors[(control, kept[k])] / eigenvalues[kept[k]].sqrt()
    })
}

/// How a run's controls are applied.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Fitting {
    SameSample,
    Known(Coefficients),
    /// Each block's outputs are corrected by `current` as they are drawn. `average` is over the points.
    Running {
        current: Coefficients,
        average: Coefficients,
    },
}

impl Fitting {
    /// Before a round that takes a run from `done` points to about `total`.
    pub(crate) fn update(&mut self, summary: &Summary, done: u64, total: u64) {
        if let Self::Running { current, average } = self {
            // What the corrected outputs still share with the controls is the average's shortfall.
            current.0 = &average.0 + Coefficients::fitted(summary).0;
            average.0 += (&current.0 - &average.0) * (1.0 - done as f64 / total as f64);
        }
    }

    /// Applies the controls to every output.
    pub(crate) fn correct(&self, summary: &Summary, layout: &Layout) -> Vec<Corrected> {
        let summary = &Summary { table: summary.table.with_mean_errors(layout), ..summary.clone() };
        let table = &summary.table;
        let errors = table
            .control_means()
            .iter()
            .zip(layout.control_means())
            .map(|(seen, mean)| seen - mean);
        let errors = DVector::from_iterator(table.controls, errors);
        let mut optimism = vec![1.0; layout.mean_errors.len()];
        let (coefficients, freedom, inflation) = match self {
            Self::Known(known) | Self::Running { average: known, .. } => {
                (known.clone(), summary.freedom, 1.0)
            }
            Self::SameSample => {
                // The variance of a regression's intercept: fewer degrees of freedom, and leverage.
                let whitening = whitening(summary);
                let freedom = summary.freedom - whitening.ncols() as f64;
                for (optimism, error) in optimism.iter_mut().zip(&layout.mean_errors) {
                    // The fit also leans towards where the few replicates of a mean happen to agree.
                    let fitted: f64 = whitening.column_iter().map(|w| error.variance(w)).sum();
                    *optimism += 2.0 * (fitted + fitted.min(1.0)) / error.freedom;
                }
                let leverage: f64 = whitening.column_iter().map(|w| w.dot(&errors).powi(2)).sum();
                (
                    Coefficients::with(summary, &whitening),
                    freedom,
                    (summary.freedom + leverage) / freedom,
                )
            }
        };
        let correct = |output: usize| {
            let beta = coefficients.0.column(output);
            let seen: f64 = layout.mean_errors.iter().map(|error| error.variance(beta)).sum();
            let of_means = layout.mean_errors.iter().zip(&optimism);
            let of_means =
                of_means.map(|(error, optimism)| (error.variance(beta) * optimism, error.freedom));
            let added: f64 = of_means.clone().map(|(variance, _)| variance).sum();
            let (mean, own) = match self {
                Self::Running { .. } => (table.means[output], table.variance(output)),
                _ => (
                    table.means[output] - beta.dot(&errors),
                    crate::Real::max(coefficients.residual(table, output) - seen, 0.0) * inflation,
                ),
            };
            // Satterthwaite's degrees of freedom for a sum of variances.
            let parts = of_means
                .chain([(own, freedom)])
                .map(|(part, freedom)| (part / (own + added)).powi(2) / freedom);
            let freedom = if added > 0.0 { parts.sum::<f64>().recip() } else { freedom };
            let skewness = match self {
                Self::Running { .. } => summary.skewness(output, &[]),
                _ => summary.skewness(output, coefficients.of(output)),
            };
            Corrected {
                skewness: if added > 0.0 {
                    skewness * (own / (own + added)).sqrt().powi(3)
                } else {
                    skewness
                },
                mean,
                variance: own + added,
                freedom,
                coefficients: beta.iter().copied().collect(),
            }
        };
        (0..table.outputs).map(correct).collect()
    }
}
