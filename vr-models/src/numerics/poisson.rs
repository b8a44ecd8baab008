//! Poisson counts from normals, by inversion.

use std::collections::BTreeMap;

use statrs::distribution::Discrete;

use crate::{Constraint, Error, Mask, Real, Result, TimeGrid};

/// The largest mean of one count. Inversion takes time in proportion to its square root.
pub(crate) const LARGEST_MEAN: f64 = 1e4;
/// Counts less likely than this, above the mean, are left out.
const NEGLIGIBLE: f64 = 1e-40;

#[derive(Clone, Debug)]
pub(crate) struct Poisson {
    probabilities: Vec<f64>,
    /// `P(N > n)`.
    survivals: Vec<f64>,
    /// The counts that a normal always exceeds, and the normal above which each later one is exceeded.
    certain: usize,
    thresholds: Vec<f64>,
}

impl Poisson {
    pub(crate) fn new(mean: f64) -> Result<Self> {
        Constraint::range(0.0..=LARGEST_MEAN).check("expected jumps in one step", mean)?;
        let mut probabilities = match statrs::distribution::Poisson::new(mean) {
            Ok(law) => {
                let terms = (0..).map(|count| (count, law.pmf(count)));
                terms
                    .take_while(|&(count, p)| count as f64 <= mean || p > NEGLIGIBLE)
                    .map(|(_, p)| p)
                    .collect()
            }
            Err(_) => vec![1.0],
        };
        let total: f64 = probabilities.iter().sum();
        probabilities.iter_mut().for_each(|p| *p /= total);
        let mut survivals = vec![0.0; probabilities.len()];
        for count in (1..probabilities.len()).rev() {
            survivals[count - 1] = (survivals[count] + probabilities[count]).min(1.0);
        }
        let certain = survivals.iter().take_while(|&&survival| survival == 1.0).count();
        let thresholds =
            survivals[certain..].iter().map(|survival| -survival.normal_quantile()).collect();
        Ok(Self { probabilities, survivals, certain, thresholds })
    }

    pub(crate) fn probabilities(&self) -> &[f64] {
        &self.probabilities
    }

    /// `P(N > count)` and `P(N = count)`.
    #[inline]
    pub(crate) fn cell(&self, count: usize) -> [f64; 2] {
        self.survivals
            .get(count)
            .map_or([0.0; 2], |&survival| [survival, self.probabilities[count]])
    }

    /// The quantile at `Φ(normal)`.
    #[inline(always)]
    pub(crate) fn count<R: Real>(&self, normal: R) -> R {
        let mut count = R::from(self.certain as f64);
        for &threshold in &self.thresholds {
            let exceeded = normal.greater(threshold);
            if !exceeded.any() {
                break;
            }
            count += R::select(exceeded, 1.0, 0.0);
        }
        count
    }

    /// The [`count`](Self::count) and its root.
    #[inline(always)]
    pub(crate) fn count_and_root<R: Real>(&self, normal: R) -> [R; 2] {
        let count = self.count(normal);
        if !R::IS_SYMBOL {
            return [count, count.sqrt()];
        }
        // A ramp blends two counts, and the root of a blend would have an infinite slope at 0. So it gets roots to blend.
        let mut root = R::from((self.certain as f64).sqrt());
        for (more, &threshold) in (self.certain + 1..).zip(&self.thresholds) {
            root = R::select(normal.greater(threshold), (more as f64).sqrt(), root);
        }
        [count, root]
    }
}

/// The law of a Poisson process's increment over each step of a grid. Equal steps share theirs.
#[derive(Clone, Debug)]
pub(crate) struct PoissonSteps {
    laws: Vec<Poisson>,
    of_step: Vec<usize>,
}

impl PoissonSteps {
    pub(crate) fn new(intensity: f64, grid: &TimeGrid) -> Result<Self> {
        Self::of_means(grid.intervals().map(|(start, end)| intensity * (end - start)))
    }

    pub(crate) fn of_means(means: impl IntoIterator<Item = f64>) -> Result<Self> {
        let mut this = Self { laws: Vec::new(), of_step: Vec::new() };
        let mut known = BTreeMap::new();
        let mut size = 0;
        for mean in means {
            let law = *known.entry(mean.to_bits()).or_insert(this.laws.len());
            if law == this.laws.len() {
                this.laws.push(Poisson::new(mean)?);
                size += this.laws[law].probabilities.len();
                Error::check_count("entries in the tables of jump counts", size, 0..=1 << 24)?;
            }
            this.of_step.push(law);
        }
        Ok(this)
    }

    #[inline]
    pub(crate) fn step(&self, step: usize) -> &Poisson {
        &self.laws[self.of_step[step]]
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::DiscreteCDF;

    use super::*;

    #[test]
    fn counts_are_the_quantiles_of_statrs() {
        for mean in [1e-3, 0.7, 12.0, 900.0] {
            let ours = Poisson::new(mean).unwrap();
            let theirs = statrs::distribution::Poisson::new(mean).unwrap();
            for normal in (-50..=50).map(|i| f64::from(i) / 10.0) {
                let count = ours.count(normal) as u64;
                assert!(theirs.cdf(count) >= normal.normal_cdf());
                assert!(count == 0 || theirs.cdf(count - 1) < normal.normal_cdf());
            }
        }
        assert_eq!(Poisson::new(0.0).unwrap().count(30.0), 0.0);
    }
}
