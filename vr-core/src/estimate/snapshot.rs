//! Stable forms of estimates, for regression tests.

use std::fmt;

use serde::{Serialize, Serializer};

use super::display::rounded;
use crate::Estimate;

/// An estimate without its time, rounded to the digits that any platform reproduces.
///
/// The error and the variance reduction keep three significant digits, and the value is rounded to
/// the same place as the error. It serializes with serde, and prints on one line.
///
/// ```
/// use vr_core::{Pricer, Stop};
///
/// let estimate = Pricer::of_normals(0, |_| 1.0 / 3.0).run(Stop::paths(100))?;
/// assert_eq!(estimate.snapshot().to_string(), "0.333333333333 ± 0, 100 paths, Paths");
/// # Ok::<(), vr_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Snapshot {
    value: f64,
    std_error: f64,
    paths: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    variance_reduction: Option<f64>,
    stop_reason: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    warning: Option<String>,
}

impl Snapshot {
    pub(crate) fn new(estimate: &Estimate) -> Self {
        /// An error under this share of the value, or of the payoff's spread, is noise.
        const LEAST_ERROR: f64 = 1e-14;
        /// No digit under this share is kept, since another system may not give it.
        const FINEST: f64 = 1e-9;
        // Adding zero turns -0 into 0.
        let round = |x: f64, scale: f64| rounded(x, scale, 3).parse().unwrap_or(x) + 0.0;
        let value = estimate.value();
        let error = estimate.std_error();

        let size = value.abs().max(estimate.plain_variance().sqrt());
        let error = if error > LEAST_ERROR * size { error } else { 0.0 };
        let reduction = estimate.variance_reduction().filter(|_| error > 0.0);
        Self {
            value: round(value, error.max(FINEST * size)),
            std_error: round(error, error),
            paths: estimate.paths(),
            variance_reduction: reduction.map(|factor| round(factor, factor)),
            stop_reason: format!("{:?}", estimate.stop_reason()),
            warning: estimate.warning().map(|warning| format!("{warning:?}")),
        }
    }
}

impl fmt::Display for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ± {}, {} paths", self.value, self.std_error, self.paths)?;
        if let Some(factor) = self.variance_reduction {
            write!(f, ", variance reduction {factor}")?;
        }
        write!(f, ", {}", self.stop_reason)?;
        self.warning.as_ref().map_or(Ok(()), |warning| write!(f, ", {warning}"))
    }
}

/// Named [`Snapshot`]s in the order given. It serializes as a map, and prints one to a line.
///
/// Collect it from pairs of a name and an estimate, or [`push`](Self::push) them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SnapshotTable(Vec<(String, Snapshot)>);

impl SnapshotTable {
    /// Adds a row. A name already taken gets a number, so that no row hides another.
    pub fn push(&mut self, name: impl fmt::Display, estimate: &Estimate) {
        let mut unique = name.to_string();
        let mut number = 1;
        while self.0.iter().any(|(taken, _)| *taken == unique) {
            number += 1;
            unique = format!("{name} ({number})");
        }
        self.0.push((unique, estimate.snapshot()));
    }
}

impl<N: fmt::Display, E: std::borrow::Borrow<Estimate>> FromIterator<(N, E)> for SnapshotTable {
    fn from_iter<T: IntoIterator<Item = (N, E)>>(rows: T) -> Self {
        let mut table = Self::default();
        rows.into_iter().for_each(|(name, estimate)| table.push(name, estimate.borrow()));
        table
    }
}

impl Serialize for SnapshotTable {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, snapshot)| (name, snapshot)))
    }
}

impl fmt::Display for SnapshotTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|(name, snapshot)| writeln!(f, "{name}: {snapshot}"))
    }
}
