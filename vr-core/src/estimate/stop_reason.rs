use std::fmt;

use serde::{Deserialize, Serialize};

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum StopReason {
    /// It ran the paths asked for.
    Paths,
    /// It met its tolerance.
    Tolerance,
    /// It ran out of paths before it met its tolerance.
    PathLimit,
    /// A multilevel run reached its finest level with the bias still too large.
    LevelLimit,
    /// It ran out of time.
    TimeBudget,
    /// Its watcher ended it.
    Cancelled,
    /// It gave up waiting for an error bar that could be trusted. See the estimate's warning.
    Unreliable,
    /// It has not ended: the estimate belongs to a [`Progress`](crate::Progress), or more shards are needed.
    Running,
    /// Its error is above the tolerance, but is mostly a [bias](super::Estimate::bias) or rounding that no
    /// more paths would lower.
    BiasLimit,
    /// The other outputs met the tolerance, which was not meant for this one.
    Incidental,
}

impl fmt::Display for StopReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Paths => "path count reached",
            Self::Tolerance => "tolerance met",
            Self::PathLimit => "path limit reached before the tolerance",
            Self::LevelLimit => "level limit reached before the tolerance",
            Self::TimeBudget => "time budget spent",
            Self::Cancelled => "cancelled",
            Self::Unreliable => "gave up on a reliable error bar",
            Self::Running => "still running",
            Self::BiasLimit => "bias above the tolerance",
            Self::Incidental => "ended with the other outputs",
        })
    }
}
