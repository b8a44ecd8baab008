//! The bounds of early exercise.

use vr_models::prelude::*;

use super::Audit;
use crate::american::AnyTime;
use crate::exercise::Exercise;
use crate::gap::Gap;

impl Audit<'_> {
    /// A bracket must hold a lattice's price, or else meet the bracket of another seed.
    pub(super) fn early_exercise(&mut self) {
        const CHECK: &str = "early exercise";
        let Some(exercise) = Exercise::of(self.problem) else { return };
        let seed = self.problem.seed;
        let known = exercise.known();
        let other = known.is_none().then(|| exercise.bracket(seed + (1 << 32))).transpose();
        let (ours, theirs) = match (exercise.bracket(seed), other) {
            (Ok(ours), Ok(theirs)) => (ours, theirs),
            (Err(error), _) | (_, Err(error)) => {
                return self.note_error(CHECK, &error, 1, &exercise.code());
            }
        };
        if self.show {
            println!("// {CHECK}\n{}\n// {ours}\n", exercise.code());
        }
        let less_truth = |bound: &Estimate, their_bound: fn(&Bracket) -> &Estimate| {
            let gap = Gap::default().plus(1.0, bound);
            let gap = theirs.iter().fold(gap, |gap, theirs| gap.plus(-1.0, their_bound(theirs)));
            known.map_or(gap, |known| gap.less(known))
        };
        let too_high = less_truth(ours.lower(), Bracket::upper);
        let too_low = less_truth(ours.upper(), Bracket::lower);
        let gap = if too_high.value > 0.0 {
            too_high
        } else {
            Gap { value: too_low.value.min(0.0), ..too_low }
        };
        let has_warning = too_high.has_warning || too_low.has_warning;
        self.judge(CHECK, Gap { has_warning, ..gap }, || {
            let theirs = theirs.map(|own| own.to_string());
            format!("it should hold {known:?} or meet {theirs:?}\n{}\n// {ours}", exercise.code())
        });
    }

    /// The bracket of `American` must hold the price by finite differences.
    pub(super) fn american(&mut self) {
        const CHECK: &str = "American exercise";
        let Some(option) = AnyTime::of(self.problem) else { return };
        let bracket = match option.bracket() {
            Ok(bracket) => bracket,
            Err(error) => return self.note_error(CHECK, &error, 1, &option.code()),
        };
        let known = option.known();
        let [too_high, too_low] = [bracket.lower(), bracket.upper()]
            .map(|bound| Gap::default().plus(1.0, bound).less(known));
        let gap = if too_high.value > 0.0 {
            too_high
        } else {
            Gap { value: too_low.value.min(0.0), ..too_low }
        };
        let gap = Gap { has_warning: bracket.warning().is_some(), ..gap };
        self.judge(CHECK, gap, || {
            format!("it should hold {known:?}\n{}\n// {bracket}", option.code())
        });
    }
}
