//! A checkpoint's file: one run, or the several runs of a method such as multilevel, with the method's own notes.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::storage::{Claim, Format, IfHeld, to_json, unwritable};
use crate::{Error, FailedSaves, Result};

const FORMAT: Format = Format::new("vr-checkpoint", 2);
/// A save that failed is tried again within this time.
const RETRY: Duration = Duration::from_secs(1);
/// The method of a file that holds a single run, and the name of that run.
pub(crate) const SINGLE: &str = "one run";

/// Where a pricer keeps its run.
#[derive(Clone, Debug)]
pub(crate) struct Keep {
    pub(crate) file: PathBuf,
    /// The time between saves.
    pub(crate) interval: Duration,
    /// The file, if a method holds it already, and the run's name there.
    pub(crate) part: Option<(Journal, String)>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
struct Content {
    method: String,
    /// The runs and the notes, by name.
    entries: BTreeMap<String, Value>,
}

/// An open checkpoint. No other run can take it until the last copy is dropped.
#[derive(Clone, Debug)]
pub struct Journal(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    file: PathBuf,
    /// There is none for a reader.
    claim: Option<Claim>,
    interval: Duration,
    state: Mutex<State>,
}

#[derive(Debug)]
struct State {
    content: Content,
    last_try: Instant,
    failed: Option<FailedSaves>,
}

impl Journal {
    /// A reader takes no lock, and saves nothing.
    pub(crate) fn open(keep: &Keep, method: &str, is_writer: bool) -> Result<Self> {
        let Keep { file, interval, .. } = keep;
        let claim = is_writer.then(|| Claim::new(file, IfHeld::Refuse)).transpose()?;
        let content = match file.try_exists() {
            Ok(false) => Content { method: method.into(), ..Content::default() },
            _ => FORMAT.load(file, |content| migrated(content, method))?,
        };
        let state = Mutex::new(State { content, last_try: Instant::now(), failed: None });
        Ok(Self(Arc::new(Shared { file: file.clone(), claim, interval: *interval, state })))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn file(&self) -> &Path {
        &self.0.file
    }

    pub(super) fn is_writer(&self) -> bool {
        self.0.claim.is_some()
    }

    /// The entry of this name, if there is one.
    ///
    /// # Errors
    /// If it is not of this type.
    pub fn recall<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>> {
        let entry = self.state().content.entries.get(name).map(T::deserialize).transpose();
        entry.map_err(|cause| Error::storage(self.file(), format!("is damaged: {cause}")))
    }

    /// Sets an entry, which the next save writes.
    ///
    /// # Errors
    /// If it holds a number that is not finite.
    pub fn note(&self, name: &str, entry: &impl Serialize) -> Result<()> {
        let entry = to_json(entry).map_err(|cause| unwritable(self.file(), cause))?;
        self.state().content.entries.insert(name.into(), entry);
        Ok(())
    }

    /// Whether it is time for a save.
    pub fn is_due(&self) -> bool {
        let state = self.state();
        let is_behind = state.failed.as_ref().is_some_and(FailedSaves::is_behind);
        let interval = if is_behind { self.0.interval.min(RETRY) } else { self.0.interval };
        self.is_writer() && state.last_try.elapsed() >= interval
    }

    /// Sets an entry, and writes the file.
    ///
    /// # Errors
    /// If that fails, which is also counted among the [failed saves](Self::failed_saves).
    pub fn save(&self, name: &str, entry: &impl Serialize) -> Result<()> {
        let Some(claim) = &self.0.claim else { return Ok(()) };
        let noted = self.note(name, entry);
        let mut state = self.state();
        let saved = noted.and_then(|()| FORMAT.save_to(claim, &state.content));
        state.failed = FailedSaves::after(state.failed.take(), &saved);
        state.last_try = Instant::now();
        saved
    }

    /// The saves that have failed since it was opened.
    pub fn failed_saves(&self) -> Option<FailedSaves> {
        self.state().failed.clone()
    }
}

/// The content of version 1 is a single run.
fn migrated(content: Value, method: &str) -> Result<Content> {
    let content = match content.get("entries") {
        Some(_) => serde_json::from_value(content)
            .map_err(|cause| Error::invalid("content", cause, "a checkpoint's"))?,
        None => Content { method: SINGLE.into(), entries: [(SINGLE.into(), content)].into() },
    };
    if content.method != method {
        return Err(Error::invalid(
            "method",
            method,
            format!("{:?}, as in the saved run", content.method),
        ));
    }
    Ok(content)
}
