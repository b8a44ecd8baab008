use std::fmt;

use crate::Estimate;
use crate::table::Cell;

/// A measured number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Figure {
    /// What was measured.
    pub value: f64,
    /// Its standard error.
    pub std_error: f64,
}

impl Figure {
    /// The mean of two or more independent samples.
    pub(super) fn mean(samples: &[f64]) -> Self {
        let count = samples.len() as f64;
        let value = samples.iter().sum::<f64>() / count;
        // In units of the largest, so that the square of a tiny variance is not 0.
        let unit = samples.iter().fold(f64::MIN_POSITIVE, |most, own| own.abs().max(most));
        let squares: f64 = samples.iter().map(|own| ((own - value) / unit).powi(2)).sum();
        Self { value, std_error: unit * (squares / (count - 1.0) / count).sqrt() }
    }

    pub(super) fn of(estimate: &Estimate) -> Self {
        Self { value: estimate.value(), std_error: estimate.std_error() }
    }

    pub(super) fn sqrt(self) -> Self {
        let value = self.value.sqrt();
        Self { value, std_error: if value > 0.0 { self.std_error / (2.0 * value) } else { 0.0 } }
    }

    pub(super) fn cell(figure: impl Into<Option<Self>>) -> Cell {
        Cell::Measured(figure.into().map(|own| [own.value, own.std_error]))
    }
}

impl fmt::Display for Figure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&Self::cell(*self).printed())
    }
}
