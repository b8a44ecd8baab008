//! The paths on which a Greek's step is tried.

use crate::integrand::Noise;
use crate::numerics::noise::fill_normals;
use crate::random::Stream;
use crate::{GaussianProcess, Integrand, Real, Setup};

/// One path in this many has the end of one factor widened by this much, so that rare payoffs show too.
const WIDE_ONE_IN: usize = 4;
const WIDENING: f64 = 3.0;
/// A moved problem that fails on more than this share of the paths is of no use.
const MOST_FAILURES: f64 = 0.02;

/// Paths that are the same for every seed, so that a problem always gets the same steps.
#[derive(Clone)]
pub(super) struct Pilot {
    /// The unit vector of one factor's normals that moves its end.
    axis: Vec<f64>,
    factors: usize,
    /// Each path's likelihood ratio.
    weights: Vec<f64>,
}

/// A mean over the pilot, with its standard error.
#[derive(Clone, Copy, Default)]
pub(super) struct Measured {
    pub(super) mean: f64,
    pub(super) error: f64,
}

/// The outputs of a problem on each path of a pilot.
pub(super) struct Prices {
    values: Vec<f64>,
    outputs: usize,
}

impl Prices {
    pub(super) fn at(&self, path: usize, output: usize) -> f64 {
        self.values[path * self.outputs + output]
    }

    pub(super) fn outputs(&self) -> usize {
        self.outputs
    }
}

impl Pilot {
    pub(super) fn new(noise: &Noise<impl GaussianProcess>, paths: usize) -> Self {
        let mut at_end = vec![0.0; noise.grid().times().len()];
        at_end[noise.grid().steps()] = 1.0;
        Self::along(noise.loadings(&at_end), noise.factors(), paths)
    }

    fn along(mut axis: Vec<f64>, factors: usize, paths: usize) -> Self {
        let length = axis.iter().map(|x| x * x).sum::<f64>().sqrt();
        axis.iter_mut().for_each(|x| *x = if length > 0.0 { *x / length } else { 0.0 });
        let wide_share = 1.0 / WIDE_ONE_IN as f64;
        let weight = |path: usize| {
            let end = Self::end(path);
            let wide_density = (end / WIDENING).normal_pdf() / WIDENING;
            end.normal_pdf() / ((1.0 - wide_share) * end.normal_pdf() + wide_share * wide_density)
        };
        Self { axis, factors, weights: (0..paths).map(weight).collect() }
    }

    pub(super) fn paths(&self) -> usize {
        self.weights.len()
    }

    /// A path's component along the axis. Multiples of the golden ratio spread these evenly.
    fn end(path: usize) -> f64 {
        let uniform = ((path as f64 + 0.5) * 0.618_033_988_749_894_9).fract();
        uniform.normal_quantile() * if path.is_multiple_of(WIDE_ONE_IN) { WIDENING } else { 1.0 }
    }

    fn place(&self, path: usize, normals: &mut [f64]) {
        fill_normals(Stream::new(path as u64), normals);
        let factor = path / WIDE_ONE_IN % self.factors;
        let Some(own) = normals.get_mut(factor..) else { return };
        let along: f64 =
            own.iter().step_by(self.factors).zip(&self.axis).map(|(z, entry)| z * entry).sum();
        let change = Self::end(path) - along;
        own.iter_mut()
            .step_by(self.factors)
            .zip(&self.axis)
            .for_each(|(z, entry)| *z += change * entry);
    }

    pub(super) fn prices(&self, problem: &impl Integrand, setup: &mut Setup) -> Option<Prices> {
        let place = |path: usize, normals: &mut [f64]| self.place(path, normals);
        let values = setup.aside(|setup| setup.evaluate(problem, self.paths(), place)).ok()?;
        let failures = values.iter().filter(|value| !value.is_finite()).count();
        let outputs = values.len() / self.paths();
        (failures as f64 <= MOST_FAILURES * values.len() as f64)
            .then_some(Prices { values, outputs })
    }

    /// The mean of a function of the path's position. A path that failed counts as 0.
    pub(super) fn measure(&self, term: impl Fn(usize) -> f64) -> Measured {
        let weighted = self.weights.iter().enumerate().map(|(path, weight)| weight * term(path));
        let samples: Vec<f64> =
            weighted.map(|sample| if sample.is_finite() { sample } else { 0.0 }).collect();
        let count = samples.len() as f64;
        let mean = samples.iter().sum::<f64>() / count;
        let variance =
            samples.iter().map(|sample| (sample - mean).powi(2)).sum::<f64>() / (count - 1.0);
        Measured { mean, error: (variance / count).sqrt() }
    }

    pub(super) fn root_mean_square(&self, term: impl Fn(usize) -> f64) -> f64 {
        self.measure(|path| term(path).powi(2)).mean.sqrt()
    }

    /// The standard deviation of one output.
    pub(super) fn deviation(&self, prices: &Prices, output: usize) -> f64 {
        // About one of the values, so that a constant has none at all.
        let offset = |path: usize| prices.at(path, output) - prices.at(1, output);
        let mean = self.measure(offset).mean / self.measure(|_| 1.0).mean;
        self.root_mean_square(|path| offset(path) - mean)
    }
}
