//! The loop over rounds and waves of blocks.

use std::ops::{ControlFlow, Range};
use std::time::{Duration, Instant};

use super::sharing::{Role, agree, gather, share};
use super::state::{Keeping, Open, Partial, State, points};
use super::stop::Rule;
use super::survey::Survey;
use super::tree::Tree;
use super::work::Work;
use super::{Progress, Setup, StopReason};
use crate::estimator::Fitting;
use crate::integrand::Layout;
use crate::random::Stream;
use crate::sampler::{BLOCK, Block, Demand};
use crate::{Error, Estimate, Estimator, Result, limits};

/// The points before a tolerance is first tested.
const FIRST_RUNG: u64 = 4096;
/// Blocks are handed out in waves that last about this long on one machine, or on a cluster. Waves
/// change no result.
const WAVE_TIMES: [Duration; 2] = [Duration::from_millis(20), Duration::from_secs(1)];
/// The most blocks a thread at a time, which bounds the memory for unmerged results.
const WAVE_BLOCKS: u64 = 256;

pub(crate) type Watcher<'a> = Option<&'a mut dyn FnMut(&Progress) -> ControlFlow<()>>;

pub(super) struct Run<'a> {
    pub(super) setup: &'a Setup,
    pub(super) layout: &'a Layout,
    pub(super) rule: Rule,
    pub(super) watcher: Watcher<'a>,
    pub(super) stream: Stream,
    /// What errors call the path count.
    pub(super) name: &'static str,
    pub(super) role: Role<'a>,
    /// Present if the state goes to a file or to another process.
    pub(super) keeping: Option<Keeping>,
    pub(super) survey: Survey,
}

pub(super) fn too_few(name: &str, paths: u64) -> Error {
    Error::invalid(name, paths, "enough for the sampler to give an error bar")
}

