//! Further functions of a path, which serve as controls or as conditional means.

use crate::checks::check_normals;
use crate::integrand::{Binding, PathGenerator, Simulated, Trajectory};
use crate::{Integrand, NormalFunction, Payoff, Real, Result};

/// Values computed from the batch that the integrand `I` has just evaluated.
///
/// Implement it, and return [`Controlled::new`](super::Controlled::new) or
/// [`Conditioned::new`](super::Conditioned::new) from
/// [`VarianceReduction::wrap`](crate::VarianceReduction::wrap), to add a technique of either kind.
pub trait Statistic<I>: Send + Sync {
    /// The working space that it needs.
    fn scratch(&self) -> usize {
        0
    }

    /// Writes the values. Put [`Real::vectorize`] round its loops.
    fn evaluate<R: Real>(&self, batch: Batch<I, R>, values: &mut [R]);

    /// If its values are means along a line: [that line](Simulated::line), from its own scratch as it left it.
    fn line<'a, R: Real>(&self, _scratch: &'a [R]) -> Option<(&'a [R], R)> {
        None
    }
}

/// What a [`Statistic`] may read.
#[derive(Debug)]
#[non_exhaustive]
pub struct Batch<'a, I, R> {
    /// The integrand.
    pub inner: &'a I,
    /// The integrand's normals, then any that the technique added.
    pub normals: &'a [R],
    /// The statistic's own working space.
    pub scratch: &'a mut [R],
    pub(super) left_behind: &'a [R],
}

crate::buffers! {
    struct Buffers { working }
}

impl<'a, I, R> Batch<'a, I, R> {
    /// `scratch` ends with the statistic's own `len` values.
    pub(super) fn new(inner: &'a I, normals: &'a [R], scratch: &'a mut [R], len: usize) -> Self {
        let (Buffers { working }, left_behind) = Buffers { working: len }.take(scratch);
        Self { inner, normals, scratch: working, left_behind }
    }
}

impl<'a, I: Simulated, R: Real> Batch<'a, I, R> {
    /// The batch without the payoffs' type.
    pub(super) fn of_paths(self) -> Batch<'a, PathGenerator<I::Model, I::Scheme>, R> {
        let Self { inner, normals, scratch, left_behind } = self;
        Batch { inner: inner.simulation(), normals, scratch, left_behind }
    }

    /// The simulated paths.
    #[inline(always)]
    pub fn trajectory(&self) -> Trajectory<'a, R> {
        self.inner.simulation().trajectory(self.left_behind)
    }
}

/// A further payoff, with its dates located.
#[derive(Clone, Debug)]
pub struct BoundPayoff<P>(P, Binding);

impl<P: Payoff> BoundPayoff<P> {
    pub(super) fn new(inner: &impl Simulated, payoff: &P) -> Result<Self> {
        Ok(Self(payoff.clone(), inner.simulation().bind(payoff)?))
    }
}

impl<I: Simulated, P: Payoff> Statistic<I> for BoundPayoff<P> {
    fn evaluate<R: Real>(&self, batch: Batch<I, R>, values: &mut [R]) {
        values[0] = batch.trajectory().value(&self.0, &self.1);
    }
}

/// A function of the leading normals.
#[derive(Clone, Debug)]
pub struct BoundFunction<F>(F);

impl<F: NormalFunction> BoundFunction<F> {
    pub(super) fn new(inner: &impl Integrand, function: &F) -> Result<Self> {
        check_normals("dimension of the function", function.dimension(), &inner.layout())?;
        Ok(Self(function.clone()))
    }

    fn value<R: Real>(&self, normals: &[R]) -> R {
        R::vectorize(
            #[inline(always)]
            || self.0.value(&normals[..self.0.dimension()]),
        )
    }
}

impl<I, F: NormalFunction> Statistic<I> for BoundFunction<F> {
    fn evaluate<R: Real>(&self, batch: Batch<I, R>, values: &mut [R]) {
        if batch.normals.len() >= self.0.dimension() {
            values[0] = self.value(batch.normals);
        }
    }
}
