//! The order in which [`Auto`](super::Auto) tries plans, and when it stops trying.

use std::time::Duration;

use super::base::AnyBases;
use super::choice::{Choice, Trial};
use super::cost::{ROOT_SEARCH, Sizes};
use super::evidence::{Evidence, borne};
use super::plan::{Plan, Stage};
use super::planned::Planned;
use super::stages::{Stages, Workshop};
use crate::integrand::Erased;
use crate::reduction::GradientRotation;
use crate::reduction::construction::Factor;
use crate::reduction::screening::Findings;
use crate::reduction::search::{regions, scout};
use crate::sampler::Sampler;
use crate::{Error, Estimate, Integrand, Real, Result, Setup};

/// The least and the most points in a trial.
const SMALLEST: u64 = 1 << 10;
const LARGEST: u64 = 1 << 14;
/// Trials grow with the run, until it is this many times as long as one.
const RUN_OVER_TRIAL: f64 = 64.0;
/// The trials' share of the run, and of a time budget while they have no error bar to go by.
const BUDGET: f64 = 0.2;
const URGENT_BUDGET: f64 = 0.5;
/// A Sobol' run grows in jumps, and its trial is the best of several noisy ones, so it must win clearly. A closer
/// result, or a loss by no more than that, is settled by a trial of this many times the points.
const HANDICAP: f64 = 2.0;
const REMATCH: u64 = 4;
/// A trial's variance is only good to about a third, so a change must gain this much.
const CHANGE_HANDICAP: f64 = 1.25;
/// A closed form, or a path construction, may be of no use if it gains less than this over plain Monte Carlo.
const POOR_CLOSED_FORM: f64 = 20.0;
const POOR_CONSTRUCTION: f64 = 5.0;
/// The power of the points at which a Sobol' variance is taken to fall, and the same after a closed form.
const RATE: f64 = 1.25;
const SMOOTH_RATE: f64 = 1.4;
/// An output is rare if one path's variance is this many times its squared mean.
const RARE: f64 = 10.0;
/// The paths that are timed to see how fast this machine runs the problem.
const TIMED_PATHS: usize = 32;
/// About the paths that a mixture's search takes for each output.
const CLIMB: usize = 8 * regions::DRAWS;

/// What a search needs of a problem, without its types.
pub(super) struct Problem<'p> {
    pub(super) bases: &'p dyn AnyBases,
    pub(super) noise: &'p dyn Factor,
    pub(super) sizes: Sizes,
}

/// Prepares any plan for one problem.
struct Planner<'a, 'p> {
    problem: &'a Problem<'p>,
    plain: Erased<'p>,
    workshop: Workshop<'a>,
}

impl<'p> Planner<'_, 'p> {
    fn prepare(&self, plan: Plan, setup: &mut Setup) -> Result<Planned<Erased<'p>>> {
        let base = self.problem.bases.get(plan, setup)?;
        Ok(Planned::new(base, self.workshop.prepare(plan, base, setup)?))
    }
}

/// Searches for the best plan, or takes the one that a resumed run chose, and reports it.
pub(super) fn choose(problem: &Problem, setup: &mut Setup) -> Result<(Plan, Stages)> {
    setup.budget().begin("the trials of `Auto`");
    let plain = problem.bases.get(Plan::default(), setup)?;
    let planner = Planner { problem, plain, workshop: Workshop::new(problem.noise) };
    let mut trials = Vec::new();
    let mut prepared = None;
    let bits = setup.decide(|setup| {
        let is_worth_trials = setup.path_limit() >= SMALLEST;
        let search = |setup: &mut Setup| Search::new(&planner, setup, &mut trials).best();
        let best = if is_worth_trials { setup.search(&plain, search)?.flatten() } else { None };
        let plan = best.as_ref().map_or(Plan::default(), |best| best.plan);
        prepared = best.and_then(|best| best.sampler);
        Ok(plan.0.into())
    })?;
    let plan = Plan::stored(bits);
    let sampler = match prepared {
        Some(sampler) => sampler,
        None => setup.rewinding(|setup| planner.prepare(plan, setup))?,
    };
    setup.report(Choice { plan, trials });
    Ok((plan, sampler.into_stages()))
}

