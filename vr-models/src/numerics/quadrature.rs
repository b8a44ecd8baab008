//! Gauss-Legendre quadrature.

use std::sync::LazyLock;

use nalgebra::DMatrix;

use super::eigen::Eigen;

const ORDER: usize = 12;

/// Nodes in (0, 1) and their weights, by Golub and Welsch's method.
static RULE: LazyLock<Vec<(f64, f64)>> =
    LazyLock::new(|| {
        let coupling = |k: usize| k as f64 / ((4 * k * k - 1) as f64).sqrt();
        let jacobi = DMatrix::from_fn(ORDER, ORDER, |i, j| {
            if i.abs_diff(j) == 1 { coupling(i.max(j)) } else { 0.0 }
        });
        let Eigen { values, vectors } =
            Eigen::new(jacobi).expect("a fixed, well-conditioned matrix");
        values
            .iter()
            .zip(vectors.row(0).iter())
            .map(|(node, first)| ((1.0 - node) / 2.0, first * first))
            .collect()
    });

/// The nodes and weights of the 12-point rule on each of `panels` equal parts of an interval.
pub(crate) fn nodes(low: f64, high: f64, panels: usize) -> impl Iterator<Item = (f64, f64)> {
    let width = (high - low) / panels as f64;
    (0..panels).flat_map(move |panel| {
        RULE.iter().map(move |(node, weight)| (low + (panel as f64 + node) * width, weight * width))
    })
}

pub(crate) fn integral(low: f64, high: f64, panels: usize, function: impl Fn(f64) -> f64) -> f64 {
    nodes(low, high, panels).map(|(x, weight)| weight * function(x)).sum()
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_is_exact_to_degree_twenty_three() {
        assert!(
            (super::integral(0.0, 2.0, 1, |x| x.powi(23)) * 24.0 / 2f64.powi(24) - 1.0).abs()
                < 1e-13
        );
    }
}
