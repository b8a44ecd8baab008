//! What Brownian motion, the Ornstein-Uhlenbeck process and their bridges share.

use crate::numerics::decayed;
use crate::{Constraint, GaussianProcess, Real, Result, TimeGrid};

/// The centred process `dX = -speed X dt + vol dW`, perhaps pinned to 0 at a later time.
#[derive(Clone, Copy, Debug)]
pub(super) struct Markov {
    pub(super) speed: f64,
    pub(super) vol: f64,
    pub(super) initial_variance: f64,
    pub(super) pinned: Option<f64>,
}

/// A path as `X₀ = mean + deviation · Z`, then `Xₖ₊₁ = intercept + slope · Xₖ + deviation · Z`.
#[derive(Clone, Debug)]
pub struct MarkovPlan {
    start: [f64; 2],
    steps: Vec<[f64; 3]>,
}

impl Markov {
    pub(super) fn free(speed: f64, vol: f64, initial_variance: f64) -> Self {
        Self { speed, vol, initial_variance, pinned: None }
    }

    pub(super) fn bridge(speed: f64, vol: f64, end: f64) -> Self {
        Self { speed, vol, initial_variance: 0.0, pinned: Some(end) }
    }

    /// The variance that a unit noise builds up over a time.
    pub(super) fn spread(&self, time: f64) -> f64 {
        decayed(2.0 * self.speed, time)
    }

    /// The factor by which the pin shrinks what is carried from one time to a later one.
    fn restraint(&self, from: f64, to: f64) -> f64 {
        self.pinned.map_or(1.0, |end| self.spread((end - to).max(0.0)) / self.spread(end - from))
    }

    /// The weight of the value at one time in the mean at a later one.
    pub(super) fn memory(&self, from: f64, to: f64) -> f64 {
        (-self.speed * (to - from)).exp() * self.restraint(from, to)
    }

    pub(super) fn covariance(&self, s: f64, t: f64) -> f64 {
        let (s, t) = (s.min(t), s.max(t));
        let built_up = self.vol * self.vol * self.spread(s) * self.restraint(0.0, t);
        (-self.speed * (t - s)).exp()
            * (built_up + self.initial_variance * (-2.0 * self.speed * s).exp())
    }

    pub(super) fn check_horizon(&self, horizon: f64) -> Result<()> {
        Constraint::range(..=self.pinned.unwrap_or(f64::MAX))
            .check("last date of a bridge", horizon)
            .map(drop)
    }

    pub(super) fn plan(
        &self,
        process: &impl GaussianProcess,
        grid: &TimeGrid,
    ) -> Result<MarkovPlan> {
        self.check_horizon(grid.horizon())?;
        let steps = grid.intervals().map(|(from, to)| {
            let slope = self.memory(from, to);
            let variance = self.spread(to - from) * self.restraint(from, to);
            [process.mean(to) - slope * process.mean(from), slope, self.vol * variance.sqrt()]
        });
        Ok(MarkovPlan {
            start: [process.mean(0.0), self.initial_variance.sqrt()],
            steps: steps.collect(),
        })
    }
}

impl MarkovPlan {
    #[inline(always)]
    pub(super) fn sample<R: Real>(&self, factors: usize, normals: &[R], path: &mut [R]) {
        let [mean, deviation] = self.start;
        let (first, later) = normals.split_at(normals.len() - self.steps.len() * factors);
        for factor in 0..factors {
            let mut value =
                if first.is_empty() { mean.into() } else { first[factor].mul_add(deviation, mean) };
            path[factor] = value;
            let nodes = later.chunks_exact(factors).zip(path[factors..].chunks_exact_mut(factors));
            for ((normals, node), &[intercept, slope, deviation]) in nodes.zip(&self.steps) {
                value = value.mul_add(slope, normals[factor].mul_add(deviation, intercept));
                node[factor] = value;
            }
        }
    }

    pub(super) fn loadings(&self, weights: &[f64], loadings: &mut [f64]) {
        let (first, later) = loadings.split_at_mut(loadings.len() - self.steps.len());
        let mut carried = 0.0;
        for ((loading, [_, slope, deviation]), weight) in
            later.iter_mut().zip(&self.steps).zip(&weights[1..]).rev()
        {
            *loading = deviation * (carried + weight);
            carried = slope * (carried + weight);
        }
        first.fill(self.start[1] * (carried + weights[0]));
    }
}

/// Implements `KarhunenLoeve` in closed form, from the process's centred part.
macro_rules! markov_expansion {
    ($process:ty, |$this:ident| $markov:expr) => {
        impl $crate::process::KarhunenLoeve for $process {
            const HAS_CLOSED_FORM: bool = true;

            fn expansion(
                &self,
                horizon: f64,
                terms: usize,
            ) -> $crate::Result<$crate::process::Expansion> {
                let $this = self;
                $markov.expansion(self, horizon, terms)
            }

            fn regression(
                &self,
                grid: &$crate::TimeGrid,
                terms: usize,
            ) -> $crate::Result<Vec<Vec<f64>>> {
                let $this = self;
                $markov.regression(grid, terms)
            }
        }
    };
}
pub(super) use markov_expansion;

/// Implements `GaussianProcess` and `KarhunenLoeve` for a type with the methods `centred` and
/// `expected`.
macro_rules! markov_process {
    ($process:ty) => {
        impl $crate::GaussianProcess for $process {
            type Plan = $crate::process::markov::MarkovPlan;

            fn mean(&self, time: f64) -> f64 {
                self.expected(time)
            }

            fn covariance(&self, s: f64, t: f64) -> f64 {
                self.centred().covariance(s, t)
            }

            fn dimension(&self, grid: &$crate::TimeGrid) -> usize {
                grid.steps() + usize::from(self.centred().initial_variance > 0.0)
            }

            fn plan(&self, grid: &$crate::TimeGrid) -> $crate::Result<Self::Plan> {
                $crate::Parameters::validate(self)?;
                self.centred().plan(self, grid)
            }

            $crate::process::sampling_by_plan!();
        }

        $crate::process::markov::markov_expansion!($process, |this| this.centred());
    };
}
pub(super) use markov_process;
