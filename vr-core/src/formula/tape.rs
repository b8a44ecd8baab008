//! The list that symbols write their operations to.
//!
//! A [`Real`](crate::Real) is `Copy` and is made from a bare `f64`, so it can carry no handle. The list belongs to the
//! thread.

use std::cell::RefCell;
use std::collections::HashMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash, Hasher};

use super::{Binary, Comparison, Operation, Table};

/// The position of a result that is not on the tape.
pub(super) const LOST: usize = usize::MAX;
/// For one payoff, which also ends a loop that waits on a condition, and for all of them.
const MOST_STEPS: usize = 1 << 20;
const MOST_OPERATIONS: usize = 1 << 22;

thread_local! {
    static TAPE: RefCell<Option<Tape>> = const { RefCell::new(None) };
}

#[derive(Default)]
struct Tape {
    operations: Vec<Operation>,
    positions: HashMap<Key, usize>,
    /// What the payoff at hand may still do. It is 0 once that payoff is given up.
    steps_left: usize,
    /// Present in a trace, which merges nothing. Each table has its address.
    tables: Option<Vec<(usize, Table)>>,
}

/// An operation, with constants compared by their bits.
struct Key(Operation);

impl Key {
    /// A number for the kind of operation, and its operands.
    fn words(&self) -> [u64; 4] {
        let words = |kind: u64, variant: u64, operands: [usize; 3]| {
            let [a, b, c] = operands.map(|operand| operand as u64);
            [kind << 8 | variant, a, b, c]
        };
        match self.0 {
            Operation::Constant(value) => [0, value.to_bits(), 0, 0],
            Operation::Input(index) => words(1, 0, [index, 0, 0]),
            Operation::Unary(function, a) => {
                // A function has few values, so its hash tells it from the others.
                let function = BuildHasherDefault::<DefaultHasher>::new().hash_one(function);
                [2, function, a as u64, 0]
            }
            Operation::Binary(function, a, b) => words(3, function as u64, [a, b, 0]),
            Operation::Select { condition, yes, no } => words(4, 0, [condition, yes, no]),
            Operation::Compare(comparison, a, b) => words(5, comparison as u64, [a, b, 0]),
            Operation::LookUp { table, time, at } => [9, table as u64, time.to_bits(), at as u64],
            Operation::Not(a) => words(6, 0, [a, 0, 0]),
            Operation::And(a, b) => words(7, 0, [a, b, 0]),
            Operation::Or(a, b) => words(8, 0, [a, b, 0]),
        }
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        self.words() == other.words()
    }
}

impl Eq for Key {}

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.words().hash(state);
    }
}

/// The operations that symbols make during some work.
pub(super) fn recording(work: impl FnOnce()) -> Vec<Operation> {
    // A payoff may itself run a pricer, so the tape that it interrupts is put back.
    let outer = TAPE.replace(Some(Tape { steps_left: usize::MAX, ..Tape::default() }));
    work();
    TAPE.replace(outer).map(|tape| tape.operations).unwrap_or_default()
}

/// As [`recording`], for a [`Trace`](super::Trace).
pub(super) fn tracing(work: impl FnOnce()) -> (Vec<Operation>, Vec<Table>) {
    let outer = TAPE.replace(Some(Tape {
        steps_left: usize::MAX,
        tables: Some(Vec::new()),
        ..Tape::default()
    }));
    work();
    let Tape { operations, tables, .. } = TAPE.replace(outer).unwrap_or_default();
    (operations, tables.into_iter().flatten().map(|(_, table)| table).collect())
}

pub(super) fn is_tracing() -> bool {
    with_tape(|tape| tape.tables.is_some()).unwrap_or(false)
}

pub(super) fn length() -> usize {
    with_tape(|tape| tape.operations.len()).unwrap_or(0)
}

