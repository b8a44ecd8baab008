//! Symmetric eigenproblems, with a fixed order and fixed signs.

use nalgebra::{DMatrix, DVector, SymmetricEigen};

use crate::random::Stream;
use crate::{Error, Result};

/// Eigenvalues from the largest down, and unit eigenvectors as columns, each with its first sizeable
/// entry positive.
///
/// nalgebra promises no order, no signs, and no particular basis for a repeated eigenvalue. All three
/// are settled here, so that its next version cannot change the sample that a seed gives.
pub(crate) struct Eigen {
    pub(crate) values: Vec<f64>,
    pub(crate) vectors: DMatrix<f64>,
}

impl Eigen {
    pub(crate) fn new(matrix: DMatrix<f64>) -> Result<Self> {
        /// Eigenvalues within this share of the largest, for each row, are one repeated value.
        const EQUAL: f64 = 1e-13;
        if matrix.is_empty() {
            return Ok(Self { values: Vec::new(), vectors: matrix });
        }
        let size = matrix.nrows();
        let largest = matrix.amax();
        let finite = matrix.iter().all(|entry| entry.is_finite());
        let solved =
            finite.then(|| SymmetricEigen::try_new(matrix, f64::EPSILON, 1000 * size)).flatten();
        let Some(SymmetricEigen { eigenvalues, eigenvectors }) = solved else {
            return Err(Error::invalid("largest covariance", largest, "small enough to decompose"));
        };
        let mut order: Vec<usize> = (0..size).collect();
        order.sort_by(|&a, &b| eigenvalues[b].total_cmp(&eigenvalues[a]));
        let values: Vec<f64> = order.iter().map(|&k| eigenvalues[k]).collect();
        let sorted = eigenvectors.select_columns(&order);
        let vectors = turned(
            &sorted,
            &sorted,
            values.chunk_by(|a, b| a - b <= EQUAL * size as f64 * largest),
        );
        Ok(Self::signed(values, vectors))
    }

    /// A matrix `L` with `L Lᵀ` the decomposed one, whose columns are its principal components as far as
    /// their variances differ by 5%. Closer ones share their span, so that `L` moves smoothly with the
    /// matrix even where eigenvalues meet, as derivatives on common random numbers need.
    pub(crate) fn root(&self) -> DMatrix<f64> {
        /// An eigenvalue under this share of the largest counts as 0.
        const LEAST_EIGENVALUE: f64 = 1e-14;
        // The square root would turn rounding into an error of 1e-8.
        let floor = LEAST_EIGENVALUE * self.values[0];
        let mut scaled = self.vectors.clone();
        for (mut vector, &value) in scaled.column_iter_mut().zip(&self.values) {
            vector *= if value > floor { value.sqrt() } else { 0.0 };
        }
        turned(&scaled, &self.vectors, self.values.chunk_by(|a, b| *b >= 0.95 * a))
    }

    fn signed(values: Vec<f64>, mut vectors: DMatrix<f64>) -> Self {
        /// The first entry above this share of the largest is made positive. A smaller one may be rounding.
        const SIZEABLE: f64 = 1e-6;
        for mut vector in vectors.column_iter_mut() {
            let sizeable = SIZEABLE * vector.amax();
            if vector.iter().find(|entry| entry.abs() > sizeable).is_some_and(|&entry| entry < 0.0)
            {
                vector.neg_mut();
            }
        }
        Self { values, vectors }
    }

    /// The `count` leading pairs of a positive semidefinite operator, by Lanczos's method.
    ///
    /// It takes about `2 count` products, where a dense solver would take `size³` operations. The
    /// vectors are orthonormal to rounding even if a flat spectrum leaves them unconverged.
    pub(crate) fn leading(
        size: usize,
        count: usize,
        operator: impl Fn(&[f64]) -> Vec<f64>,
    ) -> Result<Self> {
        /// With less than this share of a new vector left, the space so far is invariant.
        const BREAKDOWN: f64 = 1e-12;
        let steps = (2 * count + 16).min(size);
        let mut uniforms = Stream::new(0).uniforms();
        let mut basis = Vec::<DVector<f64>>::new();
        let mut reduced = DMatrix::zeros(steps, steps);
        let mut next = DVector::zeros(size);
        for step in 0..steps {
            let before = next.norm();
            let mut norm = orthogonalize(&mut next, &basis);
            if norm > BREAKDOWN * before {
                reduced[(step, step - 1)] = norm;
                reduced[(step - 1, step)] = norm;
            } else {
                // The start, or an exhausted invariant subspace.
                next = DVector::from_iterator(size, uniforms.by_ref().take(size).map(|u| u - 0.5));
                norm = orthogonalize(&mut next, &basis);
            }
            basis.push(next / norm);
            next = operator(basis[step].as_slice()).into();
            reduced[(step, step)] = next.dot(&basis[step]);
        }
        let Self { mut values, vectors: weights } = Self::new(reduced)?;
        values.truncate(count);
        let mut vectors = DMatrix::zeros(size, values.len());
        for (mut vector, weights) in vectors.column_iter_mut().zip(weights.column_iter()) {
            basis.iter().zip(&weights).for_each(|(basis, &weight)| vector.axpy(weight, basis, 1.0));
        }
        Ok(Self::signed(values, vectors))
    }
}

