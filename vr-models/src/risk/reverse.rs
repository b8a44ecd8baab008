//! From a trace to its program: the values in order, and then their adjoints in reverse.

use std::sync::Arc;

use super::jacobian::Jacobian;
use crate::formula::{Binary, Comparison, Operation, Unary};
use crate::market::VolatilityGrid;
use crate::program::{Builder, Code, LookUp, ONE, Program, Tie, Value, ZERO};

/// A trace, with what its derivatives need.
pub(super) struct Source<'a> {
    pub(super) operations: &'a [Operation],
    /// With a row for each operation.
    pub(super) jacobian: &'a Jacobian,
    /// Each table, with the position of its first node among the parameters if those are wanted.
    pub(super) grids: &'a [(Arc<VolatilityGrid>, Option<usize>)],
    pub(super) inputs_have_adjoints: bool,
    /// For each operation, the ramp that stands for it.
    pub(super) ramps: Vec<Option<Ramp>>,
}

/// A comparison that passes from 0 to 1 over this much of the difference of its sides.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ramp {
    pub(super) length: f64,
    pub(super) tie: Tie,
    /// Where it starts, if it spans a gap between two possible values. It then keeps its length at any width.
    pub(super) fixed_start: Option<f64>,
}

impl Ramp {
    /// Equality has a ramp on each side, as `0 ≤ -|b - a|` would.
    fn value(self, comparison: Comparison, [a, b]: [Value; 2], builder: &mut Builder) -> Value {
        let mut excess = builder.sub(b, a);
        if comparison == Comparison::Equals {
            let opposite = builder.neg(excess);
            excess = builder.apply(Code::Min, &[excess, opposite]);
        }
        let Some(start) = self.fixed_start else {
            return builder.push(Code::Ramp(self.tie), &[excess], self.length.recip());
        };
        let past_the_start = builder.sub(excess, Value::Constant(start));
        let share = builder.mul(past_the_start, Value::Constant(self.length.recip()));
        let share = builder.apply(Code::Max, &[share, ZERO]);
        builder.apply(Code::Min, &[share, ONE])
    }

    /// The adjoint of its result times its derivative in the second side.
    fn slope(
        self,
        comparison: Comparison,
        [a, b]: [Value; 2],
        [result, adjoint]: [Value; 2],
        builder: &mut Builder,
    ) -> Value {
        let rising = if self.fixed_start.is_some() {
            let on_the_ramp = builder.apply(Code::Gap, &[result, adjoint, ZERO]);
            builder.mul(on_the_ramp, Value::Constant(self.length.recip()))
        } else {
            builder.push(Code::RampSlope, &[result, adjoint], self.length.recip())
        };
        if comparison != Comparison::Equals {
            return rising;
        }
        let is_past = builder.apply(Code::Less, &[a, b]);
        let falling = builder.neg(rising);
        builder.select(is_past, falling, rising)
    }
}

impl Source<'_> {
    /// Whether each operation moves with the parameters. A comparison does only as a ramp.
    pub(super) fn activity(&self, is_ramp: impl Fn(usize) -> bool) -> Vec<bool> {
        let mut is_active: Vec<bool> = Vec::with_capacity(self.operations.len());
        for (position, &operation) in self.operations.iter().enumerate() {
            let has_active_operand = operation.operands().any(|operand| is_active[operand]);
            is_active.push(match operation {
                Operation::Constant(_) => !self.jacobian.of(position).is_empty(),
                Operation::Input(_) => self.inputs_have_adjoints,
                Operation::LookUp { table, .. } => {
                    has_active_operand || self.grids[table].1.is_some()
                }
                Operation::Compare(..) => has_active_operand && is_ramp(position),
                _ => has_active_operand,
            });
        }
        is_active
    }

    /// A program whose outputs are the two sides of each of some comparisons.
    pub(super) fn sides(&self, comparisons: &[usize]) -> Program {
        let mut writer = Writer::forward(self);
        let sides = comparisons.iter().flat_map(|&position| self.operations[position].operands());
        for (output, side) in sides.enumerate() {
            writer.builder.push(Code::Output(output as u32), &[writer.values[side]], 1.0);
        }
        writer.builder.finish()
    }

    /// A program with the derivatives of some weighted sums of operations. Each sum has `slots` outputs, one after another.
    pub(super) fn derivatives(&self, sums: &[Vec<(usize, f64)>], slots: usize) -> Program {
        let mut writer = Writer::forward(self);
        for (index, terms) in sums.iter().enumerate() {
            writer.first_output = index * slots;
            terms.iter().for_each(|&(position, weight)| {
                writer.credit(position, |_| Value::Constant(weight))
            });
            let last = terms.iter().map(|&(position, _)| position + 1).max().unwrap_or(0);
            (0..last).rev().for_each(|position| writer.reverse(position));
        }
        writer.builder.finish()
    }
}

