//! One shard: it evaluates its share of one round, and writes that to a file.

use std::path::Path;

use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use super::{Role, Wave, share};
use crate::engine::stage::Stage;
use crate::engine::state::Stretch;
use crate::engine::witness::Witness;
use crate::storage::{Claim, Format, IfHeld, is_vacant, not_overwritten};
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
    #[serde(default)]
    pub(super) witnesses: Vec<Witness>,
    pub(super) blocks: T,
}

pub(in crate::engine) struct ShardWriter<'a> {
    shard: Shard,
    file: &'a Path,
    /// From the start of the work until the file is written.
    claim: Option<Claim>,
    /// Those of the file that it replaces.
    earlier_witnesses: Vec<Witness>,
}

impl<'a> ShardWriter<'a> {
    pub(in crate::engine) fn new(shard: Shard, file: &'a Path) -> Self {
        Self { shard, file, claim: None, earlier_witnesses: Vec::new() }
    }

    fn write<E: Estimator>(
        &mut self,
        stage: &Stage,
        witnesses: Vec<Witness>,
        blocks: Stretch<E>,
    ) -> Result<()> {
        let Some(claim) = self.claim.take() else { return Ok(()) };
        FORMAT
            .save_to(&claim, &Saved { stage: stage.clone(), shard: self.shard, witnesses, blocks })
    }

    fn refusal(&self, cause: Error) -> Error {
        match cause {
            Error::Storage { cause, .. } => not_overwritten(self.file, cause),
            other => not_overwritten(self.file, other),
        }
    }
}

impl<E: Estimator> Role<E> for ShardWriter<'_> {
    /// It replaces only the same shard of the same run, as a later stage does.
    fn start(&mut self, stage: &Stage) -> Result<()> {
        self.claim = Some(Claim::new(self.file, IfHeld::Refuse)?);
        if is_vacant(self.file) {
            return Ok(());
        }
        let same_shard = |saved: Saved<IgnoredAny>| {
            if let (Some(ours), Some(theirs)) = (&stage.identity, &saved.stage.identity) {
                ours.check(theirs)?;
            }
            let allowed = || format!("{:?}, as in the saved run", saved.shard);
            (saved.shard == self.shard)
                .then_some(saved.witnesses)
                .ok_or_else(|| Error::invalid("shard", self.shard, allowed()))
        };
        self.earlier_witnesses =
            FORMAT.load(self.file, same_shard).map_err(|cause| self.refusal(cause))?;
        Ok(())
    }

    fn take(&mut self, wave: Wave<E>) -> Result<Option<Vec<Stretch<E>>>> {
        (wave.adopt)(std::mem::take(&mut self.earlier_witnesses))
            .map_err(|cause| self.refusal(cause))?;
        let own = share(wave.rest_of_round, self.shard.index, self.shard.count);
        let blocks = (wave.evaluate)(own)?;
        self.write(wave.stage, (wave.witnesses)(), blocks)?;
        Ok(None)
    }

    /// If the run was already over, a scheduler still expects the file.
    fn finish(&mut self, stage: &Stage) -> Result<bool> {
        self.write(stage, Vec::new(), Stretch::<E>::new(0)).map(|()| false)
    }
}
