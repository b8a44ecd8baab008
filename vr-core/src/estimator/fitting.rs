//! From the means of outputs and controls to corrected estimates.
//!
//! ```text
//! mean     = X̄ - β·gaps                     gaps = Ȳ - E Y
//! variance = of_samples + Σ of_means
//! ```
//!
//! `of_samples` is the variance of `X̄ - β·Ȳ`. Each term of `of_means` is `βᵀ Cov(E Y) β`, for controls whose means are
//! themselves estimates. If `β` was fitted on the same samples, both look smaller than they are: see [`Allowance`].

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::coefficients::{Coefficients, whitening};
use super::summary::Summary;
use crate::Real;
use crate::integrand::Layout;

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

/// One output after its controls.
pub(crate) struct Corrected {
    /// Less the output's centre.
    pub(crate) mean: f64,
    pub(crate) variance: f64,
    pub(crate) freedom: f64,
    pub(crate) skewness: f64,
    pub(crate) coefficients: Vec<f64>,
    /// If it is a joint output, the correlation of its error with that of each earlier one.
    pub(crate) correlations: Vec<f64>,
}

/// What fitting on the same samples costs the error bar.
struct Allowance {
    /// The degrees of freedom that are left.
    freedom: f64,
    /// The factor on the variance of the samples.
    on_samples: f64,
    /// The factor on the variance of each estimated mean.
    on_means: Vec<f64>,
}

/// An independent part of a variance.
#[derive(Clone, Copy)]
struct Part {
    variance: f64,
    freedom: f64,
}

impl Fitting {
    /// Before a round that takes a run from `done` points to about `total`.
    pub(crate) fn update(&mut self, summary: &Summary, done: u64, total: u64) {
        if let Self::Running { current, average } = self {
            // The outputs are already less `average` times the controls, so a fit on them gives what is still lacking.
            current.0 = &average.0 + Coefficients::fitted(summary).0;
            let share_of_round = 1.0 - done as f64 / total as f64;
            average.0 += (&current.0 - &average.0) * share_of_round;
        }
    }

    /// Applies the controls to every output.
    pub(crate) fn correct(&self, summary: &Summary, layout: &Layout) -> Vec<Corrected> {
        // A fit then counts the error of an estimated mean against its control.
        let summary = &summary.with_table(summary.table.with_mean_errors(layout));
        let table = &summary.table;
        let gaps = table
            .control_means()
            .iter()
            .zip(layout.control_means())
            .map(|(seen, mean)| seen - mean);
        let gaps = DVector::from_iterator(table.controls, gaps);
        let (coefficients, allowance) = match self {
            Self::Known(known) | Self::Running { average: known, .. } => {
                (known.clone(), Allowance::none(summary, layout))
            }
            Self::SameSample => {
                let whitening = whitening(summary);
                (
                    Coefficients::solved(table, &whitening),
                    Allowance::of_fit(summary, layout, &whitening, &gaps),
                )
            }
        };
        let is_applied = matches!(self, Self::Running { .. });
        let correction = Correction { summary, layout, gaps, coefficients, allowance, is_applied };
        (0..table.outputs).map(|output| correction.of(output)).collect()
    }
}

impl Allowance {
    fn none(summary: &Summary, layout: &Layout) -> Self {
        Self {
            freedom: summary.freedom,
            on_samples: 1.0,
            on_means: vec![1.0; layout.mean_errors.len()],
        }
    }

    /// The estimate is a regression's intercept. With `k` coefficients and `n` degrees of freedom before them,
    ///
    /// ```text
    /// on_samples = (n + leverage) / (n - k)          leverage = gapsᵀ Cov(Ȳ)⁻¹ gaps
    /// on_means   = 1 + 2 (share + min(share, 1)) / m  share = trace(Cov(Ȳ)⁻¹ Cov(E Y))
    /// ```
    ///
    /// where a mean's covariance has `m` degrees of freedom. The second allows for the fit leaning towards where the
    /// few replicates of that mean happen to agree.
    fn of_fit(
        summary: &Summary,
        layout: &Layout,
        whitening: &DMatrix<f64>,
        gaps: &DVector<f64>,
    ) -> Self {
        let freedom = summary.freedom - whitening.ncols() as f64;
        let leverage: f64 = whitening.column_iter().map(|column| column.dot(gaps).powi(2)).sum();
        let on_means = layout.mean_errors.iter().map(|error| {
            let share: f64 = whitening.column_iter().map(|column| error.variance(column)).sum();
            1.0 + 2.0 * (share + share.min(1.0)) / error.freedom
        });
        Self {
            freedom,
            on_samples: (summary.freedom + leverage) / freedom,
            on_means: on_means.collect(),
        }
    }
}

