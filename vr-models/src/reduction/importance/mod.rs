//! Importance sampling: changes of variables with a likelihood ratio.
//!
//! Ratios stay in logarithms until a whole stack of them is applied, and
//! [`Estimate::effective_paths`](crate::Estimate::effective_paths) reports their spread.

mod girsanov;
mod jump_intensity;
mod mixture;
mod mode;
mod optimal;
mod proposal;
pub(super) mod shift;
mod to_the_money;
mod value_drift;

pub use girsanov::Girsanov;
pub use jump_intensity::JumpIntensity;
pub(crate) use mixture::Mixed;
pub use mixture::ShiftMixture;
pub use mode::ModeShift;
pub use optimal::OptimalShift;
pub use proposal::{ImportanceSampling, Proposal, ScalarProposal};
pub use shift::Shift;
pub use to_the_money::ShiftToTheMoney;
pub use value_drift::ValueDrift;

use crate::integrand::{Layout, Sample};
use crate::{Integrand, Real, Result};

/// A map of the normals, with the likelihood ratio that undoes it.
///
/// Implement it, and return [`Weighted::new`] from
/// [`VarianceReduction::wrap`](crate::VarianceReduction::wrap), to add such a technique.
pub trait ChangeOfMeasure: Send + Sync {
    /// Writes the draws over a copy of the normals, and returns the logarithm of the standard normal
    /// density over the draws' own. Mark it `#[inline(always)]`.
    fn apply<R: Real>(&self, normals: &[R], draws: &mut [R]) -> R;
}

/// An integrand sampled under another measure.
#[derive(Clone, Debug)]
pub struct Weighted<I, C> {
    inner: I,
    pub(super) change: C,
    /// Weights would only add noise to a certain value.
    idle: bool,
}

impl<I: Integrand, C: ChangeOfMeasure> Weighted<I, C> {
    /// `inner` at the draws of `change`, times their likelihood ratio.
    pub fn new(inner: I, change: C) -> Self {
        Self { idle: inner.layout().is_certain(), inner, change }
    }
}

impl<I: Integrand, C: ChangeOfMeasure> Integrand for Weighted<I, C> {
    fn layout(&self) -> Layout {
        let inner = self.inner.layout();
        let own = inner.dimension();
        inner.with_scratch(own).weighted()
    }

    fn express(&self, direction: &mut [f64]) {
        self.inner.express(direction);
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        let (scratch, draws) = scratch.split_at_mut(scratch.len() - normals.len());
        if self.idle {
            return self.inner.evaluate(normals, sample, scratch);
        }
        let log_weight = apply(&self.change, normals, draws);
        self.inner.evaluate(draws, sample, scratch)?;
        sample.add_log_weight(log_weight);
        Ok(())
    }
}

super::forward_sequential!(Weighted<C>);

fn apply<R: Real>(change: &impl ChangeOfMeasure, normals: &[R], draws: &mut [R]) -> R {
    draws.copy_from_slice(normals);
    R::vectorize(
        #[inline(always)]
        || change.apply(normals, draws),
    )
}
