use std::ops::ControlFlow;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::setup::main_stream;
use super::stop::Rule;
use super::tally::Tally;
use super::tree::Tree;
use super::{Evaluator, Progress, Setup, Stop, StopReason};
use crate::estimator::{Coefficients, Corrected, Fitting, Mode, Summary};
use crate::integrand::Layout;
use crate::random::Stream;
use crate::real::Job;
use crate::sampler::{Block, Demand, Sampler};
use crate::{Error, Estimate, Estimator, Integrand, Lanes, Result, Warning, limits};

/// The points before a tolerance is first tested.
const FIRST_RUNG: u64 = 4096;
/// Blocks are handed out in waves that last about this long. Waves change no result.
const WAVE_TIME: Duration = Duration::from_millis(20);
/// The most blocks a thread in a wave, which bounds the memory for unmerged results.
const WAVE_BLOCKS: usize = 256;

type Watcher<'a> = Option<&'a mut dyn FnMut(&Progress) -> ControlFlow<()>>;
type Partial<E> = (E, Option<Tally>);
/// [`Sampler::round`] and [`Sampler::sample`] with the sampler's type erased, so that the loop over
/// rounds compiles once for each estimator. They are called once a round and once a block.
type PlanRound<'a, E, R> = &'a dyn Fn(Demand, Option<&E>) -> Option<(R, u64)>;
type SampleBlock<'a, E, R> = &'a (dyn Fn(&R, Block, &Fitting) -> Result<Partial<E>> + Sync);

/// The stream of a block of a seed's main run.
pub(crate) fn block_stream(seed: u64, block: u64) -> Stream {
    main_stream(seed).child(0).child(block)
}

/// Runs a prepared sampler, after a pilot for its control coefficients if one was asked for.
pub(crate) fn run<S: Sampler, W>(
    sampler: &S,
    setup: &mut Setup,
    mut stop: Stop<W>,
) -> Result<Vec<Estimate>>
where
    W: FnMut(&Progress) -> ControlFlow<()>,
{
    let layout = &sampler.integrand().layout();
    layout.check()?;
    let fitting = fitting(sampler, setup, layout)?;
    let watcher = stop.watcher.as_mut().map(|watcher| watcher as _);
    let stream = main_stream(setup.settings.seed);
    let run = Run { setup, layout, fitting, rule: stop.rule, watcher, stream, name: "paths" };
    let (estimates, _) = setup.settings.instruction_set.run(Dispatch(sampler, run))?;
    Ok(estimates)
}

fn fitting<S: Sampler>(sampler: &S, setup: &mut Setup, layout: &Layout) -> Result<Fitting> {
    let mode = setup.settings.fit.0.clone();
    let mut piloted =
        |paths| Ok(setup.pilot(sampler, paths)?.summary().as_ref().map(Coefficients::fitted));
    let fitting = match mode {
        Mode::Fixed(values) => Some(Fitting::Known(Coefficients::given(&values, layout)?)),
        _ if layout.controls() == 0 => None,
        Mode::SameSample => None,
        Mode::Pilot(paths) => piloted(paths)?.map(Fitting::Known),
        Mode::Running if S::INDEPENDENT_ROUNDS => {
            let first = piloted(sampler.minimum().max(256) * layout.evaluations())?;
            first.map(|current| Fitting::Running { average: current.clone(), current })
        }
        Mode::Running => {
            return Err(Error::invalid(
                "fit",
                format_args!("running"),
                "another fit with these points, which depend on earlier ones",
            ));
        }
    };
    Ok(fitting.unwrap_or(Fitting::SameSample))
}

pub(super) fn pilot<S: Sampler>(
    sampler: &S,
    setup: &mut Setup,
    paths: u64,
) -> Result<(Vec<Estimate>, S::Estimator)> {
    let (stream, layout) = (setup.stream(), &sampler.integrand().layout());
    layout.check()?;
    let (rule, name) = (Stop::paths(paths).rule, "pilot paths");
    let run =
        Run { setup, layout, fitting: Fitting::SameSample, rule, watcher: None, stream, name };
    let (estimates, estimator) = setup.settings.instruction_set.run(Dispatch(sampler, run))?;
    setup.pilot_paths += estimates[0].paths();
    Ok((estimates, estimator))
}

