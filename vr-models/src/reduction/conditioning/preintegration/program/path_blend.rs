//! A [`Blend`](super::Blend) whose slopes differ from path to path.
//!
//! Each path has its own Chebyshev nodes, between its least slope and its greatest. The interpolation is good only near the
//! path, so it serves for means, and a root is still sought on the rays themselves.

use std::f64::consts::PI;
use std::ops::Range;

use super::Weighted;
use crate::Real;

const NODES: usize = 6;
/// With fewer terms it saves nothing.
const FEWEST_TERMS: usize = 16;
/// Half the range of the slopes. Up to the first, the mean is right to about 1e-8 of the sum, and that must hold of a typical
/// path. A path past the second keeps its plain value.
const TYPICAL_RADIUS: f64 = 0.08;
const WIDEST_RADIUS: f64 = 0.5;
const LEAST_RADIUS: f64 = 1e-150;

#[derive(Clone, Debug)]
pub(super) struct PathBlend {
    terms: Vec<Weighted>,
    first_ray: usize,
    /// Each node in `[-1, 1]`, with the coefficients of its Lagrange polynomial.
    nodes: [(f64, [f64; NODES]); NODES],
}

impl PathBlend {
    pub(super) fn new(
        terms: &[Weighted],
        typical_slopes: &[f64],
        first_ray: usize,
    ) -> Option<Self> {
        let least = typical_slopes.iter().copied().fold(f64::INFINITY, f64::min);
        let greatest = typical_slopes.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let is_worth_it = terms.len() >= FEWEST_TERMS && (greatest - least) / 2.0 <= TYPICAL_RADIUS;
        is_worth_it.then(|| Self {
            terms: terms.to_vec(),
            first_ray,
            nodes: std::array::from_fn(lagrange),
        })
    }

    pub(super) fn rays(&self) -> Range<usize> {
        self.first_ray..self.first_ray + NODES
    }

    /// Its multiplications.
    pub(super) fn size(&self) -> usize {
        2 * NODES * self.terms.len()
    }

    /// Returns where the slopes are too far apart.
    #[inline(always)]
    pub(super) fn apply<R: Real>(&self, values: &mut [R], slopes: &mut [R]) -> R::Mask {
        let mut least = R::from(f64::INFINITY);
        let mut greatest = R::from(f64::NEG_INFINITY);
        for term in &self.terms {
            let slope = slopes[term.ray];
            least = R::select(slope.less(least), slope, least);
            greatest = R::select(greatest.less(slope), slope, greatest);
        }
        let middle = (least + greatest) * 0.5;
        let radius = (greatest - least) * 0.5 + LEAST_RADIUS;
        let scale = R::one() / radius;

        let mut moments = [R::zero(); NODES];
        for term in &self.terms {
            let place = (slopes[term.ray] - middle) * scale;
            let mut power = values[term.ray] * term.weight;
            for moment in &mut moments {
                *moment += power;
                power *= place;
            }
        }
        for (ray, (node, coefficients)) in self.rays().zip(&self.nodes) {
            slopes[ray] = radius.mul_add(*node, middle);
            values[ray] = crate::numerics::dot(&moments, coefficients);
        }
        radius.greater(WIDEST_RADIUS)
    }
}

fn lagrange(node: usize) -> (f64, [f64; NODES]) {
    let place = |node: usize| (PI * (node as f64 + 0.5) / NODES as f64).cos();
    let mut coefficients = [0.0; NODES];
    coefficients[0] = 1.0;
    for other in (0..NODES).filter(|&other| other != node).map(place) {
        // Times `(x - other) / (node - other)`.
        for power in (0..NODES).rev() {
            let raised = power.checked_sub(1).map_or(0.0, |lower| coefficients[lower]);
            coefficients[power] = (raised - other * coefficients[power]) / (place(node) - other);
        }
    }
    (place(node), coefficients)
}

#[cfg(test)]
mod tests {
    use super::super::root::Exponentials;
    use super::*;

    #[test]
    fn the_short_sum_and_the_root_by_cumulants_are_those_of_the_long_sum() {
        let terms: Vec<Weighted> = (0..40).map(|ray| Weighted { ray, weight: 0.5 }).collect();
        let mut slopes: Vec<f64> =
            (0..46).map(|ray| 0.16 * (f64::from(ray) / 39.0).sqrt()).collect();
        let mut values: Vec<f64> = (0..46).map(|ray| 1.0 + 0.1 * f64::from(ray).sin()).collect();
        assert!(
            !PathBlend::new(&terms, &slopes[..40], 40).unwrap().apply(&mut values, &mut slopes)
        );
        let sum = |rays: Range<usize>, offset: f64| {
            rays.map(|ray| values[ray] * (slopes[ray] * offset).exp()).sum::<f64>()
        };
        for offset in [-3.0, 0.5, 3.0] {
            assert!((2.0 * sum(40..46, offset) / sum(0..40, offset) - 1.0).abs() < 1e-8);
            let long = Exponentials::new(40, 1.0, |ray| [values[ray], slopes[ray]]);
            assert!((long.root_by_cumulants(sum(0..40, offset), 5e-5) - 1.0 - offset).abs() < 5e-5);
        }
    }
}
