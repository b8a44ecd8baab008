use std::sync::Arc;

use super::layout::centres;
use super::{Erased, Layout, Sample};
use crate::formula::meter;
use crate::random::{Stream, rough_normals};
use crate::real::by_lane;
use crate::{Integrand, Real, Result};

/// A real function of independent standard normals, with no model behind it.
///
/// [`Pricer::of_normals`](crate::Pricer::of_normals) takes a closure. Implement this instead to run
/// on SIMD lanes.
pub trait NormalFunction: Clone + Send + Sync {
    /// The number of normals.
    fn dimension(&self) -> usize;

    /// The function. Mark it `#[inline(always)]`.
    fn value<R: Real>(&self, normals: &[R]) -> R;
}

/// A [`NormalFunction`] from a closure in plain `f64`, called path by path.
pub struct NormalFn<F> {
    dimension: usize,
    function: Arc<F>,
}

impl<F: Fn(&[f64]) -> f64 + Send + Sync> NormalFn<F> {
    /// A function of `dimension` normals.
    pub fn new(dimension: usize, function: F) -> Self {
        Self { dimension, function: Arc::new(function) }
    }
}

impl<F> Clone for NormalFn<F> {
    fn clone(&self) -> Self {
        Self { dimension: self.dimension, function: Arc::clone(&self.function) }
    }
}

impl<F> std::fmt::Debug for NormalFn<F> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("NormalFn").field("dimension", &self.dimension).finish_non_exhaustive()
    }
}

impl<F: Fn(&[f64]) -> f64 + Send + Sync> NormalFunction for NormalFn<F> {
    fn dimension(&self) -> usize {
        self.dimension
    }

    #[inline(always)]
    fn value<R: Real>(&self, normals: &[R]) -> R {
        let mut value = [R::zero()];
        by_lane(normals, &mut value, |_, normals, value| value[0] = (self.function)(normals));
        value[0]
    }
}

/// A [`NormalFunction`] prepared as an [`Integrand`].
#[derive(Clone, Debug)]
pub struct OfNormals<F> {
    function: F,
    layout: Layout,
}

impl<F: NormalFunction> OfNormals<F> {
    pub(crate) fn new(function: F) -> Result<Self> {
        let mut prepared = Self { layout: Layout::new(function.dimension(), 1, 0)?, function };
        let centres = centres(&prepared.layout, Erased::new(&prepared));
        prepared.layout.centres = centres;
        Ok(prepared)
    }

    pub(super) fn metered_cost(&self) -> f64 {
        let mut normals = vec![0.0; self.layout.dimension()];
        rough_normals(Stream::new(0), &mut normals);
        meter::cost(&normals, &|normals| {
            self.function.value(normals);
        })
    }
}

impl<F: NormalFunction> Integrand for OfNormals<F> {
    fn layout(&self) -> Layout {
        self.layout.clone()
    }

    fn evaluate<R: Real>(&self, normals: &[R], sample: &mut Sample<R>, _: &mut [R]) -> Result<()> {
        let value = R::vectorize(
            #[inline(always)]
            || self.function.value(normals),
        );
        sample.outputs_mut()[0] = value;
        let fault = sample.complete(&self.layout.centres, value);
        fault.map_or(Ok(()), |lane| sample.fault(lane, normals, None))
    }
}
