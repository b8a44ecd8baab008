use std::sync::Arc;

use crate::events::Draws;
use crate::random::{Stream, rough_normals};
use crate::time::leader::Leader;
use crate::time::merge::Merge;
use crate::{Error, GaussianProcess, Real, Result, TimeGrid};

/// A model's driving noise on a grid: independent copies of one process.
///
/// Normal `i * factors + f` is the `i`-th of factor `f`.
#[derive(Clone)]
pub struct Noise<G: GaussianProcess> {
    process: G,
    plan: G::Plan,
    grid: TimeGrid,
    weights: Vec<f64>,
    draws: Arc<Draws>,
}

/// How a Markov driver moves over one step.
#[derive(Clone, Copy, Debug)]
pub struct Transition {
    deviation: f64,
    /// Unless the increment's mean is 0, its intercept and its slope in the driver's value.
    pub(super) reversion: Option<[f64; 2]>,
}

impl Transition {
    /// Writes each factor's increment. The `values` of the factors are read and moved only if they revert.
    #[inline(always)]
    pub(super) fn increments<R: Real>(self, normals: &[R], values: &mut [R], increments: &mut [R]) {
        for (increment, &normal) in increments.iter_mut().zip(normals) {
            *increment = normal * self.deviation;
        }
        if let Some([intercept, slope]) = self.reversion {
            for (increment, value) in increments.iter_mut().zip(values) {
                *increment += value.mul_add(slope, intercept);
                *value += *increment;
            }
        }
    }
}

/// Whether some transitions give the path that a driver gives on the same normals.
fn is_followed(transitions: &[Transition], path_of: &dyn Fn(&[f64]) -> Vec<f64>) -> bool {
    /// As a share of an increment's deviation.
    const TOLERANCE: f64 = 1e-6;
    let mut normals = vec![0.0; transitions.len()];
    rough_normals(Stream::new(0), &mut normals);
    let path = path_of(&normals);
    transitions.iter().zip(normals).zip(path.windows(2)).all(|((transition, normal), ends)| {
        let mut increment = [0.0];
        transition.increments(&[normal], &mut [ends[0]], &mut increment);
        let rounding = 4.0 * f64::EPSILON * (ends[0].abs() + ends[1].abs());
        (ends[0] + increment[0] - ends[1]).abs() <= TOLERANCE * transition.deviation + rounding
    })
}

impl<G: GaussianProcess> Noise<G> {
    /// With a copy for each weight.
    pub(super) fn new(
        process: G,
        weights: Vec<f64>,
        draws: Arc<Draws>,
        grid: TimeGrid,
    ) -> Result<Self> {
        Ok(Self { weights, draws, ..Self::single(process, grid)? })
    }

    pub(super) fn on(&self, grid: TimeGrid) -> Result<Self> {
        Self::new(self.process.clone(), self.weights.clone(), self.draws.clone(), grid)
    }

    /// One copy of a process on a grid.
    ///
    /// # Errors
    /// If the process cannot be sampled there.
    pub fn single(process: G, grid: TimeGrid) -> Result<Self> {
        Ok(Self {
            plan: process.plan(&grid)?,
            process,
            grid,
            weights: vec![1.0],
            draws: Arc::default(),
        })
    }

    /// The process behind each factor.
    pub fn process(&self) -> &G {
        &self.process
    }

    /// The grid.
    #[inline]
    pub fn grid(&self) -> &TimeGrid {
        &self.grid
    }

    /// The number of factors. A scheme's [extra normals](crate::Scheme::extra_normals) come from further ones, after the model's.
    #[inline]
    pub fn factors(&self) -> usize {
        self.weights.len()
    }

    /// Each factor's [weight](crate::Structure::factor_weights).
    pub fn factor_weights(&self) -> &[f64] {
        &self.weights
    }

    /// The weights of the normals that a scheme draws the whole path's jumps from. Those follow the factors' normals.
    #[doc(hidden)]
    pub fn path_weights(&self) -> &[f64] {
        &self.draws.path_weights
    }

    /// The normals that one factor takes.
    pub fn normals_per_factor(&self) -> usize {
        self.process.dimension(&self.grid)
    }

    /// Whether the driver is standard Brownian motion all along the grid.
    pub(super) fn is_brownian(&self) -> bool {
        let covariance = |s: f64, t: f64| self.process.covariance(s, t);
        let is_brownian_step = |(start, end): (f64, f64)| {
            let middle = start.midpoint(end);
            [covariance(start, end), covariance(middle, end), covariance(end, end)]
                == [start, middle, end]
        };
        self.process.is_brownian() && self.grid.intervals().all(is_brownian_step)
    }

