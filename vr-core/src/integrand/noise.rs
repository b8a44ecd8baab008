use crate::time::merge::Merge;
use crate::{GaussianProcess, Real, Result, TimeGrid};

/// A model's driving noise on a grid: independent copies of one process.
///
/// Normal `i * factors + f` is the `i`-th of factor `f`.
#[derive(Clone)]
pub struct Noise<G: GaussianProcess> {
    process: G,
    plan: G::Plan,
    grid: TimeGrid,
    weights: Vec<f64>,
}

impl<G: GaussianProcess> Noise<G> {
    /// With a copy for each weight.
    pub(super) fn new(process: G, weights: Vec<f64>, grid: TimeGrid) -> Result<Self> {
        Ok(Self { weights, ..Self::single(process, grid)? })
    }

    /// One copy of a process on a grid.
    ///
    /// # Errors
    /// If the process cannot be sampled there.
    pub fn single(process: G, grid: TimeGrid) -> Result<Self> {
        Ok(Self { plan: process.plan(&grid)?, process, grid, weights: vec![1.0] })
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

    /// Those of them that come before the steps', for a random start.
    pub(super) fn first_normals(&self) -> usize {
        self.normals_per_factor().saturating_sub(self.grid.steps())
    }

    /// The finer noise that this one is coupled to, if any, with the map from its normals. A path construction should work on
    /// that one.
    #[doc(hidden)]
    pub fn leader(&self) -> Option<(Self, Merge)> {
        let grid = self.grid.leader.as_deref()?;
        let merge = Merge::new(grid, &self.grid, self.first_normals(), self.factors())?;
        let leader = Self::new(self.process.clone(), self.weights.clone(), grid.clone()).ok()?;
        let sizes = [&leader, self].map(|noise| noise.normals_per_factor() * self.factors());
        (sizes == [merge.fine(), merge.coarse()]).then_some((leader, merge))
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
