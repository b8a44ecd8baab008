use std::path::Path;
use std::time::Instant;

use super::draw::{Column, Paths, Purpose};
use super::record::{FORMAT, PATHS, Record, Selection};
use super::regression::{Regression, add, centre, raise};
use super::step_biases::StepBiases;
use super::tails::Tails;
use super::{Family, Prepared};
use crate::numerics::inner_product;
use crate::{Error, Estimate, Integrand, Outcome, Result, Setup, Warning};

/// A trained basis of control variates, from [`Greedy`](super::Greedy).
///
/// All queries share their paths, so an estimate is a smooth function of the point, as an optimizer
/// needs. For the same reason their errors are correlated, and do not average out.
///
/// It is also a technique: `pricer.with(&basis)` adds its controls to a run of any length, and others can
/// follow. That simulates every member on every path, where a [`query`](Self::query) reuses their samples.
#[derive(Clone)]
pub struct ReducedBasis<F, C> {
    pub(super) family: F,
    pub(super) controls: C,
    pub(super) record: Record,
    /// For each output, if its controls are the same for every query.
    factorized: Vec<Regression>,
    pub(super) step_biases: StepBiases,
    tails: Tails,
    /// Those controls on the far paths, unless a member breaks down there.
    in_tails: Option<Vec<Vec<Column>>>,
}

/// The controls of a basis: [`Snapshots`](super::Snapshots) or [`Gradients`](super::Gradients).
pub trait Controls<F: Family>: Source<F> {}

impl<F: Family, C: Source<F>> Controls<F> for C {}

pub trait Source<F: Family>: Sync {
    /// For each output, the controls that do not depend on the query. There may be no list at all.
    fn shared(&self, _: &F, _: &Record, _: Paths) -> Result<Vec<Vec<Column>>> {
        Ok(Vec::new())
    }

    /// The query's outputs, then each output's controls that depend on it.
    fn draw(&self, query: Prepared<F>, paths: Paths) -> Result<Vec<Column>> {
        paths.draw(&query)
    }
}

/// A query's outputs, and then any controls of its own.
#[derive(Clone)]
pub(super) struct Samples {
    online: Vec<Column>,
    /// On the far paths, unless the query breaks down there.
    far: Option<Vec<Column>>,
    is_certain: bool,
    /// Whether each output is known to be continuous.
    continuity: Vec<bool>,
}

impl Samples {
    /// The weighted sum of some, whose weights add up to 0.
    pub(super) fn combined(terms: &[(f64, &Self)]) -> Self {
        let sum = |part: fn(&Self) -> Option<&Vec<Column>>| {
            let first = part(terms[0].1)?;
            let mut sums = vec![vec![0.0; first[0].len()]; first.len()];
            for &(weight, samples) in &terms[1..] {
                for ((sum, column), first) in sums.iter_mut().zip(part(samples)?).zip(first) {
                    // About the first, so that equal samples leave exactly 0.
                    sum.iter_mut()
                        .zip(column)
                        .zip(first)
                        .for_each(|((sum, x), first)| *sum += weight * (x - first));
                }
            }
            Some(sums)
        };
        Self {
            online: sum(|own| Some(&own.online)).unwrap_or_default(),
            far: sum(|own| own.far.as_ref()),
            is_certain: terms.iter().all(|(_, own)| own.is_certain),
            continuity: terms[0].1.continuity.clone(),
        }
    }
}

/// One output's variance for each path, on paths that played no part in its fit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Validation {
    plain_variance: f64,
    residual_variance: f64,
}

impl Validation {
    /// With no controls.
    pub fn plain_variance(&self) -> f64 {
        self.plain_variance
    }

    /// With the query's coefficients.
    pub fn residual_variance(&self) -> f64 {
        self.residual_variance
    }
}

impl<F: Family, C: Controls<F>> ReducedBasis<F, C> {
    pub(super) fn new(family: F, controls: C, record: Record, setup: &Setup) -> Result<Self> {
        let shared =
            controls.shared(&family, &record, Purpose::Online.paths(record.seed, record.paths))?;
        let factorized = shared.into_iter().zip(&record.outputs);
        let factorized = factorized
            .map(|(columns, own)| Regression::new(columns, &own.means, record.paths))
            .collect();
        let tails = Tails::new(&record.prepare(&family, &record.anchor)?.layout());
        let in_tails = controls.shared(&family, &record, tails.paths()).ok();
        let step_biases = StepBiases::new(&family, &record, setup);
        Ok(Self { family, controls, record, factorized, step_biases, tails, in_tails })
    }

    /// Estimates each output at a point. The error bar includes the error of any offline means, and
    /// allows for the coefficients being fitted on the same paths. It is at least what the fit leaves on 64 far paths. On
    /// default steps it holds their bias, as measured at the nearest member.
    ///
    /// # Errors
    /// If the family refuses the point, it has other numbers of normals or outputs, or a path is not
    /// finite.
    pub fn query(&self, point: &[f64]) -> Result<Vec<Estimate>> {
        let started = Instant::now();
        let outcomes = self.outcomes(self.samples(point)?, Some(point));
        let biases = self.step_biases.near(point);
        let estimate = |(output, mut outcome): (usize, Outcome)| {
            self.add_bias(&mut outcome, biases.get(output).copied().unwrap_or(0.0));
            outcome.elapsed = started.elapsed();
            outcome.try_into()
        };
        outcomes.into_iter().enumerate().map(estimate).collect()
    }

