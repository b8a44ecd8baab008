//! From a prepared sampler to a [`Run`].

use super::run::{Run, Watcher, too_few};
use super::setup::main_stream;
use super::sharing::Role;
use super::state::Keeping;
use super::survey::{Place, Survey, Surveyed};
use super::work::Work;
use super::{Setup, Stop};
use crate::estimator::{Coefficients, Fitting, Mode};
use crate::random::Stream;
use crate::{Error, Estimate, Estimator, Result};

/// The stream of a block of a seed's main run.
pub(crate) fn block_stream(seed: u64, block: u64) -> Stream {
    main_stream(seed).child(0).child(block)
}

/// Runs a prepared sampler, after a pilot for its control coefficients if one was asked for. A shard
/// gives no estimates.
pub(crate) fn run<E: Estimator, R: Sync>(
    work: Work<E, R>,
    mut setup: Setup,
    watcher: Watcher,
    role: Role,
    keeping: Option<Keeping>,
) -> Result<Vec<Estimate>> {
    work.layout.check()?;
    let fitting = fitting(&work, &mut setup)?;
    if let Some(saved) = keeping.as_ref().and_then(|keeping| keeping.saved.as_ref()) {
        setup.pilot_paths = saved.pilot_paths;
    }
    let (watcher, stream) = (watcher.map(|watcher| watcher as _), main_stream(setup.settings.seed));
    let survey = survey(&work, &setup, &fitting);
    let (setup, layout) = (&setup, &work.layout);
    let run = Run {
        setup,
        layout,
        rule: setup.rule,
        watcher,
        stream,
        name: "paths",
        role,
        keeping,
        survey,
    };
    Ok(run.drive(&work, fitting)?.map(|(estimates, _)| estimates).unwrap_or_default())
}

fn survey<E, R>(work: &Work<E, R>, setup: &Setup, fitting: &Fitting) -> Survey {
    // A running fit corrects the samples as they come, so they are not the outputs that a survey sees.
    if matches!(fitting, Fitting::Running { .. }) {
        return Survey::default();
    }
    let channels = &|count, place: Place| (work.probe)(&work.layout, count, place);
    Survey::new(
        &work.layout,
        setup.rule.path_limit(),
        &Surveyed { channels, express: &work.express },
    )
}

fn fitting<E: Estimator, R: Sync>(work: &Work<E, R>, setup: &mut Setup) -> Result<Fitting> {
    let (mode, layout) = (setup.settings.fit.0.clone(), &work.layout);
    let mut piloted =
        |paths| Ok(pilot(work, setup, paths)?.1.summary().as_ref().map(Coefficients::fitted));
    let fitting = match mode {
        Mode::Fixed(values) => Some(Fitting::Known(Coefficients::given(&values, layout)?)),
        _ if layout.controls() == 0 => None,
        Mode::SameSample => None,
        Mode::Pilot(paths) => piloted(paths)?.map(Fitting::Known),
        Mode::Running if work.independent_rounds => {
            let first = piloted(work.minimum.max(256) * layout.evaluations())?;
            first.map(|current| Fitting::Running { average: current.clone(), current })
        }
        Mode::Running => {
            let allowed = "another fit with these points, which depend on earlier ones";
            return Err(Error::invalid("fit", format_args!("running"), allowed));
        }
    };
    Ok(fitting.unwrap_or(Fitting::SameSample))
}

pub(super) fn pilot<E: Estimator, R: Sync>(
    work: &Work<E, R>,
    setup: &mut Setup,
    paths: u64,
) -> Result<(Vec<Estimate>, E)> {
    let (stream, layout) = (setup.stream(), &work.layout);
    layout.check()?;
    setup.check_deadline()?;
    let (rule, name) = (Stop::paths(paths).rule, "pilot paths");
    let run = Run {
        setup,
        layout,
        rule,
        watcher: None,
        stream,
        name,
        role: Role::Alone,
        keeping: None,
        survey: Survey::default(),
    };
    let (estimates, estimator) =
        run.drive(work, Fitting::SameSample)?.ok_or_else(|| too_few(name, paths))?;
    setup.pilot_paths += estimates[0].paths();
    Ok((estimates, estimator))
}
