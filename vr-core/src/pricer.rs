//! The entry point.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use crate::engine::{
    self, Fingerprint, Journal, Keep, Meet, Outline, Outputs, Pairable, Part, Request, SINGLE,
    Settings, Shared, Source, Watcher,
};
use crate::integrand::{Erased, NormalFn, Owned, Simulation};
use crate::random::Normals;
use crate::sampler::{BLOCK, Sampler};
use crate::stack::{Function, Problem, Runnable, Stack, With};
use crate::{
    Calendar, Cluster, Estimate, Estimator, Fit, InstructionSet, Integrand, Model, NormalFunction,
    Payoffs, Progress, Refinement, Result, SamplePath, Scheme, Setup, Shard, Stop,
    VarianceReduction, limits,
};

/// A Monte Carlo pricer, composed at compile time from a problem and its techniques.
///
/// The same seed gives the same bits on any number of threads and any instruction set. Settings are
/// checked when a run starts.
#[derive(Clone, Debug)]
#[must_use = "a pricer does nothing until it is run"]
pub struct Pricer<T> {
    stack: T,
    settings: Settings,
}

impl<M: Model, P: Payoffs> Pricer<Problem<M, M::Scheme, P>> {
    /// Plain Monte Carlo for one payoff, or for a tuple, array or vector of them on shared paths,
    /// with the model's default scheme.
    pub fn new(model: M, payoffs: P) -> Self {
        let stack = Problem { model, scheme: M::Scheme::default(), payoffs };
        Self { stack, settings: Settings::default() }
    }
}

impl<M: Model, S, P> Pricer<Problem<M, S, P>> {
    /// Uses another scheme. It comes before any technique.
    pub fn scheme<Other: Scheme<M>>(self, scheme: Other) -> Pricer<Problem<M, Other, P>> {
        let Problem { model, payoffs, .. } = self.stack;
        Pricer { stack: Problem { model, scheme, payoffs }, settings: self.settings }
    }

    /// Prices other payoffs, with the same model, scheme and settings. It comes before any technique.
    pub fn pricing<Other: Payoffs>(self, payoffs: Other) -> Pricer<Problem<M, S, Other>> {
        let Problem { model, scheme, .. } = self.stack;
        Pricer { stack: Problem { model, scheme, payoffs }, settings: self.settings }
    }

    /// The model.
    pub fn model(&self) -> &M {
        &self.stack.model
    }

    /// The payoffs.
    pub fn payoffs(&self) -> &P {
        &self.stack.payoffs
    }
}

impl<F: Fn(&[f64]) -> f64 + Send + Sync> Pricer<Function<NormalFn<F>>> {
    /// Estimates the mean of a closure of `dimension` independent standard normals, with no model.
    ///
    /// It is called path by path. [`of_function`](Self::of_function) takes the form that runs on lanes.
    pub fn of_normals(dimension: usize, function: F) -> Self {
        Pricer::of_function(NormalFn::new(dimension, function))
    }
}

impl<F: NormalFunction> Pricer<Function<F>> {
    /// Estimates the mean of a [`NormalFunction`], which runs on SIMD lanes.
    pub fn of_function(function: F) -> Self {
        Self { stack: Function(function), settings: Settings::default() }
    }
}

impl<T: Stack> Pricer<T> {
    /// Wraps everything so far in a technique.
    ///
    /// Controls and conditioning come first, then changes of variables, then one point set.
    pub fn with<V: VarianceReduction<T::Prepared>>(self, technique: V) -> Pricer<With<T, V>> {
        Pricer { stack: With(self.stack, technique), settings: self.settings }
    }

    /// Sets the seed, which is 0 by default.
    pub fn seed(mut self, seed: u64) -> Self {
        self.settings.seed = seed;
        self
    }

    /// The seed, for a method that derives several runs from one pricer.
    pub fn current_seed(&self) -> u64 {
        self.settings.seed
    }

