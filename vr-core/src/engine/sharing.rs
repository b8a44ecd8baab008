//! One run on several processes: shards in files, or the ranks of a cluster.

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::identity::Identity;
use super::run::Run;
use super::state::{Partial, State};
use super::stop::Rule;
use super::tree::Tree;
use crate::sampler::Demand;
use crate::storage::Format;
use crate::{Error, Estimate, Estimator, Result};

const FORMAT: Format = Format::new("vr-shard", 1);
/// The most shards of a run.
const SHARDS: usize = 1 << 20;

/// Processes that run one pricer together: see [`Pricer::run_on`](crate::Pricer::run_on).
///
/// With the feature `mpi`, the `mpi` crate's `SimpleCommunicator` is one.
pub trait Cluster {
    /// This process's number, from 0.
    fn rank(&self) -> usize;

    /// The number of processes.
    fn size(&self) -> usize;

    /// Waits for a message from every process, and returns them all in order of rank.
    fn all_gather(&self, message: &[u8]) -> Vec<Vec<u8>>;
}

/// One of the equal parts of a run: see [`Pricer::run_shard`](crate::Pricer::run_shard).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    pub(super) index: usize,
    pub(super) count: usize,
}

impl Shard {
    /// The part with this index, from 0, of `count` parts.
    ///
    /// # Errors
    /// Unless the count is from 1 to 2²⁰, and the index below it.
    pub fn new(index: usize, count: usize) -> Result<Self> {
        Error::check_count("number of shards", count, 1..=SHARDS)?;
        Error::check_count("index of the shard", index, 0..=count - 1)
            .map(|()| Self { index, count })
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Role<'a> {
    Alone,
    Rank(&'a dyn Cluster),
    Shard(Shard, &'a Path),
    Merge(&'a [PathBuf]),
}

/// One part's share of some blocks.
pub(super) fn share(blocks: Range<u64>, part: usize, parts: usize) -> Range<u64> {
    let edge = |part: usize| {
        blocks.start + (u128::from(blocks.end - blocks.start) * part as u128 / parts as u128) as u64
    };
    edge(part)..edge(part + 1)
}

/// Every rank's value, or the first rank's error.
///
/// A rank that fails anywhere sends its error in place of its next value, by [`guarded`]. So every rank
/// takes part in the same exchanges, and none waits for ever.
pub(super) fn gather<T: Serialize + DeserializeOwned>(
    cluster: &dyn Cluster,
    own: Result<T>,
) -> Result<Vec<T>> {
    let own = own.and_then(|value| {
        serde_json::to_value(value)
            .map_err(|cause| Error::invalid("message", cause, "serializable"))
    });
    let message = serde_json::to_vec(&own.map_err(|error| error.to_string())).unwrap_or_default();
    let read = |(rank, message): (usize, Vec<u8>)| {
        let value = serde_json::from_slice::<Result<Value, String>>(&message)
            .unwrap_or_else(|cause| Err(cause.to_string()));
        value.map_err(|cause| Error::rank(rank, cause))
    };
    let values = cluster
        .all_gather(&message)
        .into_iter()
        .enumerate()
        .map(read)
        .collect::<Result<Vec<_>>>()?;
    let typed =
        |(rank, value)| serde_json::from_value(value).map_err(|cause| Error::rank(rank, cause));
    values.into_iter().enumerate().map(typed).collect()
}

/// Runs one rank's work, and makes its error or panic every rank's error.
pub(crate) fn guarded(
    cluster: &dyn Cluster,
    work: impl FnOnce() -> Result<Vec<Estimate>>,
) -> Result<Vec<Estimate>> {
    let result = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let message = panic
            .downcast_ref::<String>()
            .map(String::as_str)
            .or(panic.downcast_ref::<&str>().copied());
        Err(Error::invalid("panic", message.unwrap_or("with no message"), "absent"))
    });
    if matches!(result, Err(Error::Rank { .. })) {
        return result;
    }
    match gather(cluster, result.as_ref().map(drop).map_err(Error::clone)) {
        Ok(_) => result,
        Err(shared) => {
            let finished = result.unwrap_or_else(|own| own.estimates().to_vec());
            Err(shared.with_estimates(finished))
        }
    }
}

/// Which run it is, and how far it has come.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Stage {
    identity: Option<Identity>,
    rule: Rule,
    blocks: u64,
    round: Option<Demand>,
}

impl Stage {
    fn check(&self, other: &Self) -> Result<()> {
        if let (Some(ours), Some(theirs)) = (&self.identity, &other.identity) {
            ours.check(theirs)?;
        }
        if self.rule != other.rule {
            Err(Error::invalid(
                "stopping rule",
                self.rule,
                format!("{:?}, as in the other", other.rule),
            ))
        } else if (self.blocks, self.round) != (other.blocks, other.round) {
            Err(Error::invalid(
                "blocks already done",
                self.blocks,
                format!("{}, as in the other stage", other.blocks),
            ))
        } else {
            Ok(())
        }
    }
}

pub(super) fn agree(cluster: &dyn Cluster, own: &Stage) -> Result<()> {
    let all = gather(cluster, Ok(own.clone()))?;
    let check = |(rank, other): (usize, &Stage)| {
        other
            .check(&all[0])
            .map_err(|cause| Error::rank(rank, format!("it differs from rank 0: {cause}")))
    };
    all.iter().enumerate().try_for_each(check)
}

#[derive(Serialize, Deserialize)]
struct Saved<T> {
    stage: Stage,
    shard: Shard,
    blocks: T,
}

impl Run<'_> {
    pub(super) fn stage<E: Estimator>(&self, state: &State<E>) -> Stage {
        let (identity, round) = (
            self.keeping.as_ref().map(|keeping| keeping.identity.clone()),
            state.open.as_ref().map(|open| open.demand),
        );
        Stage { identity, rule: self.rule, blocks: state.tree.end(), round }
    }

