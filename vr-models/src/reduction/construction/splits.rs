//! The Brownian bridge, as an orthogonal map of one factor's normals.

use super::Factor;
use crate::Real;
use crate::numerics::bisections;

/// The bridge as plane rotations. Each splits the standardized increment over a gap into those
/// over its two parts, so no small increment is a difference of large values.
#[derive(Clone, Debug)]
pub(crate) struct Splits {
    /// The normals that pass straight through: any for a random start, and the whole increment.
    direct: usize,
    splits: Vec<Split>,
}

#[derive(Clone, Copy, Debug)]
struct Split {
    /// The first normal of each part, where its increment is kept.
    left: usize,
    right: usize,
    /// The square root of each part's share of the gap.
    shares: [f64; 2],
}

impl Splits {
    pub(super) fn new(noise: &dyn Factor) -> Self {
        let size = noise.normals_per_factor();
        let steps = noise.grid().steps().min(size);
        // A random start takes normals before those of the steps.
        Self::between(&noise.grid().times()[..=steps], size - steps)
    }

    /// Over the steps between some times, after so many `extra` normals.
    pub(crate) fn between(times: &[f64], extra: usize) -> Self {
        let split = |[start, middle, end]: [usize; 3]| {
            let shares = [times[middle] - times[start], times[end] - times[middle]]
                .map(|part| (part / (times[end] - times[start])).sqrt());
            Split { left: extra + start, right: extra + middle, shares }
        };
        let splits: Vec<_> = bisections(times).into_iter().map(split).collect();
        Self { direct: extra + times.len() - 1 - splits.len(), splits }
    }

    /// Writes the sequential normals at every `stride`-th place.
    #[inline(always)]
    pub(crate) fn apply<R: Real>(&self, normals: &[R], sequential: &mut [R], stride: usize) {
        R::vectorize(
            #[inline(always)]
            || {
                for (index, &normal) in normals[..self.direct].iter().enumerate() {
                    sequential[index * stride] = normal;
                }
                for (&Split { left, right, shares: [a, b] }, &normal) in
                    self.splits.iter().zip(&normals[self.direct..])
                {
                    let whole = sequential[left * stride];
                    sequential[left * stride] = whole.mul_add(a, normal * b);
                    sequential[right * stride] = whole.mul_add(b, normal * -a);
                }
            },
        );
    }

    /// The inverse of [`apply`](Self::apply), in place.
    pub(super) fn invert(&self, normals: &mut [f64]) {
        let mut sequential = normals.to_vec();
        for (&Split { left, right, shares: [a, b] }, normal) in
            self.splits.iter().zip(&mut normals[self.direct..]).rev()
        {
            *normal = b * sequential[left] - a * sequential[right];
            sequential[left] = a * sequential[left] + b * sequential[right];
        }
        normals[..self.direct].copy_from_slice(&sequential[..self.direct]);
    }
}
