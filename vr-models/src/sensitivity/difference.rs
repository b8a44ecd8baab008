//! A finite difference, as a weighted sum of moved problems.

use super::{Order, SIDES, Stencil};
use crate::integrand::{Layout, Sample};
use crate::{Integrand, Real, Result};

/// What a stencil's nodes give, each with its weight. The weights add up to 0.
#[derive(Clone)]
pub(crate) struct Difference<T>(pub(crate) Vec<(f64, T)>);

impl<T> Difference<T> {
    /// `build` is given each change of the parameter.
    pub(crate) fn new<E>(
        stencil: Stencil,
        build: &mut dyn FnMut(f64) -> Result<T, E>,
    ) -> Result<Self, E> {
        let terms = stencil.nodes().into_iter().map(|node| Ok((node.weight, build(node.change)?)));
        terms.collect::<Result<_, E>>().map(Self)
    }

    /// On the first side where every node can be built.
    pub(crate) fn on_any_side<E>(
        order: Order,
        step: f64,
        build: &mut dyn FnMut(f64) -> Result<T, E>,
    ) -> Result<Self, E> {
        let mut on = |side| Self::new(Stencil { order, side, step }, build);
        let [both, above, below] = SIDES;
        on(both).or_else(|_| on(above)).or_else(|_| on(below))
    }

    /// By how much it multiplies the rounding of its terms.
    pub(crate) fn amplification(&self) -> f64 {
        self.0.iter().map(|(weight, _)| weight.abs()).sum()
    }
}

impl<T: Integrand> Difference<T> {
    /// That of the term that needs most. A wrapper takes its own from the end, so a longer slice does no harm.
    pub(crate) fn scratch(&self) -> usize {
        self.0.iter().map(|(_, term)| term.layout().scratch()).max().unwrap_or(0)
    }

    /// Writes the difference of each output. The terms have the channels of `layout`.
    pub(crate) fn evaluate<R: Real>(
        &self,
        layout: &Layout,
        normals: &[R],
        differences: &mut [R],
        channels: &mut [R],
        scratch: &mut [R],
    ) -> Result<()> {
        differences.fill(R::zero());
        for (weight, term) in &self.0 {
            let mut sample = Sample::new(channels, layout);
            term.evaluate(normals, &mut sample, scratch)?;
            add_multiple(differences, sample.outputs(), *weight);
        }
        Ok(())
    }
}

fn add_multiple<R: Real>(sums: &mut [R], values: &[R], weight: f64) {
    R::vectorize(
        #[inline(always)]
        || {
            for (sum, value) in sums.iter_mut().zip(values) {
                *sum = value.mul_add(weight, *sum);
            }
        },
    );
}
