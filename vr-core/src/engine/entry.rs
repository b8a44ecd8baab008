//! Where a pricer's call enters the engine.

use super::budget::attend;
use super::call::{Call, Request};
use super::launch::{main_run, pilot};
use super::run::Finished;
use super::setup::{Settings, Setup};
use super::steps;
use super::stop::Watcher;
use super::work::{Source, Work};
use crate::{Estimate, Estimator, Result};

/// The engine's code for one estimator: see [`Estimator::engine`].
#[derive(Debug)]
pub struct Engine<E> {
    pub(crate) main: Main<E>,
    pub(super) pilot: fn(&Work<E>, &mut Setup, u64) -> Result<Finished<E>>,
}

type Main<E> = fn(&Source<E>, &Settings, Request, Watcher) -> Result<Vec<Estimate>>;

impl<E: Estimator> Default for Engine<E> {
    fn default() -> Self {
        Self { main, pilot }
    }
}

fn main<E: Estimator>(
    source: &Source<E>,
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

fn attended<E: Estimator>(
    source: &Source<E>,
    settings: &Settings,
    request: Request,
) -> Result<Vec<Estimate>> {
    let mut call = Call::new(settings, request)?;
    loop {
        let own = call.prepare(source);
        // A technique may have taken a cancelled pilot for a failed one.
        call.setup.budget.check()?;
        let own = own?;
        let role = call.request.part.role::<E>(&call.setup);
        let of_shards = role.identity_of_files().map(|identity| identity.refinement);
        drop(role);
        let chosen = steps::choose(source, own, of_shards, &mut call.setup);
        call.setup.budget.check()?;
        let chosen = chosen?;
        if !call.must_prepare_again()? {
            let instruction_set = call.setup.instruction_set();
            return chosen.lend(instruction_set, &mut |work| main_run(work, &mut call));
        }
    }
}
