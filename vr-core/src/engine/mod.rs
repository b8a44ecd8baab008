//! Runs a sampler over threads and lanes until it is told to stop.
//!
//! Start at `run.rs`, which is the loop. Imports run one way, down this table:
//!
//! | files | job |
//! |---|---|
//! | `entry`, `pilot` | where a pricer's call comes in; what a technique may run while it prepares |
//! | `steps` | checks the bias of default steps, and refines them |
//! | `launch` | assembles a run from the parts below |
//! | `call`, `run` | what the user asked for; the loop over rounds and waves |
//! | `role`, `checkpoint`, `estimates` | who evaluates a wave; saving and resuming; from sums to estimates |
//! | `worker`, `memory`, `stage`, `cluster` | blocks on threads, and how many fit; agreeing with other processes |
//! | `survey`, `witness` | far points, for the warnings and for a stored run's identity |
//! | `work`, `state`, `setup`, `probe`, `identity` | the sampler; the sums so far; seeds and settings; chosen points |
//! | `evaluator`, `verdict`, `journal` | one block's samples; whether a tolerance is met; a checkpoint's file |
//! | `threads`, `budget` | who does the work, and under what time and watcher |
//! | `tally`, `tail`, `tree`, `stop`, `fingerprint` | the plain data types |

mod budget;
mod call;
mod checkpoint;
mod cluster;
mod entry;
mod estimates;
mod evaluator;
mod fingerprint;
pub(crate) mod identity;
mod journal;
mod launch;
mod memory;
#[cfg(feature = "mpi")]
mod mpi;
mod paired;
mod pilot;
mod probe;
mod provenance;
mod readings;
mod role;
mod run;
mod setup;
mod stage;
mod state;
mod steps;
mod stop;
mod survey;
mod tail;
mod tally;
mod threads;
mod tree;
mod verdict;
mod witness;
mod work;
mod worker;

pub use budget::Budget;
pub(crate) use call::{Outputs, Part, Request};
pub use cluster::Cluster;
pub(crate) use cluster::guarded;
pub use entry::Engine;
pub use evaluator::{ErasedEvaluator, Evaluator, Points};
pub(crate) use fingerprint::Fingerprint;
pub use journal::Journal;
pub(crate) use journal::{Keep, SINGLE};
pub(crate) use paired::{Outline, Pairable};
pub use role::Shard;
pub(crate) use setup::Settings;
pub use setup::Setup;
pub(crate) use stop::Watcher;
pub use stop::{Progress, Stop};
pub(crate) use work::{Meet, Shared, Source};
pub(crate) use worker::block_stream;
