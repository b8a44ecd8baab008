//! The directions in which a problem varies most.

use nalgebra::{DMatrix, DVector};

use super::{Landscape, STEP, bump};
use crate::numerics::eigen::Eigen;
use crate::random::Normals;
use crate::{Error, Result, Setup};

/// Up to `count` leading eigenvectors of `E[∇f ∇fᵀ]`, from finite differences at `points` random
/// points, in the first `most` normals. There are none if every gradient is zero.
pub(in crate::reduction) fn directions(
    landscape: &Landscape,
    setup: &mut Setup,
    points: usize,
    most: usize,
    count: usize,
) -> Result<DMatrix<f64>> {
    let all = landscape.dimension();
    let outputs = landscape.layout.outputs();
    let dimension = all.min(most);
    let mut stream = Normals::new(setup.stream());
    Error::check_count("gradient points times normals", points.saturating_mul(all), 0..=1 << 27)?;
    let mut bases = vec![0.0; points * all];
    bases.chunks_mut(all.max(1)).for_each(|base| stream.fill(base));
    let values = landscape.outputs(setup, points * (dimension + 1), &|index, point| {
        let bumped = Some(index % (dimension + 1)).filter(|&normal| normal < dimension);
        bump(&bases[index / (dimension + 1) * all..][..all], bumped.unwrap_or(all), point);
    })?;
    let mut gradients = Vec::new();
    for values in values.chunks((dimension + 1) * outputs) {
        for output in 0..outputs {
            let at = |index: usize| values[index * outputs + output];
            let gradient =
                DVector::from_fn(dimension, |index, _| (at(index) - at(dimension)) / STEP);
            // A step across a jump gives a slope out of all proportion.
            if gradient.norm() > 0.0 && gradient.norm() * STEP < 1e-2 * at(dimension).abs() {
                gradients.push(gradient);
            }
        }
    }
    let largest = gradients.iter().map(DVector::norm).fold(0.0, f64::max);
    let Eigen { values, vectors } = Eigen::leading(dimension, count.min(gradients.len()), |x| {
        let x = DVector::from_column_slice(x);
        let mut product = DVector::zeros(dimension);
        gradients
            .iter()
            .for_each(|gradient| product.axpy(gradient.dot(&x) / largest / largest, gradient, 1.0));
        product.data.into()
    })?;
    Ok(vectors
        .columns(0, values.iter().take_while(|&&value| value > 1e-10 * values[0]).count())
        .into_owned())
}
