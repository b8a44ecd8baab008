//! The upper tail of a distribution, as a weighted sample shows it.

use std::ops::Range;

use crate::Real;

/// Losses within this share of their size are one value, but for the rounding of a sum.
const SAME_VALUE: f64 = 1e-11;

#[derive(Clone, Debug, Default)]
pub(super) struct Law {
    /// From the largest down.
    losses: Vec<f64>,
    /// For each, the chance that it and the larger ones stand for, and the sum of the squares of their chances.
    chances: Vec<f64>,
    squares: Vec<f64>,
    /// Gaps up to this are rounding.
    pub(super) rounding: f64,
    /// Whether far wider noise gave nothing larger.
    pub(super) is_capped: bool,
}

impl Law {
    /// From at least one loss, each with the logarithm of its likelihood ratio.
    pub(super) fn new(samples: impl Iterator<Item = (f64, f64)>) -> Self {
        let mut samples: Vec<(f64, f64)> = samples.collect();
        samples.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut this = Self::default();
        let (mut chance, mut square) = (0.0, 0.0);
        for &(loss, log_weight) in &samples {
            let own = Real::exp(log_weight) / samples.len() as f64;
            chance += own;
            square += own * own;
            this.losses.push(loss);
            this.chances.push(chance);
            this.squares.push(square);
        }
        let size = |share: f64| this.losses[(share * samples.len() as f64) as usize].abs();
        let typical = size(0.125).max(size(0.875));
        this.rounding = SAME_VALUE * if typical > 0.0 { typical } else { size(0.0) };
        this
    }

    /// The position of the least loss that is passed with at most a chance.
    fn position(&self, chance: f64) -> usize {
        self.chances.partition_point(|&own| own <= chance).min(self.losses.len() - 1)
    }

    pub(super) fn quantile(&self, chance: f64) -> f64 {
        self.losses[self.position(chance)]
    }

    /// That of a loss above a threshold.
    pub(super) fn chance(&self, threshold: f64) -> f64 {
        let above = self.losses.partition_point(|&loss| loss > threshold);
        above.checked_sub(1).map_or(0.0, |last| self.chances[last])
    }

    /// The standard error of the logarithm of a small chance.
    pub(super) fn relative_error(&self, chance: f64) -> f64 {
        let position = self.position(chance);
        let share = self.squares[position].sqrt() / self.chances[position];
        if share.is_finite() { share } else { 1.0 }
    }

    /// The positions of the losses in a range, both ends included.
    fn within(&self, low: f64, high: f64) -> Range<usize> {
        self.losses.partition_point(|&loss| loss > high)
            ..self.losses.partition_point(|&loss| loss >= low)
    }

    /// Whether several paths had this loss.
    pub(super) fn has_an_atom_at(&self, loss: f64) -> bool {
        self.within(loss - self.rounding, loss + self.rounding).len() > 1
    }

    /// How much of a range its heaviest atom there stands for, or 0 if it has none.
    pub(super) fn grain(&self, low: f64, high: f64) -> f64 {
        let inside = self.within(low, high);
        let losses = self.losses.get(inside).unwrap_or_default();
        let values: Vec<&[f64]> = losses.chunk_by(|a, b| a - b <= self.rounding).collect();
        let total = self.chance(low) - self.chance(high);
        // An atom takes the place of a stretch of a smooth law with the same chance.
        let stretch = |own: &&[f64]| {
            let chance = self.chance(own[own.len() - 1].next_down()) - self.chance(own[0]);
            (high - low) * (chance / total).min(1.0)
        };
        values.iter().filter(|own| own.len() > 1).map(stretch).fold(0.0, f64::max)
    }
}
