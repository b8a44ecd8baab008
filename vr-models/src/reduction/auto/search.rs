//! The order in which [`Auto`](super::Auto) tries plans, and when it stops trying.

use super::base::AnyBase;
use super::candidates::{self, CHANGE_HANDICAP, CHANGES, Candidate, Proposal, Situation};
use super::choice::Choice;
use super::evidence::Evidence;
use super::plan::{Plan, Stage};
use super::planned::Stages;
use super::trials::{Problem, SMALLEST, Trials, Tried};
use crate::chain::Chain;
use crate::internal::Remedy;
use crate::reduction::points::ArrayProblem;
use crate::{Error, Result, Setup};

/// The most points in a trial.
const LARGEST: u64 = 1 << 14;
/// Trials grow with the run, until it is this many times as long as one.
const RUN_OVER_TRIAL: f64 = 64.0;
/// The trials' share of the run, and that while they have no error bar to go by, or for a promising plan.
const BUDGET: f64 = 0.2;
const URGENT_BUDGET: f64 = 0.5;
/// A Sobol' run grows in jumps, and its trial is the best of several noisy ones, so it must win clearly. A closer
/// result, or a loss by no more than that, is settled by a trial of this many times the points.
const HANDICAP: f64 = 2.0;
const REMATCH: u64 = 4;
/// No change to a Sobol' plan is likely to make up for a lead of the arrays by this factor.
const DECISIVE: f64 = 3.0;
const NOT_WORTH_IT: &str = "not worth a trial at this tolerance";

/// Searches for the best plan, or takes the one that a resumed run chose, and reports it.
pub(super) fn choose(problem: &Problem, setup: &mut Setup) -> Result<(Plan, Stages)> {
    setup.budget().begin("the trials of `Auto`");
    let plain = problem.bases.get(Plan::default(), setup)?;
    let mut records = Vec::new();
    let mut prepared = None;
    let bits = setup.decide(|setup| {
        let is_worth_trials = setup.path_limit() >= SMALLEST;
        let search = |setup: &mut Setup| {
            Search { trials: Trials::new(problem, plain, setup, &mut records) }.best()
        };
        let winner = if is_worth_trials { setup.search(&plain, search)? } else { None };
        let Winner { plan, stages } = winner.unwrap_or_default();
        prepared = stages;
        Ok(plan.0.into())
    })?;
    let plan = Plan::stored(bits);
    let (plan, stages) = match prepared {
        Some(stages) => (plan, stages),
        None => prepare(problem, plan, setup)?,
    };
    let is_rare = records.iter().any(|own| own.plan == Plan::default() && own.score.is_err());
    if is_rare && can_be_split(problem, plain) {
        setup.report(Remedy(
            "`Splitting`, if the event can come at any of many dates, or more paths",
        ));
    }
    setup.report(Choice { plan, trials: records });
    setup.report(plan.taken(Some(problem.sizes.cost(Plan::default()))));
    Ok((plan, stages))
}

/// Whether it is a chain with enough dates or steps for a path to get on by stages.
fn can_be_split(problem: &Problem, plain: AnyBase) -> bool {
    const FEWEST_SORTS: usize = 8;
    let is_a_chain = |base: &dyn ArrayProblem| {
        base.is_bare() && Chain::new(base.stepper(), &|| base.formula()).is_ok()
    };
    problem.sizes.sorts >= FEWEST_SORTS && plain.simulated.is_some_and(is_a_chain)
}

/// A plan that was chosen for another of some paired pricers loses the stages that this one refuses.
fn prepare(problem: &Problem, mut plan: Plan, setup: &mut Setup) -> Result<(Plan, Stages)> {
    const PARTICULAR: [Stage; 4] =
        [Stage::ArrayRqmc, Stage::LevyBridge, Stage::EuropeanControl, Stage::Preintegration];
    loop {
        let prepared = setup.rewinding(|setup| problem.prepare(plan, setup));
        match PARTICULAR.into_iter().find(|&stage| plan.has(stage)) {
            Some(stage) if prepared.is_err() && setup.is_paired() => plan = plan.toggled(&[stage]),
            _ => return Ok((plan, prepared?.into_stages())),
        }
    }
}

/// The plan that won, with its stages if it had a trial. The default is plain Monte Carlo.
#[derive(Default)]
struct Winner {
    plan: Plan,
    stages: Option<Stages>,
}

