//! The loop: a run is rounds of blocks, and a round is taken in waves.
//!
//! The sampler plans each round, and a tolerance is tested between rounds. A wave is as many blocks as are
//! evaluated before the clock, the watcher and the checkpoint get their turn.

use std::time::{Duration, Instant};

use super::budget::{Budget, Limit};
use super::checkpoint::Saver;
use super::estimates::Assessor;
use super::identity::Identity;
use super::memory::BLOCKS_IN_HAND;
use super::role::{Outlook, Pace, Role, Wave};
use super::stage::Stage;
use super::state::{OpenRound, State};
use super::stop::Rule;
use super::verdict::Finding;
use super::witness::{Witness, Witnesses};
use super::work::Round;
use super::worker::Worker;
use crate::estimator::Fitting;
use crate::sampler::{BLOCK, Demand};
use crate::{Error, Estimate, Estimator, Result, StopReason};

/// The points before a tolerance is first tested. It is tested again each time they grow by an eighth.
pub(super) const FIRST_TEST: u64 = 4096;
const GROWTH_DIVISOR: u64 = 8;
/// About how long a wave lasts on one machine, if anything waits on it.
const WAVE_TIME: Duration = Duration::from_millis(20);
/// It is shorter if a time budget would hold fewer waves than these.
const FEWEST_WAVES: u32 = 25;
/// A wave is given up at this multiple of a time budget, if there is an error bar without it.
const LATEST: f64 = 1.05;
/// The first round of a run that is short of time. Each later one doubles the points, until they are as usual.
const SMALL_ROUND: u64 = 128;

pub(super) struct Run<'a, 'w, E> {
    pub(super) worker: Worker<'a, 'w, E>,
    pub(super) role: &'a mut dyn Role<E>,
    pub(super) assessor: Assessor<'a>,
    pub(super) rule: Rule,
    /// The one whose watcher sees its estimates. A pilot has none.
    pub(super) budget: Option<&'a Budget>,
    pub(super) starts_small: bool,
    pub(super) kept: Option<Kept<'a>>,
    pub(super) state: State<E>,
    /// When its first block began, and the points that it had then.
    pub(super) beginning: Option<(Instant, u64)>,
}

/// What a run has if its state goes to a file or to another process.
pub(super) struct Kept<'a> {
    pub(super) identity: &'a Identity,
    pub(super) witnesses: &'a Witnesses<'a>,
    pub(super) saver: Option<Saver<'a>>,
}

/// How a run came out.
pub(super) enum Ending<E> {
    Finished(Finished<E>),
    /// The paths were too few for an error bar.
    NoErrorBar,
    /// This process only handed its blocks on.
    Silent,
}

pub(super) struct Finished<E> {
    pub(super) estimates: Vec<Estimate>,
    pub(super) estimator: E,
}

impl<'a, 'w, E: Estimator> Run<'a, 'w, E> {
    pub(super) fn drive(mut self) -> Result<Ending<E>> {
        let stage = self.stage();
        self.role.start(&stage)?;
        let mut pace = self.role.pace(self.local_pace());
        // Independent points need not finish a round that another rule planned.
        if self.worker.work.has_independent_rounds && self.has_foreign_round() {
            self.state.open = None;
        }
        let mut stop = self.stop_on_resuming()?;
        self.beginning = Some((Instant::now(), self.state.tree.points()));
        let reason = loop {
            if let Some(reason) = stop {
                break reason;
            }
            stop = match self.open_round() {
                Some(round) => self.take_round(&round, &mut pace)?,
                None => Some(self.rule.exhausted()),
            };
        };
        self.finish(reason)
    }

    /// Takes the open round wave by wave. Returns why the run ends, if it does.
    fn take_round(&mut self, round: &Round<E>, pace: &mut Pace) -> Result<Option<StopReason>> {
        let is_foreign = self.has_foreign_round();
        let mut pause = 0;
        while let Some(next) = self.state.next_block() {
            if next >= pause {
                pause =
                    if is_foreign { next + self.blocks_to_next_test(next) } else { round.blocks };
                pause = pause.min(round.blocks);
            }
            if next == pause {
                return Ok(Some(self.rule.exhausted()));
            }
            let started = Instant::now();
            let end = next + pace.blocks;
            let limit = self.limit_of_wave();
            let wave = Wave {
                blocks: next..end.min(pause),
                rest_of_round: next..pause,
                stage: &self.stage(),
                evaluate: &|blocks| self.worker.evaluate(round, &self.state, blocks, limit),
                witnesses: &|| witnesses(self.kept.as_ref(), &self.worker),
                adopt: &|saved| {
                    self.kept.as_ref().map_or(Ok(()), |kept| kept.witnesses.adopt(saved))
                },
            };
            let stretches = match self.role.take(wave) {
                Ok(Some(stretches)) => stretches,
                Ok(None) => return Ok(Some(StopReason::Running)),
                Err(Error::Interrupted { reason, .. })
                    if limit.is_optional && self.budget.is_some() =>
                {
                    return Ok(Some(reason));
                }
                Err(error) => return Err(error),
            };
            self.state.absorb(stretches, round.blocks);
            let doubles_the_wave = end <= pause && started.elapsed() < pace.duration;

            self.save_if_due();
            let stop =
                self.interruption(self.state.next_block().is_none_or(|next| next == pause))?;
            let outlook = self.role.agree(Outlook { stop, doubles_the_wave })?;
            if outlook.stop.is_some() {
                return Ok(outlook.stop);
            } else if outlook.doubles_the_wave {
                pace.blocks *= 2;
            }
        }
        Ok(None)
    }

