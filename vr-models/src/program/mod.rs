//! Recorded operations as a list of instructions on lanes: a trace with its reverse, or one date of a chain.
//!
//! A condition is a number from 0 to 1. Registers are used again as soon as they are free, so a sweep holds only what its
//! reverse will need.

mod builder;
mod registers;
mod run;

use std::sync::Arc;

use crate::formula::Unary;
use crate::market::{Moment, VolatilityGrid};
pub(crate) use builder::{Builder, ONE, Value, ZERO};

#[derive(Clone, Debug)]
pub(crate) struct Program {
    instructions: Vec<Instruction>,
    look_ups: Vec<LookUp>,
    registers: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct LookUp {
    pub(crate) grid: Arc<VolatilityGrid>,
    pub(crate) moment: Moment,
    /// The output of its first node, if the nodes are wanted.
    pub(crate) nodes: Option<usize>,
}

#[derive(Clone, Copy, Debug)]
struct Instruction {
    code: Code,
    /// Until registers are given out, they are the positions of earlier instructions.
    operands: [u32; 3],
    target: u32,
    constant: f64,
}

/// The operands are `a`, `b` and `c`, and the constant is `k`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Code {
    Input(u32),
    Constant,
    Add,
    Sub,
    Mul,
    Div,
    /// `a + k`, `a k`, `a k + b` and `a b + c`.
    Shift,
    Scale,
    ScaleAdd,
    MulAdd,
    /// `a b`, or 0 where that is not finite. The price is finite, so this is a branch that it did not take, or a single point.
    Chain,
    Max,
    Min,
    Pow,
    Function(Unary),
    /// Its derivative at `a`, where its value is `b`.
    Slope(Unary),
    Less,
    LessEq,
    Equals,
    /// `a k / width` plus a half, or the end that a tie is to have, kept between 0 and 1.
    Ramp(Tie),
    /// `b k / width` where the ramp `a` is strictly between its ends, and else 0.
    RampSlope,
    /// `b` where `a` is 1, and `c` where it is 0. Only a blend has anything between.
    Select,
    Blend,
    /// `b - c` where `a` is strictly between 0 and 1, and else 0.
    Gap,
    LookUp(u32),
    /// Spreads the adjoint `b` of a look-up at `a` over its nodes, and gives the adjoint of `a`.
    LookBack(u32),
    /// Adds `a k` to an output, or to an input's adjoint.
    Output(u32),
    Seed(u32),
    /// Reads an output, or replaces it by `a`.
    Load(u32),
    Store(u32),
}

/// What a ramp gives where its two sides are equal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Tie {
    Fails,
    Half,
    Holds,
}

impl Code {
    fn arity(self) -> usize {
        match self {
            Self::Input(_) | Self::Load(_) | Self::Constant => 0,
            Self::Shift
            | Self::Scale
            | Self::Function(_)
            | Self::Ramp(_)
            | Self::LookUp(_)
            | Self::Output(_)
            | Self::Store(_)
            | Self::Seed(_) => 1,
            Self::MulAdd | Self::Select | Self::Blend | Self::Gap => 3,
            _ => 2,
        }
    }
}

impl Instruction {
    fn operands(&self) -> impl Iterator<Item = usize> + use<> {
        self.operands.into_iter().take(self.code.arity()).map(|operand| operand as usize)
    }
}

impl Program {
    pub(crate) fn registers(&self) -> usize {
        self.registers
    }
}