struct Search<'a, 'p> {
    planner: &'a Planner<'a, 'p>,
    sizes: Sizes,
    setup: &'a mut Setup,
    trials: &'a mut Vec<Trial>,
    findings: Findings,
    /// The modelled cost of the trials so far.
    spent: f64,
    /// The points in a trial.
    points: u64,
    /// Under a time budget, the measured nanoseconds for each modelled one.
    slowness: f64,
}

/// A plan that has had its trial.
struct Tried<'p> {
    sampler: Planned<Erased<'p>>,
    evidence: Evidence,
}

/// The plan that won, with its sampler if it had a trial.
struct Winner<'p> {
    plan: Plan,
    sampler: Option<Planned<Erased<'p>>>,
}

/// A change to the best plan so far.
struct Change {
    toggles: Vec<Stage>,
    /// About the paths that its own pilots take.
    pilots: usize,
    /// The factor by which its score must be lower.
    handicap: f64,
}

/// The kinds of change, in the order in which they are tried.
#[derive(Clone, Copy)]
enum Move {
    Shift,
    Bridge,
    Control,
    Roughen,
    TimeOrder,
    Rotation,
    FindEdge,
}

const MOVES: [Move; 7] = [
    Move::Shift,
    Move::Bridge,
    Move::Control,
    Move::Roughen,
    Move::TimeOrder,
    Move::Rotation,
    Move::FindEdge,
];

impl<'a, 'p> Search<'a, 'p> {
    fn new(planner: &'a Planner<'a, 'p>, setup: &'a mut Setup, trials: &'a mut Vec<Trial>) -> Self {
        Self {
            planner,
            sizes: planner.problem.sizes,
            setup,
            trials,
            findings: Findings::default(),
            spent: 0.0,
            points: SMALLEST,
            slowness: 1.0,
        }
    }

