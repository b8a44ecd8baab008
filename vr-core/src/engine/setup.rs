use std::any::Any;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use serde::{Deserialize, Serialize};

use super::probe::Probe;
use super::stop::Rule;
use super::work::Work;
use crate::random::Stream;
use crate::sampler::{BLOCK, Sampler};
use crate::{Error, Estimate, Fit, InstructionSet, Integrand, Result, limits};

/// What a pricer holds beside its problem and techniques.
#[derive(Clone, Debug, Default)]
pub(crate) struct Settings {
    pub(crate) seed: u64,
    pub(crate) steps: Option<usize>,
    pub(crate) threads: Option<usize>,
    pub(crate) instruction_set: InstructionSet,
    pub(crate) fit: Fit,
    /// The file, and the time between saves.
    pub(crate) checkpoint: Option<(std::path::PathBuf, Duration)>,
}

/// What a technique may use while it prepares: streams and pilot runs, independent of the main run.
#[derive(Debug)]
pub struct Setup {
    pub(super) settings: Settings,
    pub(super) started: Instant,
    pub(super) pilot_paths: u64,
    pub(super) reports: Vec<Arc<dyn Any + Send + Sync>>,
    /// Those of this run so far, and those of the run that it resumes.
    pub(super) decisions: Decisions,
    pub(super) recalled: Option<Decisions>,
    /// When pilots must be over.
    deadline: Option<Instant>,
    pub(super) rule: Rule,
    streams: u64,
    threads: Threads,
}

/// What techniques have decided in the light of the stopping rule.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Decisions {
    pub(super) in_order: Vec<u64>,
    pub(super) by_name: BTreeMap<String, u64>,
}

/// The seed of the streams of [`Setup::aside`].
const ASIDE_SEED: u64 = u64::MAX;

#[derive(Debug)]
enum Threads {
    /// Whichever rayon pool the caller is in.
    Ambient,
    Caller,
    Own(ThreadPool),
}

/// The stream of a seed's main run. Pilots take its siblings.
pub(super) fn main_stream(seed: u64) -> Stream {
    Stream::new(seed).child(0)
}

impl Default for Setup {
    /// For work outside a run: seed 0, on the current rayon pool.
    fn default() -> Self {
        Self {
            settings: Settings::default(),
            started: Instant::now(),
            pilot_paths: 0,
            reports: Vec::new(),
            decisions: Decisions::default(),
            recalled: None,
            deadline: None,
            rule: Rule::default(),
            streams: 0,
            threads: Threads::Ambient,
        }
    }
}

impl Setup {
    pub(crate) fn new(settings: &Settings, stop: super::Stop) -> Result<Self> {
        stop.check()?;
        let fresh = Self::default();
        let threads = match settings.threads {
            None => Threads::Ambient,
            Some(1) => Threads::Caller,
            Some(threads) => {
                Error::check_count("threads", threads, 1..=limits::THREADS)?;
                let pool = ThreadPoolBuilder::new().num_threads(threads).build();
                Threads::Own(
                    pool.map_err(|cause| Error::Threads { threads, cause: cause.to_string() })?,
                )
            }
        };
        Ok(Self { settings: settings.clone(), threads, rule: stop.rule, ..fresh })
    }

    /// A fresh stream, independent of the main run and of every earlier one.
    pub fn stream(&mut self) -> Stream {
        self.streams += 1;
        Stream::new(self.settings.seed).child(self.streams)
    }

    /// Runs a sampler on a fresh stream. Its paths count as pilot paths.
    ///
    /// # Errors
    /// If the paths are too few for the sampler, or one is not finite.
    pub fn pilot<S: Sampler>(&mut self, sampler: &S, paths: u64) -> Result<S::Estimator> {
        Ok(super::launch::pilot(&Work::new(sampler, self.instruction_set()), self, paths)?.1)
    }

    /// As [`pilot`](Self::pilot), for the estimates themselves.
    ///
    /// # Errors
    /// The same.
    pub fn trial<S: Sampler>(&mut self, sampler: &S, paths: u64) -> Result<Vec<Estimate>> {
        Ok(super::launch::pilot(&Work::new(sampler, self.instruction_set()), self, paths)?.0)
    }

