//! Least squares on a few hundred or thousand paths, with an error bar that allows for the fit.

use super::draw::Column;
use crate::numerics::inner_product;
use crate::{Outcome, Warning};

/// A control is dropped if the earlier ones explain all but this share of its deviation.
const RANK: f64 = 1e-7;

pub(super) fn add(sum: &mut [f64], factor: f64, term: &[f64]) {
    sum.iter_mut().zip(term).for_each(|(sum, term)| *sum += factor * term);
}

/// Subtracts the mean, and returns it. A constant column becomes exactly 0.
pub(super) fn centre(column: &mut [f64]) -> f64 {
    let first = column[0];
    let mean = first + column.iter().map(|x| x - first).sum::<f64>() / column.len() as f64;
    column.iter_mut().for_each(|x| *x -= mean);
    mean
}

/// Removes a column's part along orthonormal ones, and returns its coordinates there.
pub(super) fn project(axes: &[Column], column: &mut [f64]) -> Vec<f64> {
    let coordinate = |axis: &Column| {
        let along = inner_product(axis, column);
        add(column, -along, axis);
        along
    };
    axes.iter().map(coordinate).collect()
}

/// Extends orthonormal axes by a centred column, and returns its coordinates, unless it adds nothing.
pub(super) fn extend(axes: &mut Vec<Column>, mut column: Column) -> Option<Vec<f64>> {
    let length = inner_product(&column, &column).sqrt();
    let mut coordinates = project(axes, &mut column);
    // Gram and Schmidt's process keeps its orthogonality only if done twice.
    add(&mut coordinates, 1.0, &project(axes, &mut column));
    let left = inner_product(&column, &column).sqrt();
    (left > RANK * length).then(|| {
        axes.push(column.iter().map(|x| x / left).collect());
        coordinates.push(left);
        coordinates
    })
}

/// The factorization of some controls, ready for any output on the same paths.
#[derive(Clone, Debug)]
pub(super) struct Regression {
    axes: Vec<Column>,
    /// For each control, its coordinates, if it was kept.
    triangle: Vec<Option<Vec<f64>>>,
    /// The estimate is the outputs' mean plus these times their coordinates.
    shifts: Vec<f64>,
    /// Each path's weight in the estimate, over one less its leverage.
    influences: Column,
    /// Independent estimates of the controls' means, less their average. Exact means have none.
    errors: Vec<Vec<f64>>,
    /// That average.
    means: Vec<f64>,
}

impl Regression {
    /// `means` holds replicates of the controls' means, or nothing if those are 0.
    pub(super) fn new(controls: Vec<Column>, means: &[Vec<f64>], paths: usize) -> Self {
        /// Keeps the influence of a path with a leverage of 1 finite.
        const LEAST_SLACK: f64 = 1e-8;
        let average: Vec<f64> = (0..controls.len())
            .map(|control| {
                means.iter().map(|means| means[control]).sum::<f64>() / means.len().max(1) as f64
            })
            .collect();
        let mut axes = Vec::new();
        let mut triangle = Vec::new();
        let mut shifts = Vec::new();
        for (mut control, mean) in controls.into_iter().zip(&average) {
            let gap = mean - centre(&mut control);
            let coordinates = extend(&mut axes, control);
            if let Some((last, earlier)) = coordinates.as_ref().and_then(|all| all.split_last()) {
                shifts.push((gap - inner_product(earlier, &shifts)) / last);
            }
            triangle.push(coordinates);
        }
        let influence = |path: usize| {
            let even = (paths as f64).recip();
            let weight = even
                + axes.iter().zip(&shifts).map(|(axis, shift)| axis[path] * shift).sum::<f64>();
            weight
                / (1.0 - even - axes.iter().map(|axis| axis[path].powi(2)).sum::<f64>())
                    .max(LEAST_SLACK)
        };
        let influences = (0..paths).map(influence).collect();
        let error =
            |means: &Vec<f64>| means.iter().zip(&average).map(|(own, all)| own - all).collect();
        let errors = means.iter().map(error).collect();
        Self { axes, triangle, shifts, influences, errors, means: average }
    }