    /// Its threads and its instruction set, for a method that draws paths by itself.
    ///
    /// # Errors
    /// If the threads cannot be started.
    pub fn setup(&self) -> Result<Setup> {
        Setup::outside_a_run(&self.settings)
    }

    /// As [`steps`](Pricer::steps), for any stack. A function of normals ignores them.
    #[doc(hidden)]
    pub fn on_steps(mut self, steps: usize) -> Self {
        self.settings.steps = Some(steps);
        self
    }

    /// Sets how control coefficients are chosen. By default they are fitted on the run itself.
    pub fn fit(mut self, fit: Fit) -> Self {
        self.settings.fit = fit;
        self
    }

    /// Runs on this many threads of its own, or on the caller's for 1. By default a run uses the
    /// current rayon pool, which has a thread for each core. Threads of its own then sleep until a later run wants as many.
    pub fn threads(mut self, threads: usize) -> Self {
        self.settings.threads = Some(threads);
        self
    }

    /// Saves the run to this file atomically, this often and at its end, and resumes from the file if it
    /// exists. Delete it to start afresh.
    ///
    /// With the same stopping rule, or only a tighter tolerance, the result has the bits of a run that was never stopped. Under
    /// any other rule the saved paths count towards it. A file from another model, payoff, technique or seed is refused, and so is
    /// one that another run holds.
    ///
    /// A file that cannot be written is an error at the start. If that happens only later, the run goes on and reports its
    /// [`FailedSaves`](crate::FailedSaves). If the last save fails too, the error [holds the estimates](crate::Error::estimates).
    pub fn checkpoint(mut self, file: impl Into<PathBuf>, every: Duration) -> Self {
        self.settings.checkpoint = Some(Keep { file: file.into(), interval: every, part: None });
        self
    }

    /// Takes hold of its checkpoint, if it has one, for a `method` that keeps several runs there. Without a method, the file is
    /// that of a single run with notes.
    ///
    /// # Errors
    /// If another run holds the file, or it is of another method.
    #[doc(hidden)]
    pub fn journal(&self, method: Option<&str>) -> Result<Option<Journal>> {
        let open = |keep| Journal::open(keep, method.unwrap_or(SINGLE), true);
        self.settings.checkpoint.as_ref().map(open).transpose()
    }

    /// Keeps its run in a method's checkpoint under a name, or as the single run. With no journal, it keeps it nowhere.
    #[doc(hidden)]
    pub fn kept_in(mut self, journal: Option<&Journal>, name: Option<&str>) -> Self {
        let part = journal.map(|journal| (journal.clone(), name.unwrap_or(SINGLE).into()));
        let keep = self.settings.checkpoint.filter(|_| part.is_some());
        self.settings.checkpoint = keep.map(|keep| Keep { part, ..keep });
        self
    }

    /// Allows a run this many bytes of memory, in place of 3 GiB. One that needs more is refused before it starts, and one
    /// that would need more on all its threads uses fewer.
    pub fn memory(mut self, bytes: u64) -> Self {
        self.settings.memory = Some(bytes);
        self
    }

    /// Forces an instruction set.
    pub fn instruction_set(mut self, instruction_set: InstructionSet) -> Self {
        self.settings.instruction_set = instruction_set;
        self
    }
}

impl<T: Runnable> Pricer<T> {
    /// Estimates the one output.
    ///
    /// # Errors
    /// As [`run_all`](Self::run_all), and if there are several outputs.
    pub fn run<W: FnMut(&Progress) -> ControlFlow<()>>(
        &self,
        mut stop: Stop<W>,
    ) -> Result<Estimate> {
        let (stop, watcher) = stop.split();
        only(self.execute(Request { stop, outputs: Outputs::One, part: Part::Whole }, watcher))
    }

