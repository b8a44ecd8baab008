//! A frozen rule, and what it makes of a table.

mod basis;
mod moves;
mod ranking;
mod report;
mod saved;
mod view;
mod walk;

pub(super) use basis::{Basis, ONE, Polynomial, Scale, Term};
pub(super) use moves::{Directions, Moves};
pub(super) use ranking::Ranking;
pub(super) use saved::SavedRule;
pub(super) use view::View;
pub(super) use walk::{Start, Walk};

use serde::{Deserialize, Serialize};

use super::table::Form;
use crate::Real;

/// When a contract is exercised: on each date, where a fitted advantage of exercising over waiting is positive.
///
/// It prints as a table of its dates, with the chance of exercise, any boundary, and the variables of each fit.
#[derive(Clone, Debug)]
pub struct ExerciseRule {
    pub(super) form: Form,
    pub(super) view: View,
    /// One for each row of the table, or none before training.
    pub(super) stages: Vec<Stage>,
    /// Whether waiting never costs anything, so that only a positive amount is ever taken.
    pub(super) needs_money: bool,
    pub(super) paths: usize,
    /// That of the source of its training paths.
    pub(super) fingerprint: Vec<u64>,
    /// The parameters of the contract that it was trained for.
    pub(super) contract: Vec<f64>,
}

/// What is fitted on one row. Its lists have an entry for each number of rights left, from 1 on.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Stage {
    pub(super) basis: Basis,
    /// Empty if nothing is exercised here.
    pub(super) advantages: Vec<Advantage>,
    pub(super) hedge_basis: Basis,
    /// The martingale's step to the next row, in the numeraire. Empty if there is none.
    pub(super) hedges: Vec<Polynomial>,
    pub(super) probability: f64,
    pub(super) boundary: Option<f64>,
}

/// The gain from exercising now, in the numeraire.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Advantage {
    /// The fit on all the paths that may exercise.
    pub(super) rough: Polynomial,
    /// Its correction where it is within `band` of 0, fitted there alone.
    pub(super) fine: Polynomial,
    pub(super) band: f64,
}

impl Advantage {
    #[inline(always)]
    pub(super) fn at<R: Real>(&self, atoms: &[R]) -> R {
        let rough = self.rough.at(atoms);
        let is_close = rough.abs().less(self.band);
        if !crate::Mask::any(is_close) {
            return rough;
        }
        R::select(is_close, rough + self.fine.at(atoms), rough)
    }
}

/// A rule's derivative in one parameter: rules that were trained with it moved, each with its weight in a difference.
#[derive(Debug)]
pub(super) struct Slope(pub(super) Vec<(f64, ExerciseRule)>);

impl ExerciseRule {
    /// The most atoms of any of its fits.
    fn atoms(&self) -> usize {
        let of_stage = |stage: &Stage| stage.basis.atoms().max(stage.hedge_basis.atoms());
        self.stages.iter().map(of_stage).max().unwrap_or(0)
    }

    /// One that never exercises.
    pub(super) fn untrained(form: Form) -> Self {
        Self {
            view: View::new(&form, None, Moves::default()),
            form,
            stages: Vec::new(),
            needs_money: false,
            paths: 0,
            fingerprint: Vec::new(),
            contract: Vec::new(),
        }
    }
}
