//! Products of powers of the inputs. Each is one exponential along the line.

use std::collections::BTreeMap;

use super::Input;
use super::interned::{Interned, Number};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Power(usize);

impl Power {
    /// The product of nothing. It sorts first.
    pub const ONE: Self = Self(0);
}

/// Each power's inputs in order, with their exponents.
pub struct Powers(Interned<Vec<(usize, Number)>>);

impl Powers {
    pub(super) fn new() -> Self {
        let mut powers = Interned::default();
        powers.number(Vec::new());
        Self(powers)
    }

    pub fn factors(&self, power: Power) -> &[(usize, Number)] {
        &self.0[power.0]
    }

    pub fn slope(&self, power: Power, inputs: &[Input]) -> f64 {
        self.factors(power).iter().map(|&(input, exponent)| exponent.0 * inputs[input].slope).sum()
    }

    pub(super) fn of_input(&mut self, input: usize) -> Power {
        Power(self.0.number(vec![(input, Number(1.0))]))
    }

    pub fn product(&mut self, a: Power, b: Power) -> Power {
        match (a, b) {
            (Power::ONE, only) | (only, Power::ONE) => only,
            _ => self.combined([(a, 1.0), (b, 1.0)]),
        }
    }

    pub(super) fn quotient(&mut self, a: Power, b: Power) -> Power {
        if b == Power::ONE { a } else { self.combined([(a, 1.0), (b, -1.0)]) }
    }

    /// The product of some powers, each raised to an exponent.
    pub(super) fn combined(&mut self, powers: impl IntoIterator<Item = (Power, f64)>) -> Power {
        let mut exponents = BTreeMap::new();
        for (power, outer) in powers {
            for &(input, inner) in self.factors(power) {
                *exponents.entry(input).or_insert(0.0) += outer * inner.0;
            }
        }
        let factors = exponents.into_iter().filter(|&(_, exponent)| exponent != 0.0);
        Power(self.0.number(factors.map(|(input, exponent)| (input, Number(exponent))).collect()))
    }
}
