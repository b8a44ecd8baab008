use serde::{Deserialize, Serialize};

use crate::integrand::Layout;

/// Estimates of the means of a run's outputs and controls, with the covariance of those estimates.
#[derive(Clone, Debug, PartialEq)]
pub struct Summary {
    pub(crate) table: Table,
    /// The degrees of freedom of the covariance.
    pub(crate) freedom: f64,
    /// The means of each replicate, if the samples are replicates.
    pub(super) replicates: Vec<Vec<f64>>,
    /// The least chance that one point stands for, if the points stand for unequal chances.
    pub(crate) finest_cell: Option<f64>,
}

impl Summary {
    /// Of the weighted mean with an independent estimate of the same outputs, which has this share.
    pub(crate) fn pooled(&self, other: &Self, share: f64) -> Self {
        let mixed = |ours: &[f64], theirs: &[f64], power: i32| {
            let [our_weight, their_weight] = [1.0 - share, share].map(|weight| weight.powi(power));
            ours.iter().zip(theirs).map(|(a, b)| our_weight * a + their_weight * b).collect()
        };
        let [ours, theirs] = [&self.table, &other.table];
        let table = Table {
            means: mixed(&ours.means, &theirs.means, 1),
            products: mixed(&ours.products, &theirs.products, 2),
            // For samples of one law, each part's is its share's inverse times the whole's.
            third_moments: mixed(&ours.third_moments, &theirs.third_moments, 2),
            ..*ours
        };
        let freedom = self.freedom.min(other.freedom);
        Self { table, freedom, replicates: Vec::new(), finest_cell: self.finest_cell }
    }

    /// That of an output's estimate less these multiples of the controls. Third co-moments are not kept,
    /// so under controls only replicates can show it.
    pub(super) fn skewness(&self, output: usize, coefficients: &[f64]) -> f64 {
        let skewness = if coefficients.iter().all(|&beta| beta == 0.0) {
            self.table.third_moments[output] / self.table.variance(output).sqrt()
        } else {
            let residual = |means: &[f64]| {
                let controls = means[2 * self.table.outputs..].iter().zip(coefficients);
                means[output] - controls.map(|(control, beta)| control * beta).sum::<f64>()
            };
            let centre = residual(&self.table.means);
            let deviations = || self.replicates.iter().map(|means| residual(means) - centre);
            let scale = deviations().map(|x| x * x).sum::<f64>().sqrt();
            deviations().map(|x| (x / scale).powi(3)).sum()
        };
        if skewness.is_finite() { skewness.clamp(-1.0, 1.0) } else { 0.0 }
    }
}

/// Moments, without the products of two outputs, which nothing needs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Table {
    pub(crate) outputs: usize,
    pub(crate) controls: usize,
    /// Of the outputs less their centres, of their squares, then of the controls.
    pub(crate) means: Vec<f64>,
    /// For each output and then each control: with itself, then with each control.
    pub(crate) products: Vec<f64>,
    /// For each output, its third central moment over its second, which cannot overflow.
    #[serde(rename = "leans")]
    pub(super) third_moments: Vec<f64>,
}

impl Table {
    pub(super) fn zero(outputs: usize, controls: usize) -> Self {
        let means = vec![0.0; 2 * outputs + controls];
        Self {
            outputs,
            controls,
            means,
            third_moments: vec![0.0; outputs],
            products: vec![0.0; (outputs + controls) * (1 + controls)],
        }
    }

    /// Adds `term(means, a, b)` to the product of each pair of channels that is kept.
    pub(super) fn add_products(&mut self, term: impl Fn(&[f64], usize, usize) -> f64) {
        let controls = 2 * self.outputs..self.means.len();
        let channels = (0..self.outputs).chain(controls.clone());
        for (a, row) in channels.zip(self.products.chunks_exact_mut(1 + self.controls)) {
            for (b, product) in std::iter::once(a).chain(controls.clone()).zip(row) {
                *product += term(&self.means, a, b);
            }
        }
    }

    /// The variance of an output.
    pub(crate) fn variance(&self, output: usize) -> f64 {
        self.products[output * (1 + self.controls)]
    }

    /// The covariance of an output with each control.
    pub(super) fn covariances(&self, output: usize) -> &[f64] {
        &self.products[output * (1 + self.controls) + 1..][..self.controls]
    }

    pub(crate) fn control_covariance(&self, a: usize, b: usize) -> f64 {
        self.covariances(self.outputs + a)[b]
    }

    /// The table with the errors of estimated control means added to the controls' own.
    pub(super) fn with_mean_errors(&self, layout: &Layout) -> Self {
        let mut table = self.clone();
        for error in &layout.mean_errors {
            for (a, row) in error.covariance.row_iter().enumerate() {
                let products = &mut table.products
                    [(self.outputs + error.first + a) * (1 + self.controls) + 1 + error.first..];
                products
                    .iter_mut()
                    .zip(&row)
                    .for_each(|(product, covariance)| *product += covariance);
            }
        }
        table
    }

    pub(super) fn control_means(&self) -> &[f64] {
        &self.means[2 * self.outputs..]
    }

    /// The mean square of an output about its centre, under the plain law.
    pub(crate) fn mean_square(&self, output: usize) -> f64 {
        self.means[self.outputs + output]
    }
}
