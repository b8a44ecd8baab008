//! The merge of shards: it reads one round from their files, and evaluates nothing.

use std::path::{Path, PathBuf};

use serde_json::Value;

use super::shard::{FORMAT, MOST_SHARDS, Saved, Shard};
use super::{Role, Wave};
use crate::engine::identity::Identity;
use crate::engine::state::Stretch;
use crate::{Error, Estimator, Result};

/// The most missing shards that an error lists.
const MOST_LISTED: usize = 100;

pub(in crate::engine) struct Merge<'a> {
    files: &'a [PathBuf],
    has_checkpoint: bool,
    has_read: bool,
}

impl<'a> Merge<'a> {
    pub(in crate::engine) fn new(files: &'a [PathBuf], has_checkpoint: bool) -> Self {
        Self { files, has_checkpoint, has_read: false }
    }
}

impl<E: Estimator> Role<E> for Merge<'_> {
    /// A file that cannot be read is reported when its blocks are.
    fn identity_of_files(&self) -> Option<Identity> {
        FORMAT.load(self.files.first()?, |saved: Saved<Value>| Ok(saved.stage.identity)).ok()?
    }

    fn take(&mut self, wave: Wave<E>) -> Result<Option<Vec<Stretch<E>>>> {
        if !self.has_read {
            self.has_read = true;
            read(self.files, &wave).map(Some)
        } else if self.has_checkpoint {
            // The next round needs more shards, which start from the checkpoint.
            Ok(None)
        } else {
            let allowed = "set, since this run takes several stages of shards";
            Err(Error::invalid("checkpoint", format_args!("not set"), allowed))
        }
    }
}

/// The shards' stretches in order, if each is there once.
fn read<E: Estimator>(files: &[PathBuf], wave: &Wave<E>) -> Result<Vec<Stretch<E>>> {
    Error::check_count("number of shards", files.len(), 1..=MOST_SHARDS)?;
    let mut slots = Slots(Vec::new());
    for file in files {
        FORMAT.load(file, |saved: Saved<Value>| {
            wave.stage.check(&saved.stage)?;
            (wave.adopt)(saved.witnesses)?;
            slots.fill(file, Shard::new(saved.shard.index, saved.shard.count)?, saved.blocks)
        })?;
    }
    slots.into_stretches()
}

/// A place for each shard, with the file that filled it.
struct Slots<'a, E>(Vec<Option<(&'a Path, Stretch<E>)>>);

impl<'a, E: Estimator> Slots<'a, E> {
    fn fill(&mut self, file: &'a Path, Shard { index, count }: Shard, blocks: Value) -> Result<()> {
        if self.0.is_empty() {
            self.0.resize_with(count, || None);
        }
        if count != self.0.len() {
            let allowed = format!("{}, as in the first file", self.0.len());
            return Err(Error::invalid("number of shards", count, allowed));
        }
        let stretch = serde_json::from_value(blocks)
            .map_err(|cause| Error::invalid("content", cause, "a shard's"))?;
        match self.0[index].replace((file, stretch)) {
            Some((first, _)) => Err(Error::invalid(
                format!("shard {index}"),
                format_args!("also in {}", first.display()),
                "given once",
            )),
            None => Ok(()),
        }
    }

    fn into_stretches(self) -> Result<Vec<Stretch<E>>> {
        let count = self.0.len();
        let missing: Vec<usize> =
            (0..count).filter(|&index| self.0[index].is_none()).take(MOST_LISTED).collect();
        if !missing.is_empty() {
            return Err(Error::invalid("missing shards", missing, format!("none of the {count}")));
        }
        Ok(self.0.into_iter().flatten().map(|(_, stretch)| stretch).collect())
    }
}
