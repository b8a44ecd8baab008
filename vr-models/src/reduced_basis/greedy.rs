use std::time::Duration;

use super::Family;
use super::draw::{Column, Paths, Purpose};
use super::record::{PATHS, Record, SIZE, Selection, check_size};
use super::regression::centre;
use crate::internal::{Budget, limits};
use crate::numerics::inner_product;
use crate::{Constraint, Error, Integrand, Result, Setup};

/// How a [`ReducedBasis`](super::ReducedBasis) is trained: for each output, the trial point that the
/// basis serves worst joins it, again and again. The selection has paths of its own.
#[derive(Clone, Debug, PartialEq)]
pub struct Greedy {
    pub(super) trial: Vec<Vec<f64>>,
    pub(super) size: usize,
    tolerance: f64,
    measure: Measure,
    paths: usize,
    seed: u64,
    threads: Option<usize>,
}

/// How badly a point is served.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Measure {
    /// By its residual variance.
    #[default]
    Absolute,
    /// By that over its squared mean. A point whose mean is 0 is passed over.
    Relative,
}

/// A trial point's output, less what the basis explains.
pub(super) struct Residual {
    pub(super) mean: f64,
    pub(super) column: Column,
}

/// Given a trial point, takes what it explains out of every residual.
pub(super) type Enrich<'a> = Box<dyn FnMut(usize, &mut [Residual]) -> Result<()> + 'a>;

impl Greedy {
    /// Chooses among these points: 20 of them by default, on 1,000 paths.
    ///
    /// # Errors
    /// Unless there are 1 to 65,536.
    pub fn new(trial: impl IntoIterator<Item = impl Into<Vec<f64>>>) -> Result<Self> {
        const MOST_POINTS: usize = 1 << 16;
        let trial: Vec<Vec<f64>> =
            trial.into_iter().take(MOST_POINTS + 1).map(Into::into).collect();
        Error::check_count("trial points", trial.len(), 1..=MOST_POINTS)?;
        Ok(Self {
            trial,
            size: 20,
            tolerance: 0.0,
            measure: Measure::Absolute,
            paths: 1000,
            seed: 0,
            threads: None,
        })
    }

    /// Sets the most members for each output.
    ///
    /// # Errors
    /// If it is above 256. Training needs ten paths for each.
    pub fn with_size(self, size: usize) -> Result<Self> {
        Error::check_count("size of the basis", size, 0..=SIZE).map(|()| Self { size, ..self })
    }

    /// Stops early once no trial point's measure is above this.
    ///
    /// # Errors
    /// If it is negative or not finite.
    pub fn with_tolerance(self, tolerance: f64) -> Result<Self> {
        Ok(Self { tolerance: Constraint::NON_NEGATIVE.check("tolerance", tolerance)?, ..self })
    }

    /// Sets the measure.
    #[must_use]
    pub fn with_measure(self, measure: Measure) -> Self {
        Self { measure, ..self }
    }

    /// Sets the paths of the selection and of each query.
    ///
    /// # Errors
    /// Unless they are from 10 to 2²⁰. Training holds them for each trial point and output, and for gradients
    /// also for each member. It refuses to hold more than 2²⁸.
    pub fn with_paths(self, paths: u64) -> Result<Self> {
        Error::check_count("paths", paths, 10..=PATHS as u64)
            .map(|()| Self { paths: paths as usize, ..self })
    }

    /// Sets the seed of the training and of the queries, which is 0 by default.
    #[must_use]
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Trains on this many threads, and not on the current rayon pool. The result is the same.
    ///
    /// # Errors
    /// Unless they are from 1 to 1,024.
    pub fn with_threads(self, threads: usize) -> Result<Self> {
        Error::check_count("threads", threads, 1..=limits::THREADS)
            .map(|()| Self { threads: Some(threads), ..self })
    }

    /// The threads of the training.
    pub(super) fn setup(&self, family: &impl Family) -> Result<Setup> {
        match self.threads {
            Some(threads) => family.member(&self.trial[0])?.threads(threads).setup(),
            None => Ok(Setup::default()),
        }
    }

    /// `begin` starts the work on one output, which holds so many columns for each trial point beside the outputs.
    pub(super) fn select<'a>(
        &self,
        family: &impl Family,
        setup: &Setup,
        controls: &str,
        held_beside: usize,
        begin: &dyn Fn(usize, Paths<'static>) -> Enrich<'a>,
    ) -> Result<Record> {
        /// Of the samples that training keeps, which then take 2 GiB.
        const MOST_HELD: usize = 1 << 28;
        check_size(self.size, self.paths)?;
        let first = family.member(&self.trial[0])?.simulation()?;
        let outputs = first.layout().outputs();
        let paths = Purpose::Selection.paths(self.seed, self.paths);
        let held = (self.trial.len() * self.paths).saturating_mul(outputs + held_beside);
        Error::check_count("samples held in training", held, 0..=MOST_HELD)?;
        let mut record = Record {
            controls: controls.into(),
            seed: self.seed,
            paths: self.paths,
            anchor: self.trial[0].clone(),
            times: first.grid().times().into(),
            normals: first.layout().dimension(),
            outputs: vec![Selection::default(); outputs],
        };
        let budget = Budget::current();
        budget.begin("the samples of the trial points");
        let draw = |index: usize| {
            budget.check_at_once()?;
            paths.draw(&record.prepare(family, &self.trial[index])?)
        };
        let mut samples =
            setup.map(self.trial.len(), &draw).into_iter().collect::<Result<Vec<_>>>()?;
        budget.begin("the choice of the members");
        for output in 0..outputs {
            let residual = |columns: &mut Vec<Column>| {
                let mut column = std::mem::take(&mut columns[output]);
                Residual { mean: centre(&mut column), column }
            };
            record.outputs[output] =
                self.grow(samples.iter_mut().map(residual).collect(), begin(output, paths))?;
        }
        for (fingerprints, output) in
            record.fingerprints(family)?.into_iter().zip(&mut record.outputs)
        {
            output.fingerprints = fingerprints;
        }
        Ok(record)
    }

    fn grow(&self, mut residuals: Vec<Residual>, mut enrich: Enrich) -> Result<Selection> {
        /// A variance under this share of the first is rounding.
        const LEAST_RESIDUAL: f64 = 1e-20;
        let mut selection = Selection::default();
        let mut open = vec![true; residuals.len()];
        let budget = Budget::current();
        loop {
            budget.check_at_once()?;
            let measure = |Residual { mean, column }: &Residual| {
                let variance = inner_product(column, column) / (self.paths - 1) as f64;
                match self.measure {
                    Measure::Absolute => variance,
                    Measure::Relative => {
                        Some(variance / mean / mean).filter(|x| x.is_finite()).unwrap_or(0.0)
                    }
                }
            };
            let candidates =
                residuals.iter().map(measure).enumerate().filter(|&(index, _)| open[index]);
            let (index, worst) =
                candidates.fold((0, 0.0), |worst, own| if own.1 > worst.1 { own } else { worst });
            selection.history.push(worst);

            let is_late = !selection.points.is_empty() && !budget.allows(Duration::ZERO);
            if selection.points.len() == self.size
                || is_late
                || worst <= self.tolerance.max(LEAST_RESIDUAL * selection.history[0])
            {
                return Ok(selection);
            }
            open[index] = false;
            selection.points.push(self.trial[index].clone());
            enrich(index, &mut residuals)?;
        }
    }
}