    pub(super) fn write_shard<E: Estimator>(
        &self,
        shard: Shard,
        file: &Path,
        state: &State<E>,
        blocks: Tree<Partial<E>>,
    ) -> Result<()> {
        FORMAT.save(file, &Saved { stage: self.stage(state), shard, blocks })
    }

    /// The shards' stretches in order, if each is there once.
    pub(super) fn read_shards<E: Estimator>(
        &self,
        files: &[PathBuf],
        state: &State<E>,
    ) -> Result<Vec<Tree<Partial<E>>>> {
        Error::check_count("number of shards", files.len(), 1..=SHARDS)?;
        let (stage, mut slots) = (self.stage(state), Vec::new());
        for file in files {
            FORMAT.load(
                file,
                |Saved::<Value> { stage: own, shard: Shard { index, count }, blocks }| {
                    stage.check(&own).and(Shard::new(index, count))?;
                    if slots.is_empty() {
                        slots.resize_with(count, || None);
                    }
                    if count != slots.len() {
                        return Err(Error::invalid(
                            "number of shards",
                            count,
                            format!("{}, as in the first file", slots.len()),
                        ));
                    }
                    let blocks = serde_json::from_value(blocks)
                        .map_err(|cause| Error::invalid("content", cause, "a shard's"))?;
                    match slots[index].replace((file, blocks)) {
                        Some((first, _)) => Err(Error::invalid(
                            format!("shard {index}"),
                            format_args!("also in {}", first.display()),
                            "given once",
                        )),
                        None => Ok(()),
                    }
                },
            )?;
        }
        let missing: Vec<usize> =
            (0..slots.len()).filter(|&index| slots[index].is_none()).take(100).collect();
        if !missing.is_empty() {
            return Err(Error::invalid(
                "missing shards",
                missing,
                format!("none of the {}", slots.len()),
            ));
        }
        Ok(slots.into_iter().flatten().map(|(_, blocks)| blocks).collect())
    }
}
