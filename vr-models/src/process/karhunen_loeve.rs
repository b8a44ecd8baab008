use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use super::Coordinate;
use super::dense::Factor;
use crate::integrand::Noise;
use crate::numerics::eigen::Eigen;
use crate::numerics::quadrature;
use crate::{Constraint, Error, GaussianProcess, Result, TimeGrid};

/// A Gaussian process with its Karhunen-Loève system: `X(t) = mean(t) + Σ √λₖ ξₖ eₖ(t)` on
/// `[0, horizon]`, for independent standard normals `ξₖ` and orthonormal functions `eₖ`.
///
/// Both methods have numerical defaults, so an empty `impl` serves any process. Techniques stay
/// unbiased whatever their accuracy.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no Karhunen-Loève system",
    note = "an empty `impl KarhunenLoeve` gives it a numerical one"
)]
pub trait KarhunenLoeve: GaussianProcess + 'static {
    /// Whether you have written the [`expansion`](Self::expansion). If not, strata and controls take the principal components
    /// on their run's grid, which cost far less than the default.
    const HAS_CLOSED_FORM: bool = false;

    /// The leading terms.
    ///
    /// The default is Nyström's method with the midpoint rule on 512 nodes, or 8 for each term. For
    /// Brownian motion, eigenvalue `k` then has a relative error near `3e-6 k²`.
    ///
    /// # Errors
    /// Unless the horizon is positive and within the process's life, and `terms` is at most 256.
    fn expansion(&self, horizon: f64, terms: usize) -> Result<Expansion> {
        /// An eigenvalue under this share of the first counts as 0.
        const LEAST_MODE: f64 = 1e-13;
        check(horizon, terms)?;
        let count = (8 * terms).max(512);
        let width = horizon / count as f64;
        let process = self.clone();
        let nodes: Vec<f64> = (0..count).map(|node| (node as f64 + 0.5) * width).collect();
        let kernel =
            DMatrix::from_fn(count, count, |i, j| width * self.covariance(nodes[i], nodes[j]));
        let Eigen { values, vectors } = Eigen::leading(count, terms, |x| {
            (&kernel * DVector::from_column_slice(x)).data.into()
        })?;
        let floor = LEAST_MODE * values.first().copied().unwrap_or(0.0).abs();
        let values: Vec<f64> =
            values.into_iter().map(|value| if value > floor { value } else { 0.0 }).collect();
        Expansion::new(self, horizon, values.clone(), move |k, time| {
            let sum: f64 = nodes
                .iter()
                .zip(&vectors.column(k))
                .map(|(&node, entry)| process.covariance(time, node) * entry)
                .sum();
            if values[k] > 0.0 { sum * width.sqrt() / values[k] } else { 0.0 }
        })
    }

    /// For each leading term, the weights on the nodes that give the mean of `∫ X eₖ dt` given the
    /// centred path at the nodes. The expansion is over the grid's horizon.
    ///
    /// The default solves the normal equations, on up to 2,048 steps.
    ///
    /// # Errors
    /// As [`expansion`](Self::expansion), or if the grid is too long.
    fn regression(&self, grid: &TimeGrid, terms: usize) -> Result<Vec<Vec<f64>>> {
        let expansion = self.expansion(grid.horizon(), terms)?;
        let factor = Factor::new(&|s, t| self.covariance(s, t), grid)?;
        let row = |(k, value): (usize, &f64)| {
            factor.solve(
                grid.times().iter().map(|&time| value * expansion.eigenfunction(k, time)).collect(),
            )
        };
        finite(expansion.eigenvalues.iter().enumerate().map(row).collect())
    }
}

pub(super) fn finite(regression: Vec<Vec<f64>>) -> Result<Vec<Vec<f64>>> {
    regression
        .iter()
        .try_for_each(|row| Constraint::FINITE.check_all("regression weights", row))?;
    Ok(regression)
}

pub(super) fn check(horizon: f64, terms: usize) -> Result<()> {
    Constraint::POSITIVE.check("horizon", horizon)?;
    Error::check_count("terms", terms, 0..=256)
}

