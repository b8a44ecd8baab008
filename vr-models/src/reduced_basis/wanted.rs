//! A member with only the payoffs that it was chosen for, so that a book's training costs no more than its size.

use crate::{Payoff, PayoffVisitor, Payoffs, Timeline};

#[derive(Clone)]
pub(super) struct Wanted<P> {
    payoffs: P,
    /// For each payoff. The sums go with them only if all are kept.
    is_kept: Vec<bool>,
    has_sums: bool,
}

impl<P: Payoffs> Wanted<P> {
    /// Keeps these outputs, which are in order, and one payoff of every other timeline, so that the grid stays as it is.
    pub(super) fn new(payoffs: P, outputs: &[usize]) -> Self {
        struct Timelines(Vec<Timeline>);
        impl PayoffVisitor for Timelines {
            fn payoff(&mut self, payoff: &impl Payoff) {
                self.0.push(payoff.timeline());
            }
        }
        let mut timelines = Timelines(Vec::new());
        payoffs.visit(&mut timelines);
        let has_sums = outputs.last().is_some_and(|&last| last >= timelines.0.len());
        let mut seen = Vec::new();
        let mut is_kept = Vec::new();
        for (payoff, timeline) in timelines.0.iter().enumerate() {
            let is_new = !seen.contains(&timeline);
            seen.extend(is_new.then_some(timeline));
            is_kept.push(has_sums || is_new || outputs.binary_search(&payoff).is_ok());
        }
        Self { payoffs, is_kept, has_sums }
    }

    /// Where an output that is kept now comes.
    pub(super) fn position(&self, output: usize) -> usize {
        output - self.is_kept.iter().take(output).filter(|&&is_kept| !is_kept).count()
    }
}

impl<P: Payoffs> Payoffs for Wanted<P> {
    fn visit(&self, visitor: &mut impl PayoffVisitor) {
        struct Filter<'a, V> {
            visitor: &'a mut V,
            is_kept: std::slice::Iter<'a, bool>,
            has_sums: bool,
        }
        impl<V: PayoffVisitor> PayoffVisitor for Filter<'_, V> {
            fn payoff(&mut self, payoff: &impl Payoff) {
                if self.is_kept.next() == Some(&true) {
                    self.visitor.payoff(payoff);
                }
            }

            fn sum(&mut self, weights: &[f64]) {
                if self.has_sums {
                    self.visitor.sum(weights);
                }
            }
        }
        self.payoffs.visit(&mut Filter {
            visitor,
            is_kept: self.is_kept.iter(),
            has_sums: self.has_sums,
        });
    }
}
