use nalgebra::DMatrix;

use crate::integrand::{Layout, Sample};
use crate::numerics::rotation::Rotation;
use crate::{Integrand, Real, Result};

/// An integrand whose first normals move along chosen directions.
#[derive(Clone, Debug)]
pub struct Rotated<I> {
    inner: I,
    rotation: Rotation,
}

impl<I> Rotated<I> {
    /// One column for each direction, with a row for each normal.
    pub(crate) fn new(inner: I, directions: DMatrix<f64>) -> Self {
        Self { inner, rotation: Rotation::new(directions) }
    }
}

impl<I: Integrand> Integrand for Rotated<I> {
    fn layout(&self) -> Layout {
        let inner = self.inner.layout();
        let own = inner.dimension() + self.rotation.scratch();
        inner.with_scratch(own)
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
        self.rotation.apply(rotated, own);
        self.inner.evaluate(rotated, sample, scratch)
    }
}