/// The leading terms of a Karhunen-Loève system.
#[derive(Clone)]
pub struct Expansion {
    horizon: f64,
    eigenvalues: Vec<f64>,
    total_variance: f64,
    eigenfunctions: Arc<dyn Fn(usize, f64) -> f64 + Send + Sync>,
}

impl Expansion {
    /// From the eigenvalues, largest first, and `|term, time|` for the eigenfunctions.
    ///
    /// # Errors
    /// If an eigenvalue or the process's variance is negative or not finite, or an eigenfunction is not
    /// finite.
    pub fn new(
        process: &impl GaussianProcess,
        horizon: f64,
        eigenvalues: Vec<f64>,
        eigenfunctions: impl Fn(usize, f64) -> f64 + Send + Sync + 'static,
    ) -> Result<Self> {
        Constraint::NON_NEGATIVE.check_all("eigenvalues", &eigenvalues)?;
        let total_variance =
            quadrature::integral(0.0, horizon, 64, |time| process.covariance(time, time));
        Constraint::NON_NEGATIVE.check("variance of the process", total_variance)?;
        for term in 0..eigenvalues.len() {
            let ends = [0.0, horizon].map(|time| eigenfunctions(term, time));
            Constraint::FINITE.check_all("eigenfunction at the ends of the horizon", &ends)?;
        }
        Ok(Self { horizon, eigenvalues, total_variance, eigenfunctions: Arc::new(eigenfunctions) })
    }

    /// The end of the interval.
    pub fn horizon(&self) -> f64 {
        self.horizon
    }

    /// The variance of each term, largest first.
    pub fn eigenvalues(&self) -> &[f64] {
        &self.eigenvalues
    }

    /// The sum of all the eigenvalues, those left out included.
    pub fn total_variance(&self) -> f64 {
        self.total_variance
    }

    /// An eigenfunction, of unit norm and positive just after 0. It is 0 for a term left out.
    pub fn eigenfunction(&self, term: usize, time: f64) -> f64 {
        if term < self.eigenvalues.len() { (self.eigenfunctions)(term, time) } else { 0.0 }
    }
}

impl std::fmt::Debug for Expansion {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Expansion")
            .field("horizon", &self.horizon)
            .field("eigenvalues", &self.eigenvalues)
            .finish_non_exhaustive()
    }
}

/// The coordinates `ξ` as orthonormal directions in the space of
/// `dimension` normals and one more for each coordinate.
///
/// The path's own normals carry `E[ξ | nodes]`, and the added ones what the path does between its
/// nodes. Rotating the first axes onto these directions is Corlay and Pagès's conditional
/// simulation, at the same cost linear in the steps. Being a rotation, it cannot change the law.
pub(crate) fn coordinates(
    noise: &Noise<impl KarhunenLoeve>,
    expansion: &Expansion,
    chosen: &[Coordinate],
    dimension: usize,
) -> Result<DMatrix<f64>> {
    let count = chosen.len();
    let terms = chosen.iter().map(|own| own.term + 1).max().unwrap_or(0);
    let regression = noise.process().regression(noise.grid(), terms)?;
    let mut directions = DMatrix::<f64>::zeros(dimension + count, count);
    for (mut direction, &Coordinate { factor, term }) in directions.column_iter_mut().zip(chosen) {
        let deviation = expansion.eigenvalues[term].sqrt();
        for (index, loading) in
            noise.loadings(&regression[term]).into_iter().enumerate().filter(|_| deviation > 0.0)
        {
            direction[index * noise.factors() + factor] = loading / deviation;
        }
    }
    let unexplained = DMatrix::from_fn(count, count, |a, b| {
        f64::from(a == b) - directions.column(a).dot(&directions.column(b))
    });
    let Eigen { values, vectors } = Eigen::new(unexplained)?;
    // The symmetric root, which does not depend on the choice of eigenvectors.
    let root = DMatrix::from_fn(count, count, |a, b| {
        (0..count)
            .map(|k| vectors[(a, k)] * values[k].max(0.0).sqrt() * vectors[(b, k)])
            .sum::<f64>()
    });
    directions.rows_mut(dimension, count).copy_from(&root);
    Ok(directions)
}