    /// There is no winner if there is no time for trials.
    fn best(&mut self) -> Result<Option<Winner<'p>>> {
        if !self.has_time_for_trials()? {
            return Ok(None);
        }
        let start = self.screen();
        let plain = match self.attempt(Plan::default(), URGENT_BUDGET) {
            Err(Error::Interrupted { .. }) => return Ok(None),
            other => other?,
        };
        let best = start.and_then(|start| self.improve(start, &plain.evidence));
        // A plain trial that the screening has shown to be blind is no rival.
        let best = best.filter(|best| match self.is_blind() {
            true => best.evidence.beats(&plain.evidence, 0.0),
            false => self.beats_plain(&best.evidence, &plain.evidence),
        });
        let winner = match best {
            Some(best) => best,
            // If nothing gave an error bar, the cheapest paths are the likeliest to find one.
            _ if !self.findings.has_dead() => plain,
            _ => {
                return Ok(Some(Winner {
                    plan: Plan::new([Stage::Pca, Stage::Screening]),
                    sampler: None,
                }));
            }
        };
        Ok(Some(Winner { plan: winner.evidence.plan, sampler: Some(winner.sampler) }))
    }

    fn beats_plain(&mut self, best: &Evidence, plain: &Evidence) -> bool {
        if best.beats(plain, HANDICAP) {
            return true;
        }
        self.points *= REMATCH;
        let is_close = best.unresolved() == 0 && best.beats(plain, HANDICAP.recip());
        let cost = self.points as f64 * best.cost;
        if !is_close || !self.fits_the_clock(cost, BUDGET) || cost > BUDGET * plain.run - self.spent
        {
            return false;
        }
        self.attempt(best.plan, BUDGET)
            .is_ok_and(|again| again.evidence.beats(plain, CHANGE_HANDICAP))
    }

    /// Times a few paths, if there is a time budget, and says whether the first trials fit in it.
    fn has_time_for_trials(&mut self) -> Result<bool> {
        if self.setup.is_pressed(URGENT_BUDGET) {
            return Ok(false);
        } else if self.setup.time_budget().is_none() {
            return Ok(true);
        }
        let cost = self.sizes.cost(Plan::default());
        let started = self.setup.elapsed();
        let place = |index: usize, point: &mut [f64]| {
            point.fill((index as f64 / TIMED_PATHS as f64 - 0.5) / 10.0)
        };
        self.setup.aside(|setup| setup.evaluate(&self.planner.plain, TIMED_PATHS, place))?;
        self.slowness =
            (self.setup.elapsed() - started).as_nanos() as f64 / (cost * TIMED_PATHS as f64);
        // The screening and the first two trials.
        let first_paths = 3 * SMALLEST;
        Ok(self.fits_the_clock(cost * first_paths as f64, URGENT_BUDGET))
    }

    fn time_share(&self, share: f64) -> Option<Duration> {
        self.setup.time_budget().map(|budget| budget.mul_f64(share))
    }

    /// Whether work of this modelled cost would end within a share of any time budget.
    fn fits_the_clock(&self, cost: f64, share: f64) -> bool {
        let end = self.setup.elapsed().as_nanos() as f64 + cost * self.slowness;
        self.time_share(share).is_none_or(|limit| end <= limit.as_nanos() as f64)
            && !self.setup.is_pressed(share)
    }

    /// Screens the problem under PCA, pre-integrated if it can be, and returns the plan to start from.
    fn screen(&mut self) -> Option<Plan> {
        // On one step, a construction could only reorder the factors.
        let weights = self.planner.problem.noise.factor_weights();
        let is_in_order = self.sizes.normals == self.sizes.factors
            && weights.is_sorted_by(|a, b| *a as f32 >= *b as f32);
        let ordered = Plan::new((!is_in_order).then_some(Stage::Pca));
        self.sizes.conditioning = self.planner.problem.bases.conditioning().unwrap_or_default();
        for plan in [ordered.with(Stage::Preintegration), ordered] {
            let screen = |setup: &mut Setup| {
                let sampler = self.planner.prepare(plan, setup)?;
                Findings::of(Erased::new(sampler.integrand()), setup)
            };
            let limit = self.time_share(URGENT_BUDGET);
            let screened = self.setup.until(limit, |setup| setup.rewinding(screen));
            match screened {
                Ok(findings) => {
                    let plan = if findings.has_dead() { plan.with(Stage::Screening) } else { plan };
                    self.findings = findings;
                    return Some(plan.with(Stage::Sobol));
                }
                Err(refusal) => self.record(plan.with(Stage::Sobol), Err(refusal.to_string())),
            }
        }
        None
    }

    /// Whether a trial without a mixture would miss where some output's variance lies.
    fn is_blind(&self) -> bool {
        self.findings.beyond_trials() > borne(self.sizes.outputs)
    }

    /// Tries a plan, and then one change to it at a time.
    fn improve(&mut self, start: Plan, plain: &Evidence) -> Option<Tried<'p>> {
        let mut best = self.attempt(start, URGENT_BUDGET).ok()?;
        if self.is_blind() {
            // The trial without the mixture cannot be trusted, so it wins only if that one has no error bar.
            let mixed = self.attempt(start.with(Stage::ShiftMixture), URGENT_BUDGET).ok();
            best = mixed.filter(|mixed| mixed.evidence.beats(&best.evidence, 0.0)).unwrap_or(best);
        }
        best = self.with_levy_bridge(best, plain);
        best = self.with_larger_trial(best);

        for kind in MOVES {
            let Some(Change { toggles, pilots, handicap }) =
                self.change(kind, &best.evidence, plain)
            else {
                continue;
            };
            let plan = best.evidence.plan.toggled(&toggles);
            let pilots = pilots
                + if plan.has(Stage::GradientRotation) {
                    GradientRotation.pilot_paths(self.sizes.normals)
                } else {
                    0
                };
            let climbs = self.sizes.outputs.min(regions::MOST_CLIMBS);
            let searches =
                if plan.has(Stage::ShiftMixture) { scout::POINTS + climbs * CLIMB } else { 0 };
            let cost = ((pilots + searches) as f64 + self.points as f64) * self.sizes.cost(plan);
            let is_urgent = best.evidence.unresolved() > 0 || plain.refutes(&best.evidence);
            let share = if is_urgent { URGENT_BUDGET } else { BUDGET };
            let allowance = BUDGET * best.evidence.run.min(plain.run) - self.spent;
            if !self.fits_the_clock(cost, share) {
                self.record(plan, Err("no time for a trial".into()));
            } else if !is_urgent && cost > allowance {
                self.record(plan, Err("not worth a trial at this tolerance".into()));
            } else if let Ok(other) = self.attempt(plan, share)
                && other.evidence.beats(&best.evidence, handicap)
            {
                best = other;
            }
        }
        Some(best)
    }

    /// Tries the plan on bridged paths. That often gains tenfold, so it may take a larger share of the run than other changes.
    fn with_levy_bridge(&mut self, tried: Tried<'p>, plain: &Evidence) -> Tried<'p> {
        let Some(set_up) = self.sizes.bridge_set_up.filter(|&cost| cost > 0.0) else {
            return tried;
        };
        let plan = tried.evidence.plan.with(Stage::LevyBridge);
        let cost = set_up + self.points as f64 * self.sizes.cost(plan);
        if cost > URGENT_BUDGET * tried.evidence.run.min(plain.run)
            || !self.fits_the_clock(cost, URGENT_BUDGET)
        {
            self.record(plan, Err("not worth a trial at this tolerance".into()));
            return tried;
        }
        match self.planner.problem.bases.bridged_path() {
            Ok(cost) => self.sizes.bridged_path = cost,
            Err(refusal) => {
                self.record(plan, Err(refusal.to_string()));
                return tried;
            }
        }
        let bridged = self.attempt(plan, URGENT_BUDGET).ok();
        // Its gain grows with the points, so a small trial understates it.
        bridged
            .filter(|own| own.evidence.beats(&tried.evidence, CHANGE_HANDICAP.recip()))
            .unwrap_or(tried)
    }

    /// Repeats a trial on more points if the run will be long, since Sobol' plans differ more there.
    fn with_larger_trial(&mut self, tried: Tried<'p>) -> Tried<'p> {
        let Evidence { plan, cost, run, .. } = tried.evidence;
        let slowness = self.slowness.max(1.0);
        let timed = self
            .setup
            .time_budget()
            .map_or(f64::INFINITY, |budget| budget.as_nanos() as f64 / slowness);
        let affordable = (run.min(timed) / RUN_OVER_TRIAL / cost).min(LARGEST as f64) as u64;
        if affordable < 2 * SMALLEST || tried.evidence.unresolved() > 0 {
            return tried;
        }
        self.points = 1 << affordable.ilog2();
        self.trials.retain(|trial| trial.plan != plan);
        self.attempt(plan, BUDGET).unwrap_or(tried)
    }

    /// A change of this kind to the best plan, if it may help.
    fn change(&self, kind: Move, best: &Evidence, plain: &Evidence) -> Option<Change> {
        let is_rare = |own: &Estimate| {
            own.warning().is_some() || own.plain_variance() > RARE * own.value().powi(2)
        };
        let has_failed = best.unresolved() > 0 || plain.refutes(best);
        let is_doubtful = has_failed || plain.estimates.iter().any(is_rare);
        let closed_form = best.plan.has(Stage::Preintegration).then_some(Stage::Preintegration);
        let has_steps = self.sizes.normals > self.sizes.factors;
        let gains_less_than = |gain: f64| plain.beats(best, gain.recip());
        let has_control = best.plan.has(Stage::EuropeanControl);
        let is_ordinary = !is_doubtful && !self.is_blind();

        let change = |applies: bool, toggles: &[Stage]| {
            applies.then(|| Change {
                toggles: toggles.to_vec(),
                pilots: 0,
                handicap: CHANGE_HANDICAP,
            })
        };
        let even = |own: Change| Change { handicap: 1.0, ..own };
        match kind {
            Move::Shift => {
                // A closed form that has an error bar has already taken the rarity out.
                let may_help =
                    if self.sizes.is_exact(best.plan) { has_failed } else { is_doubtful };
                change(may_help && !self.is_blind(), &[Stage::ShiftMixture]).map(even)
            }
            Move::Bridge => change(has_steps, &[Stage::Pca, Stage::Bridge]).map(even),
            Move::Control => {
                let with_bridge = [Stage::EuropeanControl, Stage::Pca, Stage::Bridge];
                let toggles = &with_bridge[..if best.plan.has(Stage::Pca) { 3 } else { 1 }];
                let own = change(self.sizes.has_exact_jumps && is_ordinary, toggles)?;
                Some(Change { pilots: SMALLEST as usize, ..even(own) })
            }
            // The screening saw the pre-integrated problem, and the plain one may hide what that did not.
            Move::Roughen => {
                change(is_ordinary && gains_less_than(POOR_CLOSED_FORM), &[closed_form?]).map(even)
            }
            Move::TimeOrder => {
                let construction =
                    [Stage::Pca, Stage::Bridge].into_iter().find(|&stage| best.plan.has(stage))?;
                let needs_it = has_control
                    || best.plan.has(Stage::Screening)
                    || best.plan.has(Stage::ShiftMixture);
                change(
                    has_steps && is_ordinary && !needs_it && gains_less_than(POOR_CONSTRUCTION),
                    &[construction],
                )
            }
            // The control needs the leading normals as the bridge has them.
            Move::Rotation => {
                change(self.sizes.normals > 1 && !has_control, &[Stage::GradientRotation])
            }
            // It finds one edge, and would leave a second output its jump on few points.
            Move::FindEdge => {
                let has_one_jump = best.estimates.len() == 1 && !self.sizes.is_continuous;
                let own = change(
                    has_one_jump && closed_form.is_none() && !self.is_blind(),
                    &[Stage::NumericalPreintegration],
                )?;
                Some(Change { pilots: ROOT_SEARCH * self.points as usize, ..own })
            }
        }
    }

    fn record(&mut self, plan: Plan, score: Result<f64, String>) {
        self.trials.push(Trial { plan, cost: self.sizes.cost(plan), score });
    }

    /// Prepares a plan and runs its trial, within a share of any time budget. It prepares on the streams that it
    /// would get if pinned.
    fn attempt(&mut self, plan: Plan, share: f64) -> Result<Tried<'p>> {
        let limit = self.time_share(share);
        let pilots_before = self.setup.pilot_paths();
        let started = self.setup.elapsed();
        let trial = |setup: &mut Setup| {
            let sampler = self.planner.prepare(plan, setup)?;
            let paths = self.points * sampler.integrand().layout().evaluations();
            Ok((setup.trial(&sampler, paths)?, sampler))
        };
        let tried: Result<_> = self.setup.until(limit, |setup| setup.rewinding(trial));
        let cost = self.sizes.cost(plan);
        let spent = cost * (self.setup.pilot_paths() - pilots_before) as f64;
        self.spent += spent;
        if self.setup.time_budget().is_some() && tried.is_ok() {
            self.slowness = (self.setup.elapsed() - started).as_nanos() as f64 / spent;
        }
        let (estimates, sampler) =
            tried.inspect_err(|error| self.record(plan, Err(error.to_string())))?;

        let layout = self.planner.plain.layout();
        let counts =
            |output: usize| !self.findings.is_dead(output) && !layout.is_incidental(output);
        let live = estimates.into_iter().enumerate().filter(|&(output, _)| counts(output));
        let estimates: Vec<Estimate> = live.map(|(_, estimate)| estimate).collect();
        let evidence = Evidence {
            plan,
            cost,
            run: self.run_cost(plan, &estimates),
            reach: usize::from(self.sizes.is_exact(plan))
                + usize::from(plan.has(Stage::ShiftMixture)),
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
        let shortfall = shortfalls[unknown.min(borne(estimates.len()))].max(1.0);
        let rate = match plan.has(Stage::Sobol) {
            true if self.sizes.is_exact(plan) => SMOOTH_RATE,
            true => RATE,
            false => 1.0,
        };
        let growth = Real::pow(shortfall, rate.recip());
        let paths = (estimates[0].paths() as f64 * growth).min(self.setup.path_limit() as f64);
        let time =
            self.setup.time_budget().map_or(f64::INFINITY, |budget| budget.as_nanos() as f64);
        (self.sizes.cost(plan) * paths).min(time)
    }
}
