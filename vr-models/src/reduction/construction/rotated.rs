use nalgebra::DMatrix;

use crate::integrand::{Layout, Sample};
use crate::numerics::rotation::Rotation;
use crate::{Integrand, Real, Result};

/// An integrand whose first normals move along chosen directions.
#[derive(Clone, Debug)]
pub struct Rotated<I> {
    inner: I,
    rotation: Rotation,
    /// How many normals the inner integrand takes. The directions may reach past them.
    kept: usize,
    mixed: usize,
}

impl<I: Integrand> Rotated<I> {
    /// One column for each direction, with a row for each normal that it mixes.
    pub(crate) fn new(inner: I, directions: DMatrix<f64>) -> Self {
        let (kept, mixed) = (inner.layout().dimension(), directions.nrows());
        Self { inner, rotation: Rotation::new(directions), kept, mixed }
    }
}

impl<I: Integrand> Integrand for Rotated<I> {
    fn layout(&self) -> Layout {
        self.inner
            .layout()
            .with_dimension(self.mixed.max(self.kept))
            .with_scratch(self.mixed.max(self.kept) + self.rotation.scratch())
    }

    fn express(&self, direction: &mut [f64]) {
        self.inner.express(direction);
        self.rotation.invert(&mut direction[..self.mixed]);
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        let (scratch, own) =
            scratch.split_at_mut(scratch.len() - normals.len() - self.rotation.scratch());
        let (rotated, own) = own.split_at_mut(normals.len());
        rotated.copy_from_slice(normals);
        self.rotation.apply(&mut rotated[..self.mixed], own);
        self.inner.evaluate(&rotated[..self.kept], sample, scratch)
    }
}