    /// For each step, the length of a Brownian step whose bridge has as much variance halfway as the driver's.
    pub(super) fn bridge_lengths(&self) -> Vec<f64> {
        let is_brownian = self.is_brownian();
        let length = |(start, end): (f64, f64)| {
            if is_brownian {
                return end - start;
            }
            // The variance of `2 X(middle) - X(start) - X(end)`.
            let terms = [(start, -1.0), (start.midpoint(end), 2.0), (end, -1.0)];
            let pairs =
                terms.iter().flat_map(|first| terms.iter().map(move |second| (first, second)));
            let products = pairs.map(|((s, a), (t, b))| a * b * self.process.covariance(*s, *t));
            products.sum::<f64>().max(0.0)
        };
        self.grid.intervals().map(length).collect()
    }

    /// For each step, the driver's move as the regression of its end on its start.
    ///
    /// # Errors
    /// Unless that is the whole of its past that matters, and its start is fixed.
    pub(super) fn transitions(&self) -> Result<Vec<Transition>> {
        let is_brownian = self.is_brownian();
        let transition = |(start, end): (f64, f64)| {
            if is_brownian {
                return Transition { deviation: (end - start).sqrt(), reversion: None };
            }
            let [before, shared, after] = [(start, start), (start, end), (end, end)]
                .map(|(s, t)| self.process.covariance(s, t));
            let kept = if before > 0.0 { shared / before } else { 1.0 };
            let intercept = self.process.mean(end) - kept * self.process.mean(start);
            Transition {
                deviation: (after - kept * shared).max(0.0).sqrt(),
                reversion: Some([intercept, kept - 1.0]),
            }
        };
        let transitions: Vec<Transition> = self.grid.intervals().map(transition).collect();
        let has_fixed_start = self.normals_per_factor() == transitions.len();
        if has_fixed_start && is_followed(&transitions, &|normals| self.path(normals)) {
            return Ok(transitions);
        }
        let allowed = "a Markov process with a fixed start, for a chain";
        Err(Error::invalid("driver", std::any::type_name::<G>(), allowed))
    }

    /// Those of them that come before the steps', for a random start.
    pub(super) fn first_normals(&self) -> usize {
        self.normals_per_factor().saturating_sub(self.grid.steps())
    }

    /// The finer noise that this one is coupled to, if any, with the map from its normals. A path construction should work on
    /// that one.
    #[doc(hidden)]
    pub fn leader(&self) -> Option<(Self, Merge)> {
        let Leader { grid, factors } = self.grid.leader.as_deref()?;
        let mut merge = self.merge_from(grid)?;
        let mut leader = self.on(grid.clone()).ok()?;
        if let Some(factors) = factors {
            merge = merge.with_factors(factors, self.path_weights().len())?;
            leader.weights.clone_from(&factors.weights);
            leader.draws =
                Draws { path_weights: factors.path_weights.clone(), ..Draws::default() }.into();
        }
        let has_those_rows = leader.first_normals() == self.first_normals()
            && self.normals_per_factor() == merge.coarse_rows();
        has_those_rows.then_some((leader, merge))
    }

    /// The map to its normals from those of a finer grid.
    #[doc(hidden)]
    pub fn merge_from(&self, fine: &TimeGrid) -> Option<Merge> {
        let merge = Merge::new(fine, &self.grid, self.first_normals(), self.factors())?;
        Some(merge.with_jumps(&self.draws.jump_factors))
    }

    /// One factor's path from its normals.
    pub fn path(&self, normals: &[f64]) -> Vec<f64> {
        let mut path = vec![0.0; self.grid.times().len()];
        self.process.sample(&self.plan, 1, normals, &mut path);
        path
    }

    /// How much a weighted sum of one factor's values at the nodes gains from each of its normals.
    pub fn loadings(&self, weights: &[f64]) -> Vec<f64> {
        let mut loadings = vec![0.0; self.normals_per_factor()];
        self.process.loadings(&self.plan, weights, &mut loadings);
        loadings
    }

    /// `factors` repeats [`Self::factors`], so that a model's constant reaches the loop.
    #[inline(always)]
    pub(super) fn drive<R: Real>(&self, factors: usize, normals: &[R], driver: &mut [R]) {
        self.process.sample(&self.plan, factors, normals, driver);
    }
}

impl<G: GaussianProcess> std::fmt::Debug for Noise<G> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let steps = self.grid.steps();
        let factors = self.factors();
        f.debug_struct("Noise").field("steps", &steps).field("factors", &factors).finish()
    }
}
