//! Path constructions: orthogonal maps that put a path's broad shape in the first normals.
//!
//! They leave the law alone, so they do nothing for pseudo-random points, and much for Sobol' points
//! and strata. Without one, paths are built sequentially.

mod bridge;
mod gradient_rotation;
mod pca;
mod rotated;

pub use bridge::Bridge;
pub use gradient_rotation::GradientRotation;
pub(crate) use gradient_rotation::MIXED;
pub use pca::Pca;
pub(crate) use pca::{COMPONENTS, components};
pub use rotated::Rotated;

use crate::integrand::{Layout, Sample};
use crate::numerics::rotation::Rotation;
use crate::{Integrand, Real, Result};
use bridge::Splits;

/// An integrand whose normals come in order of importance.
#[derive(Clone, Debug)]
pub struct Constructed<I> {
    inner: I,
    map: Construction,
}

/// For each factor: gather its normals, rotate them, and run the bridge.
#[derive(Clone, Debug)]
struct Construction {
    /// For each factor in turn, where its normals are in the input.
    sources: Vec<usize>,
    factors: usize,
    rotation: Rotation,
    splits: Splits,
}

impl Construction {
    /// Interleaves the factors by `variances[k] · weights[factor]`, largest first.
    fn new(splits: Splits, rotation: Rotation, variances: &[f64], weights: &[f64]) -> Self {
        let (size, factors) = (variances.len(), weights.len());
        let importance = |slot: usize| variances[slot / factors] * weights[slot % factors].max(0.0);
        let mut slots: Vec<usize> = (0..size * factors).collect();
        // Single precision, so that weights equal up to rounding keep their order.
        slots.sort_by(|&a, &b| (importance(b) as f32).total_cmp(&(importance(a) as f32)));
        let mut sources = vec![0; slots.len()];
        for (source, slot) in slots.into_iter().enumerate() {
            sources[slot % factors * size + slot / factors] = source;
        }
        Self { sources, factors, rotation, splits }
    }

    fn scratch(&self) -> usize {
        self.sources.len() / self.factors + self.rotation.scratch()
    }

    /// The inverse of [`apply`](Self::apply), in place.
    fn invert(&self, normals: &mut [f64]) {
        let sequential = normals[..self.sources.len()].to_vec();
        let size = self.sources.len() / self.factors;
        for (factor, sources) in self.sources.chunks(size.max(1)).enumerate() {
            let mut own: Vec<f64> =
                sequential[factor..].iter().step_by(self.factors).copied().collect();
            self.splits.invert(&mut own);
            self.rotation.invert(&mut own);
            sources.iter().zip(own).for_each(|(&source, normal)| normals[source] = normal);
        }
    }

    fn apply<R: Real>(&self, normals: &[R], sequential: &mut [R], scratch: &mut [R]) {
        let (gathered, scratch) = scratch.split_at_mut(self.sources.len() / self.factors);
        // Normals that a technique added after the model's pass through.
        sequential[self.sources.len()..].copy_from_slice(&normals[self.sources.len()..]);
        for (factor, sources) in self.sources.chunks(gathered.len().max(1)).enumerate() {
            R::vectorize(
                #[inline(always)]
                || {
                    gathered
                        .iter_mut()
                        .zip(sources)
                        .for_each(|(slot, &source)| *slot = normals[source])
                },
            );
            self.rotation.apply(gathered, scratch);
            self.splits.apply(gathered, &mut sequential[factor..], self.factors);
        }
    }
}

impl<I: Integrand> Integrand for Constructed<I> {
    fn layout(&self) -> Layout {
        let inner = self.inner.layout();
        let own = inner.dimension() + self.map.scratch();
        inner.with_scratch(own)
    }

    fn express(&self, direction: &mut [f64]) {
        self.inner.express(direction);
        self.map.invert(direction);
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        let (scratch, own) =
            scratch.split_at_mut(scratch.len() - normals.len() - self.map.scratch());
        let (sequential, own) = own.split_at_mut(normals.len());
        self.map.apply(normals, sequential, own);
        self.inner.evaluate(sequential, sample, scratch)
    }
}
