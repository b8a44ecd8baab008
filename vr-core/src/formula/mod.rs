//! What payoffs compute, as data that a technique can reason about.
//!
//! [`Payoff::value`](crate::Payoff::value) is generic over the number type. Called once on numbers that note each
//! operation, it writes its own formula, whether it was derived or written by hand.

pub(crate) mod meter;
mod symbol;
mod tape;
pub(crate) mod trace;

use std::panic::{AssertUnwindSafe, catch_unwind};

pub use crate::real::unary::Unary;
pub(crate) use symbol::Symbol;
pub(crate) use trace::{Table, Trace};

/// The payoffs of a simulation as one list of operations, from [`Simulation::formula`](crate::integrand::Simulation::formula).
///
/// An operand is the position of an earlier operation. Whatever is the same on every path is a constant, and
/// whatever the payoffs compute twice is listed once.
///
/// ```
/// use vr_core::formula::{Formula, Operation};
///
/// /// How many comparisons the payoffs make.
/// fn comparisons(formula: &Formula) -> usize {
///     formula.operations().iter().filter(|own| matches!(own, Operation::Compare(..))).count()
/// }
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Formula {
    operations: Vec<Operation>,
    outputs: Vec<Option<usize>>,
}

/// One step of a [`Formula`]. It gives a number or a condition.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Operation {
    /// A number that is the same on every path.
    Constant(f64),
    /// One of a trajectory's [observations](crate::integrand::Trajectory::observations), or past their end one of its
    /// [discounts](crate::integrand::Trajectory::discounts).
    Input(usize),
    /// A function of one number.
    Unary(Unary, usize),
    /// A function of two.
    Binary(Binary, usize, usize),
    /// What one of a [`Trace`]'s tables holds at a time and a number. A formula has none.
    LookUp {
        /// Its position among the tables.
        table: usize,
        /// The time.
        time: f64,
        /// The number.
        at: usize,
    },
    /// The first number where the condition holds, and the second elsewhere.
    Select {
        /// A condition.
        condition: usize,
        /// The number where it holds.
        yes: usize,
        /// The number elsewhere.
        no: usize,
    },
    /// The condition that one number stands so to another.
    Compare(Comparison, usize, usize),
    /// The opposite of a condition.
    Not(usize),
    /// That two conditions both hold.
    And(usize, usize),
    /// That at least one of two conditions holds.
    Or(usize, usize),
}

/// The [`Real`](crate::Real) operator or function of the same name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Max,
    Min,
    Pow,
}

/// The [`Real`](crate::Real) comparison of the same name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Comparison {
    Less,
    LessEq,
    Equals,
}

/// Is given a way to value one payoff.
pub(crate) type Record<'a> = &'a mut dyn FnMut(&dyn Fn() -> Symbol);

impl Formula {
    /// `inputs` has each input's value on some path, and whether it varies. `payoffs` gets them as symbols.
    pub(crate) fn record(inputs: &[(f64, bool)], payoffs: &dyn Fn(&[Symbol], Record)) -> Self {
        let mut outputs = Vec::new();
        let operations = tape::recording(|| {
            let symbol = |(index, &(value, varies)): (usize, &(f64, bool))| {
                if varies { Symbol::input(index, value) } else { Symbol::from(value) }
            };
            let symbols: Vec<Symbol> = inputs.iter().enumerate().map(symbol).collect();
            payoffs(&symbols, &mut |value| {
                // Both sides of every branch are taken, and a payoff may not be written for one that no path takes.
                let position = || catch_unwind(AssertUnwindSafe(value)).ok()?.position();
                outputs.push(tape::one_payoff(position));
            });
        });
        Self { operations, outputs }.pruned()
    }

    /// The operations, in an order in which they can be carried out.
    pub fn operations(&self) -> &[Operation] {
        &self.operations
    }

    /// For each payoff, the operation that gives its discounted value. A payoff has none if it takes lanes apart, as
    /// a [`PayoffFn`](crate::PayoffFn) does, or makes more than 2²⁰ operations.
    pub fn outputs(&self) -> &[Option<usize>] {
        &self.outputs
    }

