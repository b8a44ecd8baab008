use std::ops::ControlFlow;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::{Constraint, Error, Estimate, FailedSaves, Result, StopReason, limits};

/// A run with neither a path count nor a time budget ends here, even short of its tolerance.
const DEFAULT_PATHS: u64 = 1 << 32;

/// When a run ends. Rules combine with [`or`](Stop::or), and the estimate says which one ended it.
///
/// A tolerance is tested on a fixed ladder of sample sizes, from 4,096 points up, so it ends at the
/// same path on any machine. Every output must meet it, and none with a
/// [`Warning`](crate::Warning). After a warning lapses, the paths must double before the tolerance counts.
/// Given no path count or time budget as well, the run gives up after 2³² paths, or after 2²² if a
/// warning is all that stands in the way.
///
/// ```
/// use std::ops::ControlFlow;
/// use std::time::Duration;
/// use vr_core::{Pricer, Stop, StopReason};
///
/// let stop = Stop::std_error(1e-9).or(Stop::time(Duration::from_secs(60))).watch(|progress| {
///     if progress.paths() < 10_000 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
/// });
/// let partial = Pricer::of_normals(1, |z| z[0].abs()).run(stop)?;
/// assert_eq!(partial.stop_reason(), StopReason::Cancelled);
/// # Ok::<(), vr_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Stop<W = fn(&Progress) -> ControlFlow<()>> {
    pub(super) rule: Rule,
    pub(super) watcher: Option<W>,
}

pub type Watcher<'a> = Option<&'a mut dyn FnMut(&Progress) -> ControlFlow<()>>;

/// A [`Stop`] without its watcher.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Rule {
    pub(super) paths: Option<u64>,
    absolute: Option<f64>,
    relative: Option<f64>,
    pub(super) time: Option<Duration>,
}

impl std::fmt::Display for Rule {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let parts = [
            self.paths.map(|paths| format!("{paths} paths")),
            self.absolute.map(|error| format!("an error of {error:e}")),
            self.relative.map(|error| format!("a relative error of {error:e}")),
            self.time.map(|_| "a time budget".into()),
        ];
        f.pad(&Vec::from_iter(parts.into_iter().flatten()).join(" or "))
    }
}

impl Stop {
    fn new(rule: Rule) -> Self {
        Self { rule, watcher: None }
    }

    /// After this many paths, not counting pilots.
    ///
    /// Pairs and Sobol' replicates may round the count down, and the estimate then says so.
    pub fn paths(paths: u64) -> Self {
        Self::new(Rule { paths: Some(paths), ..Rule::default() })
    }

    /// When the standard error is at most this.
    pub fn std_error(tolerance: f64) -> Self {
        Self::new(Rule { absolute: Some(tolerance), ..Rule::default() })
    }

    /// When the standard error is at most this fraction of the value.
    pub fn relative_error(tolerance: f64) -> Self {
        Self::new(Rule { relative: Some(tolerance), ..Rule::default() })
    }

    /// After this much time, set-up included, once there is an error bar. The number of paths then varies from run to run.
    /// A run that takes a fifth longer reports an [`Overrun`](crate::Overrun).
    pub fn time(budget: Duration) -> Self {
        Self::new(Rule { time: Some(budget), ..Rule::default() })
    }

    /// Calls `watcher` on the calling thread about 50 times a second, in the set-up too. `Break` ends the run and keeps its
    /// result so far. If no result can be had within about a tenth of a second, it ends with
    /// [`Error::Interrupted`].
    pub fn watch<W: FnMut(&Progress) -> ControlFlow<()>>(self, watcher: W) -> Stop<W> {
        Stop { rule: self.rule, watcher: Some(watcher) }
    }
}

impl<W> Stop<W> {
    /// Whichever comes first.
    #[must_use]
    pub fn or(self, other: Stop) -> Self {
        fn either<T>(a: Option<T>, b: Option<T>, first: fn(T, T) -> T) -> Option<T> {
            a.into_iter().chain(b).reduce(first)
        }
        // An invalid tolerance wins, so that it is reported.
        let looser =
            |a: f64, b: f64| if a.is_nan() || a <= 0.0 || (b > 0.0 && a > b) { a } else { b };
        let ours = self.rule;
        let theirs = other.rule;
        let rule = Rule {
            paths: either(ours.paths, theirs.paths, u64::min),
            absolute: either(ours.absolute, theirs.absolute, looser),
            relative: either(ours.relative, theirs.relative, looser),
            time: either(ours.time, theirs.time, Duration::min),
        };
        Self { rule, ..self }
    }

    /// The rule and the watcher apart, so that a run compiles once for all watchers.
    #[doc(hidden)]
    pub fn split(&mut self) -> (Stop, Watcher<'_>)
    where
        W: FnMut(&Progress) -> ControlFlow<()>,
    {
        (Stop::new(self.rule), self.watcher.as_mut().map(|watcher| watcher as _))
    }

    /// The same without its time budget.
    #[doc(hidden)]
    #[must_use]
    pub fn without_time(self) -> Self {
        Self { rule: Rule { time: None, ..self.rule }, ..self }
    }

    /// Shards have no common clock.
    pub(crate) fn untimed(self) -> Result<Self> {
        match self.rule.time {
            Some(budget) => Err(Error::invalid("time budget", budget, "absent, for shards")),
            None => Ok(self),
        }
    }

    pub(crate) fn check(&self) -> Result<()> {
        let Rule { paths, absolute, relative, .. } = self.rule;
        Constraint::POSITIVE.check_all("std_error", absolute.as_slice())?;
        Constraint::POSITIVE.check_all("relative_error", relative.as_slice())?;
        paths.map_or(Ok(()), |paths| Error::check_count("paths", paths, 2..=limits::PATHS))
    }
}

impl Rule {
    pub(super) fn has_tolerance(&self) -> bool {
        self.absolute.is_some() || self.relative.is_some()
    }

    pub(super) fn path_limit(&self) -> u64 {
        self.paths.unwrap_or(if self.time.is_some() { limits::PATHS } else { DEFAULT_PATHS })
    }

    pub(super) fn tolerance(&self, value: f64) -> Option<f64> {
        self.absolute
            .into_iter()
            .chain(self.relative.map(|share| share * value.abs()))
            .reduce(f64::max)
    }

    /// Why a run ends that has no paths left.
    pub(super) fn exhausted(&self) -> StopReason {
        if self.has_tolerance() { StopReason::PathLimit } else { StopReason::Paths }
    }

    /// Whether a path count or a time budget will end the run, come what may.
    pub(super) fn is_bounded(&self) -> bool {
        self.paths.is_some() || self.time.is_some()
    }
}

/// A run so far, as its watcher sees it.
///
/// Before its first paths, each payoff's estimate is 0 with an infinite error, and there are none of sensitivities.
#[derive(Clone, Debug)]
pub struct Progress {
    pub(super) estimates: Vec<Estimate>,
    pub(super) stage: &'static str,
    pub(super) failed_saves: Option<FailedSaves>,
}

impl Progress {
    /// The paths so far.
    pub fn paths(&self) -> u64 {
        self.estimates[0].paths()
    }

    /// The estimate of each output so far.
    pub fn estimates(&self) -> &[Estimate] {
        &self.estimates
    }

    /// What is under way, in words, such as "the training of the rule".
    pub fn stage(&self) -> &'static str {
        self.stage
    }

    /// The saves of its checkpoint that have failed.
    pub fn failed_saves(&self) -> Option<&FailedSaves> {
        self.failed_saves.as_ref()
    }
}