/// In a trace, the position among its tables of the one at an address.
pub(super) fn table(address: usize, copy: &dyn Fn() -> Table) -> Option<usize> {
    with_tape(|tape| {
        let tables = tape.tables.as_mut()?;
        let known = tables.iter().position(|&(own, _)| own == address);
        Some(known.unwrap_or_else(|| {
            tables.push((address, copy()));
            tables.len() - 1
        }))
    })?
}

/// Does work whose symbols are all lost.
pub(super) fn not_recording(work: impl FnOnce()) {
    let outer = TAPE.take();
    work();
    TAPE.set(outer);
}

/// The position of a payoff's value, unless it was given up on the way.
pub(super) fn one_payoff(value: impl FnOnce() -> Option<usize>) -> Option<usize> {
    with_tape(|tape| tape.steps_left = MOST_STEPS);
    let position = value()?;
    with_tape(|tape| tape.steps_left > 0)?.then_some(position)
}

/// So it is too if nothing is being recorded.
pub(super) fn is_given_up() -> bool {
    with_tape(|tape| tape.steps_left == 0).unwrap_or(true)
}

pub(super) fn give_up() {
    with_tape(|tape| tape.steps_left = 0);
}

/// The position of an operation, or of a simpler one with the same value.
pub(super) fn push(operation: Operation) -> usize {
    with_tape(|tape| tape.push(operation)).unwrap_or(LOST)
}

fn with_tape<T>(work: impl FnOnce(&mut Tape) -> T) -> Option<T> {
    TAPE.with_borrow_mut(|tape| tape.as_mut().map(work))
}

impl Tape {
    fn push(&mut self, operation: Operation) -> usize {
        let mut is_lost = self.steps_left == 0 || self.operations.len() == MOST_OPERATIONS;
        // A symbol that was kept from another recording may point anywhere.
        operation.renumbered(|operand| {
            is_lost |= operand >= self.operations.len();
            operand
        });
        if is_lost {
            self.steps_left = 0;
            return LOST;
        }
        self.steps_left -= 1;
        if let Some(position) = self.simplified(operation) {
            return position;
        }
        let next = self.operations.len();
        let position = if self.tables.is_some() {
            next
        } else {
            *self.positions.entry(Key(operation)).or_insert(next)
        };
        if position == next {
            self.operations.push(operation);
        }
        position
    }

    /// Undoes the forms that masks give to ordinary statements.
    fn simplified(&mut self, operation: Operation) -> Option<usize> {
        let at = |position: usize| self.operations[position];
        let simpler = match operation {
            Operation::Not(a) => match at(a) {
                Operation::Not(twice) => return Some(twice),
                _ => return None,
            },
            Operation::And(a, b) | Operation::Or(a, b) if a == b => return Some(a),
            Operation::Select { yes, no, .. } if yes == no => return Some(yes),
            // `if a < b { b } else { a }` is a maximum.
            Operation::Select { condition, yes, no } => match at(condition) {
                Operation::Compare(Comparison::Less | Comparison::LessEq, low, high) => {
                    if [yes, no] == [high, low] {
                        Operation::Binary(Binary::Max, no, yes)
                    } else if [yes, no] == [low, high] {
                        Operation::Binary(Binary::Min, no, yes)
                    } else {
                        return None;
                    }
                }
                _ => return None,
            },
            // `if c { hit = true }` is `c | (!c & hit)`, which is `c | hit`.
            Operation::Or(c, rest) => match at(rest) {
                Operation::And(not_c, hit) if at(not_c) == Operation::Not(c) => {
                    Operation::Or(c, hit)
                }
                _ => return None,
            },
            // `if c { stop() }` is `alive & !(alive & c)`, which is `alive & !c`.
            Operation::And(alive, rest) => {
                let Operation::Not(stopped) = at(rest) else { return None };
                match at(stopped) {
                    Operation::And(own, c) if own == alive => {
                        Operation::And(alive, self.push(Operation::Not(c)))
                    }
                    _ => return None,
                }
            }
            _ => return None,
        };
        Some(self.push(simpler))
    }
}
