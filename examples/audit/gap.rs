//! The distance of some estimates from what must hold.

use vr_models::prelude::*;

use crate::reference::Known;

/// A result is within its error if its interval at this level holds the truth. The audit makes some 10⁵
/// comparisons, so a sound one fails by chance in about one audit in ten.
const LEVEL: f64 = 1.0 - 1e-6;

/// A number that should be 0, with how far below and above it each interval reaches.
#[derive(Clone, Copy, Default)]
pub struct Gap {
    pub value: f64,
    /// The squared reaches, at 95% and at [`LEVEL`].
    pub reaches: [[f64; 2]; 2],
    /// An allowance for rounding, or for a reference's own error.
    pub slack: f64,
    pub has_warning: bool,
}

impl Gap {
    pub fn plus(mut self, weight: f64, estimate: &Estimate) -> Self {
        self.value += weight * estimate.value();
        self.slack += 1e-12 * (weight * estimate.value()).abs();
        self.has_warning |= estimate.warning().is_some();
        for (reach, level) in self.reaches.iter_mut().zip([0.95, LEVEL]) {
            let interval = estimate.interval_at(level).expect("a level between 0 and 1");
            let ends =
                [interval.start(), interval.end()].map(|end| weight * (end - estimate.value()));
            reach[0] += ends[0].min(ends[1]).powi(2);
            reach[1] += ends[0].max(ends[1]).powi(2);
        }
        self
    }

    pub fn less(mut self, known: Known) -> Self {
        self.value -= known.value;
        self.slack += known.error;
        self
    }

    pub fn is_within(&self, level: usize) -> bool {
        let towards_zero = self.reaches[level][usize::from(self.value < 0.0)];
        self.value.abs() <= towards_zero.sqrt() + self.slack
    }
}
