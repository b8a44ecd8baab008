//! The paths on which a sensitivity's step or ramp is tried.

use crate::integrand::Layout;
use crate::internal::{FarDirections, golden, place_far};
use crate::random::Stream;
use crate::{Integrand, Real, Setup};

/// One path in this many is pushed far out, so that rare payoffs show too.
const WIDE_ONE_IN: usize = 4;
/// It is spread evenly over this many deviations each way.
const REACH: f64 = 7.0;
/// A moved problem that fails on more than this share of the paths is of no use.
const MOST_FAILURES: f64 = 0.02;

/// Paths that are the same for every seed, so that a problem always gets the same steps.
#[derive(Clone)]
pub(crate) struct Pilot {
    far: FarDirections,
    /// Each path's likelihood ratio.
    weights: Vec<f64>,
}

/// A mean over the pilot, with its standard error.
#[derive(Clone, Copy, Default)]
pub(crate) struct Measured {
    pub(crate) mean: f64,
    pub(crate) error: f64,
}

impl Measured {
    pub(crate) fn is_significant(self) -> bool {
        const ERRORS: f64 = 4.0;
        self.mean.abs() > ERRORS * self.error
    }
}

/// The outputs of a problem on each path of a pilot.
pub(crate) struct Prices {
    values: Vec<f64>,
    outputs: usize,
}

impl Prices {
    pub(crate) fn at(&self, path: usize, output: usize) -> f64 {
        self.values[path * self.outputs + output]
    }

    pub(crate) fn outputs(&self) -> usize {
        self.outputs
    }
}

impl Pilot {
    /// For problems whose normals are those of a simulation with this layout.
    pub(crate) fn new(layout: &Layout, paths: usize) -> Self {
        let wide_share = 1.0 / WIDE_ONE_IN as f64;
        let weight = |path: usize| {
            let density = Self::end(path).normal_pdf();
            density / ((1.0 - wide_share) * density + wide_share / (2.0 * REACH))
        };
        Self { far: layout.far_directions().clone(), weights: (0..paths).map(weight).collect() }
    }

    /// A path's likelihood ratio.
    pub(crate) fn weight(&self, path: usize) -> f64 {
        self.weights[path]
    }

    pub(crate) fn paths(&self) -> usize {
        self.weights.len()
    }

    /// A path's component along its direction.
    fn end(path: usize) -> f64 {
        let uniform = golden(0.0, path as f64 + 0.5);
        if path.is_multiple_of(WIDE_ONE_IN) {
            REACH * (2.0 * uniform - 1.0)
        } else {
            uniform.normal_quantile()
        }
    }

    pub(crate) fn place(&self, path: usize, normals: &mut [f64]) {
        let unit = self.far.of_model(path / WIDE_ONE_IN).unwrap_or_default();
        place_far(Stream::new(path as u64), &unit, Self::end(path), normals);
    }

    pub(crate) fn prices(&self, problem: &impl Integrand, setup: &mut Setup) -> Option<Prices> {
        let place = |path: usize, normals: &mut [f64]| self.place(path, normals);
        let values = setup.aside(|setup| setup.evaluate(problem, self.paths(), place)).ok()?;
        let failures = values.iter().filter(|value| !value.is_finite()).count();
        let outputs = values.len() / self.paths();
        (failures as f64 <= MOST_FAILURES * values.len() as f64)
            .then_some(Prices { values, outputs })
    }

    /// The mean of a function of the path's position. A path that failed counts as 0.
    pub(crate) fn measure(&self, term: impl Fn(usize) -> f64) -> Measured {
        let weighted = self.weights.iter().enumerate().map(|(path, weight)| weight * term(path));
        let samples: Vec<f64> =
            weighted.map(|sample| if sample.is_finite() { sample } else { 0.0 }).collect();
        let count = samples.len() as f64;
        let mean = samples.iter().sum::<f64>() / count;
        let variance =
            samples.iter().map(|sample| (sample - mean).powi(2)).sum::<f64>() / (count - 1.0);
        Measured { mean, error: (variance / count).sqrt() }
    }

    /// The means of a function's size and of its square, without the path that adds most to the latter. One lucky
    /// path could make them far too large.
    pub(crate) fn trimmed_moments(&self, term: impl Fn(usize) -> f64) -> [f64; 2] {
        let square = |path: usize| {
            Some(self.weights[path] * term(path).powi(2)).filter(|x| x.is_finite()).unwrap_or(0.0)
        };
        let largest = (0..self.paths()).max_by(|&a, &b| square(a).total_cmp(&square(b)));
        [1, 2].map(|power| {
            self.measure(
                |path| if Some(path) == largest { 0.0 } else { term(path).abs().powi(power) },
            )
            .mean
        })
    }

    pub(crate) fn root_mean_square(&self, term: impl Fn(usize) -> f64) -> f64 {
        self.measure(|path| term(path).powi(2)).mean.sqrt()
    }

    /// The standard deviation of one output.
    pub(crate) fn deviation(&self, prices: &Prices, output: usize) -> f64 {
        // About one of the values, so that a constant has none at all.
        let offset = |path: usize| prices.at(path, output) - prices.at(1, output);
        let mean = self.measure(offset).mean / self.measure(|_| 1.0).mean;
        self.root_mean_square(|path| offset(path) - mean)
    }
}
