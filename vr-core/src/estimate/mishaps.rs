//! What a run could not do as it was asked.

use std::fmt;
use std::time::Duration;

/// Work went over its time budget by more than a fifth, since some of it could not be cut short.
///
/// An estimate has it as a [report](super::Estimate::report), and [`Stop::during`](crate::Stop::during) returns it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Overrun {
    /// The time that was allowed.
    pub budget: Duration,
    /// The time that all the work took.
    pub elapsed: Duration,
    /// The part of the work that took longest.
    pub stage: &'static str,
    /// How long that took.
    pub stage_time: Duration,
}

impl fmt::Display for Overrun {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { budget, elapsed, stage, stage_time } = self;
        write!(
            f,
            "took {elapsed:.1?} of a budget of {budget:.1?}, as {stage} could not be cut below {stage_time:.1?}"
        )
    }
}

/// Saves of a checkpoint that failed while the run went on. Each is tried again within a second.
///
/// An estimate has it as a [report](super::Estimate::report), and a watcher [sees it](crate::Progress::failed_saves) at once.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FailedSaves {
    count: u64,
    cause: String,
    is_behind: bool,
}

impl FailedSaves {
    /// The record after one more save.
    pub(crate) fn after(
        earlier: Option<Self>,
        saved: &Result<(), impl fmt::Display>,
    ) -> Option<Self> {
        let Err(cause) = saved else { return earlier.map(|own| Self { is_behind: false, ..own }) };
        let count = 1 + earlier.map_or(0, |own| own.count);
        Some(Self { count, cause: cause.to_string(), is_behind: true })
    }

    /// How many failed.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// Why the last of them did.
    pub fn cause(&self) -> &str {
        &self.cause
    }

    /// Whether no save has worked since, so that a kill would lose the paths since the last good one.
    pub fn is_behind(&self) -> bool {
        self.is_behind
    }
}

impl fmt::Display for FailedSaves {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let outcome =
            if self.is_behind { "the checkpoint is behind" } else { "a later one worked" };
        write!(f, "{} of the saves failed ({}), and {outcome}", self.count, self.cause)
    }
}