/// What the corrections of all the outputs share.
struct Correction<'a> {
    summary: &'a Summary,
    layout: &'a Layout,
    gaps: DVector<f64>,
    coefficients: Coefficients,
    allowance: Allowance,
    /// Whether the samples were corrected as they were drawn.
    is_applied: bool,
}

impl Correction<'_> {
    fn of(&self, output: usize) -> Corrected {
        let table = &self.summary.table;
        let beta = self.coefficients.of(output);
        let mut mean = table.means[output];
        if !self.is_applied {
            mean -= self.coefficients.0.column(output).dot(&self.gaps);
        }
        let of_samples =
            Part { variance: self.of_samples(output), freedom: self.allowance.freedom };
        let of_means = self.of_means(output);
        let of_all_means: f64 = of_means.iter().map(|part| part.variance).sum();
        let variance = of_samples.variance + of_all_means;

        let mut freedom = of_samples.freedom;
        let mut skewness = self.summary.skewness(output, if self.is_applied { &[] } else { beta });
        if of_all_means > 0.0 {
            freedom = satterthwaite(of_means.into_iter().chain([of_samples]), variance);
            // The errors of the means are taken as symmetric, so they only dilute the skewness.
            skewness *= (of_samples.variance / variance).sqrt().powi(3);
        }
        let correlations = self.correlations(output);
        Corrected { mean, variance, freedom, skewness, coefficients: beta.to_vec(), correlations }
    }

    fn correlations(&self, output: usize) -> Vec<f64> {
        let table = &self.summary.table;
        let row = table.joint.iter().position(|&own| own == output).unwrap_or(0);
        let deviation = |output: usize| match self.is_applied {
            true => table.variance(output).sqrt(),
            false => self.coefficients.residual(table, output).sqrt(),
        };
        let correlation = |(column, &other): (usize, &usize)| {
            let mut covariance = table.joint_covariance(row, column);
            if !self.is_applied {
                covariance += self.coefficients.change_of_covariance(table, [output, other]);
            }
            let correlation = covariance / deviation(output) / deviation(other);
            if correlation.is_finite() { correlation.clamp(-1.0, 1.0) } else { 0.0 }
        };
        table.joint[..row].iter().enumerate().map(correlation).collect()
    }

    fn of_samples(&self, output: usize) -> f64 {
        if self.is_applied {
            return self.summary.table.variance(output);
        }
        // The table holds the errors of the means too, and they are counted apart.
        let beta = self.coefficients.0.column(output);
        let of_means: f64 = self.layout.mean_errors.iter().map(|error| error.variance(beta)).sum();
        let residual = self.coefficients.residual(&self.summary.table, output) - of_means;
        Real::max(residual, 0.0) * self.allowance.on_samples
    }

    fn of_means(&self, output: usize) -> Vec<Part> {
        let beta = self.coefficients.0.column(output);
        let errors = self.layout.mean_errors.iter().zip(&self.allowance.on_means);
        errors
            .map(|(error, factor)| Part {
                variance: error.variance(beta) * factor,
                freedom: error.freedom,
            })
            .collect()
    }
}

/// The degrees of freedom of a sum of variances: `1 / Σ (varianceᵢ / total)² / freedomᵢ`.
fn satterthwaite(parts: impl Iterator<Item = Part>, total: f64) -> f64 {
    parts.map(|part| (part.variance / total).powi(2) / part.freedom).sum::<f64>().recip()
}
