//! What became of one row.

use std::fmt;

use super::Row;
use crate::{Estimate, Outcome, Result};

/// A change of `visible` size is seen 95% of the time: it lies this many errors beyond the threshold.
const POWER: f64 = 1.645;
/// Another system moves a value by at most the first share of its size. After a search by finite differences it may be the
/// second, but stays under the third share of its error.
const ROUNDING: f64 = 1e-10;
const SEARCH_ROUNDING: f64 = 1e-7;
const SHARE_OF_ERROR: f64 = 1e-3;

/// What became of one row of a [`Baseline`](super::Baseline).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Verdict {
    /// The same sample gives another value, error or warning. That is a real change, however small.
    Changed,
    /// Another sample gives a value that their errors do not explain.
    Disagrees,
    /// The row is gone.
    Removed,
    /// The row is new, and has yet to be accepted.
    Added,
    /// Another sample gives another value, but the baseline's had a warning, so that nothing follows.
    Unjudged,
    /// Another sample gives a value that their errors explain.
    Agrees,
    /// It is the same but for rounding.
    Unchanged,
}

impl Verdict {
    /// Whether a test may pass with it.
    pub fn passes(self) -> bool {
        matches!(self, Self::Unjudged | Self::Agrees | Self::Unchanged)
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Changed => "CHANGED",
            Self::Disagrees => "DISAGREES",
            Self::Removed => "REMOVED",
            Self::Added => "ADDED",
            Self::Unjudged => "unjudged",
            Self::Agrees => "agrees",
            Self::Unchanged => "unchanged",
        })
    }
}

/// One row of a [`Comparison`](super::Comparison).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Change {
    /// The row's name.
    pub name: String,
    /// What became of it.
    pub verdict: Verdict,
    /// Its estimate in the baseline and now, where it has one. Of a bracket, that is the bound which moved more.
    pub estimates: [Option<Estimate>; 2],
    /// The smallest change in its true value that this comparison would see 19 times in 20.
    pub smallest_visible: Option<f64>,
    /// Why its sample may be another, such as `seed` or `stack`. There is no reason if it is the same.
    pub reasons: Vec<&'static str>,
}

impl Change {
    pub(super) fn lone(row: &Row, verdict: Verdict) -> Self {
        let own = Some(row.estimate.clone());
        let estimates = if verdict == Verdict::Added { [None, own] } else { [own, None] };
        Self {
            name: row.name.clone(),
            verdict,
            estimates,
            smallest_visible: None,
            reasons: Vec::new(),
        }
    }

    /// Another sample disagrees if it lies outside the interval of this level.
    pub(super) fn new(earlier: &Row, later: &Row, level: f64) -> Self {
        let reasons = later.estimate.reasons_for_another_sample(&earlier.estimate);
        let bounds = [0, 1].map(|side| [earlier.bounds()[side], later.bounds()[side]]);
        let moved = |[before, after]: [&Estimate; 2]| (after.value() - before.value()).abs();
        let shown = bounds[usize::from(moved(bounds[1]) > moved(bounds[0]))];

        let is_unchanged = bounds.into_iter().all(are_the_same);
        let test = Test::new(earlier, later, level).ok();
        let verdict = match test {
            _ if is_unchanged => Verdict::Unchanged,
            _ if reasons.is_empty() => Verdict::Changed,
            Some(Test { agrees: true, .. }) => Verdict::Agrees,
            _ if earlier.bounds().iter().any(|own| own.warning().is_some()) => Verdict::Unjudged,
            _ => Verdict::Disagrees,
        };
        let smallest_visible = match verdict {
            Verdict::Unchanged | Verdict::Changed => Some(rounding(shown[0])),
            Verdict::Unjudged => None,
            _ => test.map(|test| test.smallest_visible),
        };
        let estimates = shown.map(|own| Some(own.clone()));
        Self { name: later.name.clone(), verdict, estimates, smallest_visible, reasons }
    }

    /// The later value less the earlier.
    pub fn size(&self) -> Option<f64> {
        let [earlier, later] = &self.estimates;
        Some(later.as_ref()?.value() - earlier.as_ref()?.value())
    }
}

/// How far the same run may move on another system.
fn rounding(estimate: &Estimate) -> f64 {
    let size = estimate.value().abs().max(estimate.plain_variance().sqrt());
    (SEARCH_ROUNDING * size).min(SHARE_OF_ERROR * estimate.std_error()).max(ROUNDING * size)
}

pub(super) fn are_the_same([earlier, later]: [&Estimate; 2]) -> bool {
    let slack = rounding(earlier);
    let slack_of_error = slack + SHARE_OF_ERROR * earlier.std_error();
    (later.value() - earlier.value()).abs() <= slack
        && (later.std_error() - earlier.std_error()).abs() <= slack_of_error
        && later.warning() == earlier.warning()
}

/// Whether two independent rows can hold one true value.
#[derive(Clone, Copy)]
struct Test {
    agrees: bool,
    smallest_visible: f64,
}

impl Test {
    fn new(earlier: &Row, later: &Row, level: f64) -> Result<Self> {
        let mut test = Self { agrees: true, smallest_visible: 0.0 };
        let widths: f64 = [earlier, later]
            .map(|row| row.bounds()[1].value() - row.bounds()[0].value())
            .iter()
            .sum();
        // Neither one's lower bound may lie above the other's upper bound.
        for [high, low] in [[later, earlier], [earlier, later]] {
            let parts = [(1.0, high.bounds()[0]), (-1.0, low.bounds()[1])];
            let excess: Estimate = Outcome::of_sum(&parts).try_into()?;
            let least = excess.interval_at(level)?.start() - rounding(parts[0].1);
            test.agrees &= least <= 0.0;
            let visible = excess.value() - least + POWER * excess.std_error() + widths.max(0.0);
            test.smallest_visible = test.smallest_visible.max(visible);
        }
        Ok(test)
    }
}
