//! The bias of a family's default steps, which a query is too short to measure.

use super::Family;
use super::record::Record;
use crate::reduction::{Plan, Stage, StepBias};
use crate::{Estimate, Setup, Stop};

const PATHS: u64 = 1 << 14;
/// A bias counts from this many of its errors on.
const SEEN: f64 = 3.0;

/// The most members at which it is measured.
const MOST_MEMBERS: usize = 24;

/// At the first trial point and at the leading members: the point, and the size of each output's bias.
#[derive(Clone, Debug, Default)]
pub(super) struct StepBiases(Vec<(Vec<f64>, Vec<f64>)>);

impl StepBiases {
    /// There are none if the scheme is exact, or the steps are the user's.
    pub(super) fn new(family: &impl Family, record: &Record, setup: &Setup) -> Self {
        let anchor = record.prepare(family, &record.anchor);
        if !anchor.is_ok_and(|own| own.has_default_steps() && !own.is_exact()) {
            return Self::default();
        }
        let mut points: Vec<&[f64]> =
            record.distinct().iter().take(MOST_MEMBERS).map(|own| own.point).collect();
        points.push(&record.anchor);
        let measure = |index: usize| {
            let member =
                family.member(points[index]).ok()?.seed(record.seed).threads(1).with(StepBias);
            let estimates = member
                .with(Plan::new([Stage::Bridge, Stage::Sobol]))
                .run_all(Stop::paths(PATHS))
                .ok()?;
            // Those are the biases of the halved steps.
            let size = |bias: &Estimate| {
                if bias.value().abs() > SEEN * bias.std_error() {
                    2.0 * bias.value().abs()
                } else {
                    0.0
                }
            };
            Some((
                points[index].to_vec(),
                estimates[record.outputs.len()..].iter().map(size).collect(),
            ))
        };
        Self(setup.map(points.len(), &measure).into_iter().flatten().collect())
    }

    /// Those at the nearest point, with each parameter on the scale of its range. There may be none.
    pub(super) fn near(&self, point: &[f64]) -> &[f64] {
        let distance = |other: &[f64]| -> f64 {
            let along = |axis: usize| {
                let spread = self
                    .0
                    .iter()
                    .map(|(own, _)| (own[axis] - other[axis]).abs())
                    .fold(0.0, f64::max);
                if spread > 0.0 { ((point[axis] - other[axis]) / spread).powi(2) } else { 0.0 }
            };
            (0..point.len()).map(along).sum()
        };
        let distances = self.0.iter().map(|(own, biases)| (distance(own), &biases[..]));
        distances.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(&[], |(_, biases)| biases)
    }
}
