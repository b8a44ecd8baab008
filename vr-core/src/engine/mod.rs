//! Runs a sampler over threads and lanes until it is told to stop.

mod evaluator;
mod probe;
mod run;
mod setup;
mod stop;
mod tally;
mod tree;

pub use evaluator::{Evaluator, Samples};
pub(crate) use run::{block_stream, run};
pub(crate) use setup::Settings;
pub use setup::Setup;
pub use stop::{Progress, Stop, StopReason};
