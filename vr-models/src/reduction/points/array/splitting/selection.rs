//! Which paths of a population go on.
//!
//! The paths are laid end to end on a line, each as long as its weight, with the most advanced first. That line is cut into as many cells
//! as the population has paths, whose lengths grow geometrically from the front. Each cell takes the path at a uniform point of it, and its
//! own length as the weight. So every path keeps its weight on average, and their total is kept exactly.
//!
//! Paths whose payoffs' flags differ are on lines of their own. Else those that have passed a barrier would stand before all that near it.

use crate::Real;
use crate::numerics::net::INDEXED_POINTS;

/// A sort key has the class in its leading bits, then the progress, and last the path.
const CLASS_BITS: u32 = 5;
const PATH_BITS: u32 = INDEXED_POINTS.ilog2();

/// That of a path with so many flags set.
#[inline(always)]
pub(super) fn key(flags: u64, progress: f64, path: usize) -> u64 {
    // As integers, the bits of a negative number are in reverse order. A NaN is no progress.
    let bits = if progress.is_nan() { f64::NEG_INFINITY } else { progress + 0.0 }.to_bits();
    let rising = if bits >> 63 == 0 { bits | 1 << 63 } else { !bits };
    let class = flags.min((1 << CLASS_BITS) - 1);
    class << (64 - CLASS_BITS) | !rising >> (CLASS_BITS + PATH_BITS) << PATH_BITS | path as u64
}

/// The next generation, from the most advanced down.
#[derive(Default)]
pub(super) struct Children {
    pub(super) parents: Vec<u32>,
    pub(super) weights: Vec<f64>,
}

impl Children {
    /// `keys` are those of the live paths, and `weights` of all. A weight under the `floor` is not worth splitting.
    pub(super) fn select(&mut self, keys: &mut [u64], weights: &[f64], floor: f64, uniform: f64) {
        keys.sort_unstable();
        let path = |key: u64| key as usize % INDEXED_POINTS;
        let line = |keys| {
            let keys: &[u64] = keys;
            let length: f64 = keys.iter().map(|&key| weights[path(key)]).sum();
            (keys, length, Real::ln_1p(length / floor))
        };
        let lines: Vec<(&[u64], f64, f64)> =
            keys.chunk_by(|a, b| (a ^ b) >> (64 - CLASS_BITS) == 0).map(line).collect();
        let mut depth_left: f64 = lines.iter().map(|&(.., depth)| depth).sum();

        self.parents.clear();
        self.weights.clear();
        for (index, &(keys, length, depth)) in lines.iter().enumerate() {
            // Every line keeps a cell, and the last takes all that are left.
            let later = lines.len() - 1 - index;
            let left = weights.len() - self.parents.len() - later;
            let cells = if later == 0 {
                left
            } else {
                ((left as f64 * depth / depth_left) as usize).clamp(1, left)
            };
            depth_left -= depth;

            let growth = Real::exp_m1(depth / cells as f64);
            let mut place = 0;
            let mut passed = weights[path(keys[0])];
            let mut start = 0.0;
            for cell in 1..=cells {
                let end = if cell == cells {
                    length
                } else {
                    length.min(start + (start + floor) * growth)
                };
                let point = start + uniform * (end - start);
                while passed <= point && place + 1 < keys.len() {
                    place += 1;
                    passed += weights[path(keys[place])];
                }
                self.parents.push(path(keys[place]) as u32);
                self.weights.push(end - start);
                start = end;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_path_keeps_its_weight_on_average_and_the_leaders_are_split() {
        const UNIFORMS: usize = 20_000;
        let weights: Vec<f64> = (0..64).map(|path| Real::exp(-0.2 * f64::from(path))).collect();
        let key_of = |path: usize| key(u64::from(path.is_multiple_of(9)), path as f64 - 30.0, path);
        let mut kept = [0.0; 64];
        let mut children = Children::default();
        for turn in 0..UNIFORMS {
            let mut keys: Vec<u64> = (0..60).map(key_of).collect();
            children.select(&mut keys, &weights, 1e-9, (turn as f64 + 0.5) / UNIFORMS as f64);
            assert_eq!(children.parents.len(), 64);
            assert_eq!(children.parents[..2], [59, 59]);
            for (&parent, weight) in children.parents.iter().zip(&children.weights) {
                kept[parent as usize] += weight / UNIFORMS as f64;
            }
        }
        for (path, (kept, weight)) in kept.iter().zip(&weights).enumerate() {
            let expected = if path < 60 { *weight } else { 0.0 };
            assert!((kept - expected).abs() <= 1e-3 * expected, "path {path}: {kept}");
        }
    }
}
