//! Techniques that add outputs of known mean. [`Fit`](crate::Fit) chooses their coefficients.

mod delta_hedge;
mod discounted_assets;
mod european;
mod geometric;
mod linear;
pub(crate) mod martingale;
mod model;
mod normal;
mod parity;
mod payoff;
mod quantized;
mod quantized_vector;
mod tabulated;

pub use delta_hedge::DeltaHedge;
pub use discounted_assets::DiscountedAssets;
pub use european::EuropeanControl;
pub(crate) use european::Matched;
pub use geometric::{GeometricControl, GeometricProxy};
pub use martingale::MartingaleControl;
pub use model::ModelControl;
pub use normal::NormalControl;
pub use parity::{LinearUnderlying, Parity};
pub use payoff::Control;
pub use quantized::{Cells, PathBasis, QuantizedControl};
pub use quantized_vector::QuantizedVectorControl;

use std::ops::Range;

use super::{Batch, Statistic};
use crate::integrand::{Layout, Sample};
use crate::{Integrand, Real, Result};

/// An integrand with more controls.
#[derive(Clone, Debug)]
pub struct Controlled<I, C> {
    inner: I,
    statistic: C,
    /// Replicates of the controls' means: one if they are exact.
    means: Vec<Vec<f64>>,
    slots: Range<usize>,
}

impl<I: Integrand, C: Statistic<I>> Controlled<I, C> {
    /// Adds a statistic's values as controls, given their exact means under the scheme in use.
    pub fn new(inner: I, statistic: C, means: impl Into<Vec<f64>>) -> Self {
        Self::estimated(inner, statistic, vec![means.into()])
    }

    /// As [`new`](Self::new), given independent estimates of the means, one list for each replicate.
    /// Their error joins the error bar.
    pub fn estimated(inner: I, statistic: C, replicates: Vec<Vec<f64>>) -> Self {
        let first = inner.layout().controls();
        let slots = first..first + replicates.iter().map(Vec::len).min().unwrap_or(0);
        Self { inner, statistic, means: replicates, slots }
    }
}

impl<I: Integrand, C: Statistic<I>> Integrand for Controlled<I, C> {
    fn layout(&self) -> Layout {
        self.inner
            .layout()
            .with_estimated_controls(&self.means)
            .with_scratch(self.statistic.scratch())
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
        self.inner.evaluate(normals, sample, &mut scratch[..len - own])?;
        let controls = &mut sample.controls_mut()[self.slots.clone()];
        match self.means.first() {
            // With no normals, whatever a control is, it is its mean.
            Some(means) if normals.is_empty() => {
                controls.iter_mut().zip(means).for_each(|(control, &mean)| *control = mean.into());
            }
            _ => self.statistic.evaluate(Batch::new(&self.inner, normals, scratch, own), controls),
        }
        Ok(())
    }
}

super::forward_simulated!(Controlled);
