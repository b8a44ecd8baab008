//! A problem with its sensitivities as further outputs.

use super::block::Block;
use super::priced::{Priced, SimulationOf};
use crate::integrand::{Layout, Noise, Sample, Sequential, Simulated};
use crate::{Integrand, Model, Real, Result};

/// A problem under [`Risk`](super::Risk). After the prices come the sensitivities that hold up a tolerance, then the
/// blocks, then the weighted sums of those.
#[derive(Clone)]
pub struct Sensitive<I: Priced> {
    price: I,
    inner: Layout,
    layout: Layout,
    /// Each with its first output.
    blocks: Vec<(usize, Block<I>)>,
    sums: Vec<Sum>,
    buffers: Buffers,
}

/// An output that is a weighted sum of others.
#[derive(Clone)]
pub(super) struct Sum {
    pub(super) output: usize,
    pub(super) terms: Vec<(usize, f64)>,
}

crate::buffers! {
    struct Buffers { channels, working }
}

impl<I: Priced> Sensitive<I> {
    /// `layout` is the price's, with all the further outputs. Each sum reads only the blocks and the sums before it.
    pub(super) fn new(
        price: I,
        layout: Layout,
        blocks: Vec<(usize, Block<I>)>,
        sums: Vec<Sum>,
    ) -> Self {
        let inner = price.layout();
        let working = blocks.iter().map(|(_, block)| block.scratch()).max().unwrap_or(0);
        let buffers = Buffers { channels: inner.channels(), working };
        Self { price, inner, layout: layout.with_scratch(buffers.total()), blocks, sums, buffers }
    }

    /// With one block and nothing else.
    pub(super) fn of_block(price: I, block: Block<I>) -> Self {
        let prices = price.layout().outputs();
        let layout = price.layout().with_outputs(block.outputs(), 0.0, false);
        Self::new(price, layout, vec![(prices, block)], Vec::new())
    }
}

impl<I: Priced> Integrand for Sensitive<I> {
    fn layout(&self) -> Layout {
        self.layout.clone()
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        let (Buffers { channels, working }, drawn) = self.buffers.take(scratch);
        let mut priced = Sample::new(channels, &self.inner);
        self.price.evaluate(normals, &mut priced, drawn)?;
        sample.inherit(&mut priced);
        let outputs = sample.outputs_mut();
        for (first, block) in &self.blocks {
            block.evaluate(normals, drawn, &mut outputs[*first..][..block.outputs()], working)?;
        }
        add_up(&self.sums, sample, self.inner.outputs());
        Ok(())
    }
}

/// Writes the sums, and the squares of all but the prices.
fn add_up<R: Real>(sums: &[Sum], sample: &mut Sample<R>, prices: usize) {
    R::vectorize(
        #[inline(always)]
        || {
            let outputs = sample.outputs_mut();
            for Sum { output, terms } in sums {
                let mut total = R::zero();
                for &(term, weight) in terms {
                    total = outputs[term].mul_add(weight, total);
                }
                outputs[*output] = total;
            }
        },
    );
    sample.square_from(prices);
}

#[diagnostic::do_not_recommend]
impl<I: Priced> Simulated for Sensitive<I> {
    type Model = I::Model;
    type Scheme = I::Scheme;
    type Payoffs = I::Payoffs;

    fn simulation(&self) -> &SimulationOf<I> {
        self.price.simulation()
    }
}

#[diagnostic::do_not_recommend]
impl<I: Priced> Sequential for Sensitive<I> {
    type Driver = <I::Model as Model>::Driver;

    fn noise(&self) -> &Noise<Self::Driver> {
        self.simulation().noise()
    }
}

impl<I: Priced> std::fmt::Debug for Sensitive<I> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Sensitive").field("outputs", &self.layout.outputs()).finish_non_exhaustive()
    }
}
