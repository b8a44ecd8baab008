//! Writes instructions, and folds the constants.

use super::{Code, Instruction, LookUp};
use crate::formula::{Binary, Comparison, Operation};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Value {
    Constant(f64),
    /// The result of the instruction at this position.
    Result(u32),
}

pub(crate) const ZERO: Value = Value::Constant(0.0);
pub(crate) const ONE: Value = Value::Constant(1.0);

#[derive(Default)]
pub(crate) struct Builder {
    pub(super) instructions: Vec<Instruction>,
    pub(crate) look_ups: Vec<LookUp>,
    /// The instruction that loads 0, which is needed often enough to keep a register.
    zero: Option<u32>,
}

impl Builder {
    pub(crate) fn push(&mut self, code: Code, values: &[Value], constant: f64) -> Value {
        let mut operands = [0; 3];
        for (operand, &value) in operands.iter_mut().zip(values) {
            *operand = self.position(value);
        }
        Value::Result(self.append(Instruction { code, operands, target: 0, constant }))
    }

    pub(crate) fn apply(&mut self, code: Code, values: &[Value]) -> Value {
        self.push(code, values, 0.0)
    }

    fn append(&mut self, instruction: Instruction) -> u32 {
        self.instructions.push(instruction);
        self.instructions.len() as u32 - 1
    }

    fn position(&mut self, value: Value) -> u32 {
        match (value, self.zero) {
            (Value::Result(position), _) | (ZERO, Some(position)) => position,
            (Value::Constant(constant), _) => {
                let position = self.append(Instruction {
                    code: Code::Constant,
                    operands: [0; 3],
                    target: 0,
                    constant,
                });
                self.zero = self.zero.or((value == ZERO).then_some(position));
                position
            }
        }
    }

    /// An operation on these operands, whose conditions are 0 or 1. It is neither an input nor a look-up.
    pub(crate) fn carry_out(&mut self, operation: Operation, [a, b, c]: [Value; 3]) -> Value {
        match operation {
            Operation::Constant(value) => Value::Constant(value),
            Operation::Unary(function, _) => self.apply(Code::Function(function), &[a]),
            Operation::Binary(Binary::Add, ..) => self.add(a, b),
            Operation::Binary(Binary::Sub, ..) => self.sub(a, b),
            Operation::Binary(Binary::Mul, ..) | Operation::And(..) => self.mul(a, b),
            Operation::Binary(Binary::Div, ..) => self.div(a, b),
            Operation::Binary(Binary::Max, ..) | Operation::Or(..) => {
                self.apply(Code::Max, &[a, b])
            }
            Operation::Binary(Binary::Min, ..) => self.apply(Code::Min, &[a, b]),
            Operation::Binary(Binary::Pow, ..) => self.apply(Code::Pow, &[a, b]),
            Operation::Compare(Comparison::Less, ..) => self.apply(Code::Less, &[a, b]),
            Operation::Compare(Comparison::LessEq, ..) => self.apply(Code::LessEq, &[a, b]),
            Operation::Compare(Comparison::Equals, ..) => self.apply(Code::Equals, &[a, b]),
            Operation::Select { .. } => self.select(a, b, c),
            Operation::Not(_) => self.sub(ONE, a),
            _ => Value::Constant(f64::NAN),
        }
    }

    pub(crate) fn add(&mut self, a: Value, b: Value) -> Value {
        match (a, b) {
            (Value::Constant(a), Value::Constant(b)) => Value::Constant(a + b),
            (ZERO, only) | (only, ZERO) => only,
            (Value::Constant(k), other) | (other, Value::Constant(k)) => {
                self.push(Code::Shift, &[other], k)
            }
            _ => self.apply(Code::Add, &[a, b]),
        }
    }

    pub(crate) fn sub(&mut self, a: Value, b: Value) -> Value {
        match (a, b) {
            (Value::Result(_), Value::Result(_)) => self.apply(Code::Sub, &[a, b]),
            _ => {
                let negated = self.neg(b);
                self.add(a, negated)
            }
        }
    }

    pub(crate) fn neg(&mut self, a: Value) -> Value {
        self.mul(a, Value::Constant(-1.0))
    }

    pub(crate) fn mul(&mut self, a: Value, b: Value) -> Value {
        match (a, b) {
            (Value::Constant(a), Value::Constant(b)) => Value::Constant(a * b),
            (ZERO, _) | (_, ZERO) => ZERO,
            (ONE, only) | (only, ONE) => only,
            (Value::Constant(k), other) | (other, Value::Constant(k)) => {
                self.push(Code::Scale, &[other], k)
            }
            _ => self.apply(Code::Mul, &[a, b]),
        }
    }

    pub(crate) fn div(&mut self, a: Value, b: Value) -> Value {
        self.apply(Code::Div, &[a, b])
    }

    /// An adjoint times a derivative, which may be NaN on a branch that the path did not take.
    pub(crate) fn chain(&mut self, adjoint: Value, derivative: Value) -> Value {
        match (adjoint, derivative) {
            (Value::Result(_), Value::Result(_)) => self.apply(Code::Chain, &[adjoint, derivative]),
            _ => self.mul(adjoint, derivative),
        }
    }

    pub(crate) fn select(&mut self, condition: Value, yes: Value, no: Value) -> Value {
        self.apply(Code::Select, &[condition, yes, no])
    }
}
