//! Giles's multilevel Monte Carlo, which controls a scheme's bias as well as the statistical error.

mod depth;
mod level;
mod report;

use std::time::Instant;

pub use level::Level;
pub use report::{LevelEstimate, MultilevelEstimate};

use crate::internal::{Budget, Journal};
use crate::process::BrownianMotion;
use crate::random::Stream;
use crate::stack::{Plain, Problem, With};
use crate::{
    Constraint, Error, Estimate, Model, Outcome, Payoff, Pricer, Provenance, Result, Scheme, Stop,
    StopReason, Warning,
};
use depth::{Depth, FEWEST_LEVELS, Levels, Purpose, extrapolated_bias, is_spent};

const DEFAULT_LEVELS: usize = 12;
/// From one step, the last of these has 2²⁰.
const MOST_LEVELS: usize = 21;
/// The share of a time budget for finding the levels.
const PILOTS_SHARE: f64 = 0.3;

/// Estimates `E P₀ + Σ E[Pₗ - Pₗ₋₁]`, where level `l` halves the pricer's steps `l` times.
///
/// Pilots add levels until the estimated bias is within the tolerance over √2. Coarse steps can miss a late or
/// brief change in the model, so small runs then look ahead to at least 128 steps a year, or to 1,024 if the
/// corrections were all zero. Each level then runs afresh, to the standard error that makes the total cheapest.
///
/// - **Assumes** a Brownian driver, and a bias that shrinks geometrically past the levels that it has seen. The
///   payoff's dates stay as they are.
/// - **Error:** the root mean square of the statistical error and the bias, which are reported apart.
/// - **Cost:** of order `ε⁻²`, times `ln² ε` for Euler's scheme, where one level costs `ε⁻³`. Each level
///   takes at least 8,192 paths.
/// - **Choose it** for a tight tolerance with an inexact scheme. Start from few `.steps(..)`.
///
/// ```
/// use vr_models::prelude::*;
///
/// let model = BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?;
/// let pricer = Pricer::new(model, European::call(100.0, Maturity(1.0))?);
/// let result = Multilevel::new(0.02)?.run(&pricer.scheme(Milstein).steps(1))?;
/// assert!(result.converged() && (result.estimate().value() - 10.4506).abs() < 0.06);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Multilevel {
    tolerance: f64,
    levels: usize,
}

/// A pricer for one level, to which techniques can be added.
pub type LevelPricer<M, S, P> = Pricer<With<Problem<M, S, P>, Level>>;

impl Multilevel {
    /// For this root-mean-square error, on up to 12 levels.
    ///
    /// # Errors
    /// Unless it is positive and finite.
    pub fn new(tolerance: f64) -> Result<Self> {
        Ok(Self {
            tolerance: Constraint::POSITIVE.check("tolerance", tolerance)?,
            levels: DEFAULT_LEVELS,
        })
    }

    /// Sets the most levels, the coarsest included. No level passes the limit on steps.
    ///
    /// # Errors
    /// Unless they are from 3 to 21.
    pub fn with_levels(self, levels: usize) -> Result<Self> {
        Error::check_count("levels", levels, FEWEST_LEVELS..=MOST_LEVELS)
            .map(|()| Self { levels, ..self })
    }

    /// Runs with plain Monte Carlo on each level. The pricer's checkpoint keeps them all, and [`Stop::during`] gives them a time
    /// budget or a watcher.
    ///
    /// # Errors
    /// Those of [`Pricer::run`], or if the third level would pass the limit on steps.
    pub fn run<M: Model<Driver = BrownianMotion>, S: Scheme<M>, P: Payoff>(
        &self,
        pricer: &Plain<M, P, S>,
    ) -> Result<MultilevelEstimate> {
        self.run_with(pricer, |level, stop| level.run(stop))
    }

    /// Runs each level through `run`, which adds techniques to it, as in
    /// `|level, stop| level.with(Bridge).with(Sobol).run(stop)`.
    ///
    /// # Errors
    /// As [`run`](Self::run).
    pub fn run_with<M: Model<Driver = BrownianMotion>, S: Scheme<M>, P: Payoff>(
        &self,
        pricer: &Plain<M, P, S>,
        run: impl Fn(LevelPricer<M, S, P>, Stop) -> Result<Estimate>,
    ) -> Result<MultilevelEstimate> {
        let simulation = pricer.simulation()?;
        let seeds =
            |purpose: u64| Stream::new(pricer.current_seed()).child(u64::MAX - purpose).words();
        let mut seeds = [seeds(0), seeds(1)].map(Iterator::enumerate);
        let journal = pricer.journal(Some("multilevel"))?;
        let mut run_level = |level, stop, purpose: Purpose| {
            let (turn, seed) = seeds[purpose as usize].next().unwrap_or_default();
            let name = format!("{} {turn}, on level {level}", purpose.name());
            run(
                pricer.clone().kept_in(journal.as_ref(), Some(&name)).with(Level(level)).seed(seed),
                stop,
            )
        };
        let grid = simulation.grid();
        let levels =
            Levels { run: &mut run_level, steps: grid.steps(), horizon: grid.horizon(), work: 0.0 };
        let result = self.estimate(levels, simulation.is_exact())?;
        let failed_saves = journal.as_ref().and_then(Journal::failed_saves);
        let runs: Vec<&Estimate> = result.levels.iter().map(|level| &level.estimate).collect();
        let of_first = runs.first().and_then(|run| run.report::<Provenance>()).cloned();
        let provenance =
            of_first.map(|own| own.without_stop().of_method(self, pricer.current_seed(), &runs));
        let estimate = result.estimate.with_report(failed_saves).with_report(provenance);
        Ok(MultilevelEstimate { estimate, ..result })
    }

