//! Where a pricer's call enters the engine.

use super::budget::attend;
use super::call::{Call, Outputs, Request};
use super::launch::{main_run, pilot};
use super::paired::{Pairable, Pairing};
use super::provenance;
use super::run::Finished;
use super::setup::{Settings, Setup};
use super::steps;
use super::stop::Watcher;
use super::work::{Source, Work};
use crate::{Estimate, Estimator, Integrand, Result};

/// The engine's code for one estimator: see [`Estimator::engine`].
#[derive(Debug)]
pub struct Engine<E> {
    pub(crate) main: Main<E>,
    pub(crate) paired: Paired<E>,
    pub(super) pilot: fn(&Work<E>, &mut Setup, u64) -> Result<Finished<E>>,
}

type Main<E> = fn(&dyn Source<E>, &Settings, Request, Watcher) -> Result<Vec<Estimate>>;
type Paired<E> = fn(&[&dyn Pairable<E>], &Settings, Request, Watcher) -> Result<Vec<Estimate>>;

impl<E: Estimator> Default for Engine<E> {
    fn default() -> Self {
        Self { main, paired, pilot }
    }
}

fn main<E: Estimator>(
    source: &dyn Source<E>,
    settings: &Settings,
    request: Request,
    watcher: Watcher,
) -> Result<Vec<Estimate>> {
    let mut result = Ok(Vec::new());
    let overrun = attend(request.stop.rule.time, watcher, &mut || {
        result = attended(source, settings, request)
    });
    Ok(result?.into_iter().map(|estimate| estimate.with_report(overrun)).collect())
}

/// All the values, and then all the differences.
fn paired<E: Estimator>(
    pricers: &[&dyn Pairable<E>],
    settings: &Settings,
    request: Request,
    watcher: Watcher,
) -> Result<Vec<Estimate>> {
    let pairing = Pairing::new(pricers, request.outputs)?;
    main(&pairing, settings, Request { outputs: Outputs::Any, ..request }, watcher)
}

fn attended<E: Estimator>(
    source: &dyn Source<E>,
    settings: &Settings,
    request: Request,
) -> Result<Vec<Estimate>> {
    let mut call = Call::new(settings, request)?;
    loop {
        let own = call.prepare(source);
        // A technique may have taken a cancelled pilot for a failed one.
        call.setup.budget.check()?;
        let own = own?;
        let layout = own.problem().layout();
        let role = call.request.part.role::<E>(&call.setup);
        let of_shards = role.identity_of_files().map(|identity| identity.refinement);
        drop(role);
        let chosen = steps::choose(source, own, of_shards, &mut call.setup);
        call.setup.budget.check()?;
        let chosen = chosen?;
        if !call.must_prepare_again()? {
            let estimates = main_run(&chosen.work(call.setup.instruction_set()), &mut call)?;
            let provenance =
                |first| provenance::of_run(source.describe(), &layout, &call.setup, first);
            let provenance = estimates.first().map(provenance);
            return Ok(Estimate::all_with_report(estimates, provenance));
        }
    }
}
