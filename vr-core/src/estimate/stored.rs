//! An estimate's saved form.

use std::time::Duration;

use num_traits::Zero;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::Provenance;
use crate::{Constraint, Error, Estimate, Outcome, Result, StopReason, Warning};

const VERSION: u32 = 1;

/// The numbers of an estimate, without its time. Those that equal their defaults are left out, for a short line.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Numbers {
    value: f64,
    std_error: f64,
    paths: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    warning: Option<Warning>,
    stop_reason: StopReason,
    freedom: f64,
    #[serde(default, skip_serializing_if = "Zero::is_zero")]
    skewness: f64,
    plain_variance: f64,
    #[serde(default, skip_serializing_if = "Zero::is_zero")]
    bias: f64,
    /// By default the standard error.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    statistical_error: Option<f64>,
    #[serde(default, skip_serializing_if = "Zero::is_zero")]
    pilot_paths: u64,
    /// By default the paths.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    effective_paths: Option<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    coefficients: Vec<f64>,
}

impl Numbers {
    /// Those of an estimate.
    pub fn of(estimate: &Estimate) -> Self {
        let unless = |own: f64, default: f64| (own != default).then_some(own);
        Self {
            value: estimate.value,
            std_error: estimate.std_error,
            paths: estimate.paths,
            warning: estimate.warning,
            stop_reason: estimate.stop_reason,
            freedom: estimate.freedom.min(f64::MAX),
            skewness: estimate.skewness,
            plain_variance: estimate.plain_variance,
            bias: estimate.bias,
            statistical_error: unless(estimate.statistical_error, estimate.std_error),
            pilot_paths: estimate.pilot_paths,
            effective_paths: unless(estimate.effective_paths, estimate.paths as f64),
            coefficients: estimate.coefficients.clone(),
        }
    }

    /// The estimate that they make.
    ///
    /// # Errors
    /// If one is outside its range.
    pub fn estimate(self) -> Result<Estimate> {
        let outcome = Outcome {
            value: self.value,
            std_error: self.std_error,
            degrees_of_freedom: self.freedom,
            skewness: 0.0,
            paths: self.paths,
            plain_variance: self.plain_variance,
            coefficients: self.coefficients,
            warning: self.warning,
            stop_reason: self.stop_reason,
            elapsed: Duration::ZERO,
        };
        let estimate = outcome.try_into()?;
        let statistical_error = self.statistical_error.unwrap_or(self.std_error);
        Ok(Estimate {
            skewness: Constraint::FINITE.check("skewness", self.skewness)?,
            bias: Constraint::NON_NEGATIVE.check("bias", self.bias)?,
            statistical_error: Constraint::NON_NEGATIVE
                .check("statistical_error", statistical_error)?,
            pilot_paths: self.pilot_paths,
            effective_paths: self.effective_paths.unwrap_or(self.paths as f64),
            ..estimate
        })
    }
}

#[derive(Serialize, Deserialize)]
struct Stored {
    version: u32,
    #[serde(flatten)]
    numbers: Numbers,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    sample: Option<Provenance>,
}

/// All but its time and its reports, of which it keeps the [`Provenance`]. The form has a version, and needs a format that names its
/// fields, as JSON does.
impl Serialize for Estimate {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let sample = self.report().cloned();
        Stored { version: VERSION, numbers: Numbers::of(self), sample }.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Estimate {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let Stored { version, numbers, sample } = Stored::deserialize(deserializer)?;
        let estimate = Error::check_count("version of an estimate", version, 1..=VERSION)
            .and_then(|()| numbers.estimate());
        Ok(estimate.map_err(serde::de::Error::custom)?.with_report(sample))
    }
}