    /// Whether the open round is of a resumed run, and goes further than this rule would have it.
    fn has_foreign_round(&self) -> bool {
        self.state.open.as_ref().is_some_and(|OpenRound { demand, .. }| {
            let wanted = self.demand_after(demand.done);
            wanted.is_none_or(|wanted| wanted.target < demand.target || wanted.limit < demand.limit)
        })
    }

    /// In a foreign round of which some blocks are done. There are none once the limit on paths has no room for another.
    fn blocks_to_next_test(&self, done: u64) -> u64 {
        let points = self.state.tree.points();
        let before = self.state.open.as_ref().map_or(0, |open| open.demand.done);
        let size = (points - before).checked_div(done).unwrap_or(BLOCK as u64).max(1);
        let wanted = |demand: Demand| {
            (demand.target - points).div_ceil(size).min((demand.limit - points) / size)
        };
        match self.demand_after(points).map_or(0, wanted) {
            0 if self.state.results().is_none() => 1,
            blocks => blocks,
        }
    }

    /// A wave may be given up if the run has an error bar without it.
    fn limit_of_wave(&self) -> Limit<'a> {
        let setup = self.worker.setup;
        let may_give_up = self.budget.is_some_and(Budget::is_attended) && self.role.is_alone();
        if !may_give_up || self.is_in_first_small_round() || self.state.results().is_none() {
            return setup.limit();
        }
        let latest = self
            .rule
            .time
            .and_then(|time| Duration::try_from_secs_f64(LATEST * time.as_secs_f64()).ok());
        let deadline = latest.and_then(|latest| setup.started.checked_add(latest));
        Limit { budget: &setup.budget, deadline, is_optional: true }
    }

    fn saver(&self) -> Option<&Saver<'_>> {
        self.kept.as_ref()?.saver.as_ref()
    }

    pub(super) fn save(&self) -> Result<()> {
        self.saver().map_or(Ok(()), |saver| {
            saver.save(&self.state, witnesses(self.kept.as_ref(), &self.worker))
        })
    }

    /// A failure here does not end the run.
    fn save_if_due(&self) {
        if let Some((saver, budget)) = self.saver().zip(self.budget)
            && saver.journal.is_due()
        {
            self.save().ok();
            budget.tell_of(saver.journal.failed_saves());
        }
    }

    /// Plans the round that is open, or else opens the next. There is none when the paths have run out.
    fn open_round(&mut self) -> Option<Round<'w, E>> {
        let plan = &self.worker.work.plan;
        if let Some(open) = &self.state.open {
            return plan(open.demand, open.so_far.as_ref());
        }
        let demand = self.demand_after(self.state.tree.points())?;
        let so_far = self.state.tree.estimator();
        let round = plan(demand, so_far.as_ref()).filter(|round| round.blocks > 0)?;
        if self.refits()
            && let Some(summary) = so_far.as_ref().and_then(E::summary)
        {
            self.state.fitting.update(&summary, demand.done, demand.target);
        }
        self.state.open = Some(OpenRound { demand, so_far, next: 0 });
        Some(round)
    }

    /// How far the next round should go: to the next test of a tolerance, to the next refit, or to the end.
    fn demand_after(&self, done: u64) -> Option<Demand> {
        let work = self.worker.work;
        let limit = (self.rule.path_limit() / work.layout.evaluations())
            .saturating_sub(self.state.earlier_points());
        let next_test = (done + done / GROWTH_DIVISOR).max(FIRST_TEST).max(work.minimum);
        let is_small = self.starts_small && done < FIRST_TEST;
        let target = if is_small {
            (2 * done).max(SMALL_ROUND).max(work.minimum)
        } else if self.rule.has_tolerance() || self.rule.time.is_some() {
            next_test
        } else if self.refits() {
            next_test.max(2 * done)
        } else {
            limit
        };
        // A sampler may round its target up, but not past the limit.
        let room = if is_small { target.min(limit) } else { limit };
        (done < limit).then_some(Demand {
            done,
            target: target.min(limit),
            limit: room,
            affordable: self.affordable(done),
        })
    }

    /// See [`Demand::affordable`]. Other processes would not agree on it.
    fn affordable(&self, done: u64) -> u64 {
        let (Some(budget), Some((began, points))) = (self.rule.time, self.beginning) else {
            return 0;
        };
        if self.rule.has_tolerance() || !self.role.is_alone() || done <= points {
            return 0;
        }
        let speed = (done - points) as f64 / began.elapsed().as_secs_f64();
        done + (speed * budget.saturating_sub(self.worker.setup.elapsed()).as_secs_f64()) as u64
    }

    /// Less than that round would give an error bar of no use.
    fn is_in_first_small_round(&self) -> bool {
        self.starts_small && self.state.open.as_ref().is_some_and(|open| open.demand.done == 0)
    }

    fn refits(&self) -> bool {
        matches!(self.state.fitting, Fitting::Running { .. })
    }

    /// Threads idle at the end of a wave, so waves start short only if something waits on them.
    fn local_pace(&self) -> Pace {
        let is_attended = self.budget.is_some_and(Budget::is_attended) || self.kept.is_some();
        let blocks_each = if is_attended { 1 } else { BLOCKS_IN_HAND };
        let duration = self.rule.time.map_or(WAVE_TIME, |time| WAVE_TIME.min(time / FEWEST_WAVES));
        Pace { blocks: blocks_each * self.worker.setup.threads.count() as u64, duration }
    }

    /// A run that was saved between two rounds, or under another rule, may need no more.
    fn stop_on_resuming(&mut self) -> Result<Option<StopReason>> {
        let is_between_rounds = (self.state.open.is_none() || self.has_foreign_round())
            && (self.state.tree.end() > 0 || self.state.earlier.is_some());
        let stop = if is_between_rounds { self.interruption(true)? } else { None };
        Ok(self.role.agree(Outlook { stop, doubles_the_wave: false })?.stop)
    }

    /// Why the run ends after this wave, if it does. It never ends without an error bar.
    fn interruption(&mut self, is_at_a_test: bool) -> Result<Option<StopReason>> {
        if self.is_in_first_small_round() {
            return Ok(None);
        }
        let is_late = self.rule.time.is_some_and(|budget| self.worker.setup.elapsed() >= budget);
        let is_too_small = self.starts_small && self.state.tree.points() < FIRST_TEST;
        let tests_tolerance = is_at_a_test && self.rule.has_tolerance() && !is_too_small;
        if !(is_late || tests_tolerance || self.budget.is_some_and(Budget::is_watched)) {
            return Ok(None);
        }
        let Some((findings, _)) = self.findings()? else { return Ok(None) };
        let verdict = if tests_tolerance {
            self.state.probation.verdict(&self.rule, &findings)
        } else {
            None
        };
        let estimates = findings.into_iter().map(|finding| finding.estimate).collect();
        let is_cancelled = self.budget.is_some_and(|budget| budget.show(estimates));
        Ok(verdict
            .or(is_cancelled.then_some(StopReason::Cancelled))
            .or(is_late.then_some(StopReason::TimeBudget)))
    }

    fn finish(self, reason: StopReason) -> Result<Ending<E>> {
        let stage = self.stage();
        if !self.role.finish(&stage)? {
            return Ok(Ending::Silent);
        }
        let saved = self.save();
        let failed = self.saver().and_then(|saver| saver.journal.failed_saves());
        let Some((findings, estimator)) = self.findings()? else { return Ok(Ending::NoErrorBar) };
        let estimates = findings
            .into_iter()
            .map(|finding| finding.concluded(reason).with_report(failed.clone()))
            .collect();
        match saved {
            Ok(()) => Ok(Ending::Finished(Finished { estimates, estimator })),
            Err(unsaved) => Err(unsaved.with_estimates(estimates)),
        }
    }

    /// There is nothing to find until the samples give an error bar.
    fn findings(&self) -> Result<Option<(Vec<Finding>, E)>> {
        let Some((summary, tally, estimator)) = self.state.results() else { return Ok(None) };
        let findings = self.assessor.findings(&summary, &tally, &self.state.fitting)?;
        Ok(Some((findings, estimator)))
    }

    fn stage(&self) -> Stage {
        Stage {
            identity: self.kept.as_ref().map(|kept| kept.identity.clone()),
            rule: self.rule,
            earlier_points: self.state.earlier_points(),
            blocks: self.state.tree.end(),
            round: self.state.open.as_ref().map(|open| open.demand),
        }
    }
}

fn witnesses<E: Estimator>(kept: Option<&Kept>, worker: &Worker<E>) -> Vec<Witness> {
    kept.map(|kept| kept.witnesses.with_records(worker.records())).unwrap_or_default()
}
