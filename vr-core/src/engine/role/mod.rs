//! Who evaluates a run's blocks. The loop asks a [`Role`] for each wave, and does not know which it has.

mod alone;
mod merge;
mod rank;
mod reader;
mod shard;

use std::ops::Range;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::identity::Identity;
use super::stage::Stage;
use super::state::Stretch;
use super::witness::Witness;
use crate::{Result, StopReason};

pub(super) use alone::Alone;
pub(super) use merge::Merge;
pub(super) use rank::Rank;
pub(super) use reader::Reader;
pub use shard::Shard;
pub(super) use shard::ShardWriter;

/// This process's part in a run. The defaults are those of a process that has no others to consider.
pub(super) trait Role<E> {
    /// The sums of a wave's blocks in order, or of more of its round. With none, this process has done its part.
    fn take(&mut self, wave: Wave<E>) -> Result<Option<Vec<Stretch<E>>>>;

    /// Checks that all who share the run start from the same place.
    fn start(&mut self, _stage: &Stage) -> Result<()> {
        Ok(())
    }

    /// The pace of the waves, given the one that suits this machine.
    fn pace(&self, local: Pace) -> Pace {
        local
    }

    /// What all who share the run do after a wave, given what this process would do.
    fn agree(&self, own: Outlook) -> Result<Outlook> {
        Ok(own)
    }

    /// That of the run whose blocks it will read, if it reads any.
    fn identity_of_files(&self) -> Option<Identity> {
        None
    }

    /// Whether its own clock may give up a wave, or make a round smaller.
    fn is_alone(&self) -> bool {
        false
    }

    /// Ends this process's part. Returns whether it is to give estimates.
    fn finish(&mut self, _stage: &Stage) -> Result<bool> {
        Ok(true)
    }
}

/// The next blocks of the open round.
pub(super) struct Wave<'a, E> {
    pub(super) blocks: Range<u64>,
    /// Those, and all that follow them in the round.
    pub(super) rest_of_round: Range<u64>,
    pub(super) stage: &'a Stage,
    /// Evaluates any of them here.
    pub(super) evaluate: &'a dyn Fn(Range<u64>) -> Result<Stretch<E>>,
    /// Gives the run's witnesses so far, and takes in those of a file if they agree.
    pub(super) witnesses: &'a dyn Fn() -> Vec<Witness>,
    pub(super) adopt: &'a dyn Fn(Vec<Witness>) -> Result<()>,
}

/// How large the waves are. It changes no result.
#[derive(Clone, Copy)]
pub(super) struct Pace {
    pub(super) blocks: u64,
    /// The waves double until one lasts this long.
    pub(super) duration: Duration,
}

/// What to do after a wave.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Outlook {
    pub(super) stop: Option<StopReason>,
    pub(super) doubles_the_wave: bool,
}

/// One part's share of some blocks.
fn share(blocks: Range<u64>, part: usize, parts: usize) -> Range<u64> {
    let count = u128::from(blocks.end - blocks.start);
    let edge = |part: usize| blocks.start + (count * part as u128 / parts as u128) as u64;
    edge(part)..edge(part + 1)
}
