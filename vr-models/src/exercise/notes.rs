//! Where the three steps keep their work, if the pricer has a checkpoint.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::Result;
use crate::internal::{Budget, Journal};

/// The default keeps nothing.
#[derive(Clone, Copy, Default)]
pub(super) struct Notes<'a> {
    pub(super) journal: Option<&'a Journal>,
    /// That of the contract, if the file has several.
    pub(super) name: Option<&'a str>,
}

impl Notes<'_> {
    fn entry(self, step: &str) -> String {
        self.name.map_or(step.into(), |name| format!("{step} of {name}"))
    }

    pub(super) fn recall<T: DeserializeOwned>(self, step: &str) -> Result<Option<T>> {
        self.journal.map_or(Ok(None), |journal| journal.recall(&self.entry(step)))
    }

    /// For the next save. The file may yet prove to be another problem's.
    pub(super) fn note(self, step: &str, work: &impl Serialize) -> Result<()> {
        self.journal.map_or(Ok(()), |journal| journal.note(&self.entry(step), work))
    }

    /// If it is due, or the step has ended. A failure is reported, and does not end the work.
    pub(super) fn save(self, step: &str, work: &impl Serialize, has_ended: bool) {
        if let Some(journal) = self.journal.filter(|journal| has_ended || journal.is_due()) {
            journal.save(&self.entry(step), work).ok();
            Budget::current().tell_of(journal.failed_saves());
        }
    }
}
