//! What every change of measure shares.

use crate::integrand::{Layout, Sample};
use crate::reduction::transform::{Transform, Transformed};
use crate::{Integrand, Real, Result};

/// A map of the normals, with the likelihood ratio that undoes it.
///
/// Implement it, and return `Weighted::new` from
/// [`VarianceReduction::wrap`](crate::VarianceReduction::wrap), to add such a technique.
pub trait ChangeOfMeasure: Send + Sync {
    /// Writes the draws over a copy of the normals, and returns the logarithm of the standard normal
    /// density over the draws' own. Mark it `#[inline(always)]`.
    fn apply<R: Real>(&self, normals: &[R], draws: &mut [R]) -> R;
}

/// An integrand sampled under another measure.
pub type Weighted<I, C> = Transformed<I, Reweighting<C>>;

impl<I: Integrand, C: ChangeOfMeasure> Weighted<I, C> {
    /// `inner` at the draws of `change`, times their likelihood ratio.
    pub fn new(inner: I, change: C) -> Self {
        Self { transform: Reweighting::new(&inner.layout(), change), inner }
    }

    pub(crate) fn change(&self) -> &C {
        &self.transform.change
    }
}

crate::reduction::forward_sequential!(Weighted<C>);

#[derive(Clone, Debug)]
pub struct Reweighting<C> {
    change: C,
    /// Weights would only add noise to a problem with no randomness.
    is_idle: bool,
}

crate::buffers! {
    struct Buffers { draws }
}

impl<C> Reweighting<C> {
    pub(crate) fn new(inner: &Layout, change: C) -> Self {
        Self { change, is_idle: inner.is_certain() }
    }
}

impl<C: ChangeOfMeasure> Transform for Reweighting<C> {
    fn layout(&self, inner: Layout) -> Layout {
        let own = Buffers { draws: inner.dimension() };
        inner.with_scratch(own.total()).weighted()
    }

    fn evaluate<R: Real>(
        &self,
        inner: &impl Integrand,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        let (Buffers { draws }, scratch) = Buffers { draws: normals.len() }.take(scratch);
        if self.is_idle {
            return inner.evaluate(normals, sample, scratch);
        }
        let log_weight = apply(&self.change, normals, draws);
        inner.evaluate(draws, sample, scratch)?;
        sample.add_log_weight(log_weight);
        Ok(())
    }
}

fn apply<R: Real>(change: &impl ChangeOfMeasure, normals: &[R], draws: &mut [R]) -> R {
    draws.copy_from_slice(normals);
    R::vectorize(
        #[inline(always)]
        || change.apply(normals, draws),
    )
}
