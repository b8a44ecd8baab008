//! One plan's trial, and the account of what the trials have cost.

use std::time::Duration;

use super::base::{AnyBase, AnyBases};
use super::choice::Trial;
use super::cost::{ARRAY_RATE, SOBOL_RATE, Sizes};
use super::evidence::{Evidence, tolerated_rare_outputs};
use super::plan::{Plan, Stage};
use super::planned::Planned;
use super::planner::Planner;
use crate::integrand::Erased;
use crate::reduction::screening::Findings;
use crate::sampler::Sampler;
use crate::{Estimate, Integrand, Real, Result, Setup};

/// The points of the first trials.
pub(super) const SMALLEST: u64 = 1 << 10;
/// The paths that are timed to see how fast this machine runs the problem.
const TIMED_PATHS: usize = 32;
/// In a run with more paths than these, the arrays grow no further.
const FULL_ARRAYS: f64 = (1 << 22) as f64;

/// What a search needs of a problem, without its types.
pub(super) struct Problem<'p> {
    pub(super) bases: &'p dyn AnyBases,
    pub(super) planner: Planner<'p>,
    pub(super) sizes: Sizes,
}

impl<'p> Problem<'p> {
    pub(super) fn prepare(&self, plan: Plan, setup: &mut Setup) -> Result<Planned<AnyBase<'p>>> {
        let base = self.bases.get(plan, setup)?;
        Ok(Planned::new(base, self.planner.prepare(plan, base, setup)?))
    }
}

/// A plan that has had its trial.
pub(super) struct Tried<'p> {
    pub(super) sampler: Planned<AnyBase<'p>>,
    pub(super) evidence: Evidence,
}

pub(super) struct Trials<'a, 'p> {
    pub(super) problem: &'a Problem<'p>,
    plain: AnyBase<'p>,
    setup: &'a mut Setup,
    pub(super) records: &'a mut Vec<Trial>,
    /// The problem's, with what has been learnt since.
    pub(super) sizes: Sizes,
    pub(super) findings: Findings,
    /// The points in a trial.
    pub(super) points: u64,
    /// The modelled cost of the trials so far.
    pub(super) spent: f64,
    /// Under a time budget, the measured nanoseconds for each modelled one.
    slowness: f64,
    /// The same for its paths alone, without its set-up.
    pace: f64,
}

impl<'a, 'p> Trials<'a, 'p> {
    pub(super) fn new(
        problem: &'a Problem<'p>,
        plain: AnyBase<'p>,
        setup: &'a mut Setup,
        records: &'a mut Vec<Trial>,
    ) -> Self {
        let findings = Findings::default();
        Self {
            problem,
            plain,
            setup,
            records,
            sizes: problem.sizes,
            findings,
            points: SMALLEST,
            spent: 0.0,
            slowness: 1.0,
            pace: 1.0,
        }
    }

    /// Times a few paths, if there is a time budget, and says whether the screening and two trials fit in a share of it.
    pub(super) fn have_time(&mut self, share: f64) -> Result<bool> {
        if self.setup.is_pressed(share) {
            return Ok(false);
        } else if self.setup.time_budget().is_none() {
            return Ok(true);
        }
        let cost = self.sizes.cost(Plan::default());
        let started = self.setup.elapsed();
        let place = |index: usize, point: &mut [f64]| {
            point.fill((index as f64 / TIMED_PATHS as f64 - 0.5) / 10.0)
        };
        self.setup.aside(|setup| setup.evaluate(&self.plain, TIMED_PATHS, place))?;
        self.slowness =
            (self.setup.elapsed() - started).as_nanos() as f64 / (cost * TIMED_PATHS as f64);
        Ok(self.fits_the_clock(cost * (3 * SMALLEST) as f64, share))
    }

    fn time_share(&self, share: f64) -> Option<Duration> {
        self.setup.time_budget().map(|budget| budget.mul_f64(share))
    }

    /// Whether work of this modelled cost would end within a share of any time budget.
    pub(super) fn fits_the_clock(&self, cost: f64, share: f64) -> bool {
        let end = self.setup.elapsed().as_nanos() as f64 + cost * self.slowness;
        self.time_share(share).is_none_or(|limit| end <= limit.as_nanos() as f64)
            && !self.setup.is_pressed(share)
    }

    /// The modelled cost that any time budget has room for.
    pub(super) fn timed_cost(&self) -> f64 {
        self.setup
            .time_budget()
            .map_or(f64::INFINITY, |budget| budget.as_nanos() as f64 / self.pace.max(1.0))
    }

    /// Looks at a plan's far paths, within a share of any time budget.
    pub(super) fn screen(&mut self, plan: Plan, share: f64) -> Result<()> {
        let screen = |setup: &mut Setup| {
            Findings::of(Erased::new(self.problem.prepare(plan, setup)?.integrand()), setup)
        };
        let limit = self.time_share(share);
        self.findings = self.setup.until(limit, |setup| setup.rewinding(screen))?;
        Ok(())
    }

    /// Of a plan's trial.
    pub(super) fn points_of(&self, plan: Plan) -> u64 {
        /// Smaller arrays show little of what they gain on a run. Their pilot costs more than this anyway.
        const FEWEST_IN_ARRAYS: u64 = 1 << 12;
        if plan.has(Stage::ArrayRqmc) { self.points.max(FEWEST_IN_ARRAYS) } else { self.points }
    }