struct Writer<'a> {
    source: &'a Source<'a>,
    builder: Builder,
    is_active: Vec<bool>,
    values: Vec<Value>,
    adjoints: Vec<Value>,
    first_output: usize,
}

impl<'a> Writer<'a> {
    fn forward(source: &'a Source) -> Self {
        let is_active = source.activity(|position| source.ramps[position].is_some());
        let adjoints = vec![ZERO; is_active.len()];
        let mut this = Self {
            source,
            builder: Builder::default(),
            is_active,
            values: Vec::new(),
            adjoints,
            first_output: 0,
        };
        for position in 0..source.operations.len() {
            let value = this.value(position);
            this.values.push(value);
        }
        this
    }

    fn look_up(&mut self, table: usize, time: f64) -> u32 {
        let (grid, nodes) = &self.source.grids[table];
        let nodes = nodes.map(|first| self.first_output + first);
        self.builder.look_ups.push(LookUp { grid: grid.clone(), moment: grid.moment(time), nodes });
        self.builder.look_ups.len() as u32 - 1
    }

    /// An input is read where it is used, so that it holds no register until then.
    fn read(&mut self, position: usize) -> Value {
        match self.source.operations[position] {
            Operation::Input(index) => self.builder.apply(Code::Input(index as u32), &[]),
            _ => self.values[position],
        }
    }

    fn operands(&mut self, operation: Operation) -> [Value; 3] {
        let mut values = [ZERO; 3];
        for (value, operand) in values.iter_mut().zip(operation.operands()) {
            *value = self.read(operand);
        }
        values
    }

    fn value(&mut self, position: usize) -> Value {
        let operation = self.source.operations[position];
        let [a, b, c] = self.operands(operation);
        if let Operation::LookUp { table, time, .. } = operation {
            let code = Code::LookUp(self.look_up(table, time));
            return self.builder.apply(code, &[a]);
        }
        let builder = &mut self.builder;
        match (operation, self.source.ramps[position]) {
            (Operation::Input(index), _) => builder.apply(Code::Input(index as u32), &[]),
            (Operation::Compare(comparison, ..), Some(ramp)) => {
                ramp.value(comparison, [a, b], builder)
            }
            (Operation::Select { condition, .. }, _) if self.is_active[condition] => {
                builder.apply(Code::Blend, &[a, b, c])
            }
            // It is exactly 1 if either is.
            (Operation::Or(..), _) => {
                let [not_a, not_b] = [a, b].map(|own| builder.sub(ONE, own));
                let neither = builder.mul(not_a, not_b);
                builder.sub(ONE, neither)
            }
            _ => builder.carry_out(operation, [a, b, c]),
        }
    }

    /// Adds to an operation's adjoint, if it has one.
    fn credit(&mut self, position: usize, amount: impl FnOnce(&mut Builder) -> Value) {
        if !self.is_active[position] {
            return;
        }
        let amount = amount(&mut self.builder);
        match self.source.operations[position] {
            Operation::Input(index) => {
                self.builder.push(Code::Seed(index as u32), &[amount], 1.0);
            }
            _ => self.adjoints[position] = self.builder.add(self.adjoints[position], amount),
        }
    }

