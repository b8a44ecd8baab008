//! How near a path is to paying, as a quadratic in its state.

use crate::Lanes;

/// A product of two variables, by their positions. The first variable is 1.
pub(super) type Monomial = [usize; 2];

/// A number of a row, less its mean and over its deviation on the pilot's paths.
#[derive(Clone, Copy, Debug)]
pub(super) struct Variable {
    pub(super) slot: usize,
    pub(super) mean: f64,
    pub(super) scale: f64,
    /// It is held within what the pilot has seen, since a polynomial may turn back beyond that.
    pub(super) range: [f64; 2],
}

impl Variable {
    #[inline(always)]
    pub(super) fn of<L: Lanes>(self, row: &[L]) -> L {
        ((row[self.slot] - self.mean) * self.scale).max(self.range[0]).min(self.range[1])
    }
}

/// At one node.
#[derive(Clone, Debug, Default)]
pub(super) struct Progress {
    pub(super) variables: Vec<Variable>,
    pub(super) terms: Vec<(Monomial, f64)>,
}

impl Progress {
    /// Just what one slot holds.
    pub(super) fn of_slot(slot: usize) -> Self {
        let range = [f64::NEG_INFINITY, f64::INFINITY];
        Self {
            variables: vec![Variable { slot, mean: 0.0, scale: 1.0, range }],
            terms: vec![([0, 1], 1.0)],
        }
    }

    /// `values` is room for the variables.
    #[inline(always)]
    pub(super) fn of<L: Lanes>(&self, row: &[L], values: &mut Vec<L>) -> L {
        values.clear();
        values.push(L::one());
        for variable in &self.variables {
            values.push(variable.of(row));
        }
        let mut sum = L::zero();
        for &([a, b], coefficient) in &self.terms {
            sum = (values[a] * values[b]).mul_add(coefficient, sum);
        }
        sum
    }
}

/// Those to choose from, for so many variables. The first is 1. A cubic would bend where the chance to pay is flat, and misorder paths there.
pub(super) fn monomials(variables: usize) -> Vec<Monomial> {
    /// With more, only squares are offered, and no mixed products.
    const MOST_MIXED: usize = 8;
    let all = (0..=variables).flat_map(|b| (0..=b).map(move |a| [a, b]));
    all.filter(|&[a, b]| variables <= MOST_MIXED || a == 0 || a == b).collect()
}
