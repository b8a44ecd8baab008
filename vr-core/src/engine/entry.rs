//! Where a pricer's call enters the engine.

use super::call::{Call, Request};
use super::launch::{main_run, pilot};
use super::run::Finished;
use super::setup::{Settings, Setup};
use super::steps;
use super::work::{Source, Work};
use crate::{Estimate, Estimator, Result};

/// The engine's code for one estimator: see [`Estimator::engine`].
#[derive(Debug)]
pub struct Engine<E> {
    pub(crate) main: fn(&Source<E>, &Settings, Request) -> Result<Vec<Estimate>>,
    pub(super) pilot: fn(&Work<E>, &mut Setup, u64) -> Result<Finished<E>>,
}

impl<E: Estimator> Default for Engine<E> {
    fn default() -> Self {
        Self { main, pilot }
    }
}

fn main<E: Estimator>(
    source: &Source<E>,
    settings: &Settings,
    request: Request,
) -> Result<Vec<Estimate>> {
    let mut call = Call::new(settings, request)?;
    loop {
        let own = call.prepare(source)?;
        let role = call.request.part.role::<E>(&call.setup);
        let of_shards = role.identity_of_files().map(|identity| identity.refinement);
        drop(role);
        let chosen = steps::choose(source, own, of_shards, &mut call.setup)?;
        if !call.must_prepare_again()? {
            let instruction_set = call.setup.instruction_set();
            return chosen.lend(instruction_set, &mut |work| main_run(work, &mut call));
        }
    }
}
