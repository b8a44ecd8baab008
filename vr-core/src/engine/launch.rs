//! Assembles a [`Run`], for a pricer or for a pilot.

use super::budget::Limit;
use super::call::{Call, Part};
use super::checkpoint::Keeping;
use super::estimates::Assessor;
use super::probe::Prober;
use super::role::Alone;
use super::run::{Ending, Finished, Kept, Run};
use super::setup::{Setup, main_stream};
use super::state::State;
use super::stop::Stop;
use super::survey::Survey;
use super::witness::Witnesses;
use super::work::Work;
use super::worker::Worker;
use crate::estimator::{Coefficients, Fitting, Mode};
use crate::{Error, Estimate, Estimator, Result, limits};

/// The points of the pilot that gives a running fit its first coefficients.
const FIRST_FIT_POINTS: u64 = 256;

/// A run that has spent this share of its time budget before its first block starts with small rounds.
const PRESSED: f64 = 0.2;

/// Runs a prepared sampler. A shard gives no estimates.
pub(super) fn main_run<E: Estimator>(work: &Work<E>, call: &mut Call) -> Result<Vec<Estimate>> {
    call.request.outputs.check(work.layout.results())?;
    let Call { setup, request, keeping, budget, .. } = call;
    work.layout.check()?;
    let fitting = first_fitting(work, setup)?;
    if let Some(saved) = keeping.as_ref().and_then(Keeping::pilot_paths) {
        setup.pilot_paths = saved;
    }
    let setup = &*setup;
    let rule = setup.rule;
    check_paths("paths", rule.path_limit(), work)?;

    let mut worker = Worker::new(work, setup, main_stream(setup.settings.seed))?;
    let mut role = request.part.role(setup);
    let prober = Prober {
        problem: work.problem,
        layout: &work.layout,
        instruction_set: setup.instruction_set(),
        limit: setup.limit(),
    };
    let witnesses = Witnesses::new(prober);
    let mut resumed = None;
    if let Some(keeping) = keeping {
        setup.budget.begin("the check of the run's identity");
        resumed = keeping.resume(&worker, &fitting, &witnesses, role.identity_of_files())?;
        if keeping.saver(setup).is_some() || matches!(request.part, Part::Shard(..)) {
            worker.follow(witnesses.add_far_points()?);
        }
    }
    let is_fresh = resumed.is_none();
    let kept = keeping.as_ref().map(|keeping| Kept {
        identity: &keeping.identity,
        witnesses: &witnesses,
        saver: keeping.saver(setup),
    });

    setup.budget.begin("the look at far paths");
    let survey = survey(prober, setup, is_fresh && role.is_alone())?;
    let run = Run {
        worker,
        starts_small: role.is_alone() && setup.is_pressed(PRESSED),
        role: &mut *role,
        assessor: Assessor { layout: &work.layout, setup, rule, survey, is_pilot: false },
        rule,
        budget: Some(budget),
        kept,
        state: resumed.unwrap_or_else(|| State::new(fitting)),
        beginning: None,
    };
    // A file that cannot be written should not come to light after a night's work.
    if is_fresh {
        run.save()?;
    }
    setup.budget.begin("the paths of the run");
    match run.drive()? {
        Ending::Finished(finished) => Ok(finished.estimates),
        Ending::Silent => Ok(Vec::new()),
        Ending::NoErrorBar if matches!(request.part, Part::Reader) => Err(Error::invalid(
            "checkpoint",
            format_args!("absent, or too short"),
            "a saved run with an error bar",
        )),
        Ending::NoErrorBar => Err(too_few("paths", rule.path_limit())),
    }
}

/// If time runs out or a cancel comes meanwhile, a run that `can_be_short` will take too few paths to need it.
fn survey(mut prober: Prober, setup: &Setup, can_be_short: bool) -> Result<Survey> {
    if can_be_short {
        let deadline = setup.rule.time.and_then(|time| setup.started.checked_add(time));
        prober.limit =
            Limit { deadline, is_optional: setup.settings.checkpoint.is_none(), ..prober.limit };
    }
    match Survey::new(prober, setup.rule.path_limit()) {
        Err(Error::Interrupted { .. }) if can_be_short => {
            setup.budget.check().map(|()| Survey::default())
        }
        other => other,
    }
}

/// Runs a sampler here, on a fresh stream.
pub(super) fn pilot<E: Estimator>(
    work: &Work<E>,
    setup: &mut Setup,
    paths: u64,
) -> Result<Finished<E>> {
    pilot_if_enough(work, setup, paths)?.ok_or_else(|| too_few("pilot paths", paths))
}

/// The same, on more paths if those give no error bar. An estimator of the user's does not say how many it needs.
pub(super) fn pilot_of_at_least<E: Estimator>(
    work: &Work<E>,
    setup: &mut Setup,
    mut paths: u64,
) -> Result<Finished<E>> {
    const GROWTH: u64 = 4;
    while paths < setup.path_limit().min(1 << 22) {
        if let Some(finished) = pilot_if_enough(work, setup, paths)? {
            return Ok(finished);
        }
        paths *= GROWTH;
    }
    pilot(work, setup, paths)
}

fn pilot_if_enough<E: Estimator>(
    work: &Work<E>,
    setup: &mut Setup,
    paths: u64,
) -> Result<Option<Finished<E>>> {
    let stream = setup.stream();
    work.layout.check()?;
    setup.limit().check()?;
    check_paths("pilot paths", paths, work)?;
    let rule = Stop::paths(paths).rule;
    let run = Run {
        worker: Worker::new(work, setup, stream)?,
        starts_small: false,
        role: &mut Alone,
        assessor: Assessor {
            layout: &work.layout,
            setup,
            rule,
            survey: Survey::default(),
            is_pilot: true,
        },
        rule,
        budget: None,
        kept: None,
        state: State::new(Fitting::SameSample),
        beginning: None,
    };
    let Ending::Finished(finished) = run.drive()? else {
        return Ok(None);
    };
    setup.pilot_paths += finished.estimates[0].paths();
    Ok(Some(finished))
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
