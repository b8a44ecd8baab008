use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};

use crate::real::math;

/// A 128-bit key in a tree of independent random streams.
///
/// ```
/// use vr_core::random::Stream;
///
/// let first = |stream: Stream| stream.words().next();
/// assert_eq!(first(Stream::new(0).child(7)), first(Stream::new(0).child(7)));
/// assert_ne!(first(Stream::new(0).child(7)), first(Stream::new(7).child(0)));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stream([u64; 2]);

const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// SplitMix64's step and finalizer: a bijection in which every bit affects every other.
#[inline]
pub fn mix(word: u64) -> u64 {
    let word = word.wrapping_add(GOLDEN);
    let word = (word ^ word >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ word >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ word >> 31
}

impl Stream {
    /// The root stream of a seed. Zero is a seed like any other.
    pub fn new(seed: u64) -> Self {
        Self([0, 0]).child(seed)
    }

    /// The stream with this index below `self`.
    #[inline]
    #[must_use]
    pub fn child(self, index: u64) -> Self {
        let [left, right] = self.0;
        let left = left ^ mix(right ^ mix(index));
        let right = right ^ mix(left);
        Self([left ^ mix(right), right])
    }

    /// A generator's state for this key.
    #[inline]
    pub(super) fn state(self) -> [u64; 4] {
        let [left, right] = self.0;
        [left, right, mix(left ^ GOLDEN), mix(right)]
    }

    /// Endless uniform words, from xoshiro256++.
    #[inline]
    pub fn words(self) -> impl Iterator<Item = u64> {
        let mut seed = [0; 32];
        seed.copy_from_slice(self.state().map(u64::to_le_bytes).as_flattened());
        let mut generator = Xoshiro256PlusPlus::from_seed(seed);
        std::iter::repeat_with(move || generator.next_u64())
    }

    /// Endless uniforms, strictly inside (0, 1).
    #[inline]
    pub fn uniforms(self) -> impl Iterator<Item = f64> {
        self.words().map(math::uniform)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn extreme_words_give_uniforms_inside_the_interval() {
        assert_eq!(math::uniform::<f64>(0), f64::EPSILON / 2.0);
        assert_eq!(math::uniform::<f64>(u64::MAX), 1.0 - f64::EPSILON / 2.0);
    }

    #[test]
    fn nearby_keys_give_distinct_and_balanced_words() {
        let keys =
            (0..64 * 64 * 16).map(|i| Stream::new(i % 64).child(i / 64 % 64).child(i / 4096));
        let words: HashSet<u64> = keys.flat_map(|key| key.words().take(2)).collect();
        assert_eq!(words.len(), 1 << 17);
        for bit in 0..64 {
            let ones = words.iter().filter(|&word| word >> bit & 1 == 1).count();
            assert!(ones.abs_diff(1 << 16) < 800, "bit {bit} is set {ones} times");
        }
    }
}
