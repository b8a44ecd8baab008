//! One Greek: how it is evaluated, and what is known of it before the run.

use super::request::Method;
use super::step::Outliers;
use crate::integrand::{Layout, Sample, Sequential, Simulated};
use crate::internal::Nearby;
use crate::sensitivity::{Difference, Smoothed, smoothed};
use crate::{Integrand, Real, Result};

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

#[derive(Clone)]
pub(super) enum Derivative<I: Simulated> {
    Pathwise(Box<Nearby<I::Model, I::Scheme, I::Payoffs>>),
    Difference(Difference<Term<I>>),
}

/// Which form of a moved problem a difference takes.
#[derive(Clone, Copy)]
pub(super) enum Treatment {
    /// The payoffs themselves.
    Plain,
    /// Under the Greeks' conditioning, if they have any.
    Conditioned,
    Preintegrated,
}

/// One moved problem.
#[derive(Clone)]
pub(super) enum Term<I> {
    Plain(I),
    Conditioned(I),
    Preintegrated(Smoothed<I>),
}

impl<I: Simulated> Term<I> {
    pub(super) fn new(problem: I, treatment: Treatment) -> Result<Self> {
        Ok(match treatment {
            Treatment::Plain => Self::Plain(problem),
            Treatment::Conditioned => Self::Conditioned(problem),
            Treatment::Preintegrated => Self::Preintegrated(smoothed(problem)?),
        })
    }
}

impl<I: Simulated> Integrand for Term<I> {
    fn layout(&self) -> Layout {
        match self {
            Self::Plain(problem) | Self::Conditioned(problem) => problem.layout(),
            Self::Preintegrated(problem) => problem.layout(),
        }
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        match self {
            Self::Plain(problem) => {
                let noise = problem.simulation().noise();
                let own = noise.normals_per_factor() * noise.factors()
                    + problem.simulation().path_normals();
                problem.simulation().evaluate(&normals[..own], sample, scratch)
            }
            Self::Conditioned(problem) => problem.evaluate(normals, sample, scratch),
            Self::Preintegrated(problem) => problem.evaluate(normals, sample, scratch),
        }
    }
}
