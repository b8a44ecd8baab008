//! Writes instructions, and folds the constants.

use super::{Code, Instruction, LookUp};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Value {
    Constant(f64),
    /// The result of the instruction at this position.
    Result(u32),
}

pub(super) const ZERO: Value = Value::Constant(0.0);
pub(super) const ONE: Value = Value::Constant(1.0);

#[derive(Default)]
pub(super) struct Builder {
    pub(super) instructions: Vec<Instruction>,
    pub(super) look_ups: Vec<LookUp>,
    /// The instruction that loads 0, which is needed often enough to keep a register.
    zero: Option<u32>,
}

impl Builder {
    pub(super) fn push(&mut self, code: Code, values: &[Value], constant: f64) -> Value {
        let mut operands = [0; 3];
        for (operand, &value) in operands.iter_mut().zip(values) {
            *operand = self.position(value);
        }
        Value::Result(self.append(Instruction { code, operands, target: 0, constant }))
    }

    pub(super) fn apply(&mut self, code: Code, values: &[Value]) -> Value {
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

    pub(super) fn add(&mut self, a: Value, b: Value) -> Value {
        match (a, b) {
            (Value::Constant(a), Value::Constant(b)) => Value::Constant(a + b),
            (ZERO, only) | (only, ZERO) => only,
            (Value::Constant(k), other) | (other, Value::Constant(k)) => {
                self.push(Code::Shift, &[other], k)
            }
            _ => self.apply(Code::Add, &[a, b]),
        }
    }

    pub(super) fn sub(&mut self, a: Value, b: Value) -> Value {
        match (a, b) {
            (Value::Result(_), Value::Result(_)) => self.apply(Code::Sub, &[a, b]),
            _ => {
                let negated = self.neg(b);
                self.add(a, negated)
            }
        }
    }

    pub(super) fn neg(&mut self, a: Value) -> Value {
        self.mul(a, Value::Constant(-1.0))
    }

    pub(super) fn mul(&mut self, a: Value, b: Value) -> Value {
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

    pub(super) fn div(&mut self, a: Value, b: Value) -> Value {
        self.apply(Code::Div, &[a, b])
    }

    /// An adjoint times a derivative, which may be NaN on a branch that the path did not take.
    pub(super) fn chain(&mut self, adjoint: Value, derivative: Value) -> Value {
        match (adjoint, derivative) {
            (Value::Result(_), Value::Result(_)) => self.apply(Code::Chain, &[adjoint, derivative]),
            _ => self.mul(adjoint, derivative),
        }
    }

    pub(super) fn select(&mut self, condition: Value, yes: Value, no: Value) -> Value {
        self.apply(Code::Select, &[condition, yes, no])
    }
}