    pub(super) fn samples(&self, point: &[f64]) -> Result<Samples> {
        let query = self.record.prepare(&self.family, point)?;
        Ok(Samples {
            is_certain: query.layout().is_certain(),
            continuity: query.continuity(),
            far: self.controls.draw(query.clone(), self.tails.paths()).ok(),
            online: self
                .controls
                .draw(query, Purpose::Online.paths(self.record.seed, self.record.paths))?,
        })
    }

    /// Of the samples at a point, or of a difference, which has none.
    pub(super) fn outcomes(&self, samples: Samples, point: Option<&[f64]>) -> Vec<Outcome> {
        let Record { paths, outputs, .. } = &self.record;
        let Samples { online: mut columns, mut far, is_certain, continuity } = samples;
        let mut controls = columns.split_off(outputs.len()).into_iter();
        let far_controls = far.as_mut().map(|far| far.split_off(outputs.len()));
        let mut far_controls = far_controls.into_iter().flatten();
        let outcome = |(output, column): (usize, Column)| {
            let Selection { points, is_doubtful, .. } = &outputs[output];
            let own;
            let (regression, in_tails) = match self.factorized.get(output) {
                Some(regression) => (regression, self.in_tails.as_ref().map(|all| &all[output])),
                None => {
                    let regression = Regression::new(
                        controls.by_ref().take(points.len()).collect(),
                        &[],
                        *paths,
                    );
                    own = (regression, far_controls.by_ref().take(points.len()).collect());
                    (&own.0, Some(&own.1))
                }
            };
            let is_a_member = points.iter().any(|member| Some(&member[..]) == point);
            // A parameter that moves nothing, even on the far paths, has a derivative of exactly 0.
            let is_zero = |column: &Column| column.iter().all(|&x| x == 0.0);
            let varies = outputs[output].history.first().is_some_and(|&variance| variance > 0.0);
            let is_idle = point.is_none()
                && continuity[output]
                && varies
                && is_zero(&column)
                && far.as_ref().is_some_and(|far| is_zero(&far[output]));
            let mut outcome = regression.apply(
                column,
                is_certain || is_idle,
                !continuity[output] && !is_a_member,
            );
            if let Some((far, controls)) = far.as_ref().zip(in_tails) {
                let residuals = regression.residuals(&outcome, far[output].clone(), controls);
                raise(&mut outcome, self.tails.error(&residuals, *paths), *paths as f64);
            }
            outcome.warning = outcome.warning.or(is_doubtful.then_some(Warning::Unreached));
            outcome
        };
        columns.into_iter().enumerate().map(outcome).collect()
    }

    /// Queries many points in parallel, on the current rayon pool. One that fails spoils no other.
    pub fn query_many(&self, points: &[impl AsRef<[f64]> + Sync]) -> Vec<Result<Vec<Estimate>>> {
        Setup::default().map(points.len(), &|index| self.query(points[index].as_ref()))
    }

    /// Tries each point's coefficients on fresh paths.
    ///
    /// # Errors
    /// As [`query`](Self::query), or unless the paths are from 2 to 2²⁰.
    pub fn validate(
        &self,
        points: &[impl AsRef<[f64]> + Sync],
        paths: u64,
    ) -> Result<Vec<Vec<Validation>>> {
        Error::check_count("paths", paths, 2..=PATHS as u64)?;
        let paths = paths as usize;
        let fresh = Purpose::Validation.paths(self.record.seed, paths);
        let shared = self.controls.shared(&self.family, &self.record, fresh)?.concat();
        let variance = |column: &mut Column| {
            centre(column);
            inner_product(column, column) / (paths - 1) as f64
        };
        let validate = |index: usize| {
            let point = points[index].as_ref();
            let mut columns =
                self.controls.draw(self.record.prepare(&self.family, point)?, fresh)?;
            let own = columns.split_off(self.record.outputs.len());
            let mut controls = shared.iter().chain(&own);
            let each = self.query(point)?.into_iter().zip(columns).map(|(estimate, mut column)| {
                let plain_variance = variance(&mut column);
                for (coefficient, control) in estimate.coefficients().iter().zip(&mut controls) {
                    add(&mut column, -coefficient, control);
                }
                Validation { plain_variance, residual_variance: variance(&mut column) }
            });
            Ok(each.collect())
        };
        Setup::default().map(points.len(), &validate).into_iter().collect()
    }

    /// For each output, the chosen points in order.
    pub fn points(&self) -> impl ExactSizeIterator<Item = &[Vec<f64>]> {
        self.record.outputs.iter().map(|output| &output.points[..])
    }

    /// For each output, the worst [`Measure`](super::Measure) among the trial points not yet chosen,
    /// with no members, with one, and so on.
    pub fn history(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        self.record.outputs.iter().map(|output| &output.history[..])
    }

    /// Writes the training's result to a file, atomically.
    ///
    /// # Errors
    /// If the file cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        FORMAT.save(path.as_ref(), &self.record)
    }
}

impl<F, C> std::fmt::Debug for ReducedBasis<F, C> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("ReducedBasis").field(&self.record).finish()
    }
}
