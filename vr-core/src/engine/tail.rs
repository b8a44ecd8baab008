//! The shape of the far tail of an output's samples.

use serde::{Deserialize, Serialize};

use crate::Real;

/// A bin is the exponent of a float and this many leading bits of its fraction: four bins a doubling.
const FRACTION_BITS: u32 = 2;
const BIN_SHIFT: u32 = f64::MANTISSA_DIGITS - 1 - FRACTION_BITS;
/// A block records the bins within this many of its highest, which spans a factor of 2¹⁶.
const WINDOW: usize = 64;

/// The largest samples that are kept and fitted.
const LARGEST: usize = 256;
/// A tail is heavy if its shape passes each bound, when fitted on that many of the largest samples.
/// The variance is infinite from a shape of 1/2 on. The looser bounds only rule out a tail that is
/// light at its far end, such as a rare payment above ordinary ones.
const HEAVY_SHAPES: [(usize, f64); 3] = [(LARGEST, 0.5), (128, 0.35), (64, 0.2)];
/// A heavy tail's largest sample is well above its tenth. At a shape of 1/2 the ratio is about 3.
const LEAST_SPREAD: f64 = 1.7;

/// A histogram of the largest distances from a typical sample.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Tail {
    /// Each bin with its count, from the highest down.
    bins: Vec<(u16, u32)>,
}

fn bin(distance: f64) -> usize {
    (distance.abs().to_bits() >> BIN_SHIFT) as usize
}

fn lower_edge(bin: u16) -> f64 {
    f64::from_bits(u64::from(bin) << BIN_SHIFT)
}

impl Tail {
    pub(super) fn new(distances: &[f64]) -> Self {
        let highest = distances.iter().map(|&distance| bin(distance)).max().unwrap_or(0);
        let mut counts = [0; WINDOW + 1];
        for &distance in distances {
            counts[(highest - bin(distance)).min(WINDOW)] += 1;
        }
        let bins = (0..=highest as u16).rev().zip(counts).take(WINDOW);
        Self::of_bins(bins.filter(|&(bin, count)| bin > 0 && count > 0))
    }

    /// Keeps the bins that hold the largest samples, and the next one as their threshold.
    fn of_bins(descending: impl Iterator<Item = (u16, u32)>) -> Self {
        let mut above = 0;
        let needed = |&(_, count): &(u16, u32)| {
            let is_needed = above <= LARGEST;
            above += count as usize;
            is_needed
        };
        Self { bins: descending.take_while(needed).collect() }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.bins.is_empty()
    }

    pub(super) fn merge(&mut self, other: &Self) {
        if other.is_empty() {
            return;
        }
        self.bins.extend(&other.bins);
        self.bins.sort_by_key(|&(bin, _)| std::cmp::Reverse(bin));
        let total = |same: &[(u16, u32)]| {
            (same[0].0, same.iter().fold(0u32, |sum, &(_, count)| sum.saturating_add(count)))
        };
        *self = Self::of_bins(self.bins.chunk_by(|a, b| a.0 == b.0).map(total));
    }

    /// Whether the samples fall off as slowly as those of a law with infinite variance.
    pub(super) fn is_heavy(&self) -> bool {
        let samples = self.largest();
        let passes = |(count, bound): (usize, f64)| pareto_shape(&samples[..=count]) > bound;
        samples.len() > LARGEST
            && samples[0] > LEAST_SPREAD * samples[9]
            && HEAVY_SHAPES.into_iter().all(passes)
    }

    /// The samples from the largest down, spread evenly over their bins.
    fn largest(&self) -> Vec<f64> {
        let spread = |&(bin, count): &(u16, u32)| {
            let high = lower_edge(bin.saturating_add(1));
            let spacing = (high - lower_edge(bin)) / f64::from(count);
            (0..count).map(move |rank| high - (f64::from(rank) + 0.5) * spacing)
        };
        self.bins.iter().flat_map(spread).take(LARGEST + 1).collect()
    }
}

/// The shape `k` of a generalized Pareto law, `P(X > x) = (1 + θ x)^(-1/k)`, fitted to the excesses of
/// descending samples over the last of them.
///
/// This is Zhang and Stephens's estimator. Given `θ`, the likeliest `k` is the mean of `ln(1 + θ x)`,
/// with a log-likelihood of `n (ln(θ / k) - k - 1)`. It averages `θ` over a grid with those weights.
fn pareto_shape(descending: &[f64]) -> f64 {
    const GRID: u32 = 32;
    let count = descending.len() - 1;
    let threshold = descending[count];
    let range = descending[0] - threshold;
    let excesses: Vec<f64> = descending[..count].iter().map(|x| (x - threshold) / range).collect();
    let lower_quartile = excesses[count * 3 / 4];

    let shape = |theta: f64| {
        excesses.iter().map(|excess| Real::ln(1.0 + theta * excess)).sum::<f64>() / count as f64
    };
    let candidate = |index: u32| {
        let theta = ((f64::from(GRID) / (f64::from(index) + 0.5)).sqrt() - 1.0)
            / (3.0 * lower_quartile)
            - 1.0;
        let k = shape(theta);
        (theta, count as f64 * (Real::ln(theta / k) - k - 1.0))
    };
    let candidates: Vec<(f64, f64)> = (0..GRID).map(candidate).collect();
    let likeliest = candidates.iter().map(|&(_, log)| log).fold(f64::NEG_INFINITY, f64::max);
    let mut weighted = 0.0;
    let mut total = 0.0;
    for (theta, log_likelihood) in candidates {
        let weight = Real::exp(log_likelihood - likeliest);
        weighted += weight * theta;
        total += weight;
    }
    shape(weighted / total)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The quantiles of a generalized Pareto law, dealt into blocks.
    fn tail(shape: f64, blocks: u32) -> Tail {
        let quantile = |index: u32| {
            let beyond = (f64::from(index) + 0.5) / f64::from(1024 * blocks);
            (beyond.powf(-shape) - 1.0) / shape
        };
        let mut all = Tail::default();
        for block in 0..blocks {
            all.merge(&Tail::new(&Vec::from_iter((0..1024).map(|i| quantile(i * blocks + block)))));
        }
        all
    }

    #[test]
    fn the_shape_of_a_pareto_law_is_recovered_from_merged_blocks() {
        for (shape, blocks) in [(0.1, 4), (0.4, 4), (0.6, 4), (0.6, 100), (1.2, 30)] {
            let tail = tail(shape, blocks);
            assert!((pareto_shape(&tail.largest()) - shape).abs() < 0.04, "{shape}");
            assert_eq!(tail.is_heavy(), shape > 0.5);
        }
    }

    #[test]
    fn a_rare_bounded_payment_above_ordinary_ones_is_no_heavy_tail() {
        let sample = |index: u32| f64::from(index) / 1024.0 + if index < 30 { 100.0 } else { 0.0 };
        assert!(!Tail::new(&Vec::from_iter((0..1024).map(sample))).is_heavy());
    }
}
