//! The library's one error type.

use std::fmt::Debug;
use std::ops::RangeInclusive;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::PathBuf;

use crate::{Estimate, StopReason};

/// A result whose error is the library's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why something could not be built or run.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A value outside what is allowed.
    #[error("`{name}` is {value}, but must be {allowed}")]
    #[non_exhaustive]
    InvalidParameter {
        /// The parameter.
        name: String,
        /// Its value.
        value: String,
        /// What it may be.
        allowed: String,
    },
    /// A size past a limit, such as those that the manual lists.
    #[error("`{name}` is {value}, but the limit is {limit}")]
    #[non_exhaustive]
    LimitExceeded {
        /// What was counted.
        name: String,
        /// The count.
        value: u64,
        /// The largest count allowed.
        limit: u64,
    },
    /// A path gave NaN or an infinity.
    #[error("{quantity} is {value} on path {path}; `Pricer::replay` rebuilds it from `normals`")]
    #[non_exhaustive]
    NonFinite {
        /// The path's position in the run, or in the pilot that met it. A pair counts once.
        path: u64,
        /// What was not finite.
        quantity: String,
        /// Its value.
        value: f64,
        /// The normals that the problem received, after every change of variables.
        normals: Vec<f64>,
    },
    /// The problem was finite, but a technique's weight or control, or a square, was not.
    #[error("{quantity} is {value}: rescale the payoff, or check the technique's parameters")]
    #[non_exhaustive]
    Overflow {
        /// What was not finite, and where.
        quantity: String,
        /// Its value.
        value: f64,
    },
    /// A file could not be written, or could not be read as what was asked for.
    #[error("{}: {cause}", path.display())]
    #[non_exhaustive]
    Storage {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        cause: String,
        /// See [`Error::estimates`].
        estimates: Salvaged,
    },
    /// A process of a cluster failed. Every rank gets this same error.
    #[error("on rank {rank}: {cause}")]
    #[non_exhaustive]
    Rank {
        /// The first rank that failed.
        rank: usize,
        /// Its error.
        cause: String,
        /// See [`Error::estimates`].
        estimates: Salvaged,
    },
    /// A watcher cancelled the work, or its time ran out, before it had a result.
    #[error("{reason} during {stage}, before there was a result")]
    #[non_exhaustive]
    Interrupted {
        /// Which of the two.
        reason: StopReason,
        /// What was under way.
        stage: &'static str,
        /// See [`Error::estimates`].
        estimates: Salvaged,
    },
    /// The library broke one of its own rules. No input should cause this, so please report it.
    #[error("internal fault: {cause}")]
    #[non_exhaustive]
    Internal {
        /// What went wrong.
        cause: String,
    },
    /// The operating system refused the threads.
    #[error("could not start {threads} threads: {cause}")]
    #[non_exhaustive]
    Threads {
        /// How many were asked for.
        threads: usize,
        /// What the system said.
        cause: String,
    },
}

/// The estimates that an error carries, if any: see [`Error::estimates`].
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Salvaged(Vec<Estimate>);

// An estimate's reports can only be read, so a panic cannot leave them half changed.
impl UnwindSafe for Salvaged {}
impl RefUnwindSafe for Salvaged {}

impl Error {
    /// The estimates of a run that came to its end, but could not save its checkpoint there. They are
    /// as good as any, and only the file is behind. An exercise rule's own value is kept too, if its dual bound was cancelled.
    pub fn estimates(&self) -> &[Estimate] {
        match self {
            Self::Storage { estimates, .. }
            | Self::Rank { estimates, .. }
            | Self::Interrupted { estimates, .. } => &estimates.0,
            _ => &[],
        }
    }

    /// The same with these [`estimates`](Self::estimates), if it is of a kind that holds any.
    #[doc(hidden)]
    #[must_use]
    pub fn with_estimates(mut self, finished: Vec<Estimate>) -> Self {
        if let Self::Storage { estimates, .. }
        | Self::Rank { estimates, .. }
        | Self::Interrupted { estimates, .. } = &mut self
        {
            estimates.0 = finished;
        }
        self
    }

    pub(crate) fn storage(path: impl Into<PathBuf>, cause: impl ToString) -> Self {
        Self::Storage {
            path: path.into(),
            cause: cause.to_string(),
            estimates: Salvaged::default(),
        }
    }

    /// As the reason for refusing a file, unless the work was only interrupted.
    pub(crate) fn of_file(self, path: impl Into<PathBuf>) -> Self {
        if matches!(self, Self::Interrupted { .. }) { self } else { Self::storage(path, self) }
    }

    pub(crate) fn rank(rank: usize, cause: impl ToString) -> Self {
        Self::Rank { rank, cause: cause.to_string(), estimates: Salvaged::default() }
    }

    /// An [`Error::Internal`].
    #[doc(hidden)]
    pub fn internal(cause: impl Into<String>) -> Self {
        Self::Internal { cause: cause.into() }
    }

    /// An [`Error::InvalidParameter`]. `allowed` completes the words "must be".
    pub fn invalid(name: impl Into<String>, value: impl Debug, allowed: impl Into<String>) -> Self {
        let name = name.into();
        let value = format!("{value:?}");
        let allowed = allowed.into();
        Self::InvalidParameter { name, value, allowed }
    }

    /// Checks that a count lies in a range.
    ///
    /// # Errors
    /// [`Error::InvalidParameter`] below the range, and [`Error::LimitExceeded`] above it.
    pub fn check_count<T: TryInto<u64>>(
        name: &str,
        value: T,
        allowed: RangeInclusive<T>,
    ) -> Result<()> {
        let (least, limit) = allowed.into_inner();
        let [value, least, limit] = [value, least, limit].map(|n| n.try_into().unwrap_or(u64::MAX));
        if value < least {
            Err(Self::invalid(name, value, format!("at least {least}")))
        } else if value > limit {
            Err(Self::LimitExceeded { name: name.into(), value, limit })
        } else {
            Ok(())
        }
    }

    /// Turns a position within a batch or a block into one within what contains it.
    pub(crate) fn after(mut self, earlier: u64) -> Self {
        if let Self::NonFinite { path, .. } = &mut self {
            *path += earlier;
        }
        self
    }
}