/// Turns each cluster of columns of `target` as it takes to turn those of `vectors` onto the projections
/// of the axes, made orthonormal in order.
fn turned<'a>(
    target: &DMatrix<f64>,
    vectors: &DMatrix<f64>,
    clusters: impl Iterator<Item = &'a [f64]>,
) -> DMatrix<f64> {
    // The axes passed over hold less than one dimension together, so enough are always left.
    let least = (std::f64::consts::PI * vectors.nrows() as f64).sqrt().recip();
    let mut result = DMatrix::zeros(target.nrows(), target.ncols());
    let mut first = 0;
    for count in clusters.map(<[f64]>::len) {
        let mut basis = Vec::new();
        for row in vectors.columns(first, count).row_iter() {
            let mut weights = row.transpose();
            let norm = orthogonalize(&mut weights, &basis);
            basis.extend((norm > least).then(|| weights / norm));
        }
        for (column, weights) in (first..).zip(&basis) {
            for (source, &weight) in (first..).zip(weights) {
                result.column_mut(column).axpy(weight, &target.column(source), 1.0);
            }
        }
        first += count;
    }
    result
}

/// Removes the span of an orthonormal basis, twice over to undo rounding. Returns the norm left.
fn orthogonalize(vector: &mut DVector<f64>, basis: &[DVector<f64>]) -> f64 {
    for direction in basis.iter().rev().chain(basis) {
        vector.axpy(-vector.dot(direction), direction, 1.0);
    }
    vector.norm()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lanczos_matches_the_dense_solver_on_an_uneven_brownian_covariance() {
        for (size, count) in [(1, 1), (7, 7), (200, 16), (200, 32)] {
            let covariance = DMatrix::from_fn(size, size, |i, j| (1.0 + i.min(j) as f64).powf(1.5));
            let product = |x: &[f64]| (&covariance * DVector::from_column_slice(x)).data.into();
            let leading = Eigen::leading(size, count, product).unwrap();
            let dense = Eigen::new(covariance.clone()).unwrap();
            for k in 0..count {
                assert!((leading.values[k] / dense.values[k] - 1.0).abs() < 1e-9);
                assert!((leading.vectors.column(k) - dense.vectors.column(k)).norm() < 1e-6);
            }
        }
    }

    /// With eigenvalues that are equal, or apart by anything from rounding up.
    #[test]
    fn the_solver_converges_and_reproduces_its_matrix() {
        let mut uniforms = Stream::new(1).uniforms();
        for (size, gap) in
            (1..=12).flat_map(|size| (0..=18).map(move |power| (size, 0.1f64.powi(power))))
        {
            let noise = DMatrix::from_iterator(size, size, uniforms.by_ref().take(size * size));
            let matrix =
                DMatrix::identity(size, size).add_scalar(0.5) + &noise * noise.transpose() * gap;
            let eigen = Eigen::new(matrix.clone()).unwrap();
            let Eigen { values, vectors } = &eigen;
            let root = eigen.root();
            let image = vectors * DMatrix::from_diagonal(&DVector::from_column_slice(values));
            assert!(
                values.is_sorted_by(|a, b| a >= b)
                    && (vectors.transpose() * vectors).is_identity(1e-13)
            );
            let errors = [&matrix * vectors - image, &root * root.transpose() - &matrix]
                .map(|error| error.amax());
            // Eigenvalues that count as one may be this far apart, and no further error is allowed.
            let width = 1e-13 * (size * size) as f64 * matrix.amax();
            assert!(errors.iter().all(|&error| error < width), "{size}, {gap}: {errors:?}");
        }
    }

    #[test]
    fn a_repeated_eigenvalue_gets_helmerts_basis() {
        let vectors = Eigen::new(DMatrix::identity(3, 3).add_scalar(0.5)).unwrap().vectors;
        let expected = [[1.0, 1.0, 1.0], [2.0, -1.0, -1.0], [0.0, 1.0, -1.0]];
        for (vector, expected) in vectors.column_iter().zip(expected) {
            assert!((vector - DVector::from_column_slice(&expected).normalize()).amax() < 1e-14);
        }
    }

    #[test]
    fn repeated_and_zero_eigenvalues_still_give_an_orthonormal_basis() {
        let project = |x: &[f64]| x.iter().enumerate().map(|(i, x)| x * f64::from(i < 3)).collect();
        let Eigen { values, vectors } = Eigen::leading(6, 6, project).unwrap();
        assert!(
            values.iter().zip([1.0, 1.0, 1.0, 0.0, 0.0, 0.0]).all(|(a, b)| (a - b).abs() < 1e-12)
        );
        assert!((vectors.transpose() * &vectors).is_identity(1e-12));
    }
}