    /// The online variance is the jackknife's, `Σ (wᵢ eᵢ / (1 - hᵢ))²`. The plain residual variance
    /// would be too small by up to 16 times, since a few paths carry the fit.
    ///
    /// An output that `may_jump` can differ from its fit by a whole jump on paths that were not drawn, unless many were.
    pub(super) fn apply(&self, mut outputs: Column, certain: bool, may_jump: bool) -> Outcome {
        let paths = outputs.len() as f64;
        let mean = centre(&mut outputs);
        let squares: Column = outputs.iter().map(|x| x * x).collect();
        let total = inner_product(&outputs, &outputs);
        let coordinates = project(&self.axes, &mut outputs);
        let residuals = outputs;

        let value = mean + inner_product(&coordinates, &self.shifts);
        let coefficients = self.coefficients(coordinates);
        let mut outcome = Outcome::exact(value);
        self.set_error(&mut outcome, &residuals, &coefficients);
        if may_jump && is_sparse(&residuals, total) {
            // A jump is taken to be about two deviations, as that of a digital at the money is.
            let floor = MISSED_JUMPS * 2.0 * (total / paths).sqrt() / paths;
            raise(&mut outcome, floor, paths);
        }
        outcome.paths = paths as u64;
        outcome.plain_variance = total / (paths - 1.0);
        outcome.coefficients = coefficients;
        outcome.warning = match total > 0.0 {
            true => (total * total < FEW_PATHS * inner_product(&squares, &squares))
                .then_some(Warning::FewPaths),
            false if certain => None,
            false => Some(if value == 0.0 { Warning::NoPathPaid } else { Warning::NoVariation }),
        };
        outcome
    }

    /// What a fit leaves of an output on other paths, given the controls there.
    pub(super) fn residuals(
        &self,
        fit: &Outcome,
        mut outputs: Column,
        controls: &[Column],
    ) -> Column {
        let level = fit.value - inner_product(&fit.coefficients, &self.means);
        outputs.iter_mut().for_each(|output| *output -= level);
        for (coefficient, control) in fit.coefficients.iter().zip(controls) {
            add(&mut outputs, -coefficient, control);
        }
        outputs
    }

    /// Of the members, from the coordinates on the orthonormal axes, by back substitution.
    fn coefficients(&self, mut coordinates: Vec<f64>) -> Vec<f64> {
        let mut coefficients = vec![0.0; self.triangle.len()];
        for (coefficient, own) in coefficients.iter_mut().zip(&self.triangle).rev() {
            let Some(own) = own else { continue };
            *coefficient = coordinates[own.len() - 1] / own[own.len() - 1];
            add(&mut coordinates, -*coefficient, own);
        }
        coefficients
    }

    /// The standard error, with its degrees of freedom and its skewness.
    fn set_error(&self, outcome: &mut Outcome, residuals: &[f64], coefficients: &[f64]) {
        let paths = residuals.len() as f64;
        let replicates = self.errors.len() as f64;
        let influences =
            || residuals.iter().zip(&self.influences).map(|(residual, weight)| residual * weight);
        let terms: Column = influences().map(|influence| influence.powi(2)).collect();
        let online: f64 = terms.iter().sum();
        let offline_squares: f64 =
            self.errors.iter().map(|error| inner_product(error, coefficients).powi(2)).sum();
        let offline = offline_squares / (replicates * (replicates - 1.0)).max(1.0);
        let error = (online + offline).sqrt();
        outcome.std_error = error;

        // Satterthwaite's degrees of freedom: the squared variance, over half the variance of its estimate.
        let unsure_online = (inner_product(&terms, &terms) - online * online / paths) / 2.0;
        let unsure_offline = offline * offline / (replicates - 1.0).max(1.0);
        let freedom = (online + offline).powi(2) / (unsure_online + unsure_offline).abs();
        outcome.degrees_of_freedom = freedom.min(paths - 1.0 - self.axes.len() as f64);

        let cubes = influences().map(|influence| (influence / error).powi(3));
        outcome.skewness = if error > 0.0 { cubes.sum::<f64>().clamp(-1.0, 1.0) } else { 0.0 };
    }
}

/// With fewer effective samples of the variance than this, the error bar is mostly noise.
const FEW_PATHS: f64 = 10.0;
/// A sample that should hold three jumps holds none once in twenty, and is then two such errors off.
const MISSED_JUMPS: f64 = 1.5;

/// Whether few paths carry the residuals' variance, or it is only the rounding of the `total` sum of squares.
fn is_sparse(residuals: &[f64], total: f64) -> bool {
    let squares: Column = residuals.iter().map(|residual| residual * residual).collect();
    let left: f64 = squares.iter().sum();
    left <= RANK * RANK * total || left * left < FEW_PATHS * inner_product(&squares, &squares)
}

/// Raises an error to a floor, which is known and not estimated from the paths.
pub(super) fn raise(outcome: &mut Outcome, floor: f64, paths: f64) {
    if floor > outcome.std_error {
        outcome.std_error = floor;
        outcome.degrees_of_freedom = outcome.degrees_of_freedom.max(FEW_PATHS.min(paths - 1.0));
    }
}
