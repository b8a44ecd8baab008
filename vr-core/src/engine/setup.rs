//! A run's settings, seeds and decisions, as its techniques see them.

use std::any::Any;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::budget::{Budget, Limit};
use super::journal::Keep;
use super::stop::{Rule, Stop};
use super::threads::Threads;
use crate::random::Stream;
use crate::{Fit, InstructionSet, Refinement, Result};

/// What a pricer holds beside its problem and techniques.
#[derive(Clone, Debug, Default)]
pub(crate) struct Settings {
    pub(crate) seed: u64,
    pub(crate) steps: Option<usize>,
    pub(crate) refinement: Option<Refinement>,
    pub(crate) threads: Option<usize>,
    pub(crate) instruction_set: InstructionSet,
    pub(crate) fit: Fit,
    pub(crate) checkpoint: Option<Keep>,
    /// In bytes, if not the default.
    pub(crate) memory: Option<u64>,
}

impl Settings {
    pub(crate) fn describe_steps(&self, words: &mut Vec<String>) {
        words.extend(self.steps.map(|steps| format!("steps({steps})")));
        words.extend(self.refinement.map(|refinement| format!("{refinement:?}")));
    }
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
    pub(super) is_resumed: bool,
    sharing: Sharing,
    /// See [`Identity::revision`](super::identity::Identity::revision).
    pub(super) revision: u32,
    pub(super) budget: Budget,
    /// While it does work that the run can do without: when that must be over, if ever.
    optional_until: Option<Option<Instant>>,
    pub(super) rule: Rule,
    streams: u64,
    pub(super) threads: Threads,
}

/// How the problem that is being prepared stands to others on the same paths.
#[derive(Debug, Default)]
struct Sharing {
    /// Its position among paired pricers.
    member: Option<usize>,
    /// If another has been prepared before it: the decisions that it must repeat.
    leaders_decisions: Option<Vec<u64>>,
    /// What techniques have fitted so far, each with its number of normals.
    fits: Vec<(usize, Arc<dyn Any + Send + Sync>)>,
}

/// What techniques have decided in the light of the stopping rule.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Decisions {
    pub(super) in_order: Vec<u64>,
    pub(super) by_name: BTreeMap<String, u64>,
    pub(super) steps: StepDecision,
}

/// What the check of default steps has found.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct StepDecision {
    pub(super) refinement: Refinement,
    /// The size of the bias that is left in each output.
    pub(super) biases: Vec<f64>,
    pub(super) paths: u64,
    /// The rule whose error they were measured against. A tighter one needs a closer look.
    pub(super) rule: Option<Rule>,
}

/// The seed of the streams of [`Setup::aside`].
const ASIDE_SEED: u64 = u64::MAX;

/// The stream of a seed's main run. Pilots take its siblings.
pub(super) fn main_stream(seed: u64) -> Stream {
    Stream::new(seed).child(0)
}

impl Default for Setup {
    /// For work outside a run: seed 0, on the current rayon pool and under the current budget.
    fn default() -> Self {
        Self {
            settings: Settings::default(),
            started: Instant::now(),
            pilot_paths: 0,
            reports: Vec::new(),
            decisions: Decisions::default(),
            recalled: None,
            is_resumed: false,
            sharing: Sharing::default(),
            revision: 0,
            budget: Budget::current(),
            optional_until: None,
            rule: Rule::default(),
            streams: 0,
            threads: Threads::Ambient,
        }
    }
}

impl Setup {
    pub(super) fn new(settings: &Settings, stop: Stop) -> Result<Self> {
        stop.check()?;
        Ok(Self { rule: stop.rule, ..Self::outside_a_run(settings)? })
    }

    pub(crate) fn outside_a_run(settings: &Settings) -> Result<Self> {
        // The clock starts before the threads do.
        let fresh = Self::default();
        let threads = Threads::new(settings.threads)?;
        Ok(Self { settings: settings.clone(), threads, ..fresh })
    }

