//! The result of a run.

mod covariance;
mod display;
mod interval;
mod mishaps;
mod outcome;
mod provenance;
mod snapshot;
mod steps;
mod stop_reason;
mod stored;

use std::any::Any;
use std::sync::Arc;
use std::time::Duration;

pub use covariance::Covariance;
pub use display::{Remedy, rounded};
pub use mishaps::{FailedSaves, Overrun};
pub use outcome::Outcome;
pub(crate) use provenance::abridged;
pub use provenance::{PlanTaken, Provenance, short_name};
pub use snapshot::{Snapshot, SnapshotTable};
pub use steps::{Refinement, StepCheck};
pub use stop_reason::StopReason;
pub use stored::Numbers;

/// An estimated mean with its error bar.
///
/// On default steps the error includes the bias of the scheme, and on steps that were chosen it does not. Two estimates are
/// equal if all but their [`elapsed`](Self::elapsed) times are. It prints as
///
/// ```text
/// 5.7856 ± 0.0080 (95%: 5.7699 to 5.8013), 1,000,000 paths, variance reduction 1.00, path count reached
/// ```
#[derive(Clone, Debug)]
pub struct Estimate {
    pub(crate) value: f64,
    pub(crate) std_error: f64,
    pub(crate) statistical_error: f64,
    pub(crate) bias: f64,
    pub(crate) freedom: f64,
    pub(crate) skewness: f64,
    pub(crate) paths: u64,
    pub(crate) requested_paths: Option<u64>,
    pub(crate) pilot_paths: u64,
    pub(crate) effective_paths: f64,
    pub(crate) plain_variance: f64,
    pub(crate) coefficients: Vec<f64>,
    pub(crate) warning: Option<Warning>,
    /// Whether it is of an output that a technique added to a payoff's. That only words its warning.
    pub(crate) is_sensitivity: bool,
    pub(crate) stop_reason: StopReason,
    pub(crate) elapsed: Duration,
    pub(crate) reports: Vec<Arc<dyn Any + Send + Sync>>,
}

/// Why the sample cannot support its error bar.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum Warning {
    /// Every path gave zero, although the problem is random.
    NoPathPaid,
    /// Every path gave the same value, although the problem is random.
    NoVariation,
    /// Fewer than about ten paths carry the variance: a rare payment, a heavy tail, collapsed
    /// weights, or a tiny sample.
    FewPaths,
    /// The paths differed, but pairs, replicates, strata or controls cancelled every difference. The
    /// value may be exact, or what would spoil the cancellation may not have been drawn yet.
    NoSpread,
    /// The largest samples fall off as slowly as those of a law with infinite variance. Most of the
    /// tail has not been drawn, so the value is likely to be short, and by more than its error.
    HeavyTail,
    /// A look at far paths, or a Greek's pilot, found values that the run has not drawn, and that would move
    /// the mean by more than its error allows.
    Unreached,
    /// The corrections of a multilevel run vary more on finer levels, so the scheme's paths do not converge.
    GrowingCorrections,
    /// The run has too few paths beyond a quantile to bound it. The value is the nearest that it can vouch for.
    OutOfReach,
    /// A function of several means bends, or is not finite, within their errors. A ratio does so if its denominator may be 0.
    NotLinear,
    /// A few of a splitting run's populations carry its mean, so the value is likely to be short.
    FewPopulations,
}

impl Estimate {
    /// The estimate of the mean.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// Its standard error. Look at [`warning`](Self::warning) before trusting it.
    pub fn std_error(&self) -> f64 {
        self.std_error
    }

    /// The standard error without any [`bias`](Self::bias): the part that more paths would lower.
    pub fn statistical_error(&self) -> f64 {
        self.statistical_error
    }

    /// The size of the bias that was measured, such as that of the time steps or of a Greek's finite step. The
    /// standard error includes it, unless it is under half of the statistical error.
    pub fn bias(&self) -> f64 {
        self.bias
    }

    /// The degrees of freedom of the standard error.
    pub fn degrees_of_freedom(&self) -> f64 {
        self.freedom
    }

    /// The skewness of the estimate itself, as its samples show it. Under controls it is known only
    /// for replicated points, and is 0 otherwise.
    pub fn skewness(&self) -> f64 {
        self.skewness
    }

    /// The payoff evaluations of the main run. An antithetic pair is two.
    pub fn paths(&self) -> u64 {
        self.paths
    }

    /// The payoff evaluations spent on pilots.
    pub fn pilot_paths(&self) -> u64 {
        self.pilot_paths
    }

    /// Kish's effective sample size `(Σw)² / Σw²` of the importance weights. With no weights it is
    /// the number of paths.
    pub fn effective_paths(&self) -> f64 {
        self.effective_paths
    }

    /// The variance of one plain Monte Carlo path, estimated from this run's own paths.
    pub fn plain_variance(&self) -> f64 {
        self.plain_variance
    }

    /// Plain Monte Carlo's variance over this estimate's, for as many payoff evaluations, pilots
    /// included. It is below 1 if the techniques did harm, and `None` if no plain payoff varied.
    pub fn variance_reduction(&self) -> Option<f64> {
        let evaluations = (self.paths + self.pilot_paths) as f64;
        let per_path = evaluations * self.std_error * self.std_error;
        (self.plain_variance > 0.0).then(|| self.plain_variance / per_path)
    }

    /// The account that a technique gave of itself, if it is of this type.
    pub fn report<T: Any>(&self) -> Option<&T> {
        self.reports.iter().find_map(|report| report.downcast_ref())
    }

    /// The same with a [report](Self::report), if there is one, in place of any other of its type.
    #[doc(hidden)]
    #[must_use]
    pub fn with_report(mut self, report: Option<impl Any + Send + Sync>) -> Self {
        if let Some(report) = report {
            self.reports.insert(0, Arc::new(report));
        }
        self
    }

    /// As [`with_report`](Self::with_report), for estimates that share it.
    #[doc(hidden)]
    pub fn all_with_report(
        mut all: Vec<Self>,
        report: Option<impl Any + Send + Sync>,
    ) -> Vec<Self> {
        if let Some(report) = report.map(Arc::new) {
            all.iter_mut().for_each(|own| own.reports.insert(0, report.clone()));
        }
        all
    }

    /// The coefficient of each control, in the order added.
    pub fn coefficients(&self) -> &[f64] {
        &self.coefficients
    }

    /// Why the error bar should not be trusted, if there is a sign of that.
    pub fn warning(&self) -> Option<Warning> {
        self.warning
    }

    /// Why the run ended.
    pub fn stop_reason(&self) -> StopReason {
        self.stop_reason
    }

    /// The rounded form for regression tests, without the time.
    pub fn snapshot(&self) -> Snapshot {
        Snapshot::new(self)
    }

    /// The wall-clock time of the run, set-up and pilots included.
    pub fn elapsed(&self) -> Duration {
        self.elapsed
    }
}

impl PartialEq for Estimate {
    fn eq(&self, other: &Self) -> bool {
        let key = |e: &Self| {
            let numbers =
                [e.value, e.std_error, e.freedom, e.skewness, e.effective_paths, e.plain_variance];
            (numbers, e.paths, e.pilot_paths, e.warning, e.stop_reason)
        };
        key(self) == key(other) && self.coefficients == other.coefficients
    }
}
