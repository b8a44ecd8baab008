//! A program on batches of paths.

use super::{Code, Instruction, Program, Tie};
use crate::integrand::{ErasedKernel, Kernel};
use crate::{Mask, Real};

/// A program, as a kernel.
pub(crate) struct Run<'a> {
    program: &'a Program,
    /// Its ramps have this many times their usual width.
    width: f64,
    /// The batches that the first inputs and the outputs are evenly shared among.
    rows: usize,
}

impl Program {
    /// On one batch, with ramps of this many times their usual width.
    pub(crate) fn at_width(&self, width: f64) -> Run<'_> {
        Run { program: self, width, rows: 1 }
    }

    /// On so many batches, one after another.
    pub(crate) fn on_rows(&self, rows: usize) -> Run<'_> {
        Run { program: self, width: 1.0, rows }
    }
}

impl Kernel for Run<'_> {
    /// The inputs come in one part or two. The scratch holds the registers, and then the inputs' adjoints.
    fn run<R: Real>(&self, inputs: &[&[R]], outputs: &mut [R], scratch: &mut [R]) {
        let (registers, seeds) = scratch.split_at_mut(self.program.registers);
        let [of_inputs, of_outputs] = [inputs[0].len(), outputs.len()].map(|all| all / self.rows);
        let later = inputs.get(1).copied().unwrap_or_default();
        R::vectorize(
            #[inline(always)]
            || {
                for row in 0..self.rows {
                    let inputs = [&inputs[0][row * of_inputs..][..of_inputs], later];
                    let outputs = &mut outputs[row * of_outputs..][..of_outputs];
                    for instruction in &self.program.instructions {
                        self.carry_out(instruction, inputs, registers, outputs, seeds);
                    }
                }
            },
        );
    }

    #[inline(never)]
    fn erased(&self) -> ErasedKernel<'_> {
        ErasedKernel::widened(self)
    }
}

#[inline(always)]
fn is_between<R: Real>(share: R) -> R::Mask {
    share.greater(0.0) & share.less(1.0)
}

impl Run<'_> {
    #[inline(always)]
    fn carry_out<R: Real>(
        &self,
        instruction: &Instruction,
        inputs: [&[R]; 2],
        registers: &mut [R],
        outputs: &mut [R],
        seeds: &mut [R],
    ) {
        let &Instruction { code, operands, target, constant: k } = instruction;
        // Each arm reads only the operands that it has, and stores its own result, so that nothing passes through the stack.
        macro_rules! result {
            (|$($operand:ident),*| $value:expr) => {{
                let [$($operand,)* ..] = operands;
                $(let $operand = registers[$operand as usize];)*
                registers[target as usize] = $value;
            }};
        }
        match code {
            Code::Input(index) => {
                let index = index as usize;
                registers[target as usize] = match index.checked_sub(inputs[0].len()) {
                    Some(later) => inputs[1][later],
                    None => inputs[0][index],
                };
            }
            Code::Constant => registers[target as usize] = k.into(),
            Code::Add => result!(|a, b| a + b),
            Code::Sub => result!(|a, b| a - b),
            Code::Mul => result!(|a, b| a * b),
            Code::Div => result!(|a, b| a / b),
            Code::Shift => result!(|a| a + k),
            Code::Scale => result!(|a| a * k),
            Code::ScaleAdd => result!(|a, b| a.mul_add(k, b)),
            Code::MulAdd => result!(|a, b, c| a.mul_add(b, c)),
            Code::Chain => result!(|a, b| R::select((a * b * 0.0).equals(0.0), a * b, 0.0)),
            Code::Max => result!(|a, b| a.max(b)),
            Code::Min => result!(|a, b| a.min(b)),
            Code::Pow => result!(|a, b| a.pow(b)),
            Code::Function(function) => result!(|a| function.of(a)),
            Code::Slope(function) => result!(|a, b| function.slope(a, b)),
            Code::Less => result!(|a, b| R::select(a.less(b), 1.0, 0.0)),
            Code::LessEq => result!(|a, b| R::select(a.less_eq(b), 1.0, 0.0)),
            Code::Equals => result!(|a, b| R::select(a.equals(b), 1.0, 0.0)),
            Code::Ramp(tie) => result!(|a| ramp(a, k / self.width, tie)),
            Code::RampSlope => result!(|a, b| R::select(is_between(a), b * (k / self.width), 0.0)),
            Code::Select => result!(|a, b, c| R::select(a.greater(0.0), b, c)),
            Code::Blend => result!(|a, b, c| blend(a, b, c)),
            Code::Gap => result!(|a, b, c| R::select(
                is_between(a) & ((b - c) * 0.0).equals(0.0),
                b - c,
                0.0
            )),
            Code::LookUp(index) => {
                let own = &self.program.look_ups[index as usize];
                result!(|a| own.grid.cell(own.moment, a).vol);
            }
            Code::LookBack(index) => {
                let own = &self.program.look_ups[index as usize];
                result!(|a, b| {
                    let cell = own.grid.cell(own.moment, a);
                    if let Some(first) = own.nodes {
                        own.grid.spread(own.moment, &cell, b, &mut outputs[first..]);
                    }
                    b * cell.slope
                });
            }
            Code::Output(index) => {
                outputs[index as usize] =
                    registers[operands[0] as usize].mul_add(k, outputs[index as usize])
            }
            Code::Load(index) => registers[target as usize] = outputs[index as usize],
            Code::Store(index) => outputs[index as usize] = registers[operands[0] as usize],
            Code::Seed(index) => {
                seeds[index as usize] =
                    registers[operands[0] as usize].mul_add(k, seeds[index as usize])
            }
        }
    }
}

/// A NaN fails, as it does in a comparison.
#[inline(always)]
fn ramp<R: Real>(excess: R, slope: f64, tie: Tie) -> R {
    let at_tie = match tie {
        Tie::Fails => 0.0,
        Tie::Half => 0.5,
        Tie::Holds => 1.0,
    };
    let share = excess.mul_add(slope, at_tie);
    R::select(share.greater(0.0), R::select(share.less(1.0), share, 1.0), 0.0)
}

/// Where one side is not finite, the nearer side stands.
#[inline(always)]
fn blend<R: Real>(share: R, yes: R, no: R) -> R {
    let nearer = R::select(share.greater(0.5), yes, no);
    if !is_between(share).any() {
        return nearer;
    }
    let mixed = (yes - no).mul_add(share, no);
    R::select(is_between(share) & (mixed * 0.0).equals(0.0), mixed, nearer)
}
