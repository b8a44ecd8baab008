//! The directions in which a problem varies most.

use nalgebra::{DMatrix, DVector};

use super::{Landscape, MOST_STORED, STEP, bump};
use crate::numerics::eigen::Eigen;
use crate::random::Normals;
use crate::{Error, Result, Setup};

/// A step that moves an output by more than this share of its value has crossed a jump.
const JUMP: f64 = 1e-2;
/// A direction with under this share of the first one's eigenvalue is rounding.
const LEAST_DIRECTION: f64 = 1e-10;

/// Up to `count` leading eigenvectors of `E[∇f ∇fᵀ]`, from finite differences at `points` random
/// points, in the first `most` normals. There are none if every gradient is zero.
pub(in crate::reduction) fn directions(
    landscape: &Landscape,
    setup: &mut Setup,
    points: usize,
    most: usize,
    count: usize,
) -> Result<DMatrix<f64>> {
    let dimension = landscape.dimension().min(most);
    let gradients = gradients(landscape, setup, points, dimension)?;
    let largest = gradients.iter().map(DVector::norm).fold(0.0, f64::max);
    // `Σ g gᵀ x`, scaled so that it neither overflows nor underflows.
    let multiply = |x: &[f64]| {
        let x = DVector::from_column_slice(x);
        let mut product = DVector::zeros(dimension);
        for gradient in &gradients {
            product.axpy(gradient.dot(&x) / largest / largest, gradient, 1.0);
        }
        product.data.into()
    };
    let Eigen { values, vectors } =
        Eigen::leading(dimension, count.min(gradients.len()), multiply)?;
    let kept = values.iter().take_while(|&&value| value > LEAST_DIRECTION * values[0]).count();
    Ok(vectors.columns(0, kept).into_owned())
}

/// Of each output at each point, in the first `dimension` normals. Those that are 0, or cross a jump, are left out.
fn gradients(
    landscape: &Landscape,
    setup: &mut Setup,
    points: usize,
    dimension: usize,
) -> Result<Vec<DVector<f64>>> {
    let all = landscape.dimension();
    let mut stream = Normals::new(setup.stream());
    Error::check_count(
        "gradient points times normals",
        points.saturating_mul(all),
        0..=MOST_STORED,
    )?;
    let mut bases = vec![0.0; points * all];
    bases.chunks_mut(all.max(1)).for_each(|base| stream.fill(base));

    // Each point is evaluated with each normal stepped, and last as it is.
    let each = dimension + 1;
    let values = landscape.outputs(setup, points * each, &|index, point| {
        let stepped = if index % each < dimension { index % each } else { all };
        bump(&bases[index / each * all..][..all], stepped, point);
    })?;

    let outputs = landscape.layout.outputs();
    let mut gradients = Vec::new();
    for values in values.chunks(each * outputs) {
        for output in (0..outputs).filter(|&output| !landscape.layout.is_incidental(output)) {
            let at = |index: usize| values[index * outputs + output];
            let gradient =
                DVector::from_fn(dimension, |index, _| (at(index) - at(dimension)) / STEP);
            if gradient.norm() > 0.0 && gradient.norm() * STEP < JUMP * at(dimension).abs() {
                gradients.push(gradient);
            }
        }
    }
    Ok(gradients)
}
