//! What is known of a Greek before the run.

use super::differentiated::Derivative;
use super::request::Method;
use super::step::Spikes;
use crate::integrand::{Layout, Simulated};

/// One Greek, ready to be evaluated.
pub(super) struct Prepared<I: Simulated> {
    pub(super) derivative: Derivative<I>,
    pub(super) method: Method,
    /// Its least relative error.
    pub(super) precision: f64,
    /// For each payoff.
    pub(super) biases: Vec<f64>,
    pub(super) spikes: Vec<Spikes>,
    pub(super) smooth: Vec<bool>,
}

impl<I: Simulated> Prepared<I> {
    pub(super) fn new(derivative: Derivative<I>, method: Method, payoffs: usize) -> Self {
        Self {
            derivative,
            method,
            precision: 0.0,
            biases: vec![0.0; payoffs],
            spikes: vec![Spikes::None; payoffs],
            smooth: vec![false; payoffs],
        }
    }

    /// The layout with this Greek's outputs.
    pub(super) fn extend(&self, layout: Layout) -> Layout {
        let first = layout.outputs();
        let mut layout = layout.with_outputs(self.biases.len(), self.precision, true);
        for (payoff, &spikes) in self.spikes.iter().enumerate() {
            layout = layout.with_bias(first + payoff, self.biases[payoff]);
            layout = match spikes {
                Spikes::None => layout,
                Spikes::Measured { mass, square } => {
                    layout.with_spikes(first + payoff, mass, square)
                }
                Spikes::Unmeasured { ratio } => {
                    layout.with_unmeasured_spikes(first + payoff, ratio)
                }
            };
            if !self.smooth[payoff] {
                layout = layout.with_rough(first + payoff);
            }
        }
        layout
    }
}
