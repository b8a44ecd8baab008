//! A rule's way down a table.

use super::{ExerciseRule, Slope, Stage};
use crate::exercise::table::{AMOUNT, CASH, FLOW, NUMERAIRE, OPEN};
use crate::integrand::{ErasedKernel, Kernel};
use crate::internal::FitMove;
use crate::{Mask, Real};

crate::buffers! {
    /// `shares` has an entry for each number of rights left, from 1 on: 1 on the paths that have so many, and else 0.
    /// The sums are linear in those, so the ramps of `Risk` blend two outcomes and bend neither.
    /// `shifts` has what the moves of the rule add to the advantage of each.
    struct Room { view, atoms, shares, shifts }
}

/// From a table and its shocks, to the discounted flows under a rule and to the martingale stopped with them.
#[derive(Clone, Copy, Debug)]
pub(in crate::exercise) struct Walk<'a> {
    rule: &'a ExerciseRule,
    is_hedged: bool,
    moves: &'a [FitMove],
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
        let room = Room {
            view: rule.view.room(),
            atoms: rule.atoms(),
            shares: rule.form.rights.count,
            shifts: 0,
        };
        Self { rule, is_hedged, moves: &[], room }
    }

    /// With the rule's boundary moved as these parameters would move it.
    pub(in crate::exercise) fn moved_by(mut self, moves: &'a [FitMove]) -> Self {
        self.moves = moves;
        for (_, other) in self.other_rules() {
            self.room.view = self.room.view.max(other.view.room());
            self.room.atoms = self.room.atoms.max(other.atoms());
            self.room.shifts = self.room.shares;
        }
        self
    }

    /// The rules whose advantages are added to its own, with their weights.
    fn other_rules(&self) -> impl Iterator<Item = (f64, &'a ExerciseRule)> + use<'a> {
        self.moves.iter().flat_map(|FitMove { slope, change }| {
            let terms = slope.downcast_ref().map_or(&[][..], |Slope(terms)| terms);
            terms.iter().map(move |(weight, rule)| (change * weight, rule))
        })
    }

    #[inline(never)]
    fn write_shifts<R: Real>(&self, row: usize, rows: &[R], [view, atoms, shifts]: [&mut [R]; 3]) {
        R::vectorize(
            #[inline(always)]
            || {
                shifts.fill(R::zero());
                for (weight, other) in self.other_rules() {
                    let stage = &other.stages[row];
                    other.view.write(rows, view);
                    stage.basis.write(
                        #[inline(always)]
                        |column| view[column],
                        atoms,
                    );
                    for (shift, advantage) in shifts.iter_mut().zip(&stage.advantages) {
                        *shift = advantage.at(atoms).mul_add(weight, *shift);
                    }
                }
            },
        );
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
        self.may_exercise(view) && stage.advantages[at.rights - 1].at(atoms) > 0.0
    }

    /// The flows after a start, and the martingale from there.
    pub(in crate::exercise) fn after<R: Real>(
        &self,
        start: Start,
        [table, shocks]: [&[R]; 2],
        scratch: &mut [R],
    ) -> [R; 2] {
        let ExerciseRule { form, stages, .. } = self.rule;
        let Room { view, atoms, shares, shifts } = self.room.cut(scratch);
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
                    if !shifts.is_empty() {
                        self.write_shifts(row, rows, [view, atoms, shifts]);
                    }
                    self.rule.view.write(rows, view);
                    if row > start.row {
                        flows = alive.mul_add(rows[FLOW], flows);
                        let [exercised, ended] = self.decide(stage, [view, shifts], shares, atoms);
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
        [view, shifts]: [&[R]; 2],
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
            let mut gain = advantage.at(atoms);
            if let Some(&shift) = shifts.get(level) {
                gain += shift;
            }
            let used = R::select(may_exercise & gain.greater(0.0), shares[level], 0.0);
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
