use std::sync::{Arc, OnceLock};

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use crate::numerics::eigen::Eigen;
use crate::{Constraint, Error, Result, Values};

/// A correlation matrix of up to 1,024 rows. It may be singular.
///
/// As a parameter it lists the entries below the diagonal, row by row. It is saved as its rows.
#[derive(Clone, Serialize, Deserialize)]
#[serde(try_from = "Rows", into = "Rows")]
pub struct Correlation {
    size: usize,
    below: Vec<f64>,
    /// It is worked out when a declared model first asks, and again after any change.
    root: OnceLock<Arc<Root>>,
}

/// Each variable's loadings on those principal components that have any variance.
#[derive(Debug, Default)]
pub struct Root {
    rows: Vec<f64>,
    rank: usize,
}

impl Root {
    #[inline(always)]
    pub fn row(&self, variable: usize) -> &[f64] {
        &self.rows[variable * self.rank..][..self.rank]
    }

    /// That of one component.
    pub fn variance(&self, component: usize) -> f64 {
        let of_rows = self.rows.chunks(self.rank.max(1)).filter_map(|row| row.get(component));
        of_rows.map(|loading| loading * loading).sum()
    }
}

impl PartialEq for Correlation {
    fn eq(&self, other: &Self) -> bool {
        (self.size, &self.below) == (other.size, &other.below)
    }
}

impl std::fmt::Debug for Correlation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Correlation").field("size", &self.size).field("below", &self.below).finish()
    }
}

const LIMIT: usize = 1024;
/// Room for the rounding in a matrix that was computed elsewhere.
const SLACK: f64 = 1e-10;

impl Correlation {
    /// From its rows.
    ///
    /// # Errors
    /// Unless the matrix is square, symmetric and positive semidefinite, with a unit diagonal.
    pub fn new(rows: impl IntoIterator<Item = impl AsRef<[f64]>>) -> Result<Self> {
        let rows: Vec<_> = rows.into_iter().take(LIMIT + 1).collect();
        let size = rows.len();
        let mut below = Vec::new();
        Error::check_count("size of correlation", size, 1..=LIMIT)?;
        for (i, row) in rows.iter().map(AsRef::as_ref).enumerate() {
            if row.len() != size {
                return Err(Error::invalid(
                    format!("length of correlation[{i}]"),
                    row.len(),
                    size.to_string(),
                ));
            }
            Constraint::FINITE.check_all(&format!("correlation[{i}]"), row)?;
            for (j, &entry) in row[..=i].iter().enumerate() {
                let mirror = if i == j { 1.0 } else { rows[j].as_ref()[i] };
                if (entry - mirror).abs() > SLACK {
                    let allowed = format!("{mirror}, for a symmetric matrix with a unit diagonal");
                    return Err(Error::invalid(format!("correlation[{i}][{j}]"), entry, allowed));
                }
            }
            below.extend(&row[..i]);
        }
        let correlation = Self { size, below, root: OnceLock::new() };
        correlation.check().map(|()| correlation)
    }

    /// With `entry(i, j)` between variables `i` and `j`, where `j < i`.
    ///
    /// # Errors
    /// If that matrix is not positive semidefinite, or `size` is out of range.
    pub fn from_fn(size: usize, entry: impl Fn(usize, usize) -> f64) -> Result<Self> {
        Error::check_count("size of correlation", size, 1..=LIMIT)?;
        let pairs = (0..size).flat_map(|i| (0..i).map(move |j| (i, j)));
        let correlation =
            Self { size, below: pairs.map(|(i, j)| entry(i, j)).collect(), root: OnceLock::new() };
        correlation.check().map(|()| correlation)
    }

    /// The same correlation between every two of `size` variables.
    ///
    /// # Errors
    /// If that matrix is not positive semidefinite, or `size` is out of range.
    pub fn uniform(size: usize, correlation: f64) -> Result<Self> {
        Constraint::range(-1.0..=1.0).check("correlation", correlation)?;
        Self::from_fn(size, |_, _| correlation)
    }

    /// The number of variables.
    pub fn size(&self) -> usize {
        self.size
    }

    /// That of two variables. It panics if there are not so many.
    #[inline]
    pub fn between(&self, first: usize, second: usize) -> f64 {
        assert!(
            first.max(second) < self.size,
            "no such variable in a correlation of size {}",
            self.size
        );
        match (first.max(second), first.min(second)) {
            (row, column) if row == column => 1.0,
            (row, column) => self.below[row * (row - 1) / 2 + column],
        }
    }

    pub(crate) fn matrix(&self) -> DMatrix<f64> {
        DMatrix::from_fn(self.size, self.size, |i, j| self.between(i, j))
    }

    /// The matrix must have passed its check.
    #[doc(hidden)]
    #[inline]
    pub fn root(&self) -> &Root {
        self.root.get_or_init(|| {
            let Ok(components) = Eigen::new(self.matrix()) else { return Arc::default() };
            let root = components.root();
            let rank = (0..self.size)
                .rfind(|&column| root.column(column).amax() > 0.0)
                .map_or(0, |last| last + 1);
            Arc::new(Root { rows: root.columns(0, rank).transpose().data.into(), rank })
        })
    }

    /// The principal components of the covariance that it has with these deviations.
    pub(crate) fn components(&self, scales: &[f64]) -> Result<Eigen> {
        let correlation = self.matrix();
        Eigen::new(DMatrix::from_fn(scales.len(), scales.len(), |i, j| {
            scales[i] * scales[j] * correlation[(i, j)]
        }))
    }

    /// For each variable in turn, a unit vector with an entry for each of those components.
    pub(crate) fn directions(&self, scales: &[f64]) -> Result<Vec<f64>> {
        let root = self.components(scales)?.root();
        let rows = root.row_iter().flat_map(|row| Vec::from((row.transpose() / row.norm()).data));
        Ok(rows.collect())
    }

    pub(crate) fn check(&self) -> Result<()> {
        /// The error gives twelve decimals, and leaves out the solver's rounding.
        const SHOWN_DIGITS: f64 = 1e12;
        Constraint::range(-1.0..=1.0).check_all("correlation", &self.below)?;
        // A tenth of the work of the eigenvalues, which only a refusal needs.
        let slack = DMatrix::identity(self.size, self.size) * (SLACK * self.size as f64);
        if (self.matrix() + slack).cholesky().is_some() {
            return Ok(());
        }
        let least = Eigen::new(self.matrix())?.values[self.size - 1];
        let shown = (least * SHOWN_DIGITS).round() / SHOWN_DIGITS;
        Err(Error::invalid("smallest eigenvalue of correlation", shown, "at least 0"))
    }
}

impl Values for Correlation {
    fn values(&self) -> &[f64] {
        &self.below
    }

    fn values_mut(&mut self) -> &mut [f64] {
        self.root.take();
        &mut self.below
    }
}

#[derive(Serialize, Deserialize)]
#[serde(transparent)]
struct Rows(Vec<Vec<f64>>);

impl From<Correlation> for Rows {
    fn from(correlation: Correlation) -> Self {
        Self(correlation.matrix().row_iter().map(|row| row.iter().copied().collect()).collect())
    }
}

impl TryFrom<Rows> for Correlation {
    type Error = Error;

    fn try_from(Rows(rows): Rows) -> Result<Self> {
        Self::new(rows)
    }
}
