//! Marsaglia and Tsang's ziggurat, as a pure function from one word to one normal.
//!
//! rand_distr's draws further words on a rejection, which would put the lanes out of step. Here the
//! rare rejection draws from a stream keyed by the word itself.

use std::sync::LazyLock;

use super::stream::mix;
use crate::real::math::{exp, uniform};
use crate::{Lanes, Mask, Real};

const LAYERS: usize = 2048;
/// Where the tail starts: the one value for which layers of equal area close at the top.
const TAIL: f64 = 4.216370409511897;
/// The low bits of a table entry, which hold the share of the layer that lies wholly under the curve.
const SHARE: u64 = (1 << 12) - 1;

/// A word's lowest bit is the sign, the next eleven the layer, and the rest the position in it.
#[inline(always)]
fn layer(word: u64) -> usize {
    (word >> 1) as usize % LAYERS
}

pub(super) struct Ziggurat {
    /// Each layer's width. Its last bits double as the share, so that one load serves a lane.
    widths: [f64; LAYERS],
    /// The height at which each layer starts, then that at which the last ends.
    heights: [f64; LAYERS + 1],
    /// The probability beyond `TAIL`.
    tail: f64,
}

pub(super) static ZIGGURAT: LazyLock<Ziggurat> = LazyLock::new(Ziggurat::new);

#[inline(always)]
fn density(x: f64) -> f64 {
    exp(-0.5 * x * x)
}

impl Ziggurat {
    fn new() -> Self {
        let tail = (-TAIL).normal_cdf();
        let area = TAIL * density(TAIL) + tail / 0.0.normal_pdf();
        let mut widths = [0.0; LAYERS];
        let mut heights = [0.0; LAYERS + 1];
        let mut width = area / density(TAIL);
        for layer in 0..LAYERS {
            heights[layer + 1] = heights[layer] + area / width;
            let next = (-2.0 * Real::ln(heights[layer + 1])).max(0.0).sqrt();
            let share = (next / width * (SHARE + 1) as f64) as u64;
            widths[layer] = f64::from_bits(width.to_bits() & !SHARE | share);
            width = next;
        }
        Self { widths, heights, tail }
    }

    /// Replaces the random bits in each lane by a normal. `salt` keys the rejections.
    #[inline(always)]
    pub(super) fn transform<L: Lanes>(&self, slot: &mut L, salt: u64) {
        let width = L::from_fn(|lane| self.widths[layer(slot.lane(lane).to_bits())]);
        let words = slot.bits();
        let one = L::one().bits();
        let position = L::with_bits(words >> 12 | one);
        let inside = position.less(L::with_bits(width.bits() << 52 >> 12 | one));
        let normal = L::with_bits(position.mul_add(width, -width).bits() ^ words << 63);
        let words = std::mem::replace(slot, normal);
        if !inside.all() {
            let mut rejected = L::lanes(!inside);
            while rejected != 0 {
                let lane = rejected.trailing_zeros() as usize;
                slot.set_lane(lane, self.edge::<L>(words.lane(lane).to_bits(), salt));
                rejected &= rejected - 1;
            }
        }
    }

    /// The full algorithm, for a word that falls near the curve.
    #[cold]
    #[inline(never)]
    fn edge<L: Lanes>(&self, word: u64, salt: u64) -> f64 {
        L::vectorize(
            #[inline(always)]
            || self.sample(word, salt),
        )
    }

    #[inline(always)]
    fn sample(&self, mut word: u64, salt: u64) -> f64 {
        let mut state = word ^ salt;
        let mut next = || {
            state = mix(state);
            state
        };
        loop {
            let layer = layer(word);
            let sign = if word & 1 == 1 { -1.0 } else { 1.0 };
            let x = uniform::<f64>(word) * self.widths[layer];
            if layer == 0 && x > TAIL {
                let beyond = uniform::<f64>(next()) * self.tail;
                return -sign * beyond.normal_quantile();
            }
            let low = self.heights[layer];
            let high = self.heights[layer + 1];
            if low + (high - low) * uniform::<f64>(next()) < density(x) {
                return sign * x;
            }
            word = next();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_layers_close_at_the_top() {
        assert!((ZIGGURAT.heights[1] / density(TAIL) - 1.0).abs() < 1e-15);
        assert!((ZIGGURAT.heights[LAYERS] - 1.0).abs() < 1e-12);
    }

    #[test]
    fn extreme_words_give_finite_normals() {
        for word in [0, u64::MAX, u64::MAX << 12, 4095] {
            let mut slot = f64::from_bits(word);
            ZIGGURAT.transform(&mut slot, 0);
            assert!(slot.abs() < 10.0);
        }
    }
}
