//! The noise from each row of a table to the next: one standard normal for each factor, independent of the past.

use std::ops::Range;

use crate::{Real, Result, TimeGrid};

#[derive(Clone, Debug)]
pub(in crate::exercise) struct Shocks {
    pub(in crate::exercise) factors: usize,
    /// The normals of a random start, which come before those of the steps.
    before_steps: usize,
    /// The steps after each row. Those of the last run to the horizon.
    spans: Vec<Range<usize>>,
    /// For each step, the root of its share of its span.
    weights: Vec<f64>,
}

impl Shocks {
    pub(in crate::exercise) fn new(
        times: &[f64],
        grid: &TimeGrid,
        factors: usize,
        dimension: usize,
    ) -> Result<Self> {
        let later_nodes = times[1..].iter().map(|&time| grid.node(time));
        let nodes: Vec<usize> = [Ok(0)]
            .into_iter()
            .chain(later_nodes)
            .chain([Ok(grid.steps())])
            .collect::<Result<_>>()?;
        let spans: Vec<Range<usize>> = nodes.windows(2).map(|ends| ends[0]..ends[1]).collect();
        let length = |steps: &Range<usize>| grid.times()[steps.end] - grid.times()[steps.start];
        let weights = spans.iter().flat_map(|span| {
            span.clone().map(move |step| (length(&(step..step + 1)) / length(span)).sqrt())
        });
        Ok(Self {
            factors,
            before_steps: dimension.saturating_sub(grid.steps() * factors),
            weights: weights.collect(),
            spans,
        })
    }

    pub(in crate::exercise) fn len(&self) -> usize {
        self.spans.len() * self.factors
    }

    /// Whether any time passes after a row. If not, its shocks are 0.
    pub(in crate::exercise) fn follow(&self, row: usize) -> bool {
        !self.spans[row].is_empty()
    }

    /// How many of the normals are known on a row's date.
    pub(in crate::exercise) fn known(&self, row: usize) -> usize {
        self.before_steps + self.spans[row].start * self.factors
    }

    pub(in crate::exercise) fn write<R: Real>(&self, normals: &[R], shocks: &mut [R]) {
        let normals = &normals[self.before_steps..];
        R::vectorize(
            #[inline(always)]
            || {
                for (span, shocks) in self.spans.iter().zip(shocks.chunks_exact_mut(self.factors)) {
                    for (factor, shock) in shocks.iter_mut().enumerate() {
                        let mut sum = R::zero();
                        for step in span.clone() {
                            sum = normals[step * self.factors + factor]
                                .mul_add(self.weights[step], sum);
                        }
                        *shock = sum;
                    }
                }
            },
        );
    }
}
