//! Saving a run, and resuming it.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::fingerprint::Fingerprint;
use super::identity::{self, Identity};
use super::setup::{Decisions, Setup, StepDecision};
use super::state::State;
use super::worker::Worker;
use crate::estimator::Fitting;
use crate::sampler::{BLOCK, Demand};
use crate::storage::{Format, to_json};
use crate::{Error, Estimator, Refinement, Result};

const FORMAT: Format = Format::new("vr-checkpoint", 2);

#[derive(Serialize, Deserialize)]
struct Checkpoint {
    identity: Identity,
    /// See [`Setup::decide`].
    decisions: Vec<u64>,
    /// See [`Setup::decide_on`].
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    settled: BTreeMap<String, u64>,
    #[serde(default)]
    steps: StepDecision,
    pilot_paths: u64,
    state: Value,
}

/// What a run needs if its state goes to a file or to another process: its identity, and any checkpoint that it resumes.
pub(super) struct Keeping {
    pub(super) identity: Identity,
    saved: Option<Checkpoint>,
}

impl Keeping {
    /// Reads any checkpoint before the techniques prepare, since it holds their decisions.
    pub(super) fn new(setup: &mut Setup, [model, payoffs]: [Fingerprint; 2]) -> Result<Self> {
        let identity = Identity {
            seed: setup.settings.seed,
            model,
            payoffs,
            techniques: Fingerprint::default(),
            revision: 0,
            refinement: Refinement::default(),
        };
        let check = |saved: Checkpoint| identity.check_problem(&saved.identity).map(|()| saved);
        let saved = match &setup.settings.checkpoint {
            Some((file, _)) if file.try_exists().unwrap_or(true) => Some(FORMAT.load(file, check)?),
            _ => None,
        };
        setup.recalled = saved.as_ref().map(|saved| Decisions {
            in_order: saved.decisions.clone(),
            by_name: saved.settled.clone(),
            steps: saved.steps.clone(),
        });
        Ok(Self { identity, saved })
    }

    /// The pilot paths of the run that is resumed.
    pub(super) fn pilot_paths(&self) -> Option<u64> {
        self.saved.as_ref().map(|saved| saved.pilot_paths)
    }

    /// Completes the identity, now that the techniques have prepared. Returns the saved state, if there is one.
    ///
    /// A merge evaluates nothing, so it stands in for the earlier release that wrote its shards, if one did.
    pub(super) fn resume<E: Estimator>(
        &mut self,
        worker: &Worker<E>,
        fitting: &Fitting,
        of_shards: Option<Identity>,
    ) -> Result<Option<State<E>>> {
        self.identity.techniques = fingerprint_of_techniques(worker, fitting)?;
        self.identity.revision = worker.setup.revision;
        self.identity.refinement = worker.setup.decisions.steps.refinement;
        let outputs = worker.work.layout.outputs();
        if let Some(earlier) = of_shards.filter(|theirs| self.identity.supersedes(theirs, outputs))
        {
            self.identity = earlier;
        }
        let (Some(saved), Some((file, _))) = (self.saved.take(), &worker.setup.settings.checkpoint)
        else {
            return Ok(None);
        };
        let is_superseded = self.identity.supersedes(&saved.identity, outputs);
        if !is_superseded {
            self.identity.check(&saved.identity).map_err(|cause| Error::storage(file, cause))?;
        }
        let state: State<E> = serde_json::from_value(saved.state)
            .map_err(|cause| Error::storage(file, format!("is damaged: {cause}")))?;
        Ok(Some(if is_superseded { state.finished() } else { state }))
    }
}

/// Techniques are told apart by what they do: a small first round, and one block of the second.
fn fingerprint_of_techniques<E: Estimator>(
    worker: &Worker<E>,
    fitting: &Fitting,
) -> Result<Fingerprint> {
    /// Far enough not to matter. Saved fingerprints depend on it.
    const NO_LIMIT: u64 = 1 << 40;
    let work = worker.work;
    let mut state = State::<E>::new(fitting.clone());
    for most_blocks in [u64::MAX, 1] {
        let done = state.tree.points();
        let target = (2 * done).max(work.minimum).max(BLOCK as u64);
        let demand = Demand { done, target, limit: NO_LIMIT };
        if let Some(round) = (work.plan)(demand, state.tree.estimator().as_ref()) {
            let stretch = worker.evaluate(&round, &state, 0..round.blocks.min(most_blocks))?;
            state.tree.append(stretch);
        }
    }
    let summary = state.tree.estimator().and_then(|estimator| estimator.summary());
    Ok(identity::of_techniques(summary, state.tree.points(), fitting, &work.layout))
}

/// Writes a run's checkpoints.
pub(super) struct Saver<'a> {
    setup: &'a Setup,
    identity: &'a Identity,
    file: &'a Path,
    interval: Duration,
    last_saved: Instant,
}

impl<'a> Saver<'a> {
    /// There is none if the pricer has no checkpoint.
    pub(super) fn new(setup: &'a Setup, identity: &'a Identity) -> Option<Self> {
        let (file, interval) = setup.settings.checkpoint.as_ref()?;
        Some(Self { setup, identity, file, interval: *interval, last_saved: Instant::now() })
    }

    /// A failure here does not end the run. If the last save fails too, the caller hears of it.
    pub(super) fn save_if_due<E: Estimator>(&mut self, state: &State<E>) {
        if self.last_saved.elapsed() >= self.interval {
            self.save(state).ok();
            self.last_saved = Instant::now();
        }
    }

    pub(super) fn save<E: Estimator>(&self, state: &State<E>) -> Result<()> {
        let state = to_json(state)
            .map_err(|cause| Error::storage(self.file, format!("cannot be written: {cause}")))?;
        let checkpoint = Checkpoint {
            identity: self.identity.clone(),
            decisions: self.setup.decisions.in_order.clone(),
            settled: self.setup.decisions.by_name.clone(),
            steps: self.setup.decisions.steps.clone(),
            pilot_paths: self.setup.pilot_paths,
            state,
        };
        FORMAT.save(self.file, &checkpoint)
    }
}
