//! What the runs of each pricer add up to.

use std::fmt;

use super::Figure;
use crate::Estimate;
use crate::table::{Cell, Table};

/// One output of one run, with the time of the whole run.
#[derive(Clone)]
pub(super) struct Run {
    pub(super) estimate: Estimate,
    pub(super) seconds: f64,
}

/// The pricers of a [`Study`](super::Study) at one stopping rule. It prints as a table.
#[derive(Clone, Debug, PartialEq)]
pub struct Ranking {
    standings: Vec<Standing>,
}

/// One pricer over all the seeds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Standing {
    /// As it was added.
    pub name: String,
    /// The mean of its values.
    pub value: Figure,
    /// The mean of the squares of its standard errors.
    pub variance: Figure,
    /// The standard deviation of its values. An honest error bar is about as large.
    pub spread: f64,
    /// The mean time of a run, set-up included.
    pub seconds: Figure,
    /// One over variance times time, as a multiple of the first pricer's. There is none where either variance is 0.
    pub efficiency: Option<Figure>,
    /// The share of its 95% intervals that hold the true value, if that is given.
    pub coverage: Option<Figure>,
    /// That of each seed.
    pub estimates: Vec<Estimate>,
}

impl Standing {
    fn new(name: String, runs: &[Run], first: &[Run], true_value: Option<f64>) -> Self {
        let values = Figure::mean(&each(runs, |run| run.estimate.value()));
        let seeds = runs.len() as f64;
        // Noise averages out over the seeds, and a bias that is in the error bars does not.
        let noise = Figure::mean(&each(runs, |run| run.estimate.statistical_error().powi(2))).value;
        let variance = Figure::mean(&each(runs, variance));
        let std_error = (noise / seeds + (variance.value - noise).max(0.0)).sqrt();
        let coverage = |truth: f64| {
            Figure::mean(&each(runs, |run| run.estimate.interval().contains(&truth).into()))
        };
        Self {
            name,
            value: Figure { value: values.value, std_error },
            variance,
            spread: values.std_error * seeds.sqrt(),
            seconds: Figure::mean(&each(runs, seconds)),
            efficiency: efficiency(runs, first),
            coverage: true_value.map(coverage),
            estimates: runs.iter().map(|run| run.estimate.clone()).collect(),
        }
    }

    /// The mean paths of a run, without its pilots.
    pub fn paths(&self) -> u64 {
        let total: u128 = self.estimates.iter().map(|own| u128::from(own.paths())).sum();
        (total / self.estimates.len().max(1) as u128) as u64
    }

    /// The runs that had a warning, and whose errors cannot be trusted.
    pub fn warned(&self) -> usize {
        self.estimates.iter().filter(|own| own.warning().is_some()).count()
    }

    fn cells(&self) -> [(&'static str, Cell); 11] {
        let reductions = || self.estimates.iter().filter_map(Estimate::variance_reduction);
        [
            ("pricer", Cell::Text(self.name.clone())),
            ("value", Figure::cell(self.value)),
            ("std error", Cell::Number(Some(self.variance.value.sqrt()))),
            ("spread", Cell::Number(Some(self.spread))),
            ("paths", Cell::Count(self.paths())),
            ("least reduction", Cell::Number(reductions().reduce(f64::min))),
            ("most reduction", Cell::Number(reductions().reduce(f64::max))),
            ("seconds", Figure::cell(self.seconds)),
            ("efficiency", Figure::cell(self.efficiency)),
            ("coverage", Figure::cell(self.coverage)),
            ("warned", Cell::Count(self.warned() as u64)),
        ]
    }
}

fn each(runs: &[Run], number: impl Fn(&Run) -> f64) -> Vec<f64> {
    runs.iter().map(number).collect()
}

fn variance(run: &Run) -> f64 {
    run.estimate.std_error().powi(2)
}

fn seconds(run: &Run) -> f64 {
    run.seconds
}

/// A ratio of four means. Its error is by the delta method, seed by seed, so what the two pricers share cancels.
fn efficiency(runs: &[Run], first: &[Run]) -> Option<Figure> {
    let samples =
        [each(first, variance), each(runs, variance), each(first, seconds), each(runs, seconds)];
    let means = samples.each_ref().map(|own| Figure::mean(own).value);
    let value = means[0] / means[1] * (means[2] / means[3]);
    let influence = |seed: usize| {
        let [a, b, c, d] = [0, 1, 2, 3].map(|own| samples[own][seed] / means[own]);
        (a - b) + (c - d)
    };
    let relative_error = Figure::mean(&Vec::from_iter((0..runs.len()).map(influence))).std_error;
    (value > 0.0 && value.is_finite())
        .then_some(Figure { value, std_error: value * relative_error })
}

impl Ranking {
    /// Each pricer has a run for each seed.
    pub(super) fn new(pricers: Vec<(String, Vec<Run>)>, true_value: Option<f64>) -> Self {
        let first = pricers[0].1.clone();
        let standing =
            |(name, runs): (String, Vec<Run>)| Standing::new(name, &runs, &first, true_value);
        Self { standings: pricers.into_iter().map(standing).collect() }
    }

    /// In the order in which the pricers were added.
    pub fn standings(&self) -> &[Standing] {
        &self.standings
    }

    /// Its table with every digit. A name that a spreadsheet would run as a formula gets a leading `'`.
    pub fn csv(&self) -> String {
        self.table().csv()
    }

    fn table(&self) -> Table {
        let mut table = Table::default();
        self.standings.iter().for_each(|standing| table.push(standing.cells()));
        table
    }
}

impl fmt::Display for Ranking {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.table().fmt(f)
    }
}
