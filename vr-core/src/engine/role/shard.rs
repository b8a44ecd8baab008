//! One shard: it evaluates its share of one round, and writes that to a file.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{Role, Wave, share};
use crate::engine::stage::Stage;
use crate::engine::state::Stretch;
use crate::storage::Format;
use crate::{Error, Estimator, Result};

pub(super) const FORMAT: Format = Format::new("vr-shard", 2);
/// The most shards of a run.
pub(super) const MOST_SHARDS: usize = 1 << 20;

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
        Error::check_count("number of shards", count, 1..=MOST_SHARDS)?;
        Error::check_count("index of the shard", index, 0..=count - 1)?;
        Ok(Self { index, count })
    }
}

/// The content of a shard's file.
#[derive(Serialize, Deserialize)]
pub(super) struct Saved<T> {
    pub(super) stage: Stage,
    pub(super) shard: Shard,
    pub(super) blocks: T,
}

pub(in crate::engine) struct ShardWriter<'a> {
    shard: Shard,
    file: &'a Path,
    has_written: bool,
}

impl<'a> ShardWriter<'a> {
    pub(in crate::engine) fn new(shard: Shard, file: &'a Path) -> Self {
        Self { shard, file, has_written: false }
    }

    fn write<E: Estimator>(&mut self, stage: &Stage, blocks: Stretch<E>) -> Result<()> {
        self.has_written = true;
        FORMAT.save(self.file, &Saved { stage: stage.clone(), shard: self.shard, blocks })
    }
}

impl<E: Estimator> Role<E> for ShardWriter<'_> {
    fn take(&mut self, wave: Wave<E>) -> Result<Option<Vec<Stretch<E>>>> {
        let own = share(wave.rest_of_round, self.shard.index, self.shard.count);
        self.write(wave.stage, (wave.evaluate)(own)?)?;
        Ok(None)
    }

    fn writes_the_checkpoint(&self) -> bool {
        false
    }

    /// If the run was already over, a scheduler still expects the file.
    fn finish(&mut self, stage: &Stage) -> Result<bool> {
        if !self.has_written {
            self.write(stage, Stretch::<E>::new(0))?;
        }
        Ok(false)
    }
}