impl Run<'_> {
    /// There is nothing to return from a shard.
    pub(super) fn drive<E: Estimator, R: Sync>(
        mut self,
        work: &Work<E, R>,
        fitting: Fitting,
    ) -> Result<Option<(Vec<Estimate>, E)>> {
        let (cost, paths) = (self.layout.evaluations(), self.rule.path_limit());
        Error::check_count(self.name, paths, work.minimum.saturating_mul(cost)..=limits::PATHS)?;
        let mut state = self.restore(work, fitting)?;
        if let Role::Rank(cluster) = self.role {
            agree(cluster, &self.stage(&state))?;
        }
        let mut reason = match state.open {
            None if state.tree.end() > 0 => self.interruption(&mut state)?,
            _ => None,
        };
        if let Role::Rank(cluster) = self.role {
            reason = gather(cluster, Ok(reason))?.into_iter().flatten().next();
        }
        let (mut wave, mut saved, mut merged) = (self.first_wave(), Instant::now(), false);
        let reason = loop {
            let planned = if reason.is_none() { self.open_round(work, &mut state) } else { None };
            let Some((round, blocks)) = planned else {
                if let Role::Shard(shard, file) = self.role {
                    return self.write_shard(shard, file, &state, Tree::new(0)).map(|()| None);
                }
                break reason.unwrap_or(if self.rule.has_tolerance() {
                    StopReason::PathLimit
                } else {
                    StopReason::Paths
                });
            };
            if merged {
                break self.pause()?;
            }
            while let Some(next) =
                state.open.as_ref().map(|open| open.next).filter(|_| reason.is_none())
            {
                let started = Instant::now();
                let compute = |range| self.compute(work, &round, &state, range);
                let stretches = match self.role {
                    Role::Alone => vec![compute(next..blocks.min(next + wave))?],
                    Role::Rank(cluster) => {
                        let own =
                            share(next..blocks.min(next + wave), cluster.rank(), cluster.size());
                        gather(cluster, compute(own))?
                    }
                    Role::Shard(shard, file) => {
                        let own = compute(share(next..blocks, shard.index, shard.count))?;
                        return self.write_shard(shard, file, &state, own).map(|()| None);
                    }
                    Role::Merge(files) => self.read_shards(files, &state)?,
                };
                merged = matches!(self.role, Role::Merge(_));
                state.absorb(stretches, blocks);
                let patience = WAVE_TIMES[usize::from(matches!(self.role, Role::Rank(_)))];
                let mut verdict = (
                    self.interruption(&mut state)?,
                    next + wave <= blocks && started.elapsed() < patience,
                );
                if self
                    .setup
                    .settings
                    .checkpoint
                    .as_ref()
                    .is_some_and(|(_, every)| saved.elapsed() >= *every)
                {
                    // The run goes on without its file. If the last save fails too, the caller hears of it.
                    self.save(&state).ok();
                    saved = Instant::now();
                }
                if let Role::Rank(cluster) = self.role {
                    // Clocks and watchers differ from rank to rank. Any may end the run.
                    let all = gather(cluster, Ok(verdict))?;
                    verdict = (all.iter().find_map(|own| own.0), all.iter().all(|own| own.1));
                }
                (reason, wave) = (verdict.0, if verdict.1 { 2 * wave } else { wave });
            }
        };
        let saved = self.save(&state);
        let (findings, estimator) =
            self.findings(&state)?.ok_or_else(|| too_few(self.name, paths))?;
        let estimates = findings.into_iter().map(|finding| finding.concluded(reason)).collect();
        match saved {
            Ok(()) => Ok(Some((estimates, estimator))),
            Err(unsaved) => Err(unsaved.with_estimates(estimates)),
        }
    }

    /// Threads idle at the end of a wave, so waves are short only if something waits on them.
    fn first_wave(&self) -> u64 {
        let attended = self.watcher.is_some() || self.rule.time.is_some() || self.keeping.is_some();
        match self.role {
            Role::Rank(cluster) => 8 * cluster.size() as u64,
            _ => self.setup.threads() as u64 * if attended { 1 } else { WAVE_BLOCKS },
        }
    }

    /// Plans the round that is open, or else the next.
    pub(super) fn open_round<E: Estimator, R>(
        &self,
        work: &Work<E, R>,
        state: &mut State<E>,
    ) -> Option<(R, u64)> {
        if let Some(open) = &state.open {
            return (work.plan)(open.demand, open.so_far.as_ref());
        }
        let (done, limit) =
            (points(&state.tree), self.rule.path_limit() / self.layout.evaluations());
        let rung = (done + done / 8).max(FIRST_RUNG).max(work.minimum).min(limit);
        let refit = matches!(state.fitting, Fitting::Running { .. }).then_some(rung.max(2 * done));
        let open_ended = self.rule.has_tolerance() || self.rule.time.is_some();
        let target = if open_ended { rung } else { refit.unwrap_or(limit).min(limit) };
        let (demand, so_far) =
            (Demand { done, target, limit }, state.tree.total().map(|total| total.0));
        let planned = (done < limit)
            .then(|| (work.plan)(demand, so_far.as_ref()))?
            .filter(|(_, blocks)| *blocks > 0)?;
        if let Some(summary) = so_far.as_ref().filter(|_| refit.is_some()).and_then(E::summary) {
            state.fitting.update(&summary, done, target);
        }
        state.open = Some(Open { demand, so_far, next: 0 });
        Some(planned)
    }

    /// Evaluates some blocks of the open round on this machine's threads.
    pub(super) fn compute<E: Estimator, R: Sync>(
        &self,
        work: &Work<E, R>,
        round: &R,
        state: &State<E>,
        blocks: Range<u64>,
    ) -> Result<Tree<Partial<E>>> {
        let skipped = blocks.start - state.open.as_ref().map_or(0, |open| open.next);
        let (streams, shared, sample, fitting) =
            (self.stream.child(0), self.stream.child(1), &work.sample, &state.fitting);
        let (mut tree, most) =
            (Tree::new(state.tree.end() + skipped), WAVE_BLOCKS * self.setup.threads() as u64);
        for first in blocks.clone().step_by(most as usize) {
            let position = tree.end();
            let block =
                |i: u64| Block { index: first + i, stream: streams.child(position + i), shared };
            for partial in self.setup.map((blocks.end - first).min(most) as usize, &|i| {
                sample(round, block(i as u64), &work.layout, fitting)
            }) {
                let earlier = || points(&state.tree) + skipped * BLOCK as u64 + points(&tree);
                let partial = partial.map_err(|error| error.after(earlier()))?;
                tree.push(partial);
            }
        }
        Ok(tree)
    }

    /// Why the run ends after this wave, if it does. It never ends without an error bar.
    fn interruption<E: Estimator>(&mut self, state: &mut State<E>) -> Result<Option<StopReason>> {
        let late = self.rule.time.is_some_and(|budget| self.setup.started.elapsed() >= budget);
        let test = state.open.is_none() && self.rule.has_tolerance();
        if !(late || test || self.watcher.is_some()) {
            return Ok(None);
        }
        let Some((findings, _)) = self.findings(state)? else { return Ok(None) };
        let verdict = if test { state.probation.verdict(&self.rule, &findings) } else { None };
        let estimates = findings.into_iter().map(|finding| finding.estimate).collect();
        let cancelled =
            self.watcher.as_mut().is_some_and(|watch| watch(&Progress { estimates }).is_break());
        Ok(verdict
            .or(cancelled.then_some(StopReason::Cancelled))
            .or(late.then_some(StopReason::TimeBudget)))
    }
}
