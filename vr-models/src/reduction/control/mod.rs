//! Techniques that add outputs of known mean. [`Fit`](crate::Fit) chooses their coefficients.

mod geometric;
mod normal;
mod payoff;

pub use geometric::{GeometricControl, GeometricProxy};
pub use normal::NormalControl;
pub use payoff::Control;

use std::ops::Range;

use crate::integrand::{Layout, Sample, Simulated, Simulation};
use crate::{Integrand, Real, Result};

/// Controls prepared for the integrand `I`. Implement it, and return [`Controlled::new`] from
/// [`VarianceReduction::wrap`](crate::VarianceReduction::wrap), to add a kind of control.
pub trait ControlVariate<I>: Send + Sync {
    /// The exact mean of each control, under the scheme that is simulated.
    fn means(&self) -> Vec<f64>;

    /// Writes the controls of one batch. `inner` has just been evaluated on `normals`, and has left
    /// `scratch` behind.
    fn evaluate<R: Real>(&self, inner: &I, normals: &[R], scratch: &[R], controls: &mut [R]);
}

/// An integrand with more controls.
#[derive(Clone, Debug)]
pub struct Controlled<I, C> {
    inner: I,
    control: C,
    slots: Range<usize>,
}

impl<I: Integrand, C: ControlVariate<I>> Controlled<I, C> {
    /// Adds `control` after the controls that `inner` has.
    pub fn new(inner: I, control: C) -> Self {
        let first = inner.layout().controls();
        Self { slots: first..first + control.means().len(), inner, control }
    }
}

impl<I: Integrand, C: ControlVariate<I>> Integrand for Controlled<I, C> {
    fn layout(&self) -> Layout {
        self.inner.layout().with_controls(&self.control.means())
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        self.inner.evaluate(normals, sample, scratch)?;
        self.control.evaluate(
            &self.inner,
            normals,
            scratch,
            &mut sample.controls_mut()[self.slots.clone()],
        );
        Ok(())
    }
}

super::forward_sequential!(Controlled<C>);

impl<I: Simulated, C: ControlVariate<I>> Simulated for Controlled<I, C> {
    type Model = I::Model;
    type Scheme = I::Scheme;
    type Payoffs = I::Payoffs;

    fn simulation(&self) -> &Simulation<I::Model, I::Scheme, I::Payoffs> {
        self.inner.simulation()
    }
}
