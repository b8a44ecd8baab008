//! A rotation of the leading normals.

use nalgebra::DMatrix;

use crate::integrand::{Layout, Sample};
use crate::numerics::rotation::Rotation;
use crate::reduction::transform::{Transform, Transformed};
use crate::{Integrand, Real, Result};

/// An integrand whose first normals move along chosen directions.
pub(crate) type Rotated<I> = Transformed<I, Turn>;

impl<I: Integrand> Rotated<I> {
    /// One column for each direction, with a row for each normal that it mixes.
    pub(crate) fn along(inner: I, directions: DMatrix<f64>) -> Self {
        Self { transform: Turn::new(inner.layout().dimension(), directions), inner }
    }
}

/// The rotation, and the normals that it applies to.
#[derive(Clone, Debug)]
pub struct Turn {
    rotation: Rotation,
    /// How many normals the inner integrand takes. The directions may reach past them.
    kept: usize,
    mixed: usize,
    buffers: Buffers,
}

crate::buffers! {
    struct Buffers { rotated, for_the_rotation }
}

impl Turn {
    pub(super) fn new(kept: usize, directions: DMatrix<f64>) -> Self {
        let mixed = directions.nrows();
        let rotation = Rotation::new(directions);
        let buffers = Buffers { rotated: mixed.max(kept), for_the_rotation: rotation.scratch() };
        Self { rotation, kept, mixed, buffers }
    }
}

impl Transform for Turn {
    fn layout(&self, inner: Layout) -> Layout {
        inner.with_dimension(self.buffers.rotated).with_scratch(self.buffers.total())
    }

    fn express(&self, direction: &mut [f64]) {
        self.rotation.invert(&mut direction[..self.mixed]);
    }

    fn evaluate<R: Real>(
        &self,
        inner: &impl Integrand,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        let (own, scratch) = self.buffers.take(scratch);
        own.rotated.copy_from_slice(normals);
        self.rotation.apply(&mut own.rotated[..self.mixed], own.for_the_rotation);
        inner.evaluate(&own.rotated[..self.kept], sample, scratch)
    }
}