    /// Estimates every output from the same paths.
    ///
    /// # Errors
    /// If a parameter or a setting is not allowed, a technique does not suit the problem, or a path
    /// is not finite.
    pub fn run_all<W: FnMut(&Progress) -> ControlFlow<()>>(
        &self,
        mut stop: Stop<W>,
    ) -> Result<Vec<Estimate>> {
        let (stop, watcher) = stop.split();
        self.execute(Request { stop, outputs: Outputs::Any, part: Part::Whole }, watcher)
    }

    /// Runs over the processes of a cluster, each on its own threads if it [may have any](Cluster::allows_threads). Every rank makes this same call,
    /// and gets the bits that [`run_all`](Self::run_all) gives. Rank 0 writes any checkpoint.
    ///
    /// # Errors
    /// An error or a panic on any rank, or ranks that differ in their pricer or rule, end all of them
    /// with one [`Error::Rank`](crate::Error::Rank).
    pub fn run_on<W: FnMut(&Progress) -> ControlFlow<()>>(
        &self,
        cluster: &impl Cluster,
        mut stop: Stop<W>,
    ) -> Result<Vec<Estimate>> {
        engine::guarded(cluster, &mut || {
            let (stop, watcher) = stop.split();
            self.execute(
                Request { stop, outputs: Outputs::Any, part: Part::Rank(cluster) },
                watcher,
            )
        })
    }

    /// Computes one part of the run's next stage, and writes it to a file for
    /// [`merge_shards`](Self::merge_shards). It reads a checkpoint and never writes one.
    ///
    /// # Errors
    /// As [`run_all`](Self::run_all), or if the rule has a time budget, or the file cannot be written or holds anything but
    /// this shard of this run.
    pub fn run_shard(&self, stop: Stop, shard: Shard, file: impl AsRef<Path>) -> Result<()> {
        let part = Part::Shard(shard, file.as_ref());
        self.execute(Request { stop: stop.untimed()?, outputs: Outputs::Any, part }, None).map(drop)
    }

    /// Joins a stage's shards, given in any order, to the bits that [`run_all`](Self::run_all) gives.
    ///
    /// A path count on pseudo-random, Sobol' or Latin points is one stage. A tolerance, strata or a
    /// running fit take more, which need a [`checkpoint`](Self::checkpoint): run the shards again for as
    /// long as the stop reason is [`Running`](crate::StopReason::Running).
    ///
    /// # Errors
    /// If a shard is missing, repeated or damaged, or is from another run or stage.
    pub fn merge_shards(
        &self,
        stop: Stop,
        files: impl IntoIterator<Item = impl Into<PathBuf>>,
    ) -> Result<Vec<Estimate>> {
        let files: Vec<PathBuf> = files.into_iter().map(Into::into).collect();
        let part = Part::Merge(&files);
        self.execute(Request { stop: stop.untimed()?, outputs: Outputs::Any, part }, None)
    }

    /// The estimates that its [checkpoint](Self::checkpoint) holds, even while another process runs on. It prepares the
    /// techniques and checks the file as a resumed run does, but adds no path and writes nothing.
    ///
    /// # Errors
    /// As [`run_all`](Self::run_all), or if there is no checkpoint with an error bar yet.
    pub fn estimates_so_far(&self) -> Result<Vec<Estimate>> {
        let stop = Stop::paths(limits::PATHS);
        self.execute(Request { stop, outputs: Outputs::Any, part: Part::Reader }, None)
    }

    fn execute(&self, request: Request, watcher: Watcher) -> Result<Vec<Estimate>> {
        (Estimator::engine().main)(self, &self.settings.for_part(request.part), request, watcher)
    }
}

type EstimatorOf<T> = <<T as Stack>::Prepared as Sampler>::Estimator;

