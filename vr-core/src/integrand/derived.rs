//! A problem whose outputs are functions of another's, path by path.

use std::sync::Arc;

use super::derivation::Derivation;
use super::simulation::PathOrder;
use super::{Integrand, Kernel, Layout, Noise, Sample, Sequential, Simulated, Simulation};
use crate::{Error, Real, Result};

/// An integrand under a [`Derivation`]. It leaves the path and the controls as they are.
#[derive(Clone, Debug)]
pub struct Derived<I> {
    pub(super) inner: I,
    derivation: Arc<Derivation>,
    inner_layout: Layout,
    layout: Layout,
}

crate::buffers! {
    struct Buffers { channels }
}

impl<I: Integrand> Derived<I> {
    /// The derivation must read only outputs that `inner` has, and `inner` must [be derivable](Layout::check_derivable).
    pub fn new(inner: I, derivation: Arc<Derivation>) -> Self {
        let inner_layout = inner.layout();
        Self { layout: inner_layout.derived(&derivation), inner_layout, inner, derivation }
    }
}

impl Layout {
    /// # Errors
    /// If its samples are weighted, or its outputs are derived already.
    #[doc(hidden)]
    pub fn check_derivable(&self, technique: &str) -> Result<()> {
        let name = format!("place of `{technique}`");
        if self.is_weighted {
            return Err(Error::invalid(name, format_args!("after a weight"), "before any shift"));
        } else if self.derivation.is_some() {
            let allowed = "in a stack with no other `Tail` or `Joint`";
            return Err(Error::invalid(name, format_args!("after another"), allowed));
        }
        Ok(())
    }
}

impl<I: Integrand> Integrand for Derived<I> {
    fn layout(&self) -> Layout {
        self.layout.clone()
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
        let (own, scratch) = Buffers { channels: self.inner_layout.channels() }.take(scratch);
        let mut old = Sample::new(own.channels, &self.inner_layout);
        self.inner.evaluate(normals, &mut old, scratch)?;
        self.derivation.call(&[old.outputs()], sample.outputs_mut(), &mut []);
        if let Some(lane) = sample.complete(&self.layout.centres, R::zero()) {
            return sample.fault(lane, normals, None);
        }
        let controls = old.controls_mut();
        sample.controls_mut()[..controls.len()].copy_from_slice(controls);
        Ok(())
    }
}

impl<I: Sequential> Sequential for Derived<I> {
    type Driver = I::Driver;

    fn noise(&self) -> &Noise<I::Driver> {
        self.inner.noise()
    }
}

impl<I: Simulated> Simulated for Derived<I> {
    type Model = I::Model;
    type Scheme = I::Scheme;
    type Payoffs = I::Payoffs;

    fn simulation(&self) -> &Simulation<I::Model, I::Scheme, I::Payoffs> {
        self.inner.simulation()
    }

    fn is_bare(&self) -> bool {
        self.inner.is_bare()
    }

    fn reordered(&self, order: PathOrder) -> Option<Result<Self>> {
        Some(self.inner.reordered(order)?.map(|inner| Self::new(inner, self.derivation.clone())))
    }
}
