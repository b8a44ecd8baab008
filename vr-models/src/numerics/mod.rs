//! Numerical kernels that several parts of the crate share.

pub(crate) mod chi_squared;
pub(crate) mod eigen;
pub(crate) mod generated;
pub(crate) mod net;

pub(crate) mod normal_cell;
pub(crate) mod poisson;
pub(crate) mod quadrature;
pub(crate) mod regression;
pub(crate) mod root;
pub(crate) mod rotation;

use crate::Real;
pub(crate) use crate::internal::{golden, outer};

/// An inner product on lanes, whose second factors may be constants.
#[inline(always)]
pub(crate) fn dot<R: Real>(a: &[R], b: &[impl Into<R> + Copy]) -> R {
    let mut sum = R::zero();
    for (a, &b) in a.iter().zip(b) {
        sum = a.mul_add(b, sum);
    }
    sum
}

/// That of two long columns, with the same bits on every processor.
pub(crate) fn inner_product(a: &[f64], b: &[f64]) -> f64 {
    crate::internal::sum(a, b, |a, b| a * b)
}

/// The vector of length 1 in the same direction. A vector of zeros stays as it is.
pub(crate) fn normalized(mut vector: Vec<f64>) -> Vec<f64> {
    const LEAST_LENGTH: f64 = 1e-300;
    let length = vector.iter().map(|x| x * x).sum::<f64>().sqrt().max(LEAST_LENGTH);
    vector.iter_mut().for_each(|x| *x /= length);
    vector
}

/// `∫₀ᵗ exp(-rate s) ds`, without cancellation at a small rate.
pub(crate) fn decayed(rate: f64, time: f64) -> f64 {
    /// A decay under this is lost in rounding.
    const NEGLIGIBLE: f64 = 1e-17;
    if (rate * time).abs() < NEGLIGIBLE { time } else { -(-rate * time).exp_m1() / rate }
}

/// The order of a bridge: each gap's first, middle and last node, level by level.
pub(crate) fn bisections(times: &[f64]) -> Vec<[usize; 3]> {
    const SLACK: f64 = 1e-9;
    let mut splits = Vec::new();
    let mut gaps = std::collections::VecDeque::from([(0, times.len() - 1)]);
    while let Some((start, end)) = gaps.pop_front() {
        if end - start < 2 {
            continue;
        }
        let span = times[end] - times[start];
        let centre = times[start].midpoint(times[end]);
        let above = start + 1 + times[start + 1..end - 1].partition_point(|&time| time < centre);
        // The slack settles a tie the same way whatever the rounding.
        let nearer_below = centre - times[above - 1] < times[above] - centre + SLACK * span;
        let middle = if above > start + 1 && nearer_below { above - 1 } else { above };
        splits.push([start, middle, end]);
        gaps.extend([(start, middle), (middle, end)]);
    }
    splits
}
