//! Techniques that need nothing of an integrand but its values.

use crate::integrand::{Layout, Sample};
use crate::{Integrand, Real, Result};

/// A prepared technique, apart from the integrand that it wraps.
///
/// A stack holds it in a [`Transformed`], which is static. A [`Plan`](super::Plan) holds it in a list, round an erased
/// problem. The methods are [`Integrand`]'s.
pub trait Transform: Send + Sync {
    fn layout(&self, inner: Layout) -> Layout;

    /// The inner integrand has already had its turn.
    fn express(&self, _direction: &mut [f64]) {}

    fn evaluate<R: Real>(
        &self,
        inner: &impl Integrand,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()>;
}

/// With none, the integrand stays as it is.
impl<T: Transform> Transform for Option<T> {
    fn layout(&self, inner: Layout) -> Layout {
        match self {
            Some(transform) => transform.layout(inner),
            None => inner,
        }
    }

    fn express(&self, direction: &mut [f64]) {
        if let Some(transform) = self {
            transform.express(direction);
        }
    }

    fn evaluate<R: Real>(
        &self,
        inner: &impl Integrand,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        match self {
            Some(transform) => transform.evaluate(inner, normals, sample, scratch),
            None => inner.evaluate(normals, sample, scratch),
        }
    }
}

/// An integrand under a technique.
#[derive(Clone, Debug)]
pub struct Transformed<I, T> {
    pub(super) inner: I,
    pub(super) transform: T,
}

impl<I: Integrand, T: Transform> Integrand for Transformed<I, T> {
    fn layout(&self) -> Layout {
        self.transform.layout(self.inner.layout())
    }

    fn express(&self, direction: &mut [f64]) {
        self.inner.express(direction);
        self.transform.express(direction);
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        self.transform.evaluate(&self.inner, normals, sample, scratch)
    }
}