    fn estimate(&self, mut levels: Levels, exact: bool) -> Result<MultilevelEstimate> {
        let started = Instant::now();
        // The bias and the statistical error each get half of the squared tolerance.
        let share = self.tolerance / std::f64::consts::SQRT_2;
        let budget = Budget::current();
        let Depth { pilots, converged, seen_bias } = budget
            .share(PILOTS_SHARE)
            .enter(|| Depth::find(&mut levels, share, self.levels, exact))?;

        let mut finals = Vec::new();
        for (level, error) in allotted_errors(&levels, &pilots, share).into_iter().enumerate() {
            let time_share = ((pilots.len() - level) as f64).recip();
            let run = || levels.run(level, Stop::std_error(error), Purpose::Estimate);
            // With no time left, a level's pilot stands for it.
            finals.push(if is_spent(&budget) {
                pilots[level].clone()
            } else {
                budget.share(time_share).enter(run)?
            });
        }
        let mut outcome = sum(&finals);
        if outcome.stop_reason != StopReason::Tolerance && is_spent(&budget) {
            outcome.stop_reason =
                if budget.is_cancelled() { StopReason::Cancelled } else { StopReason::TimeBudget };
        }
        if outcome.stop_reason == StopReason::Tolerance && !converged {
            outcome.stop_reason = StopReason::LevelLimit;
        }
        outcome.elapsed = started.elapsed();
        outcome.warning = outcome.warning.or(grow(&finals).then_some(Warning::GrowingCorrections));

        let bias = if finals.len() < FEWEST_LEVELS {
            0.0
        } else {
            extrapolated_bias(&finals, 0.0).max(seen_bias)
        };
        let row = |(level, estimate)| LevelEstimate { steps: levels.steps << level, estimate };
        Ok(MultilevelEstimate {
            estimate: outcome.try_into()?,
            bias,
            converged,
            cost: levels.work,
            levels: finals.into_iter().enumerate().map(row).collect(),
        })
    }
}

/// Whether the variance of each of the last two or three corrections is clearly above that of the one before.
fn grow(levels: &[Estimate]) -> bool {
    const CLEARLY: f64 = 1.15;
    /// A correction with less than this share of the price's variance costs little, whatever its trend.
    const SLIGHT: f64 = 0.01;
    let last: Vec<f64> = levels[1..].iter().rev().take(3).map(Estimate::plain_variance).collect();
    let is_large = |&variance: &f64| variance > SLIGHT * levels[0].plain_variance();
    last.len() > 1
        && last.iter().all(is_large)
        && last.is_sorted_by(|finer, coarser| *finer > CLEARLY * coarser)
}

/// Each level's standard error, if their squares add up to that of `total` at the least cost.
///
/// A level's share of the variance goes as `√(variance of a path × cost of a path)`.
fn allotted_errors(levels: &Levels, pilots: &[Estimate], total: f64) -> Vec<f64> {
    /// This much of the variance is shared evenly, so that a level whose pilot showed none gets some.
    const EVEN_SHARE: f64 = 0.01;
    const LEAST_WEIGHT: f64 = 1e-150;
    let weight = |(level, pilot): (usize, &Estimate)| {
        (pilot.std_error() * (pilot.paths() as f64 * levels.path_cost(level)).sqrt())
            .max(LEAST_WEIGHT)
    };
    let weights: Vec<f64> = pilots.iter().enumerate().map(weight).collect();
    let sum: f64 = weights.iter().sum();
    let even = EVEN_SHARE / weights.len() as f64;
    weights.iter().map(|weight| total * ((1.0 - EVEN_SHARE) * weight / sum + even).sqrt()).collect()
}

/// The sum of the levels. It has met its tolerance only if each has.
fn sum(levels: &[Estimate]) -> Outcome {
    let mut outcome = Outcome::of_sum(&Vec::from_iter(levels.iter().map(|level| (1.0, level))));
    let short =
        levels.iter().map(Estimate::stop_reason).find(|&reason| reason != StopReason::Tolerance);
    outcome.stop_reason = short.unwrap_or(StopReason::Tolerance);
    outcome
}
