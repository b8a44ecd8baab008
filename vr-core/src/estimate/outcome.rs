use std::time::Duration;

use crate::{Constraint, Error, Estimate, Result, StopReason, Warning};

/// The parts of an [`Estimate`], for a method that combines samples or runs by itself. Convert it with
/// `try_into`, which refuses a number that is not finite.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// The estimate of the mean.
    pub value: f64,
    /// Its standard error.
    pub std_error: f64,
    /// The degrees of freedom of that error.
    pub degrees_of_freedom: f64,
    /// The skewness of the estimate, from -1 to 1.
    pub skewness: f64,
    /// The paths behind it.
    pub paths: u64,
    /// The variance of one plain path.
    pub plain_variance: f64,
    /// The coefficient of each control.
    pub coefficients: Vec<f64>,
    /// Why the error bar cannot be trusted.
    pub warning: Option<Warning>,
    /// Why the work ended.
    pub stop_reason: StopReason,
    /// How long it took.
    pub elapsed: Duration,
}

impl Outcome {
    /// A value with no error, from no paths. Set the fields for anything else.
    pub fn exact(value: f64) -> Self {
        Self {
            value,
            std_error: 0.0,
            degrees_of_freedom: f64::MAX,
            skewness: 0.0,
            paths: 0,
            plain_variance: 0.0,
            coefficients: Vec::new(),
            warning: None,
            stop_reason: StopReason::Paths,
            elapsed: Duration::ZERO,
        }
    }

    /// A weighted sum of independent estimates. It has the first one's plain variance and reason for stopping, and the
    /// first warning of any.
    pub fn of_sum(parts: &[(f64, &Estimate)]) -> Self {
        let mut sum = Self::exact(parts.iter().map(|(weight, part)| weight * part.value).sum());
        let errors = || parts.iter().map(|&(weight, part)| (weight * part.std_error, part));
        let variance: f64 = errors().map(|(error, _)| error.powi(2)).sum();
        sum.std_error = variance.sqrt();
        sum.paths = parts.iter().map(|(_, part)| part.paths).sum();
        sum.elapsed = parts.iter().map(|(_, part)| part.elapsed).sum();

        // Satterthwaite: 1 / freedom = Σ (varianceᵢ / variance)² / freedomᵢ.
        let inverse_freedom =
            errors().map(|(error, part)| (error.powi(2) / variance).powi(2) / part.freedom);
        sum.degrees_of_freedom = inverse_freedom.sum::<f64>().recip().min(sum.paths.max(1) as f64);
        // Third moments add up.
        if variance > 0.0 {
            let skews =
                errors().map(|(error, part)| part.skewness * (error / variance.sqrt()).powi(3));
            sum.skewness = skews.sum::<f64>().clamp(-1.0, 1.0);
        }

        sum.warning = parts.iter().find_map(|(_, part)| part.warning);
        if let Some((_, first)) = parts.first() {
            sum.plain_variance = first.plain_variance;
            sum.stop_reason = first.stop_reason;
        }
        sum
    }
}

impl Estimate {
    /// What a watcher is shown before the first paths: 0, with an infinite error.
    pub(crate) fn unknown() -> Self {
        Self {
            value: 0.0,
            std_error: f64::INFINITY,
            statistical_error: f64::INFINITY,
            bias: 0.0,
            freedom: 1.0,
            skewness: 0.0,
            paths: 0,
            requested_paths: None,
            pilot_paths: 0,
            effective_paths: 0.0,
            plain_variance: 0.0,
            coefficients: Vec::new(),
            warning: Some(Warning::FewPaths),
            is_sensitivity: false,
            stop_reason: StopReason::Running,
            elapsed: Duration::ZERO,
            reports: Vec::new(),
        }
    }
}

impl TryFrom<Outcome> for Estimate {
    type Error = Error;

    fn try_from(outcome: Outcome) -> Result<Self> {
        /// Its square is still finite.
        const LARGEST_ERROR: f64 = 1e154;
        Ok(Self {
            value: Constraint::FINITE.check("value", outcome.value)?,
            std_error: Constraint::range(0.0..=LARGEST_ERROR)
                .check("std_error", outcome.std_error)?,
            freedom: Constraint::POSITIVE
                .check("degrees_of_freedom", outcome.degrees_of_freedom)?,
            skewness: Constraint::range(-1.0..=1.0).check("skewness", outcome.skewness)?,
            paths: outcome.paths,
            statistical_error: outcome.std_error,
            bias: 0.0,
            requested_paths: None,
            pilot_paths: 0,
            effective_paths: outcome.paths as f64,
            plain_variance: Constraint::NON_NEGATIVE
                .check("plain_variance", outcome.plain_variance)?,
            coefficients: outcome.coefficients,
            warning: outcome.warning,
            is_sensitivity: false,
            stop_reason: outcome.stop_reason,
            elapsed: outcome.elapsed,
            reports: Vec::new(),
        })
    }
}
