//! Runs a sampler over threads and lanes until it is told to stop.

mod estimates;
mod evaluator;
mod fingerprint;
pub(crate) mod identity;
mod launch;
#[cfg(feature = "mpi")]
mod mpi;
mod probe;
mod run;
mod setup;
mod sharing;
mod state;
mod stop;
mod survey;
mod tail;
mod tally;
mod tree;
mod verdict;
mod work;

pub use evaluator::{Evaluator, Samples};
pub(crate) use fingerprint::Fingerprint;
pub(crate) use launch::{block_stream, run};
pub(crate) use run::Watcher;
pub(crate) use setup::Settings;
pub use setup::Setup;
pub use sharing::{Cluster, Shard};
pub(crate) use sharing::{Role, guarded};
pub(crate) use state::Keeping;
pub use stop::{Progress, Stop, StopReason};
pub(crate) use work::Work;
