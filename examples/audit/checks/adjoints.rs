//! `Risk` against `Greeks`.

use vr_models::prelude::*;

use super::{Audit, USELESS};
use crate::gap::Gap;
use crate::problem::{Problem, Rule, Sensitivities, Technique};
use crate::reference;

impl Audit<'_> {
    /// `Risk` on other paths, against a closed form or else against the differences and tangents of `Greeks`.
    pub(super) fn adjoints(&mut self) {
        let problem = self.problem;
        if problem.greeks.is_empty() || problem.technique == Technique::Continuous {
            return;
        }
        let technique = if let Technique::Plan(_) = problem.technique {
            problem.technique
        } else {
            Technique::Auto
        };
        let other = Problem {
            sensitivities: Sensitivities::Risk,
            technique,
            seed: problem.seed + (1 << 32),
            ..problem.clone()
        };
        let Some(theirs) = self.run("adjoints", &other) else { return };
        for (output, known) in
            reference::values(problem).into_iter().enumerate().skip(problem.book.len())
        {
            let ours = self.estimates[output].clone();
            let gap = Gap::default().plus(1.0, &theirs[output]);
            let gap = known.map_or_else(|| gap.plus(-1.0, &ours), |known| gap.less(known));
            self.note_alarm(output, &theirs[output], gap);
            self.judge("adjoints", gap, || {
                format!(
                    "output {output} should be {known:?} or {ours}\n{}\n// {}",
                    other.code(),
                    theirs[output]
                )
            });
        }
    }

    /// `Risk` against the differences of `Greeks` on the same plain paths. An ordinary interval must not be far wider.
    pub(super) fn differences(&mut self) {
        const CHECK: &str = "adjoints against differences";
        /// An error under this share of the value is of use, however small another is.
        const USEFUL: f64 = 0.25;
        let problem = self.problem;
        if problem.greeks.is_empty() || problem.technique == Technique::Continuous {
            return;
        }
        let plain = |sensitivities| Problem {
            sensitivities,
            technique: Technique::Plan(Plan::default()),
            rule: Rule::Paths(1 << 13),
            ..problem.clone()
        };
        let [adjoints, differences] = [Sensitivities::Risk, Sensitivities::Differences].map(plain);
        let Some((ours, theirs)) = self.run(CHECK, &adjoints).zip(self.run(CHECK, &differences))
        else {
            return;
        };
        for (output, (ours, theirs)) in
            ours.iter().zip(&theirs).enumerate().skip(problem.book.len())
        {
            let gap = Gap::default()
                .plus(1.0, ours)
                .plus(-1.0, theirs)
                .less(self.rounding(output, theirs));
            let describe = |what: &str| {
                format!(
                    "output {output} {what}\n{}\n// {ours}\n// by differences: {theirs}",
                    adjoints.code()
                )
            };
            let is_useless = ours.std_error()
                > (USELESS * theirs.std_error()).max(USEFUL * theirs.value().abs());
            // Pre-integration can make a difference exact, which no sweep is held to.
            if problem.is_ordinary
                && is_useless
                && !gap.has_warning
                && problem.market.kind.has_bias()
            {
                self.report.fail(CHECK, &describe("is uselessly wide"));
            } else {
                self.judge(CHECK, gap, || describe("should agree"));
            }
        }
    }
}