    /// Passes an operation's adjoint on to its operands.
    fn reverse(&mut self, position: usize) {
        let adjoint = std::mem::replace(&mut self.adjoints[position], ZERO);
        if adjoint == ZERO {
            return;
        }
        let operation = self.source.operations[position];
        let values = self.operands(operation);
        match operation {
            Operation::Constant(_) => {
                for &(slot, slope) in self.source.jacobian.of(position) {
                    self.builder.push(
                        Code::Output((self.first_output + slot) as u32),
                        &[adjoint],
                        slope,
                    );
                }
            }
            Operation::LookUp { table, time, at } => {
                let code = Code::LookBack(self.look_up(table, time));
                let of_spot = self.builder.apply(code, &[values[0], adjoint]);
                self.credit(at, |_| of_spot);
            }
            _ => {
                let is_blend = matches!(operation, Operation::Select { condition, .. } if self.is_active[condition]);
                let step = Step {
                    operation,
                    values,
                    result: self.values[position],
                    adjoint,
                    ramp: self.source.ramps[position],
                    is_blend,
                };
                for (side, operand) in operation.operands().enumerate() {
                    self.credit(operand, |builder| step.share(side, builder));
                }
            }
        }
    }
}

/// One operation on the way back.
struct Step {
    operation: Operation,
    values: [Value; 3],
    result: Value,
    adjoint: Value,
    ramp: Option<Ramp>,
    is_blend: bool,
}

impl Step {
    /// The adjoint times the derivative in one operand.
    fn share(&self, side: usize, builder: &mut Builder) -> Value {
        let Self { values: [a, b, c], adjoint, .. } = *self;
        let is_first = side == 0;
        let signed = |builder: &mut Builder, value, is_negative| {
            if is_negative { builder.neg(value) } else { value }
        };
        let only_if = |builder: &mut Builder, condition, holds| match holds {
            true => builder.select(condition, adjoint, ZERO),
            false => builder.select(condition, ZERO, adjoint),
        };
        match self.operation {
            Operation::Binary(Binary::Add, ..) => adjoint,
            Operation::Binary(Binary::Sub, ..) => signed(builder, adjoint, !is_first),
            Operation::Not(_) => builder.neg(adjoint),
            Operation::Binary(extreme @ (Binary::Max | Binary::Min), ..) => {
                let second_wins = builder
                    .apply(Code::Less, &if extreme == Binary::Max { [a, b] } else { [b, a] });
                only_if(builder, second_wins, !is_first)
            }
            Operation::Compare(comparison, ..) => {
                let Some(ramp) = self.ramp else { return ZERO };
                let of_second = ramp.slope(comparison, [a, b], [self.result, adjoint], builder);
                signed(builder, of_second, is_first)
            }
            Operation::Select { .. } if !self.is_blend => only_if(builder, a, side == 1),
            _ => {
                let derivative = self.derivative(side, [a, b, c], builder);
                builder.chain(adjoint, derivative)
            }
        }
    }

    fn derivative(&self, side: usize, [a, b, c]: [Value; 3], builder: &mut Builder) -> Value {
        let result = self.result;
        let other = if side == 0 { b } else { a };
        // Where a root or a power starts from 0, its slope is taken as 0.
        let away_from_zero = |builder: &mut Builder, slope| {
            let is_zero = builder.apply(Code::Equals, &[a, ZERO]);
            builder.select(is_zero, ZERO, slope)
        };
        match (self.operation, side) {
            (Operation::Binary(Binary::Mul, ..) | Operation::And(..), _) => other,
            (Operation::Or(..), _) => builder.sub(ONE, other),
            (Operation::Binary(Binary::Div, ..), 0) => match b {
                Value::Constant(divisor) => Value::Constant(divisor.recip()),
                Value::Result(_) => builder.div(ONE, b),
            },
            (Operation::Binary(Binary::Div, ..), _) => {
                let ratio = builder.div(result, b);
                builder.neg(ratio)
            }
            (Operation::Binary(..), _) => {
                let factor = if side == 0 {
                    builder.div(b, a)
                } else {
                    builder.apply(Code::Function(Unary::Ln), &[a])
                };
                let slope = builder.mul(result, factor);
                away_from_zero(builder, slope)
            }
            (Operation::Unary(Unary::Sqrt, _), _) => {
                let slope = builder.div(Value::Constant(0.5), result);
                away_from_zero(builder, slope)
            }
            (Operation::Unary(Unary::Exp, _), _) => result,
            (Operation::Unary(function, _), _) => {
                builder.apply(Code::Slope(function), &[a, result])
            }
            (_, 0) => builder.apply(Code::Gap, &[a, b, c]),
            (_, 1) => a,
            _ => builder.sub(ONE, a),
        }
    }
}