    pub(crate) fn is_constant(&self) -> bool {
        let is_constant = |operation: &Operation| matches!(operation, Operation::Constant(_));
        self.outputs.iter().all(Option::is_some) && self.operations.iter().all(is_constant)
    }

    /// Adds an operation, and gives its position.
    pub(crate) fn push(&mut self, operation: Operation) -> usize {
        self.operations.push(operation);
        self.operations.len() - 1
    }

    /// Adds a constant and a weighted sum of some of the numbers at these `positions`, unless one of those has none.
    pub(crate) fn push_sum(
        &mut self,
        constant: f64,
        terms: &[(usize, f64)],
        positions: &[Option<usize>],
    ) -> Option<usize> {
        let mut sum = (constant != 0.0).then(|| self.push(Operation::Constant(constant)));
        for &(number, weight) in terms {
            let mut term = positions[number]?;
            if weight != 1.0 {
                let weight = self.push(Operation::Constant(weight));
                term = self.push(Operation::Binary(Binary::Mul, term, weight));
            }
            sum =
                Some(sum.map_or(term, |sum| self.push(Operation::Binary(Binary::Add, sum, term))));
        }
        Some(sum.unwrap_or_else(|| self.push(Operation::Constant(0.0))))
    }

    /// With these outputs instead. What was added twice is listed once.
    pub(crate) fn with_outputs(self, outputs: Vec<Option<usize>>) -> Self {
        let mut positions = Vec::with_capacity(self.operations.len());
        let operations = tape::recording(|| {
            for operation in self.operations {
                positions.push(tape::push(operation.renumbered(|operand| positions[operand])));
            }
        });
        let moved =
            |output: Option<usize>| Some(positions[output?]).filter(|&own| own != tape::LOST);
        Self { operations, outputs: outputs.into_iter().map(moved).collect() }.pruned()
    }

    /// Without the operations that no output needs.
    fn pruned(self) -> Self {
        let mut is_needed = vec![false; self.operations.len()];
        self.outputs.iter().flatten().for_each(|&output| is_needed[output] = true);
        for (position, operation) in self.operations.iter().enumerate().rev() {
            if is_needed[position] {
                operation.renumbered(|operand| {
                    is_needed[operand] = true;
                    operand
                });
            }
        }
        let mut new_positions = Vec::with_capacity(self.operations.len());
        let mut operations = Vec::new();
        for (operation, is_needed) in self.operations.iter().zip(is_needed) {
            new_positions.push(operations.len());
            if is_needed {
                operations.push(operation.renumbered(|operand| new_positions[operand]));
            }
        }
        let outputs = self.outputs.iter().map(|output| Some(new_positions[(*output)?])).collect();
        Self { operations, outputs }
    }
}

impl Operation {
    /// The positions of its operands.
    pub fn operands(self) -> impl Iterator<Item = usize> {
        let mut operands = [0; 3];
        let mut count = 0;
        self.renumbered(|operand| {
            operands[count] = operand;
            count += 1;
            operand
        });
        operands.into_iter().take(count)
    }

    /// The same operation on other operands.
    pub fn renumbered(self, mut new: impl FnMut(usize) -> usize) -> Self {
        match self {
            Self::Constant(_) | Self::Input(_) => self,
            Self::Unary(function, a) => Self::Unary(function, new(a)),
            Self::Binary(function, a, b) => Self::Binary(function, new(a), new(b)),
            Self::Select { condition, yes, no } => {
                Self::Select { condition: new(condition), yes: new(yes), no: new(no) }
            }
            Self::Compare(comparison, a, b) => Self::Compare(comparison, new(a), new(b)),
            Self::LookUp { table, time, at } => Self::LookUp { table, time, at: new(at) },
            Self::Not(a) => Self::Not(new(a)),
            Self::And(a, b) => Self::And(new(a), new(b)),
            Self::Or(a, b) => Self::Or(new(a), new(b)),
        }
    }
}
