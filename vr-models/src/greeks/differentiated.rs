//! A problem with its Greeks as further outputs.

use super::derivative::Derivative;
use super::request::Method;
use crate::integrand::{Layout, Noise, Sample, Sequential, Simulated, Simulation};
use crate::{Integrand, Model, Real, Result};

/// A problem whose outputs are its prices and then its [`Greeks`](super::Greeks).
#[derive(Clone)]
pub struct Differentiated<I: Simulated> {
    price: I,
    inner: Layout,
    layout: Layout,
    buffers: Buffers,
    derivatives: Vec<Derivative<I>>,
    methods: Vec<Method>,
}

crate::buffers! {
    struct Buffers {
        /// The sample of the price, and then of each moved problem.
        channels,
        /// The scratch of the moved problem that needs most.
        spare,
    }
}

impl<I: Simulated> Differentiated<I> {
    /// `layout` is the price's, with an output for each derivative and payoff.
    pub(super) fn new(
        price: I,
        layout: Layout,
        derivatives: Vec<Derivative<I>>,
        methods: Vec<Method>,
    ) -> Self {
        let inner = price.layout();
        let mut spare = inner.scratch();
        for derivative in &derivatives {
            if let Derivative::Difference(difference) = derivative {
                spare = spare.max(difference.scratch());
            }
        }
        let buffers = Buffers { channels: inner.channels(), spare };
        Self {
            layout: layout.with_scratch(buffers.total()),
            inner,
            price,
            buffers,
            derivatives,
            methods,
        }
    }

    pub(crate) fn methods(&self) -> &[Method] {
        &self.methods
    }
}

impl<I: Simulated> Integrand for Differentiated<I> {
    fn layout(&self) -> Layout {
        self.layout.clone()
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        let (own, scratch) = self.buffers.take(scratch);
        let mut priced = Sample::new(own.channels, &self.inner);
        self.price.evaluate(normals, &mut priced, scratch)?;
        sample.inherit(&mut priced);
        let outputs = sample.outputs_mut().chunks_mut(self.inner.outputs()).skip(1);
        for (derivative, values) in self.derivatives.iter().zip(outputs) {
            match derivative {
                Derivative::Pathwise(near) => {
                    near.derivatives(self.simulation(), normals, scratch, own.spare, values)
                }
                Derivative::Difference(difference) => {
                    difference.evaluate(&self.inner, normals, values, own.channels, own.spare)?
                }
            }
        }
        sample.square_from(self.inner.outputs());
        Ok(())
    }
}

impl<I: Simulated> Simulated for Differentiated<I> {
    type Model = I::Model;
    type Scheme = I::Scheme;
    type Payoffs = I::Payoffs;

    fn simulation(&self) -> &Simulation<I::Model, I::Scheme, I::Payoffs> {
        self.price.simulation()
    }
}

impl<I: Simulated> Sequential for Differentiated<I> {
    type Driver = <I::Model as Model>::Driver;

    fn noise(&self) -> &Noise<Self::Driver> {
        self.simulation().noise()
    }
}

impl<I: Simulated> std::fmt::Debug for Differentiated<I> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Differentiated").field("layout", &self.layout).finish_non_exhaustive()
    }
}
