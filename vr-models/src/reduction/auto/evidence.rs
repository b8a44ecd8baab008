//! What one trial of a plan showed, and which of two plans is better.

use super::plan::{Plan, Stage};
use crate::{Estimate, Warning};

/// Two trials contradict each other if their means are this many standard errors apart. It is generous,
/// since a Sobol' trial has few degrees of freedom.
const CONTRADICTION: f64 = 6.0;
/// Means within this share of each other differ by rounding.
const ROUNDING: f64 = 1e-9;

/// A plan with its trial.
#[derive(Clone)]
pub(super) struct Evidence {
    pub(super) plan: Plan,
    /// Of each output that is not dead.
    pub(super) estimates: Vec<Estimate>,
    /// The modelled cost of one path, and of the run that the plan would need.
    pub(super) cost: f64,
    pub(super) run: f64,
}

impl Evidence {
    /// How many outputs the trial left without an error bar. One that never varied counts twice.
    pub(super) fn unresolved(&self) -> usize {
        let severity = |warning| match warning {
            Warning::NoPathPaid | Warning::NoVariation => 2,
            _ => 1,
        };
        self.estimates.iter().filter_map(Estimate::warning).map(severity).sum()
    }

    /// Variance for each path times cost, over the outputs that have an error bar here and in `other`.
    pub(super) fn score(&self, other: &Self) -> f64 {
        let pairs = self.estimates.iter().zip(&other.estimates);
        let resolved = pairs.filter(|(ours, theirs)| ours.warning().or(theirs.warning()).is_none());
        resolved.map(|(ours, _)| ours.std_error().powi(2) * ours.paths() as f64 * self.cost).sum()
    }

    /// Whether it should replace `other`, if its score must be lower by a factor of `handicap`.
    pub(super) fn beats(&self, other: &Self, handicap: f64) -> bool {
        if self.refutes(other) || other.refutes(self) {
            !other.refutes(self)
        } else if self.unresolved() != other.unresolved() {
            self.unresolved() < other.unresolved()
        } else {
            self.score(other) * handicap < other.score(self)
        }
    }

    /// Whether it saw more of some output than `other`, and found another mean. All plans are unbiased, so
    /// one of two that disagree has missed something.
    pub(super) fn refutes(&self, other: &Self) -> bool {
        self.estimates.iter().zip(&other.estimates).any(|(ours, theirs)| {
            let error = (ours.std_error().powi(2) + theirs.std_error().powi(2)).sqrt();
            let allowed = CONTRADICTION * error + ROUNDING * ours.value().abs();
            let saw_more =
                (self.reach(), ours.plain_variance()) > (other.reach(), theirs.plain_variance());
            ours.warning().is_none() && saw_more && (ours.value() - theirs.value()).abs() > allowed
        })
    }

    /// How many of its stages see far paths by construction.
    fn reach(&self) -> usize {
        usize::from(self.plan.has_closed_form()) + usize::from(self.plan.has(Stage::ShiftMixture))
    }
}
