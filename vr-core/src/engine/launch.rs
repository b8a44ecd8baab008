//! From a prepared sampler to a [`Run`], with the sampler's type erased.

use std::ops::ControlFlow;
use std::sync::{Mutex, PoisonError};

use super::run::{Run, Work};
use super::setup::main_stream;
use super::sharing::Role;
use super::state::Keeping;
use super::{Evaluator, Progress, Setup, Stop};
use crate::estimator::{Coefficients, Fitting, Mode};
use crate::integrand::Layout;
use crate::random::Stream;
use crate::real::Job;
use crate::sampler::Sampler;
use crate::{Error, Estimate, Estimator, Integrand, Lanes, Result};

/// The stream of a block of a seed's main run.
pub(crate) fn block_stream(seed: u64, block: u64) -> Stream {
    main_stream(seed).child(0).child(block)
}

/// Runs a prepared sampler, after a pilot for its control coefficients if one was asked for. A shard
/// gives no estimates.
pub(crate) fn run<S: Sampler, W>(
    sampler: &S,
    setup: &mut Setup,
    mut stop: Stop<W>,
    role: Role,
    keeping: Option<Keeping>,
) -> Result<Vec<Estimate>>
where
    W: FnMut(&Progress) -> ControlFlow<()>,
{
    let layout = &sampler.integrand().layout();
    layout.check()?;
    let fitting = fitting(sampler, setup, layout)?;
    if let Some(saved) = keeping.as_ref().and_then(|keeping| keeping.saved.as_ref()) {
        setup.pilot_paths = saved.pilot_paths;
    }
    let (watcher, stream) =
        (stop.watcher.as_mut().map(|watcher| watcher as _), main_stream(setup.settings.seed));
    let run = Run { setup, layout, rule: stop.rule, watcher, stream, name: "paths", role, keeping };
    let outcome = setup.settings.instruction_set.run(Dispatch(sampler, run, fitting))?;
    Ok(outcome.map(|(estimates, _)| estimates).unwrap_or_default())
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
        Run { setup, layout, rule, watcher: None, stream, name, role: Role::Alone, keeping: None };
    let outcome =
        setup.settings.instruction_set.run(Dispatch(sampler, run, Fitting::SameSample))?;
    let (estimates, estimator) = outcome.ok_or_else(|| super::run::too_few(name, paths))?;
    setup.pilot_paths += estimates[0].paths();
    Ok((estimates, estimator))
}

struct Dispatch<'a, S>(&'a S, Run<'a>, Fitting);

impl<S: Sampler> Job for Dispatch<'_, S> {
    type Output = Result<Option<(Vec<Estimate>, S::Estimator)>>;

    fn run<L: Lanes>(self) -> Self::Output {
        let Self(sampler, run, fitting) = self;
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
        let plan = |demand, so_far: Option<&S::Estimator>| sampler.round(demand, so_far);
        run.drive(&Work { minimum: sampler.minimum(), plan: &plan, sample: &sample }, fitting)
    }
}