struct Run<'a> {
    setup: &'a Setup,
    layout: &'a Layout,
    fitting: Fitting,
    rule: Rule,
    watcher: Watcher<'a>,
    stream: Stream,
    /// What errors call the path count.
    name: &'static str,
}

struct Dispatch<'a, S>(&'a S, Run<'a>);

impl<S: Sampler> Job for Dispatch<'_, S> {
    type Output = Result<(Vec<Estimate>, S::Estimator)>;

    fn run<L: Lanes>(self) -> Self::Output {
        let Self(sampler, run) = self;
        let (layout, idle) = (run.layout, Mutex::new(Vec::new()));
        let idle = || idle.lock().unwrap_or_else(PoisonError::into_inner);
        let sample = |round: &S::Round, block, fitting: &Fitting| {
            let reused = idle().pop();
            let mut evaluator =
                reused.unwrap_or_else(|| Evaluator::<_, L>::new(sampler.integrand(), layout));
            evaluator.fitting.clone_from(fitting);
            let estimator = sampler.sample(round, block, &mut evaluator)?;
            let tally = evaluator.tally.take();
            idle().push(evaluator);
            Ok((estimator, tally))
        };
        run.rounds(sampler.minimum(), &|demand, so_far| sampler.round(demand, so_far), &sample)
    }
}

fn merge<E: Estimator>(earlier: &mut Partial<E>, later: &Partial<E>) {
    earlier.0.merge(&later.0);
    match (&mut earlier.1, &later.1) {
        (Some(ours), Some(theirs)) => ours.merge(theirs),
        (ours @ None, theirs) => ours.clone_from(theirs),
        _ => {}
    }
}