struct Search<'a, 'p> {
    trials: Trials<'a, 'p>,
}

impl<'p> Search<'_, 'p> {
    fn best(&mut self) -> Result<Winner> {
        if !self.trials.have_time(URGENT_BUDGET)? {
            return Ok(Winner::default());
        }
        let start = self.screen();
        let plain = match self.trials.attempt(Plan::default(), URGENT_BUDGET) {
            Err(Error::Interrupted { .. }) => return Ok(Winner::default()),
            other => other?,
        };
        let best = start.and_then(|start| self.improve(start, &plain.evidence));
        let winner = match best.filter(|best| self.beats_plain(&best.evidence, &plain.evidence)) {
            Some(best) => best,
            // If nothing gave an error bar, the cheapest paths are the likeliest to find one.
            None if !self.trials.findings.has_dead() => plain,
            None => {
                let ordered = Plan::new(self.trials.problem.planner.noise.map(|_| Stage::Pca));
                return Ok(Winner { plan: ordered.with(Stage::Screening), stages: None });
            }
        };
        Ok(Winner { plan: winner.evidence.plan, stages: Some(winner.sampler.into_stages()) })
    }

    /// Screens the problem under PCA, pre-integrated if it can be, and returns the plan to start from.
    fn screen(&mut self) -> Option<Plan> {
        let trials = &mut self.trials;
        let noise = trials.problem.planner.noise;
        trials.sizes.conditioning = trials.problem.bases.conditioning().unwrap_or_default();
        // The pilot of a tail has screened it already.
        if let Some(tilt) = trials.sizes.tilt {
            let stages =
                [noise.map(|_| Stage::Pca), tilt.leaves_a_tail.then_some(Stage::ShiftMixture)];
            return Some(
                Plan::new(stages.into_iter().flatten()).with(Stage::TailTilt).with(Stage::Sobol),
            );
        }
        // On one step, a construction could only reorder the factors.
        let is_in_order = noise.is_none_or(|noise| {
            trials.sizes.normals == trials.sizes.factors
                && noise.factor_weights().is_sorted_by(|a, b| *a as f32 >= *b as f32)
        });
        let ordered = Plan::new((!is_in_order).then_some(Stage::Pca));
        let integrated = (noise.is_some() && !trials.sizes.has_a_costly_closed_form())
            .then_some(ordered.with(Stage::Preintegration));
        for plan in integrated.into_iter().chain([ordered]) {
            let on_a_net = plan.with(Stage::Sobol);
            match trials.screen(plan, URGENT_BUDGET) {
                Ok(()) if trials.findings.has_dead() => {
                    return Some(on_a_net.with(Stage::Screening));
                }
                Ok(()) => return Some(on_a_net),
                Err(refusal) => trials.record(on_a_net, Err(refusal.to_string())),
            }
        }
        None
    }

    /// Tries a plan, then arrays, and then one change to the plan at a time.
    fn improve(&mut self, start: Plan, plain: &Evidence) -> Option<Tried<'p>> {
        let mut best = self.trials.attempt(start, URGENT_BUDGET).ok()?;
        if self.trials.are_blind() {
            // The trial without the mixture cannot be trusted, so it wins only if that one has no error bar.
            let mixed = self.trials.attempt(start.with(Stage::ShiftMixture), URGENT_BUDGET).ok();
            best = mixed.filter(|mixed| mixed.evidence.beats(&best.evidence, 0.0)).unwrap_or(best);
        }
        best = self.with_levy_bridge(best, plain);
        best = self.with_larger_trial(best);
        if start.has(Stage::TailTilt) {
            let closed_form = self.challenger(candidates::no_tilt, &best.evidence, plain);
            return Some(closed_form.unwrap_or(best));
        }

        let arrays = self.challenger(candidates::arrays, &best.evidence, plain);
        let is_decided =
            arrays.as_ref().is_some_and(|own| own.evidence.beats(&best.evidence, DECISIVE));
        if is_decided && self.situation(&best.evidence, plain).is_ordinary() {
            return arrays;
        }
        for change in CHANGES {
            best = self.challenger(change, &best.evidence, plain).unwrap_or(best);
        }
        Some(
            arrays
                .filter(|own| own.evidence.beats(&best.evidence, CHANGE_HANDICAP))
                .unwrap_or(best),
        )
    }

    fn situation<'e>(&self, best: &'e Evidence, plain: &'e Evidence) -> Situation<'e> {
        Situation {
            best,
            plain,
            sizes: self.trials.sizes,
            is_blind: self.trials.are_blind(),
            points: self.trials.points,
        }
    }

    /// A candidate, if it is worth a trial and beats the best plan in that.
    fn challenger(
        &mut self,
        propose: Proposal,
        best: &Evidence,
        plain: &Evidence,
    ) -> Option<Tried<'p>> {
        let situation = self.situation(best, plain);
        let Candidate { plan, further_paths, handicap, is_promising } = propose(&situation)?;
        let trials = &mut self.trials;
        let paths =
            (further_paths + trials.sizes.pilot_paths(plan)) as f64 + trials.points_of(plan) as f64;
        let cost = paths * trials.sizes.cost(plan);
        let is_urgent = situation.has_failed();
        let share = if is_urgent || is_promising { URGENT_BUDGET } else { BUDGET };
        let refusal = if !trials.fits_the_clock(cost, share) {
            "no time for a trial"
        } else if !is_urgent && cost > share * best.run.min(plain.run) - trials.spent {
            NOT_WORTH_IT
        } else {
            return trials
                .attempt(plan, share)
                .ok()
                .filter(|own| own.evidence.beats(best, handicap));
        };
        trials.record(plan, Err(refusal.into()));
        None
    }

    /// Tries the plan on bridged paths. That often gains tenfold, so it may take a larger share of the run than other changes.
    fn with_levy_bridge(&mut self, tried: Tried<'p>, plain: &Evidence) -> Tried<'p> {
        let trials = &mut self.trials;
        let Some(set_up) = trials.sizes.bridge_set_up.filter(|&cost| cost > 0.0) else {
            return tried;
        };
        let plan = tried.evidence.plan.with(Stage::LevyBridge);
        let cost = set_up + trials.points as f64 * trials.sizes.cost(plan);
        if cost > URGENT_BUDGET * tried.evidence.run.min(plain.run)
            || !trials.fits_the_clock(cost, URGENT_BUDGET)
        {
            trials.record(plan, Err(NOT_WORTH_IT.into()));
            return tried;
        }
        match trials.problem.bases.path_cost(plan) {
            Ok(cost) => trials.sizes.bridged_path = cost,
            Err(refusal) => {
                trials.record(plan, Err(refusal.to_string()));
                return tried;
            }
        }
        let bridged = trials.attempt(plan, URGENT_BUDGET).ok();
        // Its gain grows with the points, so a small trial understates it.
        bridged
            .filter(|own| own.evidence.beats(&tried.evidence, CHANGE_HANDICAP.recip()))
            .unwrap_or(tried)
    }

    /// Repeats a trial on more points if the run will be long, since Sobol' plans differ more there.
    fn with_larger_trial(&mut self, tried: Tried<'p>) -> Tried<'p> {
        let trials = &mut self.trials;
        let Evidence { plan, cost, run, .. } = tried.evidence;
        let affordable =
            (run.min(trials.timed_cost()) / RUN_OVER_TRIAL / cost).min(LARGEST as f64) as u64;
        if affordable < 2 * SMALLEST || tried.evidence.unresolved() > 0 {
            return tried;
        }
        trials.points = 1 << affordable.ilog2();
        trials.records.retain(|trial| trial.plan != plan);
        trials.attempt(plan, BUDGET).unwrap_or(tried)
    }

    fn beats_plain(&mut self, best: &Evidence, plain: &Evidence) -> bool {
        let trials = &mut self.trials;
        // A plain trial is no rival if a tail's pilot has had to climb, or if the screening has shown it to be blind.
        if best.plan.has(Stage::TailTilt) {
            return true;
        } else if trials.are_blind() {
            return best.beats(plain, 0.0);
        } else if best.beats(plain, HANDICAP) {
            return true;
        }
        trials.points *= REMATCH;
        let is_close = best.unresolved() == 0 && best.beats(plain, HANDICAP.recip());
        let cost = trials.points as f64 * best.cost;
        let is_affordable =
            trials.fits_the_clock(cost, BUDGET) && cost <= BUDGET * plain.run - trials.spent;
        is_close
            && is_affordable
            && trials
                .attempt(best.plan, BUDGET)
                .is_ok_and(|again| again.evidence.beats(plain, CHANGE_HANDICAP))
    }
}
