//! The closed forms along a line on which the inputs are exponentials.

use super::direction::Found;
use super::line::{Line, Pair};
use super::paths::Paths;
use super::program::Program;
use super::smoothness;
use crate::Real;
use crate::integrand::{ErasedKernel, Kernel};

#[derive(Debug)]
pub(super) struct Integrator {
    pub(super) line: Line,
    pub(super) program: Program,
    inputs: usize,
    buffers: Buffers,
}

crate::buffers! {
    struct Buffers { position, registers, working }
}

impl Integrator {
    /// It comes with whether each output is smooth, or with nothing if none is known to be.
    pub(super) fn new(
        paths: &Paths,
        Found { line, slopes, exposures }: Found,
        program: Program,
    ) -> (Self, Vec<bool>) {
        let has_fixed_slopes = matches!(line, Line::Fixed { .. });
        let buffers = Buffers {
            position: 1,
            registers: program.registers().total(),
            working: line.working().total(),
        };
        let this = Self { line, program, inputs: slopes.len(), buffers };
        // Where the slopes vary, other factors such as rare jumps may hide exceptions in any output.
        let smooth = if has_fixed_slopes { this.smoothness(paths, &exposures) } else { Vec::new() };
        (this, smooth)
    }

    fn smoothness(&self, paths: &Paths, exposures: &[Vec<f64>]) -> Vec<bool> {
        let means = |normals: &[f64]| {
            let inputs = (paths.draw)(normals).inputs;
            let (observations, discounts) = inputs.split_at(paths.observations());
            // What stays NaN has no closed form, on this path at least.
            let mut outputs = vec![f64::NAN; paths.outputs];
            let inputs = [normals, observations, discounts, &[], &[], &[], &[]];
            self.run(&inputs, &mut outputs, &mut vec![0.0; self.scratch()]);
            outputs
        };
        let far = paths.far.clone().with_assets(exposures);
        let smooth = smoothness::of_outputs(&means, paths.dimension, &far);
        let centre = means(&vec![0.0; paths.dimension]);
        smooth
            .into_iter()
            .zip(centre)
            .map(|(is_smooth, mean)| is_smooth && !mean.is_nan())
            .collect()
    }

    pub(super) fn scratch(&self) -> usize {
        self.buffers.total()
    }

    /// The inputs' slopes and the paths' positions, as the last run left them in its scratch.
    pub(super) fn left_in<'a, R: Real>(&self, scratch: &'a [R]) -> (&'a [R], R) {
        let Buffers { position, registers, .. } = self.buffers.view(scratch);
        (&self.program.registers().view(registers).slopes[..self.inputs], position[0])
    }
}

impl Kernel for Integrator {
    /// The last four inputs are those of a [`Pair`].
    fn run<R: Real>(&self, inputs: &[&[R]], outputs: &mut [R], scratch: &mut [R]) {
        let &[normals, observations, discounts, assets, moved_assets, moved_discounts, deviations] =
            inputs
        else {
            return;
        };
        let pair = Pair {
            normals,
            assets: [assets, moved_assets],
            discounts: [discounts, moved_discounts],
            deviations,
        };
        let Buffers { position, registers, working } = self.buffers.cut(scratch);
        let registers = self.program.registers().cut(registers);
        position[0] = self.line.find(
            pair,
            self.line.working().cut(working),
            &mut registers.slopes[..self.inputs],
        );
        self.program.evaluate([observations, discounts], position[0], registers).replace(outputs);
    }

    #[inline(never)]
    fn erased(&self) -> ErasedKernel<'_> {
        ErasedKernel::widened(self)
    }
}