impl Run<'_> {
    fn rounds<E: Estimator, R: Sync>(
        mut self,
        minimum: u64,
        plan: PlanRound<E, R>,
        sample: SampleBlock<E, R>,
    ) -> Result<(Vec<Estimate>, E)> {
        let (cost, paths) = (self.layout.evaluations(), self.rule.path_limit());
        Error::check_count(self.name, paths, minimum.saturating_mul(cost), limits::PATHS)?;
        let (limit, threads) = (paths / cost, self.setup.threads());
        let open_ended = self.rule.has_tolerance() || self.rule.time.is_some();
        let (streams, shared) = (self.stream.child(0), self.stream.child(1));
        let (mut tree, mut done) = (Tree::new(merge::<E>), 0);
        // Threads idle at the end of a wave, so waves are short only if something waits on them.
        let attended = self.watcher.is_some() || self.rule.time.is_some();
        let mut wave = if attended { threads } else { WAVE_BLOCKS * threads };

        let reason = 'run: loop {
            let rung = (done + done / 8).max(FIRST_RUNG).max(minimum).min(limit);
            let refit =
                matches!(self.fitting, Fitting::Running { .. }).then_some(rung.max(2 * done));
            let target = if open_ended { rung } else { refit.unwrap_or(limit).min(limit) };
            let demand = Demand { done, target, limit };
            let so_far = tree.total();
            let Some((round, blocks @ 1..)) = plan(demand, so_far.as_ref().map(|total| &total.0))
            else {
                break if self.rule.has_tolerance() {
                    StopReason::PathLimit
                } else {
                    StopReason::Paths
                };
            };
            if let Some(summary) =
                so_far.filter(|_| refit.is_some()).and_then(|total| total.0.summary())
            {
                self.fitting.update(&summary, done, target);
            }
            let mut next = 0;
            while next < blocks {
                let (started, first) = (Instant::now(), tree.count());
                let count = (blocks - next).min(wave as u64) as usize;
                let block =
                    |i: u64| Block { index: next + i, stream: streams.child(first + i), shared };
                for partial in
                    self.setup.map(count, &|i| sample(&round, block(i as u64), &self.fitting))
                {
                    let partial = partial.map_err(|error| error.after(done))?;
                    done += partial.1.as_ref().map_or(0, |tally| tally.points);
                    tree.push(partial);
                }
                next += count as u64;
                if count == wave && started.elapsed() < WAVE_TIME {
                    wave = (2 * wave).min(WAVE_BLOCKS * threads);
                }
                if let Some(reason) = self.interruption(&tree, next == blocks)? {
                    break 'run reason;
                }
            }
        };
        let allowed = "enough for the sampler to give an error bar";
        self.estimates(&tree, reason)?.ok_or_else(|| Error::invalid(self.name, paths, allowed))
    }

    /// Why the run ends after this wave, if it does. It never ends without an error bar.
    fn interruption<E: Estimator>(
        &mut self,
        tree: &Tree<Partial<E>>,
        round_over: bool,
    ) -> Result<Option<StopReason>> {
        let late = self.rule.time.is_some_and(|budget| self.setup.started.elapsed() >= budget);
        let test = round_over && self.rule.has_tolerance();
        if !(late || test || self.watcher.is_some()) {
            return Ok(None);
        }
        let Some((estimates, _)) = self.estimates(tree, StopReason::Running)? else {
            return Ok(None);
        };
        let verdict = if test { self.rule.verdict(&estimates) } else { None };
        let cancelled =
            self.watcher.as_mut().is_some_and(|watch| watch(&Progress { estimates }).is_break());
        Ok(verdict
            .or(cancelled.then_some(StopReason::Cancelled))
            .or(late.then_some(StopReason::TimeBudget)))
    }

    fn estimates<E: Estimator>(
        &self,
        tree: &Tree<Partial<E>>,
        reason: StopReason,
    ) -> Result<Option<(Vec<Estimate>, E)>> {
        let Some((estimator, Some(tally))) = tree.total() else { return Ok(None) };
        let Some(summary) = estimator.summary() else { return Ok(None) };
        let corrected = self.fitting.correct(&summary, self.layout).into_iter();
        let estimate =
            |(output, corrected)| self.estimate(output, corrected, &summary, &tally, reason);
        Ok(Some((corrected.enumerate().map(estimate).collect::<Result<_>>()?, estimator)))
    }

    fn estimate(
        &self,
        output: usize,
        Corrected { mean, variance, freedom, coefficients }: Corrected,
        Summary { table, .. }: &Summary,
        tally: &Tally,
        stop_reason: StopReason,
    ) -> Result<Estimate> {
        // The square of the estimated mean is too large by its variance, on average.
        let plain_variance = table.mean_square(output) - mean * mean + variance;
        if !plain_variance.is_finite() {
            let quantity = format!("the variance of output {output}");
            return Err(Error::Overflow { quantity, value: plain_variance });
        }
        let plain_variance = plain_variance.max(0.0);
        let (value, cost) = (self.layout.centres[output] + mean, self.layout.evaluations());
        let warning =
            tally.warning(output, value, [plain_variance, table.variance(output), variance]);
        let exact = self.layout.certain[output] && variance == 0.0;
        let smooth = self.layout.smooth[output]
            && matches!(warning, Some(Warning::NoSpread | Warning::NoVariation));
        let floor = if exact && !self.layout.smooth[output] {
            0.0
        } else {
            self.layout.precisions[output] * value.abs()
        };
        Ok(Estimate {
            value,
            std_error: variance.sqrt().max(floor),
            reports: self.setup.reports.clone(),
            freedom,
            paths: tally.points * cost,
            requested_paths: self.rule.paths,
            pilot_paths: self.setup.pilot_paths,
            effective_paths: tally.effective_points() * cost as f64,
            plain_variance,
            coefficients,
            warning: warning.filter(|_| !(exact || smooth)),
            stop_reason,
            elapsed: self.setup.started.elapsed(),
        })
    }
}
