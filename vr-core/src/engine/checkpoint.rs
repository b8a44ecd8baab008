//! Saving a run, and resuming it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::fingerprint::Fingerprint;
use super::identity::{self, Identity};
use super::journal::{Journal, Keep, SINGLE};
use super::setup::{Decisions, Setup, StepDecision};
use super::state::State;
use super::witness::{Witness, Witnesses};
use super::worker::Worker;
use crate::estimator::Fitting;
use crate::sampler::{BLOCK, Demand};
use crate::{Error, Estimator, Refinement, Result};

/// One run of a checkpoint's file.
#[derive(Serialize, Deserialize)]
struct Checkpoint<S = Value> {
    identity: Identity,
    /// See [`Setup::decide`].
    decisions: Vec<u64>,
    /// See [`Setup::decide_on`].
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    settled: BTreeMap<String, u64>,
    #[serde(default)]
    steps: StepDecision,
    pilot_paths: u64,
    #[serde(default)]
    witnesses: Vec<Witness>,
    state: S,
}

/// What a run needs if its state goes to a file or to another process: its identity, and any checkpoint that it resumes.
pub(super) struct Keeping {
    pub(super) identity: Identity,
    /// With the name of the run in it.
    journal: Option<(Journal, String)>,
    saved: Option<Checkpoint>,
}

impl Keeping {
    /// Reads any checkpoint before the techniques prepare, since it holds their decisions.
    pub(super) fn new(
        setup: &mut Setup,
        [model, payoffs]: [Fingerprint; 2],
        is_writer: bool,
    ) -> Result<Self> {
        let identity = Identity {
            seed: setup.settings.seed,
            model,
            payoffs,
            techniques: Fingerprint::default(),
            revision: 0,
            refinement: Refinement::default(),
        };
        let open = |keep: &Keep| match &keep.part {
            Some(part) => Ok(part.clone()),
            None => Journal::open(keep, SINGLE, is_writer).map(|journal| (journal, SINGLE.into())),
        };
        let journal = setup.settings.checkpoint.as_ref().map(open).transpose()?;
        let mut saved = None;
        if let Some((journal, name)) = &journal
            && let Some(run) = journal.recall::<Checkpoint>(name)?
        {
            identity
                .check_problem(&run.identity)
                .map_err(|cause| Error::storage(journal.file(), cause))?;
            saved = Some(run);
        }
        setup.recalled = saved.as_ref().map(|saved| Decisions {
            in_order: saved.decisions.clone(),
            by_name: saved.settled.clone(),
            steps: saved.steps.clone(),
        });
        Ok(Self { identity, journal, saved })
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
        witnesses: &Witnesses,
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
        let (Some(saved), Some((journal, _))) = (self.saved.take(), &self.journal) else {
            return Ok(None);
        };
        let file = journal.file();
        let is_superseded = self.identity.supersedes(&saved.identity, outputs);
        if !is_superseded {
            let checked = self
                .identity
                .check(&saved.identity)
                .and_then(|()| witnesses.adopt(saved.witnesses));
            checked.map_err(|cause| cause.of_file(file))?;
        }
        let state: State<E> = serde_json::from_value(saved.state)
            .map_err(|cause| Error::storage(file, format!("is damaged: {cause}")))?;
        Ok(Some(if is_superseded { state.finished() } else { state }))
    }

    /// There is none unless this process writes a checkpoint.
    pub(super) fn saver<'a>(&'a self, setup: &'a Setup) -> Option<Saver<'a>> {
        let (journal, name) = self.journal.as_ref().filter(|(journal, _)| journal.is_writer())?;
        Some(Saver { setup, identity: &self.identity, journal, name })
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
        let demand = Demand { done, target, limit: NO_LIMIT, affordable: 0 };
        if let Some(round) = (work.plan)(demand, state.tree.estimator().as_ref()) {
            let stretch = worker.evaluate(
                &round,
                &state,
                0..round.blocks.min(most_blocks),
                worker.setup.limit(),
            )?;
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
    pub(super) journal: &'a Journal,
    name: &'a str,
}

impl Saver<'_> {
    pub(super) fn save<E: Estimator>(
        &self,
        state: &State<E>,
        witnesses: Vec<Witness>,
    ) -> Result<()> {
        let checkpoint = Checkpoint {
            identity: self.identity.clone(),
            decisions: self.setup.decisions.in_order.clone(),
            settled: self.setup.decisions.by_name.clone(),
            steps: self.setup.decisions.steps.clone(),
            pilot_paths: self.setup.pilot_paths,
            witnesses,
            state,
        };
        let saved = self.journal.save(self.name, &checkpoint);
        // A method goes on with its other runs, and reports its failed saves at the end.
        let is_a_part =
            self.setup.settings.checkpoint.as_ref().is_some_and(|keep| keep.part.is_some());
        if is_a_part { Ok(()) } else { saved }
    }
}
