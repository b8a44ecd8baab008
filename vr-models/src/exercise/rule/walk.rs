//! A rule's way down a table.

use super::{ExerciseRule, Stage};
use crate::exercise::table::{AMOUNT, CASH, FLOW, NUMERAIRE, OPEN};
use crate::integrand::{ErasedKernel, Kernel};
use crate::{Mask, Real};

crate::buffers! {
    /// `shares` has an entry for each number of rights left, from 1 on: 1 on the paths that have so many, and else 0.
    /// The sums are linear in those, so the ramps of `Risk` blend two outcomes and bend neither.
    struct Room { view, atoms, shares }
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
            shares: rule.form.rights.count,
        };
        Self { rule, is_hedged, room }
    }

    pub(in crate::exercise) fn scratch(&self) -> usize {
        self.room.total()
    }

    /// Whether it exercises on a row with this many rights left.
    pub(in crate::exercise) fn exercises(
        &self,
        table: &[f64],
        at: Start,
        scratch: &mut [f64],
    ) -> bool {
        let Room { view, atoms, .. } = self.room.cut(scratch);
        let stage = &self.rule.stages[at.row];
        self.rule.view.write(&table[at.row * self.rule.form.columns.total()..], view);
        stage.basis.write(|column| view[column], atoms);
        self.may_exercise(view) && stage.advantages[at.rights - 1].is_positive(atoms)
    }

    /// The flows after a start, and the martingale from there.
    pub(in crate::exercise) fn after<R: Real>(
        &self,
        start: Start,
        [table, shocks]: [&[R]; 2],
        scratch: &mut [R],
    ) -> [R; 2] {
        let ExerciseRule { form, stages, .. } = self.rule;
        let Room { view, atoms, shares } = self.room.cut(scratch);
        let factors = shocks.len() / form.rows();
        R::vectorize(
            #[inline(always)]
            || {
                let shares = &mut shares[..start.rights];
                shares.fill(R::zero());
                shares[start.rights - 1] = R::one();
                // A payment that is NaN reaches the sum even where its factor is 0, and so is reported.
                let mut alive = R::one();
                let mut flows = R::zero();
                let mut martingale = R::zero();
                for (row, stage) in stages.iter().enumerate().skip(start.row) {
                    let rows = &table[row * form.columns.total()..];
                    self.rule.view.write(rows, view);
                    if row > start.row {
                        flows = alive.mul_add(rows[FLOW], flows);
                        let [exercised, ended] = self.decide(stage, view, shares, atoms);
                        flows = exercised.mul_add(rows[CASH], flows);
                        alive -= ended;
                    }
                    if !is_any(alive) {
                        break;
                    }
                    if self.is_hedged && !stage.hedges.is_empty() {
                        self.rule.view.write_moves(rows, &shocks[row * factors..], view);
                        martingale += Self::hedge(stage, view, shares, atoms);
                    }
                }
                [alive.mul_add(table[form.len() - 1], flows), martingale]
            },
        )
    }

    /// A contract that is no longer alive offers 0 and pays nothing more, so its decisions do not matter.
    #[inline(always)]
    fn may_exercise<R: Real>(&self, view: &[R]) -> R::Mask {
        if self.rule.needs_money { view[AMOUNT].greater(0.0) } else { true.into() }
    }

    /// Moves the paths that exercise one right down. Returns 1 where a right was used, and 1 where it was the last.
    #[inline(always)]
    fn decide<R: Real>(
        &self,
        stage: &Stage,
        view: &[R],
        shares: &mut [R],
        atoms: &mut [R],
    ) -> [R; 2] {
        let may_exercise = self.may_exercise(view);
        let mut exercised = R::zero();
        let mut ended = R::zero();
        if !may_exercise.any() {
            return [exercised, ended];
        }
        stage.basis.write(
            #[inline(always)]
            |column| view[column],
            atoms,
        );
        for (level, advantage) in stage.advantages[..shares.len()].iter().enumerate() {
            if !is_any(shares[level]) {
                continue;
            }
            let used = R::select(may_exercise & advantage.is_positive(atoms), shares[level], 0.0);
            shares[level] -= used;
            exercised += used;
            match level.checked_sub(1) {
                Some(fewer) => shares[fewer] += used,
                None => ended = used,
            }
        }
        [exercised, ended]
    }

    #[inline(always)]
    fn hedge<R: Real>(stage: &Stage, view: &[R], shares: &[R], atoms: &mut [R]) -> R {
        stage.hedge_basis.write(
            #[inline(always)]
            |column| view[column],
            atoms,
        );
        let mut step = R::zero();
        for (hedge, &share) in stage.hedges.iter().zip(shares) {
            if is_any(share) {
                step = hedge.at(atoms).mul_add(share, step);
            }
        }
        step * view[OPEN] * view[NUMERAIRE]
    }
}

#[inline(always)]
fn is_any<R: Real>(share: R) -> bool {
    share.greater(0.0).any()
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
