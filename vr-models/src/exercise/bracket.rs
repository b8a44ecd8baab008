use std::fmt;
use std::ops::RangeInclusive;

use super::ExerciseRule;
use super::notes::Notes;
use crate::internal::Journal;
use crate::{
    Estimate, FailedSaves, Outcome, Overrun, Party, Provenance, Result, SnapshotTable, StopReason,
    Warning,
};

/// In standard errors.
const SURELY: f64 = 4.0;

/// Two bounds on the price of a contract with early exercise. It prints as
///
/// ```text
/// 4.4755 to 4.4803 (95%), from the bounds 4.4774 ± 0.0010 and 4.4782 ± 0.0010
/// ```
#[derive(Clone, Debug)]
pub struct Bracket {
    value: f64,
    lower: Estimate,
    upper: Estimate,
    rule: ExerciseRule,
    overrun: Option<Overrun>,
    failed_saves: Option<FailedSaves>,
}

impl Bracket {
    /// `own` is the bound on the side of the party that decides, and `dual` the other.
    pub(super) fn new(value: f64, own: Estimate, dual: Estimate, rule: &ExerciseRule) -> Self {
        let [lower, upper] =
            if rule.form.rights.party == Party::Issuer { [dual, own] } else { [own, dual] };
        Self {
            value: value.min(upper.value()).max(lower.value()),
            lower,
            upper,
            rule: rule.clone(),
            overrun: None,
            failed_saves: None,
        }
    }

    pub(super) fn with_mishaps(self, overrun: Option<Overrun>, notes: Notes) -> Self {
        Self { overrun, failed_saves: notes.journal.and_then(Journal::failed_saves), ..self }
    }

    /// With what fixed the samples of both bounds.
    pub(super) fn with_provenance(self, provenance: Option<Provenance>) -> Self {
        let lower = self.lower.with_report(provenance.clone());
        Self { lower, upper: self.upper.with_report(provenance), ..self }
    }

    /// What fixed its samples, if a further method made it, and some other brackets, from one seed.
    pub(super) fn provenance_under(
        &self,
        method: &dyn fmt::Debug,
        seed: u64,
        others: &[&Self],
    ) -> Option<Provenance> {
        let others: Vec<&Estimate> = others.iter().map(|own| own.sides()[0]).collect();
        Some(self.sides()[0].report::<Provenance>()?.clone().of_method(method, seed, &others))
    }

    /// For a party that may instead take a known amount at once.
    pub(super) fn or_at_once(&self, amount: &Estimate) -> Result<Self> {
        let sign = self.rule.form.sign();
        let better = |bound: &Estimate| {
            let shortfall = (sign * (amount.value() - bound.value())).max(0.0);
            // A bound that is surely short of the amount leaves no error in it.
            let is_short = shortfall > SURELY * bound.std_error();
            if is_short { Ok(amount.clone()) } else { combined(&[(1.0, bound)], sign * shortfall) }
        };
        let [own, dual] = self.sides();
        Ok(Self::new(self.value, better(own)?, better(dual)?, &self.rule))
    }

    /// The bounds in the order in which [`new`](Self::new) takes them.
    pub(super) fn sides(&self) -> [&Estimate; 2] {
        if self.rule.form.rights.party == Party::Issuer {
            [&self.upper, &self.lower]
        } else {
            [&self.lower, &self.upper]
        }
    }

    /// The best single figure. For a Bermudan that is the rule's own value, which is the nearer bound as a rule.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// The estimate of a number that the true price is not below.
    pub fn lower(&self) -> &Estimate {
        &self.lower
    }

    /// The estimate of a number that it is not above.
    pub fn upper(&self) -> &Estimate {
        &self.upper
    }

    /// An interval that holds the true price at least 95% of the time: from the start of the lower bound's interval to the
    /// end of the upper one's. On steps that the user chose, the scheme's bias is not in it.
    pub fn interval(&self) -> RangeInclusive<f64> {
        *self.lower.interval().start()..=*self.upper.interval().end()
    }

    /// Why the interval should not be trusted, if either bound shows a sign of that.
    pub fn warning(&self) -> Option<Warning> {
        self.lower.warning().or(self.upper.warning())
    }

    /// What could not be cut, if it took a fifth longer than its time budget.
    pub fn overrun(&self) -> Option<Overrun> {
        self.overrun
    }

    /// The saves of its checkpoint that failed.
    pub fn failed_saves(&self) -> Option<&FailedSaves> {
        self.failed_saves.as_ref()
    }

    /// The exercise rule.
    pub fn rule(&self) -> &ExerciseRule {
        &self.rule
    }

    /// The rounded form of both bounds, for regression tests.
    pub fn snapshot(&self) -> SnapshotTable {
        let mut table = SnapshotTable::default();
        table.push("lower", &self.lower);
        table.push("upper", &self.upper);
        table
    }
}

impl fmt::Display for Bracket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        /// With no error at all, this share of the value stands in for one.
        const EXACT: f64 = 1e-9;
        let (low, high) = self.interval().into_inner();
        let error =
            self.lower.std_error().max(self.upper.std_error()).max(EXACT * self.value.abs());
        // To the second digit of the larger error.
        let places = if error > 0.0 { (1.0 - error.log10().floor()).max(0.0) as usize } else { 0 };
        let [lower, upper] = [&self.lower, &self.upper]
            .map(|own| format!("{:.places$} ± {:.places$}", own.value(), own.std_error()));
        write!(f, "{low:.places$} to {high:.places$} (95%), from the bounds {lower} and {upper}")?;
        if let Some(overrun) = self.overrun {
            write!(f, "; it {overrun}")?;
        }
        if let Some(failed) = &self.failed_saves {
            write!(f, "; {failed}")?;
        }
        self.warning().map_or(Ok(()), |warning| write!(f, "; warning: {warning}"))
    }
}

/// A weighted sum of independent estimates, plus a constant.
pub(super) fn combined(parts: &[(f64, &Estimate)], constant: f64) -> Result<Estimate> {
    let mut outcome = Outcome::of_sum(parts);
    outcome.value += constant;
    let is_cut =
        |reason: &StopReason| matches!(reason, StopReason::Cancelled | StopReason::TimeBudget);
    let cut = parts.iter().map(|(_, part)| part.stop_reason()).find(is_cut);
    outcome.stop_reason = cut.unwrap_or(outcome.stop_reason);
    outcome.try_into()
}
