use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::moments::merge_groups;
use super::table::Table;
use super::{Coefficients, Engine, Estimator, Moments, Samples, Summary};

/// `Σ pᵢ X̄ᵢ` over strata of known probability, with variance `Σ pᵢ² sᵢ² / nᵢ`.
///
/// It is unbiased for any counts that are fixed in advance, and needs two samples in every stratum.
/// The degrees of freedom are Satterthwaite's, so they are few when one thin stratum holds most of
/// the variance.
///
/// Counts that depend on earlier samples belong to a later [epoch](Self::in_epoch). Each epoch gives an estimate of its own,
/// which counts by its number of samples.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stratified {
    probabilities: Arc<[f64]>,
    /// By the epoch times the number of strata, plus the stratum.
    strata: BTreeMap<u64, Moments>,
}

impl Stratified {
    /// Accumulates one block, given as the samples of each stratum that it reaches.
    pub fn new<'a>(
        probabilities: Arc<[f64]>,
        parts: impl IntoIterator<Item = (usize, Samples<'a>)>,
    ) -> Self {
        let mut strata = BTreeMap::new();
        for (stratum, samples) in parts {
            strata.insert(stratum as u64, Moments::new(samples));
        }
        Self { probabilities, strata }
    }

    /// A new block's samples, as those of an epoch.
    #[must_use]
    pub fn in_epoch(self, epoch: u64) -> Self {
        let first = epoch * self.size();
        Self {
            strata: self.strata.into_iter().map(|(key, own)| (first + key, own)).collect(),
            ..self
        }
    }

    fn size(&self) -> u64 {
        self.probabilities.len() as u64
    }

    /// The latest epoch that has samples.
    pub fn epoch(&self) -> u64 {
        self.strata.last_key_value().map_or(0, |(key, _)| key / self.size())
    }

    /// The samples of the latest epoch in a stratum.
    pub fn count(&self, stratum: usize) -> u64 {
        self.strata.get(&(self.epoch() * self.size() + stratum as u64)).map_or(0, Moments::count)
    }

    /// The samples of the epochs before a given one, as if they were all of the first.
    #[must_use]
    pub fn before(&self, epoch: u64) -> Self {
        let mut strata = BTreeMap::<u64, Moments>::new();
        for (key, moments) in self.strata.range(..epoch * self.size()) {
            let entry = strata.entry(key % self.size());
            entry.and_modify(|sum| sum.merge(moments)).or_insert_with(|| moments.clone());
        }
        Self { probabilities: self.probabilities.clone(), strata }
    }

    fn summaries(&self, epoch: u64) -> Option<Vec<Summary>> {
        let keys = epoch * self.size()..(epoch + 1) * self.size();
        keys.map(|key| self.strata.get(&key)?.summary()).collect()
    }

    /// The standard deviation of one sample in each stratum of the first epoch, after fitted controls. Several outputs
    /// add their variances, each times a `weight` of its mean and of its variance within the strata. It is `None` until there is an error bar.
    ///
    /// Where several strata owe their variance to a single sample, others have missed such a sample. By Good and Turing's
    /// rule they have missed about as much as those show, and that is added to each.
    pub fn deviations(&self, weight: impl Fn(f64, f64) -> f64) -> Option<Vec<f64>> {
        /// The squared skewness of a stratum's mean is 1 with one outlier, and ½ with two.
        const ONE_OUTLIER: f64 = 0.6;
        let whole = self.summary()?;
        let coefficients = Coefficients::fitted(&whole);
        let summaries = self.summaries(0)?;
        let variance = |own: &Summary, output: usize| {
            coefficients.residual(&own.table, output) * (own.freedom + 1.0)
        };
        let weight = |output: usize| {
            let within = summaries
                .iter()
                .zip(&*self.probabilities)
                .map(|(own, p)| p * variance(own, output))
                .sum();
            Some(weight(whole.table.means[output], within))
                .filter(|weight| weight.is_finite())
                .unwrap_or(0.0)
        };
        let weights: Vec<f64> = (0..whole.table.outputs).map(weight).collect();
        let greatest = weights.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let mut variances = vec![0.0; summaries.len()];
        for (output, weight) in weights.into_iter().enumerate() {
            let variance = |own: &Summary| weight / greatest * variance(own, output);
            let is_lone =
                |(own, _): &(&Summary, &f64)| own.skewness(output, &[]).powi(2) > ONE_OUTLIER;
            let lone = summaries.iter().zip(&*self.probabilities).filter(is_lone);
            let shown: Vec<f64> = lone.map(|(own, p)| p * variance(own)).collect();
            let missed = shown.iter().sum::<f64>() - shown.iter().copied().fold(0.0, f64::max);
            variances
                .iter_mut()
                .zip(&summaries)
                .for_each(|(sum, own)| *sum += variance(own) + missed);
        }
        Some(variances.into_iter().map(f64::sqrt).collect())
    }
}

impl Estimator for Stratified {
    #[inline(never)]
    fn engine() -> Engine<Self> {
        Engine::default()
    }
    fn merge(&mut self, later: &Self) {
        merge_groups(&mut self.strata, &later.strata);
    }

    fn summary(&self) -> Option<Summary> {
        // An epoch that was cut short may lack some strata.
        let epochs: Vec<Vec<Summary>> =
            (0..=self.epoch()).filter_map(|epoch| self.summaries(epoch)).collect();
        let samples = |epoch: &[Summary]| epoch.iter().map(|own| own.freedom + 1.0).sum::<f64>();
        let all: f64 = epochs.iter().map(|epoch| samples(epoch)).sum();
        let weights: Vec<f64> = epochs
            .iter()
            .flat_map(|epoch| {
                let share = samples(epoch) / all;
                self.probabilities.iter().map(move |p| share * p)
            })
            .collect();
        let summaries = epochs.concat();
        let strata = || summaries.iter().zip(weights.iter().copied());
        let first = &summaries.first()?.table;
        let mut table = Table::zero(first.columns());
        table.means.clone_from(&first.means);
        for (Summary { table: own, .. }, p) in strata() {
            // About the first stratum, so that a constant survives probabilities that sum to 1 ± ε.
            for ((mean, own), first) in table.means.iter_mut().zip(&own.means).zip(&first.means) {
                *mean += p * (own - first);
            }
            table.products.iter_mut().zip(&own.products).for_each(|(sum, own)| *sum += p * p * own);
        }
        for output in 0..table.outputs {
            let total = table.variance(output).max(f64::MIN_POSITIVE);
            let third_moment = |own: &Table, p: f64| {
                p * p * own.variance(output) / total * p * own.third_moments[output]
            };
            table.third_moments[output] =
                strata().map(|(own, p)| third_moment(&own.table, p)).sum();
        }
        let satterthwaite = |output: usize| {
            let share =
                |own: &Summary, p: f64| p * p * own.table.variance(output) / table.variance(output);
            strata().map(|(own, p)| share(own, p).powi(2) / own.freedom).sum::<f64>().recip()
        };
        // `min` passes over the NaN of an output with no variance.
        let most = summaries.iter().map(|own| own.freedom).sum();
        let freedom = (0..table.outputs).map(satterthwaite).fold(most, f64::min);
        let finest_cell = strata().map(|(own, p)| p / (own.freedom + 1.0)).reduce(f64::min);
        Some(Summary::of(table, freedom).with_finest_cell(finest_cell))
    }
}
