//! The map from normals in order of importance to normals in time order, which `Bridge` and `Pca` share.

use super::Factor;
use super::splits::Splits;
use crate::integrand::{ErasedKernel, Kernel, Layout, Sample};
use crate::internal::Merge;
use crate::numerics::rotation::Rotation;
use crate::reduction::transform::{Transform, Transformed};
use crate::{Integrand, Real, Result};

/// An integrand whose normals come in order of importance.
pub(super) type Constructed<I> = Transformed<I, Construction>;

/// For each factor: gather its normals, rotate them, and run the bridge.
#[derive(Clone, Debug)]
pub struct Construction {
    /// For each factor in turn, where its normals are in the input. Those that serve the whole path follow.
    sources: Vec<usize>,
    factors: usize,
    per_factor: usize,
    rotation: Rotation,
    splits: Splits,
    /// On to the normals of a coarser grid, for a problem that is coupled to a finer one.
    merge: Option<Merge>,
}

crate::buffers! {
    struct Buffers {
        /// All the normals, in time order.
        sequential,
        working,
        merged,
    }
}

impl Construction {
    /// Interleaves the factors by `variances[k] · weight`, largest first. A normal of the whole path ranks as a first component.
    pub(super) fn new(
        splits: Splits,
        rotation: Rotation,
        variances: &[f64],
        noise: &dyn Factor,
    ) -> Self {
        let weights = noise.factor_weights();
        let per_factor = variances.len();
        let factors = weights.len();
        let of_steps = per_factor * factors;
        let importance = |slot: usize| match slot.checked_sub(of_steps) {
            None => variances[slot / factors] * weights[slot % factors].max(0.0),
            Some(position) => variances.first().unwrap_or(&1.0) * noise.path_weights()[position],
        };
        let mut slots: Vec<usize> = (0..of_steps + noise.path_weights().len()).collect();
        // Single precision, so that weights equal up to rounding keep their order.
        slots.sort_by(|&a, &b| (importance(b) as f32).total_cmp(&(importance(a) as f32)));
        let mut sources = vec![0; slots.len()];
        for (source, slot) in slots.into_iter().enumerate() {
            let by_factor = slot % factors * per_factor + slot / factors;
            sources[if slot < of_steps { by_factor } else { slot }] = source;
        }
        Self { sources, factors, per_factor, rotation, splits, merge: None }
    }

    pub(super) fn followed_by(self, merge: Merge) -> Self {
        Self { merge: (!merge.is_identity()).then_some(merge), ..self }
    }

    /// The normals that the merge takes away.
    fn surplus(&self) -> usize {
        self.merge.as_ref().map_or(0, |merge| merge.fine() - merge.coarse())
    }

    fn buffers(&self, normals: usize) -> Buffers {
        Buffers {
            sequential: normals,
            working: self.per_factor + self.rotation.scratch(),
            merged: if self.merge.is_some() { normals - self.surplus() } else { 0 },
        }
    }

    fn sources_by_factor(&self) -> impl Iterator<Item = (usize, &[usize])> {
        self.sources[..self.factors * self.per_factor].chunks(self.per_factor.max(1)).enumerate()
    }

    /// Each normal of the whole path, with where it is in the input.
    fn sources_of_the_path(&self) -> impl Iterator<Item = (usize, usize)> {
        self.sources.iter().copied().enumerate().skip(self.factors * self.per_factor)
    }
}

/// From the normals to those in time order. The scratch holds one factor's, and what the rotation needs.
impl Kernel for Construction {
    fn run<R: Real>(&self, inputs: &[&[R]], sequential: &mut [R], scratch: &mut [R]) {
        let normals = inputs[0];
        let (gathered, for_the_rotation) = scratch.split_at_mut(self.per_factor);
        // Normals that a technique added after the model's pass through.
        sequential[self.sources.len()..].copy_from_slice(&normals[self.sources.len()..]);
        self.sources_of_the_path().for_each(|(slot, source)| sequential[slot] = normals[source]);
        for (factor, sources) in self.sources_by_factor() {
            R::vectorize(
                #[inline(always)]
                || {
                    gathered
                        .iter_mut()
                        .zip(sources)
                        .for_each(|(slot, &source)| *slot = normals[source])
                },
            );
            self.rotation.apply(gathered, for_the_rotation);
            self.splits.apply(gathered, &mut sequential[factor..], self.factors);
        }
    }

    #[inline(never)]
    fn erased(&self) -> ErasedKernel<'_> {
        ErasedKernel::widened(self)
    }
}

impl Transform for Construction {
    fn layout(&self, inner: Layout) -> Layout {
        let dimension = inner.dimension() + self.surplus();
        inner.with_dimension(dimension).with_scratch(self.buffers(dimension).total()).constructed()
    }

    /// The inverse of [`run`](Self::run), in place.
    fn express(&self, direction: &mut [f64]) {
        if let Some(merge) = &self.merge {
            merge.express(direction);
        }
        let sequential = direction[..self.sources.len()].to_vec();
        self.sources_of_the_path().for_each(|(slot, source)| direction[source] = sequential[slot]);
        for (factor, sources) in self.sources_by_factor() {
            let of_the_factor = sequential[factor..].iter().step_by(self.factors);
            let mut own: Vec<f64> = of_the_factor.take(self.per_factor).copied().collect();
            self.splits.invert(&mut own);
            self.rotation.invert(&mut own);
            sources.iter().zip(own).for_each(|(&source, entry)| direction[source] = entry);
        }
    }

    fn evaluate<R: Real>(
        &self,
        inner: &impl Integrand,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        let (own, scratch) = self.buffers(normals.len()).take(scratch);
        self.call(&[normals], own.sequential, own.working);
        let mut in_time_order = own.sequential;
        if let Some(merge) = &self.merge {
            merge.apply(in_time_order, own.merged);
            in_time_order = own.merged;
        }
        inner.evaluate(in_time_order, sample, scratch)
    }
}
