//! A rotation of the leading normals.

use nalgebra::DMatrix;

use crate::integrand::{Erased, ErasedKernel, Kernel, Layout, Sample, Turned};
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

    pub(crate) fn parts(&self) -> Turned<'_> {
        let Self { inner, transform } = self;
        Turned {
            inner: Erased::new(inner),
            turn: transform.erased(),
            scratch: transform.buffers.for_the_rotation,
        }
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

impl Kernel for Turn {
    fn run<R: Real>(&self, inputs: &[&[R]], rotated: &mut [R], scratch: &mut [R]) {
        rotated.copy_from_slice(inputs[0]);
        self.rotation.apply(&mut rotated[..self.mixed], scratch);
    }

    #[inline(never)]
    fn erased(&self) -> ErasedKernel<'_> {
        ErasedKernel::new(self)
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
        self.run(&[normals], own.rotated, own.for_the_rotation);
        inner.evaluate(&own.rotated[..self.kept], sample, scratch)
    }
}
