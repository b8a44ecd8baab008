//! What is known of a Greek before the run.

use super::differentiated::Derivative;
use super::request::Method;
use super::step::Outliers;
use crate::integrand::{Layout, Simulated};

/// One Greek, ready to be evaluated.
pub(super) struct Prepared<I: Simulated> {
    pub(super) derivative: Derivative<I>,
    pub(super) method: Method,
    /// Its least relative error.
    pub(super) precision: f64,
    /// For each payoff.
    pub(super) biases: Vec<f64>,
    pub(super) outliers: Vec<Outliers>,
    pub(super) smooth: Vec<bool>,
}

impl<I: Simulated> Prepared<I> {
    pub(super) fn new(derivative: Derivative<I>, method: Method, payoffs: usize) -> Self {
        Self {
            derivative,
            method,
            precision: 0.0,
            biases: vec![0.0; payoffs],
            outliers: vec![Outliers::None; payoffs],
            smooth: vec![false; payoffs],
        }
    }

    /// The layout with this Greek's outputs.
    pub(super) fn extend(&self, layout: Layout) -> Layout {
        let first = layout.outputs();
        let mut layout = layout.with_outputs(self.biases.len(), self.precision, true);
        for (payoff, &outliers) in self.outliers.iter().enumerate() {
            layout = layout.with_bias(first + payoff, self.biases[payoff]);
            layout = match outliers {
                Outliers::None => layout,
                Outliers::Measured { mass, square } => {
                    layout.with_outliers(first + payoff, mass, square)
                }
                Outliers::Unmeasured { ratio } => {
                    layout.with_unmeasured_outliers(first + payoff, ratio)
                }
            };
            if !self.smooth[payoff] {
                layout = layout.with_rough(first + payoff);
            }
        }
        layout
    }
}