    /// Does some work, and then hands out its streams again. Rival plans can thus each prepare as if
    /// they were the only one.
    pub fn rewinding<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let (streams, result) = (self.streams, work(self));
        self.streams = streams;
        result
    }

    /// Makes a decision that may depend on the stopping rule. A checkpoint keeps it, and a resumed run
    /// gets it back without deciding again.
    ///
    /// # Errors
    /// Those of `decide`.
    pub fn decide(&mut self, decide: impl FnOnce(&mut Self) -> Result<u64>) -> Result<u64> {
        let position = self.decisions.in_order.len();
        let recalled = self.recalled.as_ref().and_then(|earlier| earlier.in_order.get(position));
        let decision = recalled.copied().map_or_else(|| decide(self), Ok)?;
        self.decisions.in_order.push(decision);
        Ok(decision)
    }

    /// As [`decide`](Self::decide), for a choice with a name of its own that is already worked out. It
    /// returns the choice, or in a resumed run the one made then. A file with none gives `None`.
    pub fn decide_on(&mut self, name: &str, choice: Option<u64>) -> Option<u64> {
        let decision = match &self.recalled {
            Some(earlier) => earlier.by_name.get(name).copied(),
            None => choice,
        }?;
        self.decisions.by_name.insert(name.into(), decision);
        Some(decision)
    }

    /// Does a technique's checks of its own assumptions. Their streams are the same for every seed, and
    /// they leave the run's streams and its count of pilot paths as they were.
    pub fn aside<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let seed = std::mem::replace(&mut self.settings.seed, ASIDE_SEED);
        let streams = std::mem::take(&mut self.streams);
        let pilot_paths = self.pilot_paths;
        let result = work(self);
        self.settings.seed = seed;
        self.streams = streams;
        self.pilot_paths = pilot_paths;
        result
    }

    /// The time since the run began.
    pub fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    /// Does work whose pilots are refused once the run has lasted for `limit`, if there is one. What
    /// depends on that must be [decided](Self::decide), so that the ranks of a cluster can agree on it.
    pub fn until<T>(&mut self, limit: Option<Duration>, work: impl FnOnce(&mut Self) -> T) -> T {
        let deadline = limit.and_then(|limit| self.started.checked_add(limit));
        let outer = std::mem::replace(&mut self.deadline, deadline);
        let result = work(self);
        self.deadline = outer;
        result
    }

    pub(super) fn check_deadline(&self) -> Result<()> {
        match self.deadline {
            Some(deadline) if Instant::now() > deadline => {
                let allowed =
                    format!("within its share of the budget, {:.1?}", deadline - self.started);
                Err(Error::invalid(
                    "time for pilots",
                    format_args!("{:.1?}", self.elapsed()),
                    allowed,
                ))
            }
            _ => Ok(()),
        }
    }

    /// Takes over rank 0's decisions, which the clock may have made differ. If it had to, the techniques
    /// must prepare again.
    pub(crate) fn follow_first_rank(&mut self, cluster: &dyn super::Cluster) -> Result<bool> {
        if self.rule.time.is_none() {
            return Ok(false);
        }
        let own = std::mem::take(&mut self.decisions);
        let mut all = super::sharing::gather(cluster, Ok(own.clone()))?;
        if all.iter().all(|theirs| *theirs == own) {
            self.decisions = own;
            return Ok(false);
        }
        self.recalled = Some(all.swap_remove(0));
        self.reports.clear();
        self.streams = 0;
        self.pilot_paths = 0;
        Ok(true)
    }

    /// The paths of all pilots so far.
    pub fn pilot_paths(&self) -> u64 {
        self.pilot_paths
    }

    /// The standard error that would end the run at this value, if it has a tolerance.
    pub fn tolerance(&self, value: f64) -> Option<f64> {
        self.rule.tolerance(value)
    }

    /// The most paths that the run may take.
    pub fn path_limit(&self) -> u64 {
        self.rule.path_limit()
    }

    /// The run's time budget.
    pub fn time_budget(&self) -> Option<Duration> {
        self.rule.time
    }

    /// Attaches a technique's account of itself to the estimates: see [`Estimate::report`].
    pub fn report(&mut self, report: impl Any + Send + Sync) {
        self.reports.push(Arc::new(report));
    }

    /// The weighted outputs at `count` chosen points, point by point. They count as pilot paths.
    ///
    /// `point` writes the normals of the point with a given index. A search may stray where the
    /// problem breaks down, so a point that is not finite gives NaN and no error.
    ///
    /// # Errors
    /// If the integrand is past a size limit.
    pub fn evaluate(
        &mut self,
        integrand: &impl Integrand,
        count: usize,
        point: impl Fn(usize, &mut [f64]) + Sync,
    ) -> Result<Vec<f64>> {
        self.probe(integrand, count, &point, 1)
    }

    /// As [`evaluate`](Self::evaluate), with the outputs of each point followed by their squares about
    /// a typical value. The squares are those of the payoffs themselves, before any conditioning.
    ///
    /// # Errors
    /// The same.
    pub fn evaluate_with_squares(
        &mut self,
        integrand: &impl Integrand,
        count: usize,
        point: impl Fn(usize, &mut [f64]) + Sync,
    ) -> Result<Vec<f64>> {
        self.probe(integrand, count, &point, 2)
    }

    fn probe(
        &mut self,
        integrand: &impl Integrand,
        count: usize,
        point: &(dyn Fn(usize, &mut [f64]) + Sync),
        channels_each: usize,
    ) -> Result<Vec<f64>> {
        let layout = &integrand.layout();
        layout.check()?;
        self.check_deadline()?;
        self.pilot_paths += count as u64 * layout.evaluations();
        let chunk = |chunk: usize| {
            let indices = chunk * BLOCK..count.min((chunk + 1) * BLOCK);
            let channels = 1..1 + channels_each * layout.outputs();
            self.settings.instruction_set.run(Probe { integrand, layout, indices, point, channels })
        };
        Ok(self.map(count.div_ceil(BLOCK), &chunk).concat())
    }

    pub(super) fn threads(&self) -> usize {
        match &self.threads {
            Threads::Ambient => rayon::current_num_threads(),
            Threads::Caller => 1,
            Threads::Own(pool) => pool.current_num_threads(),
        }
    }

    /// The run's instruction set.
    pub fn instruction_set(&self) -> InstructionSet {
        self.settings.instruction_set
    }

    /// The results of `work` on `0..count`, in order, computed on the run's threads. The closure is
    /// erased, so that rayon is not compiled again for every pricer.
    pub fn map<T: Send>(&self, count: usize, work: &(dyn Fn(usize) -> T + Sync)) -> Vec<T> {
        let parallel = || (0..count).into_par_iter().with_max_len(1).map(work).collect();
        match &self.threads {
            Threads::Own(pool) if count > 1 => pool.install(parallel),
            Threads::Ambient if count > 1 => parallel(),
            _ => (0..count).map(work).collect(),
        }
    }
}