    /// Whether a trial without a mixture would miss where some output's variance lies.
    pub(super) fn are_blind(&self) -> bool {
        self.findings.beyond_trials() > tolerated_rare_outputs(self.sizes.outputs)
    }

    pub(super) fn record(&mut self, plan: Plan, score: Result<f64, String>) {
        self.records.push(Trial { plan, cost: self.sizes.cost(plan), score });
    }

    /// Prepares a plan and runs its trial, within a share of any time budget. It prepares on the streams that it
    /// would get if pinned.
    pub(super) fn attempt(&mut self, plan: Plan, share: f64) -> Result<Tried<'p>> {
        let limit = self.time_share(share);
        let pilots_before = self.setup.pilot_paths();
        let started = self.setup.elapsed();
        let points = self.points_of(plan);
        let mut sampling = Duration::ZERO;
        let trial = |setup: &mut Setup| {
            let sampler = self.problem.prepare(plan, setup)?;
            let prepared = setup.elapsed();
            let estimates =
                setup.trial(&sampler, points * sampler.integrand().layout().evaluations())?;
            sampling = setup.elapsed() - prepared;
            Ok((estimates, sampler))
        };
        let tried: Result<_> = self.setup.until(limit, |setup| setup.rewinding(trial));
        let cost = self.sizes.cost(plan);
        let spent = cost * (self.setup.pilot_paths() - pilots_before) as f64;
        self.spent += spent;
        if self.setup.time_budget().is_some() && tried.is_ok() {
            self.slowness = (self.setup.elapsed() - started).as_nanos() as f64 / spent;
            self.pace = sampling.as_nanos() as f64 / (cost * points as f64);
        }
        let (estimates, sampler) =
            tried.inspect_err(|error| self.record(plan, Err(error.to_string())))?;

        let layout = self.plain.layout();
        let counts =
            |output: usize| !self.findings.is_dead(output) && !layout.is_incidental(output);
        let live = estimates.into_iter().enumerate().filter(|&(output, _)| counts(output));
        let estimates: Vec<Estimate> = live.map(|(_, estimate)| estimate).collect();
        let run = self.run_cost(plan, &estimates);
        let growth = (run.min(self.timed_cost()) / cost).min(FULL_ARRAYS) / points as f64;
        // On as many points, its rivals would have gained so much too.
        let head_start = Real::pow(points as f64 / self.points as f64, SOBOL_RATE - 1.0);
        let further_rate =
            if plan.has(Stage::ArrayRqmc) { further_rate_of_arrays(&estimates) } else { 0.0 };
        let evidence = Evidence {
            plan,
            cost,
            run,
            outlook: head_start * Real::pow(growth.max(1.0), -further_rate),
            reach: usize::from(self.sizes.is_exact(plan))
                + usize::from(plan.has(Stage::ShiftMixture))
                + usize::from(plan.has(Stage::TailTilt)),
            tolerances: estimates.iter().map(|own| self.setup.tolerance(own.value())).collect(),
            estimates,
        };
        let score = match evidence.estimates.iter().find_map(Estimate::warning) {
            Some(warning) if evidence.unresolved() > 0 => {
                Err(format!("no error bar ({warning:?})"))
            }
            _ => Ok(evidence.score(&evidence)),
        };
        self.record(plan, score);
        Ok(Tried { sampler, evidence })
    }

    /// The modelled cost of the run that a plan would need, by its trial.
    fn run_cost(&self, plan: Plan, estimates: &[Estimate]) -> f64 {
        // By what factor the variance must fall.
        let shortfall = |own: &Estimate| match self.setup.tolerance(own.value()) {
            // A run ends once its error is well under a bias.
            Some(most) if own.warning().is_none() => {
                (own.statistical_error() / most.max(own.bias() / 2.0)).powi(2)
            }
            _ => f64::INFINITY,
        };
        let mut shortfalls: Vec<f64> = estimates.iter().map(shortfall).collect();
        shortfalls.sort_by(|a, b| b.total_cmp(a));
        let unknown = shortfalls.iter().take_while(|own| own.is_infinite()).count();
        let shortfall = shortfalls[unknown.min(tolerated_rare_outputs(estimates.len()))].max(1.0);
        let growth = Real::pow(shortfall, self.sizes.rate(plan).recip());
        let paths = (estimates[0].paths() as f64 * growth).min(self.setup.path_limit() as f64);
        let time =
            self.setup.time_budget().map_or(f64::INFINITY, |budget| budget.as_nanos() as f64);
        (self.sizes.cost(plan) * paths).min(time)
    }
}

/// By how much faster than on Sobol' points the variance of arrays is taken to fall. Small ones that have gained nothing will gain
/// little as they grow.
fn further_rate_of_arrays(estimates: &[Estimate]) -> f64 {
    const CONVINCING_GAIN: f64 = 4.0;
    let share = |own: &Estimate| {
        let gain = own.variance_reduction().unwrap_or(CONVINCING_GAIN).clamp(1.0, CONVINCING_GAIN);
        Real::ln(gain) / Real::ln(CONVINCING_GAIN)
    };
    let mean_share = estimates.iter().map(share).sum::<f64>() / estimates.len().max(1) as f64;
    mean_share * (ARRAY_RATE - SOBOL_RATE)
}
