//! The loop: a run is rounds of blocks, and a round is taken in waves.
//!
//! The sampler plans each round, and a tolerance is tested between rounds. A wave is as many blocks as are
//! evaluated before the clock, the watcher and the checkpoint get their turn.

use std::time::{Duration, Instant};

use super::checkpoint::Saver;
use super::estimates::Assessor;
use super::identity::Identity;
use super::role::{Outlook, Pace, Role, Wave};
use super::stage::Stage;
use super::state::{OpenRound, State};
use super::stop::{Progress, Rule, Watcher};
use super::verdict::Finding;
use super::work::Round;
use super::worker::{BLOCKS_IN_HAND, Worker};
use crate::estimator::Fitting;
use crate::sampler::Demand;
use crate::{Estimate, Estimator, Result, StopReason};

/// The points before a tolerance is first tested. It is tested again each time they grow by an eighth.
pub(super) const FIRST_TEST: u64 = 4096;
const GROWTH_DIVISOR: u64 = 8;
/// About how long a wave lasts on one machine, if anything waits on it.
const WAVE_TIME: Duration = Duration::from_millis(20);

pub(super) struct Run<'a, 'w, E> {
    pub(super) worker: Worker<'a, 'w, E>,
    pub(super) role: &'a mut dyn Role<E>,
    pub(super) assessor: Assessor<'a>,
    pub(super) rule: Rule,
    pub(super) watcher: Watcher<'a>,
    /// Present if the state goes to a file or to another process.
    pub(super) identity: Option<&'a Identity>,
    pub(super) saver: Option<Saver<'a>>,
    pub(super) state: State<E>,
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

impl<'w, E: Estimator> Run<'_, 'w, E> {
    pub(super) fn drive(mut self) -> Result<Ending<E>> {
        self.role.start(&self.stage())?;
        let mut pace = self.role.pace(self.local_pace());
        let mut stop = self.stop_on_resuming()?;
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
        while let Some(next) = self.state.next_block() {
            let started = Instant::now();
            let end = next + pace.blocks;
            let wave = Wave {
                blocks: next..end.min(round.blocks),
                rest_of_round: next..round.blocks,
                stage: &self.stage(),
                evaluate: &|blocks| self.worker.evaluate(round, &self.state, blocks),
            };
            let Some(stretches) = self.role.take(wave)? else {
                return Ok(Some(StopReason::Running));
            };
            self.state.absorb(stretches, round.blocks);

            let stop = self.interruption()?;
            let doubles_the_wave = end <= round.blocks && started.elapsed() < pace.duration;
            if let Some(saver) = &mut self.saver {
                saver.save_if_due(&self.state);
            }
            let outlook = self.role.agree(Outlook { stop, doubles_the_wave })?;
            if outlook.stop.is_some() {
                return Ok(outlook.stop);
            } else if outlook.doubles_the_wave {
                pace.blocks *= 2;
            }
        }
        Ok(None)
    }

    /// Plans the round that is open, or else opens the next. There is none when the paths have run out.
    fn open_round(&mut self) -> Option<Round<'w, E>> {
        let plan = &self.worker.work.plan;
        if let Some(open) = &self.state.open {
            return plan(open.demand, open.so_far.as_ref());
        }
        let demand = self.next_demand()?;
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
    fn next_demand(&self) -> Option<Demand> {
        let work = self.worker.work;
        let done = self.state.tree.points();
        let limit = (self.rule.path_limit() / work.layout.evaluations())
            .saturating_sub(self.state.earlier_points());
        let next_test = (done + done / GROWTH_DIVISOR).max(FIRST_TEST).max(work.minimum);
        let target = if self.rule.has_tolerance() || self.rule.time.is_some() {
            next_test
        } else if self.refits() {
            next_test.max(2 * done)
        } else {
            limit
        };
        (done < limit).then_some(Demand { done, target: target.min(limit), limit })
    }

    fn refits(&self) -> bool {
        matches!(self.state.fitting, Fitting::Running { .. })
    }

    /// Threads idle at the end of a wave, so waves start short only if something waits on them.
    fn local_pace(&self) -> Pace {
        let is_attended =
            self.watcher.is_some() || self.rule.time.is_some() || self.identity.is_some();
        let blocks_each = if is_attended { 1 } else { BLOCKS_IN_HAND };
        Pace { blocks: blocks_each * self.worker.setup.threads.count() as u64, duration: WAVE_TIME }
    }

    /// A run that was saved between two rounds may need no more.
    fn stop_on_resuming(&mut self) -> Result<Option<StopReason>> {
        let is_between_rounds = self.state.open.is_none()
            && (self.state.tree.end() > 0 || self.state.earlier.is_some());
        let stop = if is_between_rounds { self.interruption()? } else { None };
        Ok(self.role.agree(Outlook { stop, doubles_the_wave: false })?.stop)
    }

    /// Why the run ends after this wave, if it does. It never ends without an error bar.
    fn interruption(&mut self) -> Result<Option<StopReason>> {
        let is_late = self.rule.time.is_some_and(|budget| self.worker.setup.elapsed() >= budget);
        let tests_tolerance = self.state.open.is_none() && self.rule.has_tolerance();
        if !(is_late || tests_tolerance || self.watcher.is_some()) {
            return Ok(None);
        }
        let Some((findings, _)) = self.findings()? else { return Ok(None) };
        let verdict = if tests_tolerance {
            self.state.probation.verdict(&self.rule, &findings)
        } else {
            None
        };
        let progress =
            Progress { estimates: findings.into_iter().map(|finding| finding.estimate).collect() };
        let is_cancelled = self.watcher.as_mut().is_some_and(|watch| watch(&progress).is_break());
        Ok(verdict
            .or(is_cancelled.then_some(StopReason::Cancelled))
            .or(is_late.then_some(StopReason::TimeBudget)))
    }

    fn finish(self, reason: StopReason) -> Result<Ending<E>> {
        let stage = self.stage();
        if !self.role.finish(&stage)? {
            return Ok(Ending::Silent);
        }
        let saved = self.saver.as_ref().map_or(Ok(()), |saver| saver.save(&self.state));
        let Some((findings, estimator)) = self.findings()? else { return Ok(Ending::NoErrorBar) };
        let estimates = findings.into_iter().map(|finding| finding.concluded(reason)).collect();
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
            identity: self.identity.cloned(),
            rule: self.rule,
            earlier_points: self.state.earlier_points(),
            blocks: self.state.tree.end(),
            round: self.state.open.as_ref().map(|open| open.demand),
        }
    }
}
