//! The result of a run.

use std::any::Any;
use std::fmt;
use std::ops::{Bound, RangeInclusive};
use std::time::Duration;

use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::{Constraint, Real, Result, Snapshot, StopReason};

/// An estimated mean with its error bar.
///
/// The error is statistical: it does not include the bias of an inexact scheme. Two estimates are
/// equal if all but their [`elapsed`](Self::elapsed) times are. It prints as
///
/// ```text
/// 5.7856 ± 0.0080 (95%: 5.7699 to 5.8013), 1,000,000 paths, variance reduction 1.00, path count reached
/// ```
#[derive(Clone, Debug)]
pub struct Estimate {
    pub(crate) value: f64,
    pub(crate) std_error: f64,
    pub(crate) freedom: f64,
    pub(crate) paths: u64,
    pub(crate) requested_paths: Option<u64>,
    pub(crate) pilot_paths: u64,
    pub(crate) effective_paths: f64,
    pub(crate) plain_variance: f64,
    pub(crate) coefficients: Vec<f64>,
    pub(crate) warning: Option<Warning>,
    pub(crate) stop_reason: StopReason,
    pub(crate) elapsed: Duration,
    pub(crate) reports: Vec<std::sync::Arc<dyn Any + Send + Sync>>,
}

/// Why the sample cannot support its error bar.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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

    /// The 95% confidence interval, by Student's t.
    pub fn interval(&self) -> RangeInclusive<f64> {
        self.interval_beyond(0.025)
    }

    /// The confidence interval at another level, such as 0.99.
    ///
    /// # Errors
    /// Unless `level` is strictly between 0 and 1.
    pub fn interval_at(&self, level: f64) -> Result<RangeInclusive<f64>> {
        Constraint::range((Bound::Excluded(0.0), Bound::Excluded(1.0))).check("level", level)?;
        Ok(self.interval_beyond((1.0 - level) / 2.0))
    }

    fn interval_beyond(&self, tail: f64) -> RangeInclusive<f64> {
        let half_width = student_quantile(tail, self.freedom) * self.std_error;
        self.value - half_width..=self.value + half_width
    }

    /// The degrees of freedom of the standard error.
    pub fn degrees_of_freedom(&self) -> f64 {
        self.freedom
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

/// The point of Student's law with `tail` of the mass above it.
fn student_quantile(tail: f64, freedom: f64) -> f64 {
    match StudentsT::new(0.0, 1.0, freedom) {
        Ok(law) if freedom < 1000.0 => -law.inverse_cdf(tail),
        // The incomplete beta function loses digits here, where Fisher's expansion has plenty.
        _ => {
            let z = -tail.normal_quantile();
            let s = z * z;
            let third = (((3.0 * s + 19.0) * s + 17.0) * s - 15.0) / 384.0;
            let second = ((5.0 * s + 16.0) * s + 3.0) / 96.0 + third / freedom;
            z + z * ((s + 1.0) / 4.0 + second / freedom) / freedom
        }
    }
}

impl PartialEq for Estimate {
    fn eq(&self, other: &Self) -> bool {
        let key = |e: &Self| {
            let numbers = [e.value, e.std_error, e.freedom, e.effective_paths, e.plain_variance];
            (numbers, e.paths, e.pilot_paths, e.warning, e.stop_reason)
        };
        key(self) == key(other) && self.coefficients == other.coefficients
    }
}

/// `x` written to the place of the `digits`-th significant digit of `scale`.
pub(crate) fn rounded(x: f64, scale: f64, digits: i32) -> String {
    let exponent = |x: f64| if x == 0.0 { 0 } else { x.abs().log10().floor() as i32 };
    let last = (exponent(scale) - digits + 1).max(exponent(x) - 15);
    if x == 0.0 || !x.is_finite() {
        format!("{}", x + 0.0)
    } else if (-7..15).contains(&exponent(x)) {
        let unit = 10f64.powi(last.max(0));
        let x = if last > 0 { (x / unit).round() * unit } else { x };
        format!("{x:.*}", (-last).max(0) as usize)
    } else {
        format!("{x:.*e}", (exponent(x) - last).max(0) as usize)
    }
}

fn grouped(count: u64) -> String {
    if count < 1000 {
        count.to_string()
    } else {
        format!("{},{:03}", grouped(count / 1000), count % 1000)
    }
}

impl fmt::Display for Estimate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.std_error > 0.0 {
            let (low, high) = self.interval().into_inner();
            let [value, error, low, high] =
                [self.value, self.std_error, low, high].map(|x| rounded(x, self.std_error, 2));
            write!(f, "{value} ± {error} (95%: {low} to {high})")?;
        } else {
            let error = if self.warning.is_some() { "unknown" } else { "0" };
            write!(f, "{} ± {error}", rounded(self.value, self.value, 10))?;
        }
        write!(f, ", {} paths", grouped(self.paths))?;
        let counted = matches!(self.stop_reason, StopReason::Paths | StopReason::PathLimit);
        if let Some(asked) = self.requested_paths.filter(|&asked| counted && asked != self.paths) {
            write!(f, " (rounded from {})", grouped(asked))?;
        }
        if self.pilot_paths > 0 {
            write!(f, " and {} in pilots", grouped(self.pilot_paths))?;
        }
        if let Some(factor) = self.variance_reduction() {
            write!(f, ", variance reduction {}", rounded(factor, factor * 1.001, 3))?;
        }
        write!(f, ", {}", self.stop_reason)?;
        self.warning.map_or(Ok(()), |warning| write!(f, "; warning: {warning}"))
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::NoPathPaid => "no path paid, so the error is unknown",
            Self::NoVariation => "every path paid the same, so the error is unknown",
            Self::FewPaths => "a few paths carry all the variance, so the error is unreliable",
            Self::NoSpread => "the techniques left no spread at all, so the error is unknown",
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn student_quantiles_match_scipy() {
        for (tail, freedom, expected) in [
            (0.025, 1.0, 12.706204736174705),
            (0.025, 31.0, 2.039513446396408),
            (0.005, 999.0, 2.580759637267628),
            (0.025, 1000.0, 1.962339080826408),
            (0.025, 1e12, 1.959963984542426),
        ] {
            assert!((student_quantile(tail, freedom) / expected - 1.0).abs() < 1e-9, "{freedom}");
        }
    }

    #[test]
    fn numbers_are_written_to_the_place_of_their_error() {
        assert_eq!(rounded(5.781_823_4, 0.000_046, 2), "5.781823");
        assert_eq!(rounded(123_456.7, 2300.0, 2), "123500");
        assert_eq!(rounded(4.983_61e-9, 2e-12, 2), "4.9836e-9");
        assert_eq!(rounded(-0.0, 1.0, 2), "0");
        assert_eq!(grouped(1_002_030), "1,002,030");
    }
}
