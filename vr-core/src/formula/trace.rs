//! Operations as they were carried out, for taking derivatives.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use super::{Operation, Record, Symbol, tape};

/// As a [`Formula`](super::Formula), but with nothing merged or left out.
///
/// So the traces of a problem and of one with a parameter moved a little differ only in their constants, unless plain
/// Rust code branches on that parameter. That gives each constant's derivative.
#[derive(Clone, Debug)]
pub struct Trace {
    operations: Vec<Operation>,
    tables: Vec<Table>,
    outputs: Vec<Option<usize>>,
    starts: Vec<usize>,
}

/// What code has looked up in, such as a grid of volatilities.
pub type Table = Arc<dyn Any + Send + Sync>;

/// Is given the inputs and a way to record the path, and then one to record each payoff.
type Work<'a> = &'a dyn Fn(&[Symbol], Record);

impl Trace {
    /// The first thing that `work` records is the path, whose value does not count.
    pub(crate) fn record(inputs: &[f64], work: Work) -> Self {
        let mut outputs = Vec::new();
        let mut starts = Vec::new();
        let (operations, tables) = tape::tracing(|| {
            let symbols: Vec<Symbol> = inputs
                .iter()
                .enumerate()
                .map(|(index, &value)| Symbol::input(index, value))
                .collect();
            work(&symbols, &mut |value| {
                starts.push(tape::length());
                let position = || catch_unwind(AssertUnwindSafe(value)).ok()?.position();
                outputs.push(tape::one_payoff(position));
            });
        });
        let has_path = outputs.first().is_some_and(Option::is_some);
        let outputs =
            outputs.into_iter().skip(1).map(|output| output.filter(|_| has_path)).collect();
        Self { operations, tables, outputs, starts: starts.into_iter().skip(1).collect() }
    }

    /// The operations, in order.
    pub fn operations(&self) -> &[Operation] {
        &self.operations
    }

    /// The tables, in the order of their first use.
    pub fn tables(&self) -> &[Table] {
        &self.tables
    }

    /// For each payoff, the operation that gives its discounted value. There is none if it or the path takes lanes apart,
    /// or makes more than 2²⁰ operations.
    pub fn outputs(&self) -> &[Option<usize>] {
        &self.outputs
    }

    /// The payoff that made an operation, unless the path did.
    pub fn payoff_of(&self, operation: usize) -> Option<usize> {
        self.starts.partition_point(|&start| start <= operation).checked_sub(1)
    }
}
