use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::moments::merge_groups;
use super::summary::Table;
use super::{Coefficients, Engine, Estimator, Moments, Samples, Summary};

/// `Σ pᵢ X̄ᵢ` over strata of known probability, with variance `Σ pᵢ² sᵢ² / nᵢ`.
///
/// It is unbiased for any counts that are fixed in advance, and needs two samples in every stratum.
/// The degrees of freedom are Satterthwaite's, so they are few when one thin stratum holds most of
/// the variance.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stratified {
    probabilities: Arc<[f64]>,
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

    /// The samples so far in a stratum.
    pub fn count(&self, stratum: usize) -> u64 {
        self.strata.get(&(stratum as u64)).map_or(0, Moments::count)
    }

    fn summaries(&self) -> Option<Vec<Summary>> {
        (0..self.probabilities.len() as u64)
            .map(|stratum| self.strata.get(&stratum)?.summary())
            .collect()
    }

    /// The standard deviation of one sample in each stratum, after fitted controls. Several outputs
    /// add their variances. It is `None` until there is an error bar.
    pub fn deviations(&self) -> Option<Vec<f64>> {
        let coefficients = Coefficients::fitted(&self.summary()?);
        let deviation = |Summary { table, freedom, .. }: Summary| {
            let variance: f64 =
                (0..table.outputs).map(|output| coefficients.residual(&table, output)).sum();
            (variance * (freedom + 1.0)).sqrt()
        };
        Some(self.summaries()?.into_iter().map(deviation).collect())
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
        let summaries = self.summaries()?;
        let strata = || summaries.iter().zip(self.probabilities.iter().copied());
        let first = &summaries.first()?.table;
        let mut table = Table::zero(first.outputs, first.controls);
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
        Some(Summary { table, freedom, replicates: Vec::new(), finest_cell })
    }
}
