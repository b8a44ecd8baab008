//! Cubic B-splines on an even grid of scores.
//!
//! Their coefficients make the error's local mean vanish, where those of an interpolating spline would leave it of one sign.

use crate::Real;

/// A coefficient is this filter of the values about its node: `1 - δ²/6 + 7 δ⁴/240 - 41 δ⁶/7560`.
const FILTER: [f64; 7] = {
    let [second, fourth, sixth] = [-1.0 / 6.0, 7.0 / 240.0, -41.0 / 7560.0];
    let centre = 1.0 - 2.0 * second + 6.0 * fourth - 20.0 * sixth;
    let near = second - 4.0 * fourth + 15.0 * sixth;
    let far = fourth - 6.0 * sixth;
    [sixth, far, near, centre, near, far, sixth]
};
/// The nodes before the first cell: three for the filter, and one for the spline.
const MARGIN: usize = 4;
/// An error is measured out to this score.
pub(super) const MEASURED: f64 = 4.5;

#[derive(Clone, Copy, Debug)]
pub(super) struct Axis {
    reach: f64,
    /// The nodes in a unit.
    pub(super) density: usize,
}

/// Where some scores lie on an axis.
pub(super) struct Place<R> {
    /// The first of their four coefficients, and the weights of those.
    pub(super) first: R,
    pub(super) weights: [R; 4],
    /// How far they are beyond its reach.
    pub(super) excess: R,
}

impl Axis {
    pub(super) fn new(reach: f64, density: usize) -> Self {
        Self { reach, density }
    }

    #[inline(always)]
    pub(super) fn coefficients(self) -> usize {
        2 * self.reach as usize * self.density + 4
    }

    /// The scores whose values make the coefficients.
    pub(super) fn nodes(self) -> Vec<f64> {
        let score = |node: usize| (node as f64 - MARGIN as f64) / self.density as f64 - self.reach;
        (0..self.coefficients() + FILTER.len() - 1).map(score).collect()
    }

    /// The chance that each node stands for, or 0 where no error is measured.
    pub(super) fn chances(self) -> Vec<f64> {
        let chance = |score: f64| {
            f64::from(score.abs() <= MEASURED) * score.normal_pdf() / self.density as f64
        };
        self.nodes().into_iter().map(chance).collect()
    }

    #[inline(always)]
    pub(super) fn locate<R: Real>(self, score: R) -> Place<R> {
        let within = score.max(-self.reach).min(self.reach);
        let position = (within + self.reach) * self.density as f64;
        let first = R::from_fn(|lane| f64::from(position.lane(lane) as i32));
        let t = position - first;
        let s = -t + 1.0;
        let weights = [
            s * s * s * (1.0 / 6.0),
            t.mul_add(0.5, -1.0).mul_add(t * t, 2.0 / 3.0),
            s.mul_add(0.5, -1.0).mul_add(s * s, 2.0 / 3.0),
            t * t * t * (1.0 / 6.0),
        ];
        Place { first, weights, excess: score - within }
    }
}

impl<R: Real> Place<R> {
    /// The spline whose four coefficients start at these entries of a table.
    #[inline(always)]
    pub(super) fn value(&self, table: &[f64], starts: R) -> R {
        let own = R::gather(|lane| {
            table[starts.lane(lane) as i32 as usize..].first_chunk().unwrap_or(&[0.0; 4])
        });
        crate::numerics::dot(&own, &self.weights)
    }
}

/// The coefficients, from the values at the nodes.
pub(super) fn smoothed(values: &[f64]) -> Vec<f64> {
    let filtered =
        |near: &[f64]| near.iter().zip(FILTER).map(|(value, weight)| value * weight).sum();
    values.windows(FILTER.len()).map(filtered).collect()
}

/// The size of the spline's error near a node, from the fourth difference of the values.
pub(super) fn roughness(node: usize, value: impl Fn(usize) -> f64) -> f64 {
    let fourth = value(node - 2) - 4.0 * (value(node - 1) + value(node + 1))
        + 6.0 * value(node)
        + value(node + 2);
    fourth.abs() / 720.0
}
