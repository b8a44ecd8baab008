//! Outputs that are computed together: all the first derivatives, or their differences in one parameter.

use std::sync::Arc;

use super::first_order::FirstOrder;
use super::priced::Priced;
use crate::{Real, Result};

/// A difference under this share of its terms is their rounding. It becomes 0, so that it cannot pass for variation.
const CANCELLED: f64 = 1e-8;

#[derive(Clone)]
pub(super) struct Block<I: Priced> {
    /// With their weights. A single one is that of the problem itself.
    pub(super) terms: Vec<(f64, Arc<FirstOrder<I>>)>,
    /// The ramps' width, over their usual one.
    pub(super) width: f64,
}

impl<I: Priced> Block<I> {
    pub(super) fn first(&self) -> &FirstOrder<I> {
        &self.terms[0].1
    }

    pub(super) fn is_difference(&self) -> bool {
        self.terms.len() > 1
    }

    pub(super) fn outputs(&self) -> usize {
        self.first().outputs()
    }

    pub(super) fn scratch(&self) -> usize {
        let of_terms = self.terms.iter().map(|(_, term)| term.scratch()).max().unwrap_or(0);
        of_terms + if self.is_difference() { self.outputs() } else { 0 }
    }

    /// The rounding of an output, for a price of 1.
    pub(super) fn rounding(&self, output: usize) -> f64 {
        self.terms.iter().map(|(weight, term)| weight.abs() * term.rounding(output)).sum()
    }

    /// `drawn` holds the problem's own batch.
    pub(super) fn evaluate<R: Real>(
        &self,
        normals: &[R],
        drawn: &[R],
        outputs: &mut [R],
        scratch: &mut [R],
    ) -> Result<()> {
        if !self.is_difference() {
            return self.first().evaluate(normals, Some(drawn), self.width, outputs, scratch);
        }
        let (values, scratch) = scratch.split_at_mut(outputs.len());
        outputs.fill(R::zero());
        for (weight, term) in &self.terms {
            term.evaluate(normals, None, self.width, values, scratch)?;
            R::vectorize(
                #[inline(always)]
                || {
                    for (output, &value) in outputs.iter_mut().zip(&*values) {
                        let term = value * *weight;
                        let sum = *output + term;
                        *output = R::select(sum.abs().less(term.abs() * CANCELLED), 0.0, sum);
                    }
                },
            );
        }
        Ok(())
    }
}
