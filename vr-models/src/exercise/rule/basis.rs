//! Functions of a row, as sums of products of a few atoms.

use serde::{Deserialize, Serialize};

use crate::Real;

/// The position of the atom that is 1.
pub(in crate::exercise) const ONE: u8 = 0;

/// A product of three atoms, by their positions.
pub(in crate::exercise) type Term = [u8; 3];

/// The atoms: 1, then the variables, the hinges and the moves.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(in crate::exercise) struct Basis {
    pub(in crate::exercise) variables: Vec<Scale>,
    /// Each is `max(atom - knot, 0)`.
    pub(in crate::exercise) hinges: Vec<(u8, f64)>,
    /// Columns of mean 0, each with a factor that gives it a size of about 1.
    pub(in crate::exercise) moves: Vec<(usize, f64)>,
}

/// A column in deviations from its mean. It stays within the range that training saw, so that no fit is extrapolated.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(in crate::exercise) struct Scale {
    pub(in crate::exercise) column: usize,
    pub(in crate::exercise) mean: f64,
    pub(in crate::exercise) inverse_deviation: f64,
    pub(in crate::exercise) least: f64,
    pub(in crate::exercise) greatest: f64,
}

impl Basis {
    pub(in crate::exercise) fn atoms(&self) -> usize {
        self.first_move() + self.moves.len()
    }

    pub(in crate::exercise) fn first_move(&self) -> usize {
        1 + self.variables.len() + self.hinges.len()
    }

    #[inline(always)]
    pub(in crate::exercise) fn write<R: Real>(&self, column: impl Fn(usize) -> R, atoms: &mut [R]) {
        atoms[usize::from(ONE)] = R::one();
        for (atom, scale) in atoms[1..].iter_mut().zip(&self.variables) {
            let within = column(scale.column).max(scale.least).min(scale.greatest);
            *atom = (within - scale.mean) * scale.inverse_deviation;
        }
        for (atom, &(variable, knot)) in (1 + self.variables.len()..).zip(&self.hinges) {
            atoms[atom] = (atoms[usize::from(variable)] - knot).max(0.0);
        }
        for (atom, &(own, factor)) in atoms[self.first_move()..].iter_mut().zip(&self.moves) {
            *atom = column(own) * factor;
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(in crate::exercise) struct Polynomial(pub(in crate::exercise) Vec<(Term, f64)>);

impl Polynomial {
    #[inline(always)]
    pub(in crate::exercise) fn at<R: Real>(&self, atoms: &[R]) -> R {
        let mut sum = R::zero();
        for &(term, coefficient) in &self.0 {
            sum = Self::product(term, atoms).mul_add(coefficient, sum);
        }
        sum
    }

    #[inline(always)]
    pub(in crate::exercise) fn product<R: Real>([a, b, c]: Term, atoms: &[R]) -> R {
        atoms[usize::from(a)] * atoms[usize::from(b)] * atoms[usize::from(c)]
    }
}
