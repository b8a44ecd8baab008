use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::table::Table;
use super::{Samples, Summary};

/// The count, means and co-moments of independent samples: what estimators are built from.
///
/// Co-moments are kept about the mean, and merged by the formula of Chan, Golub and LeVeque, so
/// that nothing cancels.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Moments {
    count: u64,
    table: Table,
}

/// Sums `term` over two columns in a fixed order, with independent chains for the processor.
#[inline]
pub fn sum(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let (a, a_rest) = a.as_chunks::<8>();
    let (b, b_rest) = b.as_chunks::<8>();
    let mut chains = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        for chain in 0..8 {
            chains[chain] += term(a[chain], b[chain]);
        }
    }
    chains.into_iter().chain(a_rest.iter().zip(b_rest).map(|(&a, &b)| term(a, b))).sum()
}

impl Moments {
    /// The moments of some samples.
    pub fn new(samples: Samples) -> Self {
        let count = samples.len();
        let mut table = Table::zero(samples.columns());
        for (channel, mean) in table.means.iter_mut().enumerate() {
            let column = samples.column(channel);
            // About the first sample, so that a constant column has a variance of exactly zero.
            if let Some(&first) = column.first() {
                *mean = first + sum(column, column, |x, _| x - first) / column.len() as f64;
            }
        }
        table.add_products(|means, a, b| {
            sum(samples.column(a), samples.column(b), |x, y| (x - means[a]) * (y - means[b]))
        });
        for output in 0..table.outputs {
            let column = samples.column(output);
            let mean = table.means[output];
            let scale = table.variance(output).max(f64::MIN_POSITIVE).recip();
            table.third_moments[output] =
                sum(column, column, |x, _| (x - mean).powi(2) * scale * (x - mean));
            if column.len() < count {
                // A group's mean has the variance of one sample over its size, and the third moment over its square.
                let size = (count / column.len()) as f64;
                table.third_moments[output] *= size;
                table.products[output] *= size * (count - 1) as f64 / (column.len() - 1) as f64;
            }
        }
        Self { count: count as u64, table }
    }

    /// The number of samples.
    pub fn count(&self) -> u64 {
        self.count
    }

    pub(super) fn means(&self) -> &[f64] {
        &self.table.means
    }

    /// Absorbs more samples.
    pub fn merge(&mut self, other: &Self) {
        if other.count == 0 {
            return;
        }
        let share = other.count as f64 / (self.count + other.count) as f64;
        // The gap between the two means adds `weight · gap²` to a sum of squares.
        let weight = self.count as f64 * share;
        let theirs = &other.table.means;
        for output in 0..self.table.outputs {
            self.table.third_moments[output] =
                self.merged_third_moment(other, output, share, weight);
        }
        self.table
            .add_products(|ours, a, b| weight * (theirs[a] - ours[a]) * (theirs[b] - ours[b]));
        self.table.products.iter_mut().zip(&other.table.products).for_each(|(sum, x)| *sum += x);
        self.table.means.iter_mut().zip(theirs).for_each(|(mean, x)| *mean += share * (x - *mean));
        self.count += other.count;
    }

    /// Pébay's update of the third central moment, over the merged second one. `share` is the other's of the samples.
    fn merged_third_moment(&self, other: &Self, output: usize, share: f64, weight: f64) -> f64 {
        let gap = other.table.means[output] - self.table.means[output];
        let squares =
            [self.table.variance(output), other.table.variance(output), weight * gap * gap];
        let total = squares.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        let [ours, theirs, between] = squares.map(|part| part / total);
        ours * (self.table.third_moments[output] - 3.0 * gap * share)
            + theirs * (other.table.third_moments[output] + 3.0 * gap * (1.0 - share))
            + between * gap * (1.0 - 2.0 * share)
    }

    /// The mean of these samples, as a single sample.
    #[must_use]
    pub fn averaged(&self) -> Self {
        let mut table = self.table.clone();
        table.products.fill(0.0);
        table.third_moments.fill(0.0);
        Self { count: self.count.min(1), table }
    }

    /// The sample means and their covariance, given at least two samples.
    pub fn summary(&self) -> Option<Summary> {
        let count = self.count as f64;
        (self.count > 1).then(|| {
            let mut table = self.table.clone();
            table.products.iter_mut().for_each(|product| *product /= count * (count - 1.0));
            table.third_moments.iter_mut().for_each(|third_moment| *third_moment /= count);
            Summary::of(table, count - 1.0)
        })
    }

    /// That of a weighted mean. Each group of samples comes with the share that each of its samples has.
    pub(super) fn weighted_summary(groups: &[(f64, &Self)]) -> Option<Summary> {
        let samples: u64 = groups.iter().map(|(_, own)| own.count).sum();
        let first = &groups.first().filter(|_| samples > 1)?.1.table;
        let mut table = Table::zero(first.columns());
        // About the first group's, so that a constant keeps its bits.
        table.means.clone_from(&first.means);
        for (share, group) in groups {
            for ((mean, own), origin) in table.means.iter_mut().zip(group.means()).zip(&first.means)
            {
                *mean += share * group.count as f64 * (own - origin);
            }
        }
        let factor = |share: f64| share * share / (1.0 - share);
        for &(share, group) in groups {
            let own = group.means();
            let of_gaps = factor(share) * group.count as f64;
            table.add_products(|means, a, b| of_gaps * (own[a] - means[a]) * (own[b] - means[b]));
            for (sum, product) in table.products.iter_mut().zip(&group.table.products) {
                *sum += factor(share) * product;
            }
        }
        for output in 0..table.outputs {
            let variance = table.variance(output).max(f64::MIN_POSITIVE);
            let of_group = |&(share, group): &(f64, &Self)| {
                let gap = group.means()[output] - table.means[output];
                let [within, between] =
                    [group.table.variance(output), group.count as f64 * gap * gap]
                        .map(|squares| factor(share) * squares / variance);
                share * (within * (group.table.third_moments[output] + 3.0 * gap) + between * gap)
            };
            table.third_moments[output] = groups.iter().map(of_group).sum();
        }
        let squared_shares: f64 =
            groups.iter().map(|(share, own)| own.count as f64 * share * share).sum();
        // Kish's effective number of samples, less one.
        let freedom = (squared_shares.recip() - 1.0).round().max(1.0);
        Some(Summary::of(table, freedom))
    }
}

/// Merges moments that are kept apart by replicate or stratum.
pub(super) fn merge_groups(groups: &mut BTreeMap<u64, Moments>, later: &BTreeMap<u64, Moments>) {
    for (&group, moments) in later {
        groups
            .entry(group)
            .and_modify(|ours| ours.merge(moments))
            .or_insert_with(|| moments.clone());
    }
}
