//! A kernel's outputs for each of some paths, worked out on lanes.

use crate::integrand::ErasedKernel;
use crate::internal::{Budget, Job};
use crate::{InstructionSet, Lanes, Result};

/// The kernel has so many outputs, and so much scratch.
pub(super) fn on_each(
    kernel: ErasedKernel,
    inputs: &[Vec<f64>],
    [outputs, scratch]: [usize; 2],
) -> Result<Vec<Vec<f64>>> {
    InstructionSet::Detected.run(OnEach { kernel, inputs, outputs, scratch })
}

struct OnEach<'a> {
    kernel: ErasedKernel<'a>,
    inputs: &'a [Vec<f64>],
    outputs: usize,
    scratch: usize,
}

impl Job for OnEach<'_> {
    type Output = Result<Vec<Vec<f64>>>;

    fn run<L: Lanes>(self) -> Self::Output {
        let budget = Budget::current();
        let mut outputs = vec![L::zero(); self.outputs];
        let mut scratch = vec![L::zero(); self.scratch];
        let mut results = Vec::new();
        for batch in self.inputs.chunks(L::WIDTH) {
            budget.check()?;
            let input = |index: usize| L::from_fn(|lane| batch[lane.min(batch.len() - 1)][index]);
            outputs.fill(L::zero());
            self.kernel.call(
                &[&Vec::from_iter((0..batch[0].len()).map(input))],
                &mut outputs,
                &mut scratch,
            );
            results.extend(
                (0..batch.len()).map(|lane| outputs.iter().map(|own| own.lane(lane)).collect()),
            );
        }
        Ok(results)
    }
}
