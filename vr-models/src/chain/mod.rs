//! A simulation as a Markov chain: a state, and a move from one date to the next.
//!
//! The state is a *row* of numbers. The model's [`Stepper`] has the first of them. The rest are *slots* for the payoffs' own state:
//! the values of their [`Formula`] that are computed by one date and read after it. The cash paid so far is one of those.
//!
//! | file | job |
//! |---|---|
//! | `schedule` | rewrites the formula so that each value is computed as early as it can be |
//! | `compile` | cuts it into a program for each date, and gives out the slots |
//! | `ending` | finds a condition under which the payoffs are settled, as after a knock-out |
//! | `walk` | moves rows along the chain |

mod compile;
mod ending;
mod schedule;
mod walk;

use std::mem::Discriminant;

pub(crate) use ending::Ending;
pub(crate) use walk::{Walker, path_value, set_path_value};

use self::schedule::Scheduled;
use crate::formula::{Formula, Operation};
use crate::internal::{Outline, Stepper};
use crate::program::Program;
use crate::{Error, Result};

#[derive(Debug)]
pub(crate) struct Chain {
    pub(crate) model: Outline,
    /// The nodes at which the payoffs read anything, in order.
    dates: Vec<Date>,
    /// Of a row.
    pub(crate) width: usize,
    /// Each payoff's value, once the last date has passed.
    pub(crate) values: Vec<Readout>,
    formula: Scheduled,
    /// For each operation, the slot that keeps it past its own date.
    slots: Vec<Option<usize>>,
    /// For each operation, the last node at which it is read. That of an output is past the end.
    last_reads: Vec<usize>,
}

/// What the payoffs do at one node.
#[derive(Debug)]
struct Date {
    node: usize,
    /// The positions of the discounts that they read. Those follow the assets among the program's inputs.
    discounts: Vec<usize>,
    /// Its outputs are the row.
    program: Program,
}

/// A number that can be read off a row.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Readout {
    Constant(f64),
    Multiple { slot: usize, factor: f64 },
}

/// One number of the payoffs' state at a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Memory {
    pub(crate) slot: usize,
    /// Whether it follows from the model's state at that node alone, as the last fixing does.
    pub(crate) is_of_the_node: bool,
    /// Whether it is a condition, and so 0 or 1.
    pub(crate) is_flag: bool,
    /// Of the operation that gave it, which tells apart two uses of one slot.
    kind: Discriminant<Operation>,
}

impl Chain {
    /// # Errors
    /// If the model has no single steps, or a payoff has no formula.
    pub(crate) fn new(stepper: Stepper, formula: &dyn Fn() -> Formula) -> Result<Self> {
        let model = stepper.outline()?;
        let formula = formula();
        if let Some(payoff) = formula.outputs().iter().position(Option::is_none) {
            let found = "a closure, or one that watches between its dates";
            let allowed = "a formula of what it sees on its dates, for a chain";
            return Err(Error::invalid(
                format!("payoff {payoff}"),
                format_args!("{found}"),
                allowed,
            ));
        }
        let formula = Scheduled::new(&formula, &model.input_nodes);
        Ok(compile::chain(model, formula))
    }

    pub(crate) fn steps(&self) -> usize {
        self.model.grid.steps()
    }

    /// Those of a path.
    pub(crate) fn normals(&self) -> usize {
        self.steps() * self.model.factors
    }

    /// The nodes at which the payoffs read anything.
    pub(crate) fn date_nodes(&self) -> impl Iterator<Item = usize> {
        self.dates.iter().map(|date| date.node)
    }

    /// The operations whose values are kept past a node, with their slots.
    fn live(&self, node: usize) -> impl Iterator<Item = (usize, usize)> {
        let is_live = move |&(position, _): &(usize, usize)| {
            self.formula.nodes[position] <= node && node < self.last_reads[position]
        };
        self.slots
            .iter()
            .enumerate()
            .filter_map(|(position, slot)| Some((position, (*slot)?)))
            .filter(is_live)
    }

    fn is_flag(&self, position: usize) -> bool {
        use Operation::{And, Compare, Not, Or};
        matches!(self.formula.operations[position], Compare(..) | Not(_) | And(..) | Or(..))
    }

    /// The payoffs' state just after a node, in the order of the slots.
    pub(crate) fn memories(&self, node: usize) -> Vec<Memory> {
        let memory = |(position, slot): (usize, usize)| Memory {
            slot,
            is_of_the_node: self.formula.first_nodes[position] == node,
            is_flag: self.is_flag(position),
            kind: std::mem::discriminant(&self.formula.operations[position]),
        };
        let mut memories: Vec<Memory> = self.live(node).map(memory).collect();
        memories.sort_by_key(|memory| memory.slot);
        memories
    }
}
