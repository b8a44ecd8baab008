//! Giles's multilevel Monte Carlo, which controls a scheme's bias as well as the statistical error.

mod level;
mod report;

use std::time::Instant;

pub use level::Level;
pub use report::{LevelEstimate, MultilevelEstimate};

use crate::Outcome;
use crate::process::BrownianMotion;
use crate::random::Stream;
use crate::stack::{Plain, Problem, With};
use crate::{
    Constraint, Error, Estimate, Model, Payoff, Pricer, Result, Scheme, Stop, StopReason, limits,
};

/// Estimates `E P₀ + Σ E[Pₗ - Pₗ₋₁]`, where level `l` halves the pricer's steps `l` times.
///
/// Pilots add levels until the estimated bias is within the tolerance over √2. Each level then runs
/// afresh, to the standard error that makes the total cheapest.
///
/// - **Assumes** a Brownian driver, and a bias that shrinks geometrically from the third level on. The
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
        Ok(Self { tolerance: Constraint::POSITIVE.check("tolerance", tolerance)?, levels: 12 })
    }

    /// Sets the most levels, the coarsest included. No level passes the limit on steps.
    ///
    /// # Errors
    /// Unless they are from 3 to 21.
    pub fn with_levels(self, levels: usize) -> Result<Self> {
        Error::check_count("levels", levels, 3..=21).map(|()| Self { levels, ..self })
    }

    /// Runs with plain Monte Carlo on each level.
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
        let mut start = vec![0.0; simulation.model().states()];
        simulation.model().start(&mut start);
        let exact = S::EXACT && simulation.model().short_rate(0.0, &start).is_none();
        let mut seeds = Stream::new(pricer.current_seed()).child(u64::MAX).words();
        let mut level = |level, stop| {
            run(pricer.clone().with(Level(level)).seed(seeds.next().unwrap_or_default()), stop)
        };
        self.estimate(simulation.grid().steps(), exact, &mut level)
    }

    fn estimate(
        &self,
        steps: usize,
        exact: bool,
        run: &mut dyn FnMut(u32, Stop) -> Result<Estimate>,
    ) -> Result<MultilevelEstimate> {
        let (started, share) = (Instant::now(), self.tolerance / std::f64::consts::SQRT_2);
        let mut pilots = vec![run(0, Stop::paths(4096))?];
        let mut converged = exact || steps == 0;
        while !converged
            && (pilots.len() < 3
                || pilots.len() < self.levels && steps << pilots.len() <= limits::STEPS)
        {
            // The bias is read from the finest means, so each must be known well within the tolerance, unless
            // it is plainly too large to be one of them.
            pilots.push(run(
                pilots.len() as u32,
                Stop::std_error(share / 4.0).or(Stop::relative_error(0.1)),
            )?);
            converged = pilots.len() >= 3 && bias(&pilots, 1.0) <= share;
        }
        let cost = |level: usize| (steps << level) as f64 * if level == 0 { 1.0 } else { 1.5 };
        // Each level's share of the variance goes as the root of its variance times its cost.
        let weight = |(level, pilot): (usize, &Estimate)| {
            (pilot.std_error() * (pilot.paths() as f64 * cost(level)).sqrt()).max(1e-150)
        };
        let weights: Vec<f64> = pilots.iter().enumerate().map(weight).collect();
        let (total, least) = (weights.iter().sum::<f64>(), 0.01 / weights.len() as f64);
        let stop = |weight: &f64| Stop::std_error(share * (0.99 * weight / total + least).sqrt());
        let finals = (0..)
            .zip(&weights)
            .map(|(level, weight)| run(level, stop(weight)))
            .collect::<Result<Vec<_>>>()?;

        let variances = || finals.iter().map(|level| level.std_error().powi(2));
        let variance: f64 = variances().sum();
        let unsure: f64 = variances()
            .zip(&finals)
            .map(|(own, level)| (own / variance).powi(2) / level.degrees_of_freedom())
            .sum();
        let mut outcome = Outcome::exact(finals.iter().map(Estimate::value).sum());
        (outcome.std_error, outcome.paths) =
            (variance.sqrt(), finals.iter().map(Estimate::paths).sum());
        outcome.degrees_of_freedom = unsure.recip().min(outcome.paths as f64);
        let lean =
            |level: &Estimate| level.skewness() * (level.std_error() / variance.sqrt()).powi(3);
        outcome.skewness = if variance > 0.0 {
            finals.iter().map(lean).sum::<f64>().clamp(-1.0, 1.0)
        } else {
            0.0
        };
        outcome.plain_variance = finals[0].plain_variance();
        outcome.warning = finals.iter().find_map(Estimate::warning);
        let short = finals
            .iter()
            .map(Estimate::stop_reason)
            .find(|&reason| reason != StopReason::Tolerance);
        (outcome.stop_reason, outcome.elapsed) = (
            short.unwrap_or(if converged { StopReason::Tolerance } else { StopReason::LevelLimit }),
            started.elapsed(),
        );
        let work = |runs: &[Estimate]| {
            runs.iter()
                .enumerate()
                .map(|(level, own)| cost(level) * (own.paths() + own.pilot_paths()) as f64)
                .sum::<f64>()
        };
        Ok(MultilevelEstimate {
            estimate: outcome.try_into()?,
            bias: if finals.len() < 3 { 0.0 } else { bias(&finals, 0.0) },
            converged,
            cost: work(&pilots) + work(&finals),
            levels: finals
                .into_iter()
                .enumerate()
                .map(|(level, estimate)| LevelEstimate { steps: steps << level, estimate })
                .collect(),
        })
    }
}

/// The sum of the corrections left out, from the last two. `caution` adds standard errors to each.
fn bias(levels: &[Estimate], caution: f64) -> f64 {
    let size = |level: usize| levels[level].value().abs() + caution * levels[level].std_error();
    let last = levels.len() - 1;
    // Weak order 1 halves them, and order 1/2 is the slowest that a scheme here has.
    let ratio = (size(1) / size(last))
        .powf(((last - 1) as f64).recip())
        .clamp(std::f64::consts::SQRT_2, 2.0);
    // The level before guards against a correction that happens to pass through 0.
    if ratio.is_nan() { 0.0 } else { size(last).max(size(last - 1) / ratio) / (ratio - 1.0) }
}
