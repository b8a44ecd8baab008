//! What a run has done so far, and its checkpoint.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::identity::{self, Identity};
use super::run::Run;
use super::setup::Decisions;
use super::sharing::Role;
use super::tally::Tally;
use super::tree::{Merge, Tree};
use super::verdict::Probation;
use super::work::Work;
use super::{Fingerprint, Setup, StopReason};
use crate::estimator::Fitting;
use crate::sampler::{BLOCK, Demand};
use crate::storage::{Format, to_json};
use crate::{Error, Estimator, Result};

const FORMAT: Format = Format::new("vr-checkpoint", 1);

pub(super) type Partial<E> = (E, Option<Tally>);

impl<E: Estimator> Merge for Partial<E> {
    fn merge(&mut self, later: &Self) {
        self.0.merge(&later.0);
        match (&mut self.1, &later.1) {
            (Some(ours), Some(theirs)) => ours.merge(theirs),
            (ours @ None, theirs) => ours.clone_from(theirs),
            _ => {}
        }
    }
}

pub(super) fn points<E: Estimator>(tree: &Tree<Partial<E>>) -> u64 {
    tree.items().flat_map(|(_, tally)| tally).map(|tally| tally.points).sum()
}

#[derive(Serialize, Deserialize)]
pub(super) struct State<E> {
    pub(super) tree: Tree<Partial<E>>,
    pub(super) open: Option<Open<E>>,
    pub(super) fitting: Fitting,
    #[serde(default)]
    pub(super) probation: Probation,
}

/// A round under way, with what it was planned from.
#[derive(Serialize, Deserialize)]
pub(super) struct Open<E> {
    pub(super) demand: Demand,
    pub(super) so_far: Option<E>,
    /// Its first block that is not done.
    pub(super) next: u64,
}

impl<E: Estimator> State<E> {
    fn new(fitting: Fitting) -> Self {
        Self { tree: Tree::new(0), open: None, fitting, probation: Probation::default() }
    }

    /// Takes in the next stretches of the open round, which has this many blocks.
    pub(super) fn absorb(&mut self, stretches: Vec<Tree<Partial<E>>>, blocks: u64) {
        let before = self.tree.end();
        stretches.into_iter().for_each(|stretch| self.tree.append(stretch));
        let advance = |open: Open<E>| Open { next: open.next + self.tree.end() - before, ..open };
        self.open = self.open.take().map(advance).filter(|open| open.next < blocks);
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Checkpoint {
    identity: Identity,
    /// See [`Setup::decide`].
    decisions: Vec<u64>,
    /// See [`Setup::decide_on`].
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    settled: BTreeMap<String, u64>,
    pub(super) pilot_paths: u64,
    state: Value,
}

/// The run's identity, and the checkpoint that it resumes.
pub(crate) struct Keeping {
    pub(super) identity: Identity,
    pub(super) saved: Option<Checkpoint>,
}

impl Keeping {
    /// Reads any checkpoint before the techniques prepare, since it holds their decisions.
    pub(crate) fn new(setup: &mut Setup, [model, payoffs]: [Fingerprint; 2]) -> Result<Self> {
        let (seed, techniques) = (setup.settings.seed, Fingerprint::default());
        let identity = Identity { seed, model, payoffs, techniques };
        let check = |saved: Checkpoint| identity.check_problem(&saved.identity).map(|()| saved);
        let saved = match &setup.settings.checkpoint {
            Some((file, _)) if file.try_exists().unwrap_or(true) => Some(FORMAT.load(file, check)?),
            _ => None,
        };
        setup.recalled = saved.as_ref().map(|saved| Decisions {
            in_order: saved.decisions.clone(),
            by_name: saved.settled.clone(),
        });
        Ok(Self { identity, saved })
    }
}

impl Run<'_> {
    pub(super) fn restore<E: Estimator, R: Sync>(
        &mut self,
        work: &Work<E, R>,
        fitting: Fitting,
    ) -> Result<State<E>> {
        let fresh = State::new(fitting);
        let Some(mut keeping) = self.keeping.take() else { return Ok(fresh) };
        keeping.identity.techniques = self.techniques(work, &fresh.fitting)?;
        let (identity, saved) = (keeping.identity.clone(), keeping.saved.take());
        self.keeping = Some(keeping);
        match (saved, &self.setup.settings.checkpoint) {
            (Some(saved), Some((file, _))) => {
                let refusal = |cause: String| Error::storage(file, cause);
                identity.check(&saved.identity).map_err(|cause| refusal(cause.to_string()))?;
                serde_json::from_value(saved.state)
                    .map_err(|cause| refusal(format!("is damaged: {cause}")))
            }
            // A file that cannot be written should not come to light after a night's work.
            _ => self.save(&fresh).map(|()| fresh),
        }
    }

    /// Techniques are told apart by what they do: a small first round, and a block of the second.
    fn techniques<E: Estimator, R: Sync>(
        &self,
        work: &Work<E, R>,
        fitting: &Fitting,
    ) -> Result<Fingerprint> {
        let mut state = State::new(fitting.clone());
        for most in [u64::MAX, 1] {
            let (done, so_far) = (points(&state.tree), state.tree.total().map(|total| total.0));
            let demand = Demand {
                done,
                target: (2 * done).max(work.minimum).max(BLOCK as u64),
                limit: 1 << 40,
            };
            if let Some((round, blocks)) = (work.plan)(demand, so_far.as_ref()) {
                state.tree.append(self.compute(work, &round, &state, 0..blocks.min(most))?);
            }
        }
        let summary = state.tree.total().and_then(|(all, _)| all.summary());
        Ok(identity::of_techniques((summary, points(&state.tree)), fitting, self.layout))
    }

    /// Writes the checkpoint, if there is to be one and this process is the one to write it.
    pub(super) fn save<E: Estimator>(&self, state: &State<E>) -> Result<()> {
        let writes = match self.role {
            Role::Rank(cluster) => cluster.rank() == 0,
            other => !matches!(other, Role::Shard(..)),
        };
        let (Some((file, _)), Some(keeping), true) =
            (&self.setup.settings.checkpoint, &self.keeping, writes)
        else {
            return Ok(());
        };
        let state = to_json(state)
            .map_err(|cause| Error::storage(file, format!("cannot be written: {cause}")))?;
        let Decisions { in_order: decisions, by_name: settled } = self.setup.decisions.clone();
        let pilot_paths = self.setup.pilot_paths;
        let identity = keeping.identity.clone();
        FORMAT.save(file, &Checkpoint { identity, decisions, settled, pilot_paths, state })
    }

    /// Ends a merge after which more shards are needed. They start from the checkpoint.
    pub(super) fn pause(&self) -> Result<StopReason> {
        let allowed = "set, since this run takes several stages of shards";
        let missing = || Error::invalid("checkpoint", format_args!("not set"), allowed);
        self.setup.settings.checkpoint.as_ref().map(|_| StopReason::Running).ok_or_else(missing)
    }
}
