//! What one trial of a plan showed, and which of two plans is better.

use super::plan::Plan;
use crate::{Estimate, Real, Warning};

/// Two trials contradict each other if their means are this many standard errors apart. It is generous,
/// since a Sobol' trial has few degrees of freedom.
const CONTRADICTION: f64 = 6.0;
/// Means within this share of each other differ by rounding.
const SAME_MEAN: f64 = 1e-9;

/// In a book with no tolerance, no output counts for a greater gain than this.
const MOST_GAIN: f64 = 1e3;

/// How many of a book's outputs may be too rare for a trial, before all must pay for a shift. They still warn by
/// themselves if the run is too short as well.
pub(super) fn tolerated_rare_outputs(outputs: usize) -> usize {
    const ONE_IN: usize = 16;
    outputs / ONE_IN
}

/// A plan with its trial.
#[derive(Clone)]
pub(super) struct Evidence {
    pub(super) plan: Plan,
    /// Of each output that is not dead.
    pub(super) estimates: Vec<Estimate>,
    /// The modelled cost of one path, and of the run that the plan would need.
    pub(super) cost: f64,
    pub(super) run: f64,
    /// What is left of its score at the size of that run, beside a Sobol' plan's.
    pub(super) outlook: f64,
    /// How many of its stages see far paths by construction.
    pub(super) reach: usize,
    /// What the run would allow each estimate, if it has a tolerance.
    pub(super) tolerances: Option<Vec<f64>>,
}

impl Evidence {
    /// How many outputs the trial left without an error bar, beyond the [few](tolerated_rare_outputs) of a large book. One that never varied
    /// counts twice, and is never tolerated under a tolerance, which it would hold up for good.
    pub(super) fn unresolved(&self) -> usize {
        let warnings = || self.estimates.iter().filter_map(Estimate::warning);
        let silent = warnings()
            .filter(|own| matches!(own, Warning::NoPathPaid | Warning::NoVariation))
            .count();
        let least = if self.tolerances.is_some() { 2 * silent } else { 0 };
        (warnings().count() + silent)
            .saturating_sub(tolerated_rare_outputs(self.estimates.len()))
            .max(least)
    }

    /// Variance for each path times cost, over the outputs that have an error bar here and in `other`.
    ///
    /// Each output's variance is weighted by its own tolerance. With none they have a geometric mean, so that no trade
    /// counts for more by its size.
    pub(super) fn score(&self, other: &Self) -> f64 {
        let variance = |own: &Estimate| own.statistical_error().powi(2) * own.paths() as f64;
        let pairs = self.estimates.iter().zip(&other.estimates).enumerate();
        let resolved =
            pairs.filter(|(_, (ours, theirs))| ours.warning().or(theirs.warning()).is_none());
        let variances: Vec<(usize, f64, f64)> = resolved
            .map(|(output, (ours, theirs))| (output, variance(ours), variance(theirs)))
            .filter(|&(_, ours, theirs)| ours + theirs > 0.0)
            .collect();
        let variance =
            match (&variances[..], self.tolerances.as_ref().zip(other.tolerances.as_ref())) {
                ([], _) => 0.0,
                (&[(_, only, _)], _) => only,
                (_, Some((ours, theirs))) => {
                    let allowed =
                        |output: usize| ours[output].max(theirs[output]).max(f64::MIN_POSITIVE);
                    let least = variances
                        .iter()
                        .map(|&(output, ..)| allowed(output))
                        .fold(f64::INFINITY, f64::min);
                    variances
                        .iter()
                        .map(|&(output, own, _)| own * (least / allowed(output)).powi(2))
                        .sum()
                }
                (_, None) => {
                    let logs = variances
                        .iter()
                        .map(|&(_, ours, theirs)| Real::ln(ours.max(theirs / MOST_GAIN)));
                    Real::exp(logs.sum::<f64>() / variances.len() as f64)
                }
            };
        variance * self.cost * self.outlook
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
            let allowed = CONTRADICTION * error + SAME_MEAN * ours.value().abs();
            let saw_more =
                (self.reach, ours.plain_variance()) > (other.reach, theirs.plain_variance());
            ours.warning().is_none() && saw_more && (ours.value() - theirs.value()).abs() > allowed
        })
    }
}
