//! A rule's way down a table.

use super::{ExerciseRule, Stage};
use crate::exercise::table::{AMOUNT, CASH, FLOW, NUMERAIRE, OPEN};
use crate::integrand::{ErasedKernel, Kernel};
use crate::{Mask, Real};

crate::buffers! {
    struct Room { view, atoms }
}

/// From a table and its shocks, to the discounted flows under a rule and to the martingale stopped with them.
#[derive(Clone, Copy, Debug)]
pub(in crate::exercise) struct Walk<'a> {
    rule: &'a ExerciseRule,
    is_hedged: bool,
    room: Room,
}

/// Just after the decision on a row.
#[derive(Clone, Copy)]
pub(in crate::exercise) struct Start {
    pub(in crate::exercise) row: usize,
    pub(in crate::exercise) rights: usize,
}

impl<'a> Walk<'a> {
    /// Unless it is hedged, the martingale is 0 and no shocks are read.
    pub(in crate::exercise) fn new(rule: &'a ExerciseRule, is_hedged: bool) -> Self {
        let atoms = |stage: &Stage| stage.basis.atoms().max(stage.hedge_basis.atoms());
        let room = Room {
            view: rule.view.room(),
            atoms: rule.stages.iter().map(atoms).max().unwrap_or(0),
        };
        Self { rule, is_hedged, room }
    }

    pub(in crate::exercise) fn scratch(&self) -> usize {
        self.room.total()
    }

    /// Whether it exercises on a row with this many rights left.
    pub(in crate::exercise) fn exercises<R: Real>(
        &self,
        table: &[R],
        at: Start,
        scratch: &mut [R],
    ) -> R::Mask {
        let Room { view, atoms } = self.room.cut(scratch);
        let rows = &table[at.row * self.rule.form.columns.total()..];
        R::vectorize(
            #[inline(always)]
            || {
                self.rule.view.write(rows, view);
                self.decide(&self.rule.stages[at.row], view, (at.rights as f64).into(), atoms)
            },
        )
    }

    /// The flows after a start, and the martingale from there.
    pub(in crate::exercise) fn after<R: Real>(
        &self,
        start: Start,
        [table, shocks]: [&[R]; 2],
        scratch: &mut [R],
    ) -> [R; 2] {
        let ExerciseRule { form, stages, .. } = self.rule;
        let Room { view, atoms } = self.room.cut(scratch);
        let factors = shocks.len() / form.rows();
        R::vectorize(
            #[inline(always)]
            || {
                let mut left = R::from(start.rights as f64);
                let mut flows = R::zero();
                let mut martingale = R::zero();
                for (row, stage) in stages.iter().enumerate().skip(start.row) {
                    let rows = &table[row * form.columns.total()..];
                    self.rule.view.write(rows, view);
                    if row > start.row {
                        // The zero is a product so that an amount that is NaN is passed on.
                        flows +=
                            R::select(left.greater(0.0), rows[CASH].mul_add(0.0, rows[FLOW]), 0.0);
                        let exercises = self.decide(stage, view, left, atoms);
                        flows += R::select(exercises, rows[CASH], 0.0);
                        left -= R::select(exercises, 1.0, 0.0);
                    }
                    if !left.greater(0.0).any() {
                        break;
                    }
                    if self.is_hedged && !stage.hedges.is_empty() {
                        self.rule.view.write_moves(rows, &shocks[row * factors..], view);
                        martingale += Self::hedge(stage, view, left, atoms);
                    }
                }
                [flows + R::select(left.greater(0.0), table[form.len() - 1], 0.0), martingale]
            },
        )
    }

    #[inline(always)]
    fn decide<R: Real>(&self, stage: &Stage, view: &[R], left: R, atoms: &mut [R]) -> R::Mask {
        let mut may_exercise = view[OPEN].greater(0.5) & left.greater(0.0);
        if self.rule.needs_money {
            may_exercise = may_exercise & view[AMOUNT].greater(0.0);
        }
        let mut exercises = R::Mask::from(false);
        if !may_exercise.any() {
            return exercises;
        }
        stage.basis.write(
            #[inline(always)]
            |column| view[column],
            atoms,
        );
        for (rights, advantage) in (1..).zip(&stage.advantages) {
            let applies = may_exercise & has(left, rights, stage.advantages.len());
            if applies.any() {
                exercises = exercises | applies & advantage.is_positive(atoms);
            }
        }
        exercises
    }

    #[inline(always)]
    fn hedge<R: Real>(stage: &Stage, view: &[R], left: R, atoms: &mut [R]) -> R {
        stage.hedge_basis.write(
            #[inline(always)]
            |column| view[column],
            atoms,
        );
        let is_held = view[OPEN].greater(0.5) & left.greater(0.0);
        let mut step = R::zero();
        for (rights, hedge) in (1..).zip(&stage.hedges) {
            let applies = is_held & has(left, rights, stage.hedges.len());
            if applies.any() {
                step = R::select(applies, hedge.at(atoms), step);
            }
        }
        step * view[NUMERAIRE]
    }
}

/// Of the paths that have any rights left, those with this many. With one right in all, no comparison is made.
#[inline(always)]
fn has<R: Real>(left: R, rights: u32, most: usize) -> R::Mask {
    if most == 1 { true.into() } else { (left - f64::from(rights)).abs().less(0.5) }
}

impl Kernel for Walk<'_> {
    fn run<R: Real>(&self, inputs: &[&[R]], outputs: &mut [R], scratch: &mut [R]) {
        let start = Start { row: 0, rights: self.rule.form.rights.count };
        let sums = self.after(start, [inputs[0], inputs[1]], scratch);
        for (output, sum) in outputs.iter_mut().zip(sums) {
            *output = sum * self.rule.form.sign();
        }
    }

    #[inline(never)]
    fn erased(&self) -> ErasedKernel<'_> {
        ErasedKernel::new(self)
    }
}
