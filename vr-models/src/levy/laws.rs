use std::collections::HashMap;
use std::collections::hash_map::Entry;

use crate::{Error, Result};

/// The most distinct laws on one grid, each of which may hold a table.
const DISTINCT: usize = 1 << 13;

/// A law for each of a list of intervals, prepared once for each distinct length.
#[derive(Clone, Debug)]
pub struct Laws<Q> {
    distinct: Vec<Q>,
    indices: Vec<usize>,
}

impl<Q> Laws<Q> {
    pub(crate) fn new<const N: usize>(
        lengths: impl Iterator<Item = [f64; N]>,
        prepare: impl Fn([f64; N]) -> Result<Q>,
    ) -> Result<Self> {
        let mut known = HashMap::new();
        let mut firsts = Vec::new();
        // The steps of an even grid differ by rounding, so the last 14 bits do not count.
        let key = |length: f64| (length.to_bits() + (1 << 13)) >> 14;
        let index = |lengths: [f64; N]| match known.entry(lengths.map(key)) {
            Entry::Occupied(entry) => *entry.get(),
            Entry::Vacant(entry) => {
                firsts.push(lengths);
                *entry.insert(firsts.len() - 1)
            }
        };
        let indices = lengths.map(index).collect();
        Error::check_count("distinct steps of a Lévy process", firsts.len(), 0..=DISTINCT)?;
        Ok(Self { distinct: firsts.into_iter().map(prepare).collect::<Result<_>>()?, indices })
    }

    pub(crate) fn distinct(&self) -> &[Q] {
        &self.distinct
    }

    #[inline(always)]
    pub(crate) fn get(&self, interval: usize) -> &Q {
        &self.distinct[self.indices[interval]]
    }
}
