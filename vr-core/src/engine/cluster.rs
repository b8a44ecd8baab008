//! Messages between the ranks of a cluster.

use std::panic::{AssertUnwindSafe, catch_unwind};

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::setup::Setup;
use crate::{Error, Estimate, Result};

/// Processes that run one pricer together: see [`Pricer::run_on`](crate::Pricer::run_on).
///
/// With the feature `mpi`, the `mpi` crate's `SimpleCommunicator` is one.
pub trait Cluster {
    /// This process's number, from 0.
    fn rank(&self) -> usize;

    /// The number of processes.
    fn size(&self) -> usize;

    /// Whether this process may have threads beside the one that communicates. If not, a run keeps to that one, and gives
    /// the same bits.
    fn allows_threads(&self) -> bool {
        true
    }

    /// Waits for a message from every process, and returns them all in order of rank.
    fn all_gather(&self, message: &[u8]) -> Vec<Vec<u8>>;
}

/// Every rank's value, or the first rank's error.
///
/// A rank that fails anywhere sends its error in place of its next value, by [`guarded`]. So every rank
/// takes part in the same exchanges, and none waits for ever.
pub(super) fn gather<T: Serialize + DeserializeOwned>(
    cluster: &dyn Cluster,
    own: Result<T>,
) -> Result<Vec<T>> {
    let encode = |value| {
        serde_json::to_value(value)
            .map_err(|cause| Error::invalid("message", cause, "serializable"))
    };
    let decode =
        |(rank, value)| serde_json::from_value(value).map_err(|cause| Error::rank(rank, cause));
    exchange(cluster, own.and_then(encode))?.into_iter().enumerate().map(decode).collect()
}

fn exchange(cluster: &dyn Cluster, own: Result<Value>) -> Result<Vec<Value>> {
    let message = serde_json::to_vec(&own.map_err(|error| error.to_string())).unwrap_or_default();
    let read = |(rank, message): (usize, Vec<u8>)| {
        let parsed = serde_json::from_slice::<Result<Value, String>>(&message);
        let value = parsed.unwrap_or_else(|cause| Err(cause.to_string()));
        value.map_err(|cause| Error::rank(rank, cause))
    };
    cluster.all_gather(&message).into_iter().enumerate().map(read).collect()
}

/// Runs one rank's work, and makes its error or panic every rank's error.
pub(crate) fn guarded(
    cluster: &dyn Cluster,
    work: &mut dyn FnMut() -> Result<Vec<Estimate>>,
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

/// Takes over rank 0's decisions, which under a time budget the clocks may have made differ. Returns whether the
/// techniques must prepare again.
pub(super) fn follow_first_rank(cluster: &dyn Cluster, setup: &mut Setup) -> Result<bool> {
    if setup.time_budget().is_none() {
        return Ok(false);
    }
    let mut all = gather(cluster, Ok(setup.decisions.clone()))?;
    let differ = all.iter().any(|theirs| *theirs != setup.decisions);
    if differ {
        setup.start_again(all.swap_remove(0));
    }
    Ok(differ)
}
