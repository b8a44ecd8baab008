//! Optimal quantizers of one standard normal, by Newton's method.

use crate::numerics::normal_cell::NormalCell;
use crate::{Error, Real, Result};

pub(crate) const LARGEST: usize = 10_000;

/// The midpoints between neighbours.
pub(crate) fn edges(points: &[f64]) -> Vec<f64> {
    points.windows(2).map(|pair| pair[0].midpoint(pair[1])).collect()
}

fn bounds(points: &[f64]) -> Vec<f64> {
    [&[f64::NEG_INFINITY][..], &edges(points), &[f64::INFINITY]].concat()
}

pub(super) fn cells(points: &[f64]) -> Vec<NormalCell> {
    bounds(points).windows(2).map(|ends| NormalCell::new(ends[0], ends[1])).collect()
}

/// Solves `point = its cell's mean`. For a log-concave law that has one solution, and its tridiagonal
/// Jacobian is diagonally dominant everywhere, which the distortion's Hessian is not.
pub(crate) fn optimal_points(size: usize) -> Result<Vec<f64>> {
    const LAST_STEP: f64 = 1e-8;
    Error::check_count("points of a scalar quantizer", size, 1..=LARGEST)?;
    // The limiting density of the points is that of a normal of variance 3.
    let mut points: Vec<f64> = (0..size)
        .map(|i| 3f64.sqrt() * ((i as f64 + 0.5) / size as f64).normal_quantile())
        .collect();
    for _ in 0..50 {
        let bounds = bounds(&points);
        let cells = cells(&points);
        // Thomas's algorithm: after elimination, step[i] = forward[i] + carry[i] · step[i + 1].
        let mut carries = vec![0.0; size + 1];
        let mut steps = vec![0.0; size + 2];
        for (i, cell) in cells.iter().enumerate() {
            let pull = |edge: f64| {
                if edge.is_finite() {
                    edge.normal_pdf() * (edge - cell.mean).abs() / (2.0 * cell.probability)
                } else {
                    0.0
                }
            };
            let below = pull(bounds[i]);
            let above = pull(bounds[i + 1]);
            let pivot = 1.0 - below - above - below * carries[i];
            carries[i + 1] = above / pivot;
            steps[i + 1] = (cell.mean - points[i] + below * steps[i]) / pivot;
        }
        for i in (1..=size).rev() {
            steps[i] += carries[i] * steps[i + 1];
        }
        points.iter_mut().zip(&steps[1..]).for_each(|(point, step)| *point += step);
        // Convergence is quadratic, so the error left is far smaller than this.
        if steps.iter().all(|step| step.abs() < LAST_STEP) {
            break;
        }
    }
    Ok((0..size).map(|i| (points[i] - points[size - 1 - i]) / 2.0).collect())
}
