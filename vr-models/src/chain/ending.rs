//! When a path has ended: a flag of its state under which no later date can change what it pays.

use super::{Chain, Readout};
use crate::formula::{Binary, Operation};

/// With more flags than these, as in a book, no one of them is likely to settle everything.
const MOST_FLAGS: usize = 4;

#[derive(Clone, Debug)]
pub(crate) struct Ending {
    /// A path has ended where this slot has this value.
    pub(crate) slot: usize,
    pub(crate) flag: f64,
    /// Each payoff's value on such a path.
    pub(crate) values: Vec<Readout>,
}

/// What an operation comes to under the flag. A condition is 0 or 1.
#[derive(Clone, Copy, PartialEq)]
enum Known {
    Constant(f64),
    /// A multiple of an operation that has been carried out already.
    Multiple(usize, f64),
    /// It depends on what is still to come.
    Open,
}

const FAILS: Known = Known::Constant(0.0);
const HOLDS: Known = Known::Constant(1.0);

impl Chain {
    /// How many operations a search for an ending looks at.
    pub(crate) fn operations(&self) -> usize {
        self.formula.operations.len()
    }

    /// An ending that holds just after a node, if there is one.
    pub(crate) fn ending(&self, node: usize) -> Option<Ending> {
        let is_flag = |&(position, _): &(usize, usize)| self.is_flag(position);
        let flags: Vec<(usize, usize)> = self.live(node).filter(is_flag).collect();
        flags.iter().filter(|_| flags.len() <= MOST_FLAGS).find_map(|&(position, slot)| {
            let under = |flag: f64| {
                Some(Ending { slot, flag, values: self.settled(node, position, flag)? })
            };
            under(0.0).or_else(|| under(1.0))
        })
    }

    /// Each payoff's value, if it is known at a node once the condition at a position has this value.
    fn settled(&self, node: usize, condition: usize, flag: f64) -> Option<Vec<Readout>> {
        let mut known: Vec<Known> = Vec::with_capacity(self.operations());
        for (position, &operation) in self.formula.operations.iter().enumerate() {
            known.push(match operation {
                Operation::Constant(value) => Known::Constant(value),
                _ if position == condition => Known::Constant(flag),
                _ if self.formula.nodes[position] <= node => Known::Multiple(position, 1.0),
                _ => simplified(operation, &known),
            });
        }
        let value = |&output: &usize| match known[output] {
            Known::Constant(value) => Some(Readout::Constant(value)),
            Known::Multiple(position, factor) => self.readout(position, factor),
            Known::Open => None,
        };
        self.formula.outputs.iter().map(value).collect()
    }
}

fn simplified(operation: Operation, known: &[Known]) -> Known {
    use Known::{Constant, Multiple, Open};
    match operation {
        Operation::Select { condition, yes, no } => match known[condition] {
            FAILS => known[no],
            _ if known[condition] == HOLDS || known[yes] == known[no] => known[yes],
            _ => Open,
        },
        Operation::Not(a) => match known[a] {
            Constant(flag) => Constant(1.0 - flag),
            _ => Open,
        },
        Operation::Or(a, b) => match [known[a], known[b]] {
            [HOLDS, _] | [_, HOLDS] => HOLDS,
            [FAILS, only] | [only, FAILS] => only,
            _ => Open,
        },
        Operation::And(a, b) | Operation::Binary(Binary::Mul, a, b) => match [known[a], known[b]] {
            [FAILS, _] | [_, FAILS] => FAILS,
            [Constant(a), Constant(b)] => Constant(a * b),
            [Constant(k), Multiple(position, factor)]
            | [Multiple(position, factor), Constant(k)] => Multiple(position, k * factor),
            _ => Open,
        },
        Operation::Binary(function, a, b) => match (function, known[a], known[b]) {
            (Binary::Add | Binary::Sub, only, FAILS) | (Binary::Add, FAILS, only) => only,
            (Binary::Add, Constant(a), Constant(b)) => Constant(a + b),
            (Binary::Div, Constant(a), Constant(b)) => Constant(a / b),
            (Binary::Div, Multiple(position, factor), Constant(k)) => {
                Multiple(position, factor / k)
            }
            _ => Open,
        },
        _ => Open,
    }
}
