//! The outputs that are weighted sums of the payoffs.

use std::sync::Arc;

use crate::Real;

/// A [`Book`](crate::Book)'s sums, whose outputs follow the payoffs'.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Sums {
    pub(super) payoffs: usize,
    /// For each sum, each payoff that it has, with its weight.
    pub(super) terms: Arc<[Vec<(usize, f64)>]>,
}

impl Sums {
    /// How many payoffs come before the sums.
    pub(crate) fn payoffs(&self) -> usize {
        self.payoffs
    }

    /// Each sum's output, with the output and the weight of each of its payoffs.
    pub fn iter(&self) -> impl Iterator<Item = (usize, &[(usize, f64)])> {
        (self.payoffs..).zip(self.terms.iter().map(Vec::as_slice))
    }

    /// Writes the sums from the payoffs' outputs. A wrapper that replaces those calls it again.
    #[inline]
    pub fn add_up<R: Real>(&self, outputs: &mut [R]) {
        if !self.terms.is_empty() {
            self.add_up_all(outputs);
        }
    }

    fn add_up_all<R: Real>(&self, outputs: &mut [R]) {
        let (payoffs, sums) = outputs.split_at_mut(self.payoffs);
        R::vectorize(
            #[inline(always)]
            || {
                for (sum, terms) in sums.iter_mut().zip(self.terms.iter()) {
                    let mut so_far = R::zero();
                    for &(payoff, weight) in terms {
                        so_far = payoffs[payoff].mul_add(weight, so_far);
                    }
                    *sum = so_far;
                }
            },
        );
    }
}
