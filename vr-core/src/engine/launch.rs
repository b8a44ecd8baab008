//! Assembles a [`Run`], for a pricer or for a pilot.

use super::call::Call;
use super::checkpoint::{Keeping, Saver};
use super::estimates::Assessor;
use super::role::Alone;
use super::run::{Ending, Finished, Run};
use super::setup::{Setup, main_stream};
use super::state::State;
use super::stop::Stop;
use super::survey::Survey;
use super::work::Work;
use super::worker::Worker;
use crate::estimator::{Coefficients, Fitting, Mode};
use crate::{Error, Estimate, Estimator, Result, limits};

/// The points of the pilot that gives a running fit its first coefficients.
const FIRST_FIT_POINTS: u64 = 256;

/// Runs a prepared sampler. A shard gives no estimates.
pub(super) fn main_run<E: Estimator>(work: &Work<E>, call: &mut Call) -> Result<Vec<Estimate>> {
    call.request.outputs.check(work.layout.outputs())?;
    let Call { setup, request, keeping, .. } = call;
    work.layout.check()?;
    let fitting = first_fitting(work, setup)?;
    if let Some(saved) = keeping.as_ref().and_then(Keeping::pilot_paths) {
        setup.pilot_paths = saved;
    }
    let setup = &*setup;
    let rule = setup.rule;
    check_paths("paths", rule.path_limit(), work)?;

    let survey =
        Survey::new(work.problem, &work.layout, rule.path_limit(), setup.instruction_set());
    let worker = Worker::new(work, setup, main_stream(setup.settings.seed));
    let mut role = request.part.role(setup);
    let resumed = match keeping {
        Some(keeping) => keeping.resume(&worker, &fitting, role.identity_of_files())?,
        None => None,
    };
    let identity = keeping.as_ref().map(|keeping| &keeping.identity);
    let saver = identity
        .filter(|_| role.writes_the_checkpoint())
        .and_then(|identity| Saver::new(setup, identity));
    let state = match resumed {
        Some(state) => state,
        None => fresh_state(fitting, saver.as_ref())?,
    };

    let run = Run {
        worker,
        role: &mut *role,
        assessor: Assessor { layout: &work.layout, setup, rule, survey },
        rule,
        watcher: request.watcher.take().map(|watcher| watcher as _),
        identity,
        saver,
        state,
    };
    match run.drive()? {
        Ending::Finished(finished) => Ok(finished.estimates),
        Ending::Silent => Ok(Vec::new()),
        Ending::NoErrorBar => Err(too_few("paths", rule.path_limit())),
    }
}

/// It is saved at once, since a file that cannot be written should not come to light after a night's work.
fn fresh_state<E: Estimator>(fitting: Fitting, saver: Option<&Saver>) -> Result<State<E>> {
    let state = State::new(fitting);
    if let Some(saver) = saver {
        saver.save(&state)?;
    }
    Ok(state)
}

/// Runs a sampler here, on a fresh stream.
pub(super) fn pilot<E: Estimator>(
    work: &Work<E>,
    setup: &mut Setup,
    paths: u64,
) -> Result<Finished<E>> {
    let stream = setup.stream();
    work.layout.check()?;
    setup.check_deadline()?;
    check_paths("pilot paths", paths, work)?;
    let rule = Stop::paths(paths).rule;
    let run = Run {
        worker: Worker::new(work, setup, stream),
        role: &mut Alone,
        assessor: Assessor { layout: &work.layout, setup, rule, survey: Survey::default() },
        rule,
        watcher: None,
        identity: None,
        saver: None,
        state: State::new(Fitting::SameSample),
    };
    let Ending::Finished(finished) = run.drive()? else {
        return Err(too_few("pilot paths", paths));
    };
    setup.pilot_paths += finished.estimates[0].paths();
    Ok(finished)
}

/// How the controls are applied at the start, which may take a pilot.
fn first_fitting<E: Estimator>(work: &Work<E>, setup: &mut Setup) -> Result<Fitting> {
    let mode = setup.settings.fit.0.clone();
    let mut fit_on_pilot = |paths| {
        let summary = pilot(work, setup, paths)?.estimator.summary();
        Ok(summary.as_ref().map(Coefficients::fitted))
    };
    let fitting = match mode {
        Mode::Fixed(values) => Some(Fitting::Known(Coefficients::given(&values, &work.layout)?)),
        _ if work.layout.controls() == 0 => None,
        Mode::SameSample => None,
        Mode::Pilot(paths) => fit_on_pilot(paths)?.map(Fitting::Known),
        Mode::Running if work.has_independent_rounds => {
            let first =
                fit_on_pilot(work.minimum.max(FIRST_FIT_POINTS) * work.layout.evaluations())?;
            first.map(|current| Fitting::Running { average: current.clone(), current })
        }
        Mode::Running => {
            let allowed = "another fit with these points, which depend on earlier ones";
            return Err(Error::invalid("fit", format_args!("running"), allowed));
        }
    };
    Ok(fitting.unwrap_or(Fitting::SameSample))
}

fn check_paths<E>(name: &str, paths: u64, work: &Work<E>) -> Result<()> {
    let fewest = work.minimum.saturating_mul(work.layout.evaluations());
    Error::check_count(name, paths, fewest..=limits::PATHS)
}

fn too_few(name: &str, paths: u64) -> Error {
    Error::invalid(name, paths, "enough for the sampler to give an error bar")
}
