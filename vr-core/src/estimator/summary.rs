use super::Columns;
use super::table::Table;
use crate::{Constraint, Error, Result};

/// Estimates of the means of a run's outputs and controls, with the covariance of those estimates.
#[derive(Clone, Debug, PartialEq)]
pub struct Summary {
    pub(crate) table: Table,
    /// The degrees of freedom of the covariance.
    pub(crate) freedom: f64,
    /// The means of each replicate, if the samples are replicates.
    replicates: Vec<Vec<f64>>,
    /// The least chance that one point stands for, if the points stand for unequal chances.
    pub(crate) finest_cell: Option<f64>,
    has_covariances: bool,
}

impl Summary {
    /// From each column's estimated mean, and the variance of that estimate on so many degrees of freedom.
    ///
    /// A run with controls, or with joint outputs, is refused unless the [covariances](Self::with_covariances) are added.
    pub fn new(
        columns: &Columns,
        degrees_of_freedom: f64,
        mean_and_variance: impl FnMut(usize) -> (f64, f64),
    ) -> Self {
        let (means, variances): (Vec<f64>, Vec<f64>) =
            (0..columns.count()).map(mean_and_variance).unzip();
        let mut table = Table { means, ..Table::zero(columns.clone()) };
        table.add_products(|_, a, b| if a == b { variances[a] } else { 0.0 });
        Self { has_covariances: false, ..Self::of(table, degrees_of_freedom) }
    }

    /// With the covariance of the estimates of two different columns. It is asked only for the pairs that the run needs.
    #[must_use]
    pub fn with_covariances(mut self, covariance: impl Fn(usize, usize) -> f64) -> Self {
        self.table.add_products(|_, a, b| if a == b { 0.0 } else { covariance(a, b) });
        Self { has_covariances: true, ..self }
    }

    pub(super) fn of(table: Table, freedom: f64) -> Self {
        Self { table, freedom, replicates: Vec::new(), finest_cell: None, has_covariances: true }
    }

    pub(super) fn with_replicates(self, replicates: Vec<Vec<f64>>) -> Self {
        Self { replicates, ..self }
    }

    pub(super) fn with_table(&self, table: Table) -> Self {
        Self { table, replicates: self.replicates.clone(), ..*self }
    }

    pub(super) fn with_finest_cell(self, finest_cell: Option<f64>) -> Self {
        Self { finest_cell, ..self }
    }

    /// Refuses what a user's estimator may have got wrong.
    pub(crate) fn check(&self) -> Result<()> {
        let table = &self.table;
        if !self.has_covariances && (table.controls > 0 || table.joint.len() > 1) {
            let allowed = "given by `Summary::with_covariances`, for controls or joint outputs";
            return Err(Error::invalid(
                "an estimator's covariances",
                format_args!("absent"),
                allowed,
            ));
        }
        if self.freedom.is_nan() || self.freedom <= 0.0 {
            Constraint::POSITIVE.check("an estimator's degrees of freedom", self.freedom)?;
        }
        match (0..table.outputs).map(|output| table.variance(output)).find(|&own| own < 0.0) {
            Some(negative) => {
                Err(Error::invalid("an estimator's variance", negative, "at least 0"))
            }
            None => Ok(()),
        }
    }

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
            ..Table::zero(ours.columns())
        };
        let freedom = self.freedom.min(other.freedom);
        Self { table, freedom, replicates: Vec::new(), ..*self }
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
