//! Each path's rank by its key, from a radix sort in two passes. The paths themselves stay where they are.

use super::key::DIGITS;
use crate::numerics::net::INDEXED_POINTS;

/// Between the passes, a path's position lies below the leading half of its key.
const POSITION_BITS: u32 = INDEXED_POINTS.ilog2();

#[derive(Default)]
pub(super) struct Ranker {
    /// For each value of the trailing half of a key, and of the leading half: how many paths have it, and then where they go.
    trailing: Vec<u32>,
    leading: Vec<u32>,
    half_sorted: Vec<u32>,
}

impl Ranker {
    /// By at most so many leading digits. Equal keys keep their order.
    pub(super) fn rank(&mut self, keys: &[u32], digits: u32, ranks: &mut [u32]) {
        /// Cells are of no use once they outnumber the paths by this power of 2.
        const SPARE_BITS: u32 = 5;
        // Three digits tell apart nearly as many cells as five bits do.
        let useful = (keys.len().max(1).ilog2() + SPARE_BITS) * 2 / 3;
        let half_bits = digits.min(useful);
        let unused_bits = 2 * (DIGITS - half_bits);
        let halves = |key: u32| {
            [(key >> unused_bits) & ((1 << half_bits) - 1), key >> (unused_bits + half_bits)]
        };

        let Self { trailing, leading, half_sorted } = self;
        for counts in [&mut *trailing, &mut *leading] {
            counts.clear();
            counts.resize((1 << half_bits) + 1, 0);
        }
        half_sorted.resize(keys.len(), 0);
        let (trailing, leading, half_sorted) =
            (&mut trailing[..], &mut leading[..], &mut half_sorted[..]);
        for &key in keys {
            let [low, high] = halves(key);
            trailing[low as usize] += 1;
            leading[high as usize] += 1;
        }
        to_starts(trailing);
        to_starts(leading);
        for (position, &key) in keys.iter().enumerate() {
            let [low, high] = halves(key);
            half_sorted[next(&mut trailing[low as usize]) as usize] =
                high << POSITION_BITS | position as u32;
        }
        for &entry in &*half_sorted {
            ranks[entry as usize % INDEXED_POINTS] =
                next(&mut leading[(entry >> POSITION_BITS) as usize]);
        }
    }
}

fn to_starts(counts: &mut [u32]) {
    let mut start = 0;
    for count in counts {
        start += std::mem::replace(count, start);
    }
}

#[inline(always)]
fn next(place: &mut u32) -> u32 {
    std::mem::replace(place, *place + 1)
}

#[cfg(test)]
mod tests {
    use super::super::key::ENDED;
    use super::*;
    use crate::random::Stream;

    #[test]
    fn the_ranks_are_those_of_a_stable_sort() {
        let key =
            |word: u64| if word.is_multiple_of(7) { ENDED } else { (word >> 54 << 14) as u32 };
        let keys: Vec<u32> = Stream::new(0).words().take(5000).map(key).collect();
        let mut ranks = vec![0; keys.len()];
        Ranker::default().rank(&keys, 5, &mut ranks);
        let mut order: Vec<usize> = (0..keys.len()).collect();
        order.sort_by_key(|&path| keys[path]);
        assert!(order.into_iter().map(|path| ranks[path]).eq(0..5000));
    }
}
