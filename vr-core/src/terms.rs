//! A hash of every field of a model or a payoff, which a stored run is known by.

use serde::Serialize;

use crate::random::Stream;
use crate::storage::absorb;

/// It takes values in their saved forms, which every later release keeps.
#[derive(Clone, Debug)]
pub struct Terms(Stream);

impl Default for Terms {
    fn default() -> Self {
        Self(Stream::new(0))
    }
}

impl Terms {
    /// Adds numbers, which may be infinite.
    pub fn add_numbers(&mut self, numbers: &[f64]) {
        let start = self.0.child(numbers.len() as u64);
        self.0 = numbers.iter().fold(start, |hash, number| hash.child((number + 0.0).to_bits()));
    }

    /// Adds a value that serializes.
    pub fn add(&mut self, value: &(impl Serialize + ?Sized)) {
        self.0 = absorb(self.0, &serde_json::to_value(value).unwrap_or_default());
    }

    /// Adds a value as it prints, without any addresses, which change from one process to the next.
    pub fn add_printed(&mut self, value: &dyn std::fmt::Debug) {
        let text = format!("{value:?}");
        let mut parts = text.split("0x");
        self.add(&parts.next());
        parts.for_each(|part| self.add(part.trim_start_matches(|c: char| c.is_ascii_hexdigit())));
    }

    pub(crate) fn hash(&self) -> u64 {
        self.0.words().next().unwrap_or_default()
    }
}
