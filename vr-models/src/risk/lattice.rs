//! Numbers that can take only a few values, such as flags and counts, and the ramps for comparisons of them.
//!
//! Where an earlier ramp blends two of those values, a comparison must pass from one outcome to the other between them.
//! Otherwise the earlier ramp's derivative is lost.

use std::rc::Rc;

use super::reverse::Ramp;
use crate::formula::{Binary, Comparison, Operation};
use crate::internal::SAME_NUMBER;
use crate::program::Tie;

/// Enough for a daily count over eight years. A number with more values counts as continuous.
const MOST_VALUES: usize = 2048;
/// A ramp leaves this share of a gap at each end, so that rounding never puts a value on it.
const MARGIN: f64 = 0.1;

/// The values that each operation can take, in order, if they are few. Some may be out of reach.
pub(super) struct Lattice(Vec<Option<Rc<[f64]>>>);

impl Lattice {
    pub(super) fn new(operations: &[Operation]) -> Self {
        let mut this = Self(Vec::with_capacity(operations.len()));
        for &operation in operations {
            let values = this.values(operation);
            this.0.push(values.map(Rc::from));
        }
        this
    }

    fn values(&self, operation: Operation) -> Option<Vec<f64>> {
        match operation {
            Operation::Constant(value) => Some(vec![value]),
            Operation::Select { yes, no, .. } => {
                distinct([self.0[yes].as_deref()?, self.0[no].as_deref()?].concat())
            }
            Operation::Binary(Binary::Add, a, b) => self.pairs(a, b, |a, b| a + b),
            Operation::Binary(Binary::Sub, a, b) => self.pairs(a, b, |a, b| a - b),
            Operation::Binary(Binary::Mul, a, b) => self.pairs(a, b, |a, b| a * b),
            Operation::Binary(Binary::Div, a, b) => self.pairs(a, b, |a, b| a / b),
            Operation::Binary(Binary::Max, a, b) => self.pairs(a, b, f64::max),
            Operation::Binary(Binary::Min, a, b) => self.pairs(a, b, f64::min),
            _ => None,
        }
    }

    fn pairs(&self, a: usize, b: usize, combine: fn(f64, f64) -> f64) -> Option<Vec<f64>> {
        let [first, second] = [self.0[a].as_deref()?, self.0[b].as_deref()?];
        if first.len() * second.len() > 4 * MOST_VALUES {
            return None;
        }
        distinct(first.iter().flat_map(|&a| second.iter().map(move |&b| combine(a, b))).collect())
    }

    /// If both sides have few values: the ramp across the gap where the outcome changes, unless it never does.
    pub(super) fn ramp(&self, comparison: Comparison, a: usize, b: usize) -> Option<Option<Ramp>> {
        let mut excesses = self.pairs(a, b, |a, b| b - a)?;
        let size = excesses.iter().fold(0.0, |size, excess| excess.abs().max(size));
        for excess in &mut excesses {
            *excess = if excess.abs() <= SAME_NUMBER * size { 0.0 } else { *excess };
            *excess = if comparison == Comparison::Equals { -excess.abs() } else { *excess };
        }
        let holds =
            |excess: &f64| *excess > 0.0 || *excess == 0.0 && comparison != Comparison::Less;
        let last_to_fail = excesses.iter().copied().filter(|own| !holds(own)).reduce(f64::max);
        let first_to_hold = excesses.iter().copied().filter(holds).reduce(f64::min);
        Some(last_to_fail.zip(first_to_hold).map(|(fails, holds)| Ramp {
            length: (1.0 - 2.0 * MARGIN) * (holds - fails),
            tie: Tie::Fails,
            fixed_start: Some(fails + MARGIN * (holds - fails)),
        }))
    }
}

fn distinct(mut values: Vec<f64>) -> Option<Vec<f64>> {
    values.sort_by(f64::total_cmp);
    values.dedup_by(|a, b| (*a - *b).abs() <= SAME_NUMBER * b.abs());
    (values.len() <= MOST_VALUES && values.iter().all(|value| value.is_finite())).then_some(values)
}
