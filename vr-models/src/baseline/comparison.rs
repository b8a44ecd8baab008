//! What became of every row, and the table that says so.

use std::fmt;

use super::verdict::are_the_same;
use super::{Baseline, Change, Row, Verdict};
use crate::Estimate;
use crate::table::{Cell, Table, on_one_line, short};

/// The chance that any row on another sample disagrees although nothing has changed. The rows share it, by Bonferroni's rule.
const FALSE_ALARMS: f64 = 0.004;
/// A printed table has at most so many rows.
const MOST_SHOWN: usize = 40;

/// A verdict for each row of a [`Baseline`]. It prints the rows that have moved, the worst first, and then what to make of them.
#[derive(Clone, Debug, PartialEq)]
#[must_use = "a comparison fails no test until you assert that it `passes`"]
pub struct Comparison {
    changes: Vec<Change>,
}

impl Comparison {
    pub(super) fn new(earlier: &Baseline, later: &Baseline) -> Self {
        let is_tested = |row: &&Row| {
            earlier.row(&row.name).is_some_and(|before| {
                let estimates = [&before.estimate, &row.estimate];
                let reasons = row.estimate.reasons_for_another_sample(&before.estimate);
                !reasons.is_empty() && !are_the_same(estimates)
            })
        };
        let tests = later.rows.iter().filter(is_tested).count().max(1);
        let level = 1.0 - FALSE_ALARMS / tests as f64;
        let kept_or_added = later.rows.iter().map(|row| match earlier.row(&row.name) {
            Some(before) => Change::new(before, row, level),
            None => Change::lone(row, Verdict::Added),
        });
        let gone = earlier.rows.iter().filter(|row| later.row(&row.name).is_none());
        let removed = gone.map(|row| Change::lone(row, Verdict::Removed));
        Self { changes: kept_or_added.chain(removed).collect() }
    }

    /// Whether no row has really changed, come or gone.
    pub fn passes(&self) -> bool {
        self.changes.iter().all(|change| change.verdict.passes())
    }

    /// Whether every row is unchanged and has its earlier sample, so that the baseline needs no renewal.
    pub fn is_current(&self) -> bool {
        self.changes.iter().all(|change| {
            // No renewal would make a run repeatable that was not.
            let can_be_renewed =
                |reason: &&str| !matches!(*reason, "clock or checkpoint" | "unknown");
            change.verdict == Verdict::Unchanged && !change.reasons.iter().any(can_be_renewed)
        })
    }

    /// The rows in their later order, and then any that are gone.
    pub fn changes(&self) -> &[Change] {
        &self.changes
    }

    /// Every row, with every digit.
    pub fn csv(&self) -> String {
        table(&self.changes).csv()
    }

    fn write_counts(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut verdicts: Vec<Verdict> = self.changes.iter().map(|change| change.verdict).collect();
        verdicts.sort();
        write!(f, "{} rows", verdicts.len())?;
        for alike in verdicts.chunk_by(|a, b| a == b) {
            write!(f, "\n{:>6} {}{}", alike.len(), alike[0], meaning(alike[0]))?;
        }
        Ok(())
    }

    /// Of the rows that were not told from their baseline, the one that could hide the largest share of its value.
    fn write_sensitivity(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let agreeing = self.changes.iter().filter(|change| change.verdict == Verdict::Agrees);
        let shares = agreeing.filter_map(|own| Some((own, share(own, own.smallest_visible?)?)));
        let Some((change, share)) = shares.min_by(|a, b| a.1.total_cmp(&b.1)) else {
            return Ok(());
        };
        let [percent, name] = [short(100.0 * share, 2), on_one_line(&change.name)];
        write!(
            f,
            "\nOn another sample, no row would show a change under {percent}%. The sharpest is {name}."
        )
    }
}

fn meaning(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Changed => ": the same sample gives another result, so the problem has changed",
        Verdict::Disagrees => ": another sample, and further off than the errors allow",
        Verdict::Unjudged => ": another sample, and the baseline's error bar had a warning",
        Verdict::Agrees => ": another sample, within the errors",
        Verdict::Removed | Verdict::Added | Verdict::Unchanged => "",
    }
}

/// An amount as a share of the size of a row's earlier value.
fn share(change: &Change, amount: f64) -> Option<f64> {
    let size = change.estimates[0].as_ref()?.value().abs();
    (size > 0.0).then(|| amount / size)
}

fn table<'a>(changes: impl IntoIterator<Item = &'a Change>) -> Table {
    let mut table = Table::default();
    for change in changes {
        let [earlier, later] = change.estimates.each_ref().map(Option::as_ref);
        let measured = |own: Option<&Estimate>| own.map(|own| [own.value(), own.std_error()]);
        let warnings = match [earlier, later].map(|own| own.and_then(Estimate::warning)) {
            [None, None] => String::new(),
            both => {
                both.map(|own| own.map_or("none".into(), |own| format!("{own:?}"))).join(" to ")
            }
        };
        let percent = change.size().and_then(|size| share(change, 100.0 * size));
        table.push([
            ("row", Cell::Text(change.name.clone())),
            ("verdict", Cell::Text(change.verdict.to_string())),
            ("baseline", Cell::Measured(measured(earlier))),
            ("now", Cell::Measured(measured(later))),
            ("change", Cell::Number(change.size())),
            ("percent", Cell::Number(percent)),
            ("smallest visible", Cell::Number(change.smallest_visible)),
            ("other sample by", Cell::Text(change.reasons.join(", "))),
            ("warning", Cell::Text(warnings)),
        ]);
    }
    table
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut moved: Vec<&Change> =
            self.changes.iter().filter(|change| change.verdict != Verdict::Unchanged).collect();
        moved.sort_by_key(|change| change.verdict);
        if !moved.is_empty() {
            writeln!(f, "{}", table(moved.iter().copied().take(MOST_SHOWN)))?;
        }
        if moved.len() > MOST_SHOWN {
            writeln!(f, "and {} more", moved.len() - MOST_SHOWN)?;
        }
        self.write_counts(f)?;
        self.write_sensitivity(f)
    }
}