impl<T: Runnable> Source<EstimatorOf<T>> for Pricer<T> {
    fn stacked(
        &self,
        calendar: Calendar,
        setup: &mut Setup,
        meet: Meet,
    ) -> Result<Shared<'_, EstimatorOf<T>>> {
        let base = self.stack.base(calendar, self.settings.steps)?;
        meet(setup, Erased::new(&base), &|| T::identity(&base))?;
        Ok(Arc::new(self.stack.wrap(base, setup)?))
    }

    fn bare(&self, calendar: Calendar) -> Result<Owned<'_>> {
        self.stack.base(calendar, self.settings.steps).map(Owned::new)
    }

    fn describe(&self) -> Vec<String> {
        let mut words = Vec::new();
        self.stack.describe(&mut words);
        self.settings.describe_steps(&mut words);
        words
    }

    fn keeps_outputs(&self) -> bool {
        self.stack.keeps_outputs()
    }
}

impl<T: Runnable> Pairable<EstimatorOf<T>> for Pricer<T> {
    fn settings(&self) -> &Settings {
        &self.settings
    }

    fn outline(&self) -> Result<Outline> {
        let base = self.stack.base(Calendar::default(), self.settings.steps)?;
        Ok(Outline { layout: base.layout(), exposures: T::exposures(&base) })
    }

    fn identity(&self) -> Result<[Fingerprint; 2]> {
        Ok(T::identity(&self.stack.base(Calendar::default(), self.settings.steps)?))
    }
}

/// The estimate of a run that has one output.
#[inline(never)]
fn only(estimates: Result<Vec<Estimate>>) -> Result<Estimate> {
    Ok(estimates?.remove(0))
}

impl<M: Model, S: Scheme<M>, P: Payoffs, T: Stack<Base = Simulation<M, S, P>>> Pricer<T> {
    /// Allows no step longer than the horizon over `steps`.
    ///
    /// The payoffs' dates are always on the grid. By default an exact scheme adds nothing between
    /// them; an inexact one, or a model with a short rate, takes 64 steps a year and at least 64, and a
    /// further node at each [break](Model::breaks) of the model. In a book, a payoff that would then get under half
    /// of the steps that it gets alone keeps its own.
    ///
    /// Default steps are [checked](crate::StepCheck), so that the error bar holds the model's own price. With this, the estimate is
    /// the scheme's mean on that grid, and its bias is not counted.
    pub fn steps(self, steps: usize) -> Self {
        self.on_steps(steps)
    }

    /// Refines the steps as given, with no check of their bias. That pins what a run on default steps
    /// [chose](crate::StepCheck), and `Refinement::default()` takes the default steps as they are.
    pub fn refined(mut self, refinement: Refinement) -> Self {
        self.settings.refinement = Some(refinement);
        self
    }

    /// The prepared model, scheme and payoffs, without the techniques.
    ///
    /// # Errors
    /// If a parameter is not allowed.
    pub fn simulation(&self) -> Result<Simulation<M, S, P>> {
        self.stack.base(Calendar::default(), self.settings.steps)
    }

    /// The paths of plain Monte Carlo for this seed, one after another without end. Techniques
    /// play no part.
    ///
    /// # Errors
    /// If a parameter is not allowed.
    pub fn sample_paths(&self) -> Result<impl Iterator<Item = SamplePath> + use<M, S, P, T>> {
        let simulation = self.simulation()?;
        let seed = self.settings.seed;
        let dimension = simulation.layout().dimension();
        let block = move |block| {
            let mut stream = Normals::new(engine::block_stream(seed, block));
            (0..BLOCK).map(move |_| {
                let mut normals = vec![0.0; dimension];
                stream.fill(&mut normals);
                normals
            })
        };
        Ok((0..).flat_map(block).map(move |normals| SamplePath::new(&simulation, normals)))
    }

    /// The path that these normals give, such as those of an [`Error::NonFinite`](crate::Error::NonFinite).
    ///
    /// # Errors
    /// If a parameter is not allowed, or the problem takes another number of normals.
    pub fn replay(&self, normals: &[f64]) -> Result<SamplePath> {
        self.simulation()?.path(normals)
    }
}
