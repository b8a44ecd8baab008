//! The results that a baseline takes.

use serde::{Serialize, Serializer};

use super::Baseline;
use crate::exercise::Bracket;
use crate::multilevel::MultilevelEstimate;
use crate::risk::RiskReport;
use crate::{Differences, Estimate};

/// A result that a [`Baseline`] can hold. For a type of yours, [add](Baseline::add) its parts.
pub trait Pinned {
    /// Adds its rows, under names that start with this one.
    fn pin(&self, name: &str, baseline: &mut Baseline);
}

impl Pinned for Estimate {
    fn pin(&self, name: &str, baseline: &mut Baseline) {
        baseline.push(name, self.clone(), None);
    }
}

/// One row, with both bounds. On another sample, it agrees with any bracket that it meets.
impl Pinned for Bracket {
    fn pin(&self, name: &str, baseline: &mut Baseline) {
        baseline.push(name, self.lower().clone(), Some(self.upper().clone()));
    }
}

/// As a [`Baseline`] whose one row is `bracket`, and which loads as such. The rule has a [file of its own](crate::exercise::ExerciseRule::save).
impl Serialize for Bracket {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Baseline::new().add("bracket", self).serialize(serializer)
    }
}

impl Pinned for RiskReport {
    fn pin(&self, name: &str, baseline: &mut Baseline) {
        self.price().pin(&format!("{name}/price"), baseline);
        for sensitivity in self.sensitivities() {
            Estimate::pin(sensitivity, &format!("{name}/{}", sensitivity.name()), baseline);
        }
    }
}

impl Pinned for MultilevelEstimate {
    fn pin(&self, name: &str, baseline: &mut Baseline) {
        self.estimate().pin(name, baseline);
    }
}

impl<T: Pinned> Pinned for Differences<T> {
    fn pin(&self, name: &str, baseline: &mut Baseline) {
        self.values.pin(&format!("{name}/values"), baseline);
        self.differences.pin(&format!("{name}/differences"), baseline);
    }
}

impl<T: Pinned> Pinned for [T] {
    fn pin(&self, name: &str, baseline: &mut Baseline) {
        for (position, result) in self.iter().enumerate() {
            result.pin(&format!("{name}[{position}]"), baseline);
        }
    }
}

impl<T: Pinned> Pinned for Vec<T> {
    fn pin(&self, name: &str, baseline: &mut Baseline) {
        self[..].pin(name, baseline);
    }
}
