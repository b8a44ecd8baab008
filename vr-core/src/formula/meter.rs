//! What some work on lanes would cost, from the operations that it makes on symbols.

use std::cell::Cell;

use super::{Binary, Operation, Symbol, Unary, tape};

// Nanoseconds for each path on a typical processor, as the throughput benchmark roughly shows them.
const ARITHMETIC: f64 = 0.08;
const DIVISION: f64 = 0.4;
const EXPONENTIAL: f64 = 1.1;
const LOGARITHM: f64 = 1.4;
const PROBABILITY: f64 = 2.8;
/// A look into a lane, which stands for a table or a closure.
const LANE: f64 = 1.5;

thread_local! {
    static SPENT: Cell<f64> = const { Cell::new(0.0) };
}

/// The nanoseconds that `work` would take for each path. It gets the inputs as symbols, and branches by their values.
pub(crate) fn cost(inputs: &[f64], work: &dyn Fn(&[Symbol])) -> f64 {
    let outer = SPENT.replace(0.0);
    tape::not_recording(|| {
        work(&Vec::from_iter(inputs.iter().map(|&value| Symbol::input(0, value))))
    });
    SPENT.replace(outer)
}

pub(super) fn charge(operation: Operation) {
    spend(match operation {
        Operation::Constant(_) | Operation::Input(_) => 0.0,
        Operation::Unary(Unary::Sqrt, _) | Operation::Binary(Binary::Div, ..) => DIVISION,
        Operation::Unary(Unary::Exp, _) => EXPONENTIAL,
        Operation::Unary(Unary::Ln, _) => LOGARITHM,
        Operation::Unary(..) | Operation::Binary(Binary::Pow, ..) => PROBABILITY,
        _ => ARITHMETIC,
    });
}

pub(super) fn charge_lane() {
    spend(LANE);
}

fn spend(cost: f64) {
    SPENT.set(SPENT.get() + cost);
}