    /// For work outside a run on so many threads of its own, or else on the current rayon pool.
    ///
    /// # Errors
    /// If they cannot be started.
    #[doc(hidden)]
    pub fn on_threads(threads: Option<usize>) -> Result<Self> {
        Self::outside_a_run(&Settings { threads, ..Settings::default() })
    }

    /// A fresh stream, independent of the main run and of every earlier one.
    pub fn stream(&mut self) -> Stream {
        self.streams += 1;
        Stream::new(self.settings.seed).child(self.streams)
    }

    /// Does some work, and then hands out its streams again. Rival plans can thus each prepare as if
    /// they were the only one.
    #[doc(hidden)]
    pub fn rewinding<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let streams = self.streams;
        let result = work(self);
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
        let of_earlier_run = self.recalled.as_ref().map(|earlier| &earlier.in_order);
        let known = self.sharing.leaders_decisions.as_ref().or(of_earlier_run);
        let recalled = known.and_then(|decisions| decisions.get(position));
        let decision = recalled.copied().map_or_else(|| decide(self), Ok)?;
        self.decisions.in_order.push(decision);
        Ok(decision)
    }

    /// As [`decide`](Self::decide), for a choice with a name of its own that is already worked out. It
    /// returns the choice, or in a resumed run the one made then. A file with none gives `None`.
    #[doc(hidden)]
    pub fn decide_on(&mut self, name: &str, choice: Option<u64>) -> Option<u64> {
        let name = match self.sharing.member {
            Some(member) => format!("{name} of pricer {member}"),
            None => name.into(),
        };
        let decision = match &self.recalled {
            Some(earlier) => earlier.by_name.get(&name).copied(),
            None => choice,
        }?;
        self.decisions.by_name.insert(name, decision);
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

    /// Does work that leaves no trace in the run, with the streams that follow a given one. Techniques that prepare again
    /// in it get their decisions back.
    pub(super) fn apart<T>(&mut self, streams: u64, work: impl FnOnce(&mut Self) -> T) -> T {
        let decisions = std::mem::take(&mut self.decisions);
        let recalled = self.recalled.replace(decisions.clone());
        let streams = std::mem::replace(&mut self.streams, streams);
        let (reports, pilot_paths) = (self.reports.len(), self.pilot_paths);
        let leaders = self.sharing.leaders_decisions.replace(decisions.in_order.clone());
        let result = work(self);
        self.sharing.leaders_decisions = leaders;
        self.decisions = decisions;
        self.recalled = recalled;
        self.streams = streams;
        self.reports.truncate(reports);
        self.pilot_paths = pilot_paths;
        result
    }

    /// Prepares one of several paired pricers. What it decides by name is its own.
    pub(super) fn as_member<T>(&mut self, member: usize, work: impl FnOnce(&mut Self) -> T) -> T {
        self.sharing.member = Some(member);
        let result = work(self);
        self.sharing.member = None;
        result
    }

    /// Prepares a paired pricer after its leader, with the same streams and the same plan.
    pub(super) fn following<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let decided = std::mem::take(&mut self.decisions.in_order);
        let outer = self.sharing.leaders_decisions.clone();
        self.sharing.leaders_decisions.get_or_insert_with(|| decided.clone());
        let streams = std::mem::take(&mut self.streams);
        let reports = self.reports.len();
        let result = work(self);
        self.decisions.in_order = decided;
        self.sharing.leaders_decisions = outer;
        self.streams = self.streams.max(streams);
        self.reports.truncate(reports);
        result
    }

    /// Whether the problem is one of several [paired](crate::Paired) ones, and may be handed a decision that was made for another.
    #[doc(hidden)]
    pub fn is_paired(&self) -> bool {
        self.sharing.member.is_some()
    }

    /// Fits a map of so many normals, unless a problem on the same paths has done so. Two maps would part their paths.
    ///
    /// # Errors
    /// Those of `fit`.
    #[doc(hidden)]
    pub fn share_fit<T: Any + Clone + Send + Sync>(
        &mut self,
        normals: usize,
        fit: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let Sharing { fits, leaders_decisions, .. } = &self.sharing;
        let mut alike = fits.iter().rev().filter(|(theirs, _)| *theirs == normals);
        let known = alike.find_map(|(_, fit)| fit.downcast_ref::<T>());
        if let Some(known) = known.filter(|_| leaders_decisions.is_some()) {
            return Ok(known.clone());
        }
        let own = fit(self)?;
        self.sharing.fits.push((normals, Arc::new(own.clone())));
        Ok(own)
    }

    /// Says that a technique's samples may not be those that it gave in version 1 of the checkpoints and shards. A run then
    /// keeps the paths of such a file as a finished part, and does not refuse it.
    #[doc(hidden)]
    pub fn note_revised_samples(&mut self) {
        self.revision = 1;
    }

    /// The time since the run began.
    pub fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    /// Does work that the run can do without. Its pilots fail after a cancel, or once the run has lasted for `limit`, if there
    /// is one. What depends on that must be [decided](Self::decide), so that the ranks of a cluster can agree on it.
    #[doc(hidden)]
    pub fn until<T>(&mut self, limit: Option<Duration>, work: impl FnOnce(&mut Self) -> T) -> T {
        let deadline = limit.and_then(|limit| self.started.checked_add(limit));
        let outer = self.optional_until.replace(deadline);
        let result = work(self);
        self.optional_until = outer;
        result
    }

    /// When the work at hand is given up.
    pub(super) fn limit(&self) -> Limit<'_> {
        let is_optional = self.optional_until.is_some() && self.hurries_on_a_cancel();
        Limit { budget: &self.budget, deadline: self.optional_until.flatten(), is_optional }
    }

    /// A checkpoint would keep what a hurried set-up decides.
    fn hurries_on_a_cancel(&self) -> bool {
        self.settings.checkpoint.is_none()
    }

    /// Whether to leave out work that the run can do without: after a cancel, or once this share of a time budget is spent.
    #[doc(hidden)]
    pub fn is_pressed(&self, share: f64) -> bool {
        let is_late = self
            .rule
            .time
            .is_some_and(|time| self.elapsed().as_secs_f64() > share * time.as_secs_f64());
        is_late || self.hurries_on_a_cancel() && self.budget.is_cancelled()
    }

    /// Its time and its watcher.
    #[doc(hidden)]
    pub fn budget(&self) -> &Budget {
        &self.budget
    }

    /// Forgets what the techniques have done, so that they can prepare again and get these decisions back.
    pub(super) fn start_again(&mut self, decisions: Decisions) {
        self.decisions = Decisions::default();
        self.recalled = Some(decisions);
        self.reports.clear();
        self.sharing = Sharing::default();
        self.streams = 0;
        self.pilot_paths = 0;
    }

    /// The paths of all pilots so far.
    pub fn pilot_paths(&self) -> u64 {
        self.pilot_paths
    }

    /// Counts paths that a technique has walked by itself among them.
    #[doc(hidden)]
    pub fn count_pilot_paths(&mut self, paths: u64) {
        self.pilot_paths += paths;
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

    /// Attaches a technique's account of itself to the estimates: see [`Estimate::report`](crate::Estimate::report).
    pub fn report(&mut self, report: impl Any + Send + Sync) {
        self.reports.push(Arc::new(report));
    }

    /// The run's instruction set.
    pub fn instruction_set(&self) -> InstructionSet {
        self.settings.instruction_set
    }

    /// The results of `work` on `0..count`, in order, computed on the run's threads.
    pub fn map<T: Send>(&self, count: usize, work: &(dyn Fn(usize) -> T + Sync)) -> Vec<T> {
        self.threads.map(&self.budget, count, work)
    }
}
