//! Techniques that replace each output by a conditional mean.

mod continuous;
mod numerical_preintegration;
mod preintegration;
mod second_asset;
mod user;
mod volatility;

pub(crate) use continuous::Bridges;
pub use continuous::{ContinuousMonitoring, Monitored};
pub(super) use numerical_preintegration::EdgeAverage;
pub use numerical_preintegration::NumericalPreintegration;
pub use preintegration::Preintegration;
pub(crate) use preintegration::{ClosedForms, Solved};
pub use second_asset::GivenSecondAsset;
pub use user::{Conditioning, NormalConditioning};
pub use volatility::{GivenVolatility, Terminal};

use super::{Batch, Statistic};
use crate::integrand::{Layout, Sample, Sums};
use crate::{Integrand, Real, Result};

/// An integrand whose outputs are replaced.
///
/// The original ones are still computed, and give the plain variance that the gain is measured
/// against.
#[derive(Clone, Debug)]
pub struct Conditioned<I, C> {
    inner: I,
    statistic: C,
    outputs: Replaced,
}

/// What is known of the new outputs. It has no type parameters, so that its layout compiles once.
#[derive(Clone, Debug, Default)]
struct Replaced {
    /// The statistic's own normals.
    added: usize,
    /// For a closed form with fixed slopes, whether each output is smooth.
    smooth: Vec<bool>,
    /// The [branch](Layout::with_branch) of each output, if there are several.
    branches: Vec<u32>,
    /// The [hidden jump](Layout::with_hidden_jump) of the first output.
    hidden_jump: f64,
    sums: Sums,
    /// Whether they come from the formula of the old outputs, and so serve derived ones too.
    follows_the_formula: bool,
}

impl Replaced {
    #[inline(never)]
    fn new(inner: Layout) -> Self {
        Self { sums: inner.sums().clone(), ..Self::default() }
    }

    #[inline(never)]
    fn layout(&self, inner: Layout, scratch: usize) -> Layout {
        let dimension = inner.dimension().saturating_add(self.added);
        let layout = inner.with_dimension(dimension).with_scratch(scratch);
        let layout = layout.with_hidden_jump(0, self.hidden_jump);
        let branches = self.branches.iter().enumerate();
        let layout =
            branches.fold(layout, |layout, (output, &own)| layout.with_branch(output, own));
        let rough = (0..self.smooth.len()).filter(|&output| !self.smooth[output]);
        let mut layout =
            rough.fold(layout.conditioned(!self.smooth.is_empty()), Layout::with_rough);
        // A sum hides whatever its parts do.
        for (sum, parts) in self.sums.iter() {
            if parts.iter().any(|&(part, _)| !layout.is_smooth(part)) {
                layout = layout.with_rough(sum);
            }
            if let Some(&(0, weight)) = parts.first() {
                layout = layout.with_hidden_jump(sum, weight * self.hidden_jump);
            }
        }
        if self.follows_the_formula { layout.conditioned_by_formula() } else { layout }
    }
}

impl<I: Integrand, C: Statistic<I>> Conditioned<I, C> {
    /// Replaces the outputs by a statistic's values, which must have the same means.
    pub fn new(inner: I, statistic: C) -> Self {
        Self { outputs: Replaced::new(inner.layout()), inner, statistic }
    }

    /// Gives the statistic this many normals of its own, after the integrand's.
    #[must_use]
    pub fn with_normals(mut self, added: usize) -> Self {
        self.outputs.added = added;
        self
    }
}

impl<I: Integrand, C: Statistic<I>> Integrand for Conditioned<I, C> {
    fn layout(&self) -> Layout {
        self.outputs.layout(self.inner.layout(), self.statistic.scratch())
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
        let len = scratch.len();
        let own = self.statistic.scratch();
        self.inner.evaluate(
            &normals[..normals.len() - self.outputs.added],
            sample,
            &mut scratch[..len - own],
        )?;
        // A weight from inside belongs to the old outputs, not to their replacement.
        sample.channels();
        self.statistic
            .evaluate(Batch::new(&self.inner, normals, scratch, own), sample.outputs_mut());
        self.outputs.sums.add_up(sample.outputs_mut());
        Ok(())
    }
}

super::forward_simulated!(
    Conditioned,
    fn line<'a, R: Real>(&self, scratch: &'a [R]) -> Option<(&'a [R], R)> {
        self.statistic.line(&scratch[scratch.len() - self.statistic.scratch()..])
    }
);
