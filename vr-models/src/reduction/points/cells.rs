//! Stratified sampling on boxes in the leading normals.

use std::sync::Arc;

use super::allocation::{self, Allocation, FEWEST_IN_A_STRATUM, Weighting, neyman};
use super::axis::{Axis, Interval, STRATA};
use crate::estimator::Stratified;
use crate::integrand::{Erased, Turned};
use crate::random::Normals;
use crate::reduction::construction::Rotated;
use crate::sampler::{BLOCK, Block, Demand, ErasedEvaluator, Evaluator, Points, Sampler};
use crate::{Error, Integrand, LANES, Lanes, Result, Setup};

/// The share of the paths that an estimated allocation still spreads in proportion, so that a
/// stratum whose variance was missed keeps enough to show it.
const DEFENSIVE: f64 = 0.1;
/// A quiet stratum is taken to have at least a lively neighbour's deviation over this.
const NEIGHBOUR_RATIO: f64 = 3.0;
/// The first round has this many points for each stratum, and at least this many in all.
const FIRST_ROUND_EACH: u64 = 32;
const FIRST_ROUND: u64 = 4096;

/// The variance that each axis's normal stands for, and that of all the other noise.
pub(super) struct Spectrum<'a> {
    pub(super) leading: &'a [f64],
    pub(super) rest: f64,
}

/// An integrand sampled stratum by stratum.
#[derive(Clone, Debug)]
pub struct StratifiedPoints<I> {
    inner: I,
    cells: Cells,
    /// If `inner` turns the strata's axes onto other directions.
    parts: Option<fn(&I) -> Turned>,
}

/// The points of one round.
#[derive(Clone, Debug)]
pub struct Allotment {
    /// Where each stratum's points end.
    ends: Vec<u64>,
    epoch: u64,
}

/// The product of some axes. The first axis varies fastest in a cell's index.
#[derive(Clone, Debug)]
struct Cells {
    axes: Vec<Axis>,
    probabilities: Arc<[f64]>,
    /// Of the paths.
    shares: Vec<f64>,
    is_adaptive: bool,
    weighting: Weighting,
}

impl<I: Integrand> StratifiedPoints<I> {
    /// Axes past the integrand's dimension are dropped: a problem with no normals has one stratum.
    pub(super) fn new(
        inner: I,
        axes: Vec<Axis>,
        spectrum: &Spectrum,
        allocation: Allocation,
        setup: &mut Setup,
    ) -> Result<Self> {
        Ok(Self {
            cells: Cells::new(Erased::new(&inner), axes, spectrum, allocation, setup)?,
            inner,
            parts: None,
        })
    }
}

impl<I: Integrand> StratifiedPoints<Rotated<I>> {
    /// Has problems on the same paths share its rotation.
    pub(super) fn sharing_its_turn(self) -> Self {
        Self { parts: Some(Rotated::parts), ..self }
    }
}

impl Cells {
    fn new(
        problem: Erased,
        mut axes: Vec<Axis>,
        spectrum: &Spectrum,
        allocation: Allocation,
        setup: &mut Setup,
    ) -> Result<Self> {
        let mut weighting = Weighting::Alike;
        if matches!(allocation, Allocation::Pilot(_) | Allocation::Adaptive) {
            setup.note_revised_samples();
            weighting = Weighting::of_run(setup);
        }
        axes.truncate(problem.layout().dimension());
        let count = axes.iter().fold(1usize, |count, axis| count.saturating_mul(axis.0.len()));
        Error::check_count("strata", count, 1..=STRATA)?;
        let probabilities = axes.iter().fold(vec![1.0], |cells, axis| {
            extended(&cells, axis, |cell, interval| cell * interval.probability)
        });
        let proportional = Self {
            axes,
            shares: probabilities.clone(),
            probabilities: probabilities.into(),
            is_adaptive: allocation == Allocation::Adaptive,
            weighting,
        };
        let shares = match allocation {
            Allocation::Proportional | Allocation::Adaptive => return Ok(proportional),
            Allocation::Lipschitz => proportional.lipschitz_shares(spectrum),
            Allocation::Pilot(paths) => proportional.piloted_shares(problem, paths, setup)?,
        };
        Ok(Self { shares, ..proportional })
    }

    /// By the variance of the noise itself in each cell: the sum over the axes, and all the rest.
    fn lipschitz_shares(&self, spectrum: &Spectrum) -> Vec<f64> {
        let mut variances = vec![spectrum.rest.max(0.0)];
        for (axis, scale) in self.axes.iter().zip(spectrum.leading) {
            variances =
                extended(&variances, axis, |cell, interval| cell + scale * interval.variance);
        }
        let deviations: Vec<f64> = variances.into_iter().map(f64::sqrt).collect();
        neyman(&self.probabilities, &deviations, 0.0)
    }

    fn piloted_shares(&self, problem: Erased, paths: u64, setup: &mut Setup) -> Result<Vec<f64>> {
        // Half of the pilot is spread evenly, since a thin stratum's deviation needs measuring as much as any.
        let even = (self.shares.len() as f64).recip();
        let shares = self.shares.iter().map(|share| share.midpoint(even)).collect();
        let pilot = StratifiedPoints {
            inner: problem,
            cells: Self { shares, ..self.clone() },
            parts: None,
        };
        Ok(self.measured_shares(&setup.pilot(&pilot, paths)?))
    }

    fn measured_shares(&self, samples: &Stratified) -> Vec<f64> {
        let measured = samples
            .deviations(|mean, variance| self.weighting.weight(mean, variance))
            .unwrap_or_default();
        if self.axes.len() < 2 || measured.is_empty() {
            return neyman(&self.probabilities, &measured, DEFENSIVE);
        }
        // On several axes a lively region has a long border, and a quiet stratum there may only have
        // been lucky. Its floor is what its sample could have missed, since starving a stratum costs
        // far more than overfeeding it.
        let greatest = measured.iter().copied().fold(0.0, f64::max);
        let floored = |(cell, own): (usize, &f64)| {
            let beside = self.neighbours(cell).map(|other| measured[other]).fold(0.0, f64::max);
            let could_be_missed = greatest / (samples.count(cell) as f64).sqrt();
            own.max((beside / NEIGHBOUR_RATIO).min(could_be_missed))
        };
        let deviations: Vec<f64> = measured.iter().enumerate().map(floored).collect();
        neyman(&self.probabilities, &deviations, DEFENSIVE)
    }

    /// The cells that share a face with this one.
    fn neighbours(&self, cell: usize) -> impl Iterator<Item = usize> {
        let sides = self.axes.iter().scan(1, move |next_stride, Axis(intervals)| {
            let stride = *next_stride;
            *next_stride *= intervals.len();
            let position = cell / stride % intervals.len();
            let below = (position > 0).then(|| cell - stride);
            let above = (position + 1 < intervals.len()).then(|| cell + stride);
            Some([below, above])
        });
        sides.flatten().flatten()
    }

    /// The next round, and its blocks.
    fn round(&self, demand: Demand, so_far: Option<&Stratified>) -> Option<(Allotment, u64)> {
        // A round takes the strata in turn, so one that is cut short leaves the last ones behind.
        // A small first round gives every stratum an error bar, and an adaptive allocation doubles.
        let first = (FIRST_ROUND_EACH * self.shares.len() as u64).max(FIRST_ROUND);
        let total = if demand.done == 0 && demand.target < first {
            first.min(demand.limit)
        } else if demand.done > 0 && !self.is_adaptive {
            demand.target
        } else {
            demand.target.min(first.max(2 * demand.done))
        };
        if total <= demand.done {
            return None;
        }
        let points = total - demand.done;
        let allotment = match so_far.filter(|_| self.is_adaptive) {
            Some(samples) => self.adapted(samples, demand.done, points),
            None => Allotment {
                ends: allocation::ends(&self.shares, so_far, demand.done, total),
                epoch: 0,
            },
        };
        Some((allotment, points.div_ceil(BLOCK as u64)))
    }

    /// An epoch ends once it has doubled the run. Its shares come from the epochs before it alone, so its own mean has no bias.
    fn adapted(&self, samples: &Stratified, done: u64, points: u64) -> Allotment {
        let strata = self.shares.len();
        let in_epoch: u64 = (0..strata).map(|stratum| samples.count(stratum)).sum();
        let is_new = 2 * in_epoch >= done && points >= 2 * FEWEST_IN_A_STRATUM * strata as u64;
        let epoch = samples.epoch() + u64::from(is_new);
        let shares = self.measured_shares(&samples.before(epoch));
        let ends = match is_new {
            true => allocation::ends(&shares, None, 0, points),
            false => allocation::ends(&shares, Some(samples), in_epoch, in_epoch + points),
        };
        Allotment { ends, epoch }
    }

    fn sample(
        &self,
        Allotment { ends, epoch }: &Allotment,
        block: Block,
        evaluator: &mut ErasedEvaluator,
    ) -> Result<Stratified> {
        let first = block.index * BLOCK as u64;
        let last = ends[ends.len() - 1].min(first + BLOCK as u64) - 1;
        let first_stratum = ends.partition_point(|&end| end <= first);
        let stream = Normals::new(block.stream);
        let mut points =
            Walk { axes: &self.axes, ends, stream, first, last, stratum: first_stratum };
        let samples = evaluator.run((last + 1 - first) as usize, &mut points)?;

        let start = |stratum: usize| {
            if stratum == first_stratum { 0 } else { (ends[stratum - 1] - first) as usize }
        };
        let parts = (first_stratum..=points.stratum)
            .map(|stratum| (stratum, samples.part(start(stratum)..start(stratum + 1))));
        let parts = parts.filter(|(_, part)| !part.is_empty());
        Ok(Stratified::new(Arc::clone(&self.probabilities), parts).in_epoch(*epoch))
    }
}

/// A value for each cell of one more axis, from the values of the cells without it.
fn extended(cells: &[f64], axis: &Axis, combine: impl Fn(f64, &Interval) -> f64) -> Vec<f64> {
    let combine = &combine;
    axis.0
        .iter()
        .flat_map(|interval| cells.iter().map(move |&cell| combine(cell, interval)))
        .collect()
}

/// One block's walk through the strata of its round.
struct Walk<'a> {
    axes: &'a [Axis],
    ends: &'a [u64],
    stream: Normals,
    /// The block's first and last points, counted within the round.
    first: u64,
    last: u64,
    /// That of the latest point.
    stratum: usize,
}

impl Points for Walk<'_> {
    fn fill<L: Lanes>(&mut self, position: usize, normals: &mut [L]) {
        let mut strata = [0; LANES];
        for (own, point) in strata[..L::WIDTH].iter_mut().zip(self.first + position as u64..) {
            while self.ends[self.stratum] <= point.min(self.last) {
                self.stratum += 1;
            }
            *own = self.stratum;
        }
        self.stream.fill(normals);
        L::vectorize(
            #[inline(always)]
            || {
                for (axis, normal) in self.axes.iter().zip(normals) {
                    *normal = axis.confine(&mut strata, *normal);
                }
            },
        );
    }
}

impl<I: Integrand> Sampler for StratifiedPoints<I> {
    type Integrand = I;
    type Estimator = Stratified;
    type Round = Allotment;

    fn integrand(&self) -> &I {
        &self.inner
    }

    fn turned(&self) -> Option<Turned<'_>> {
        self.parts.map(|parts| parts(&self.inner))
    }

    fn minimum(&self) -> u64 {
        FEWEST_IN_A_STRATUM * self.cells.shares.len() as u64
    }

    fn groups(&self) -> u64 {
        /// About as many as a long run has. Each keeps its own sums.
        const EPOCHS: u64 = 4;
        self.cells.shares.len() as u64 * if self.cells.is_adaptive { EPOCHS } else { 1 }
    }

    fn round(&self, demand: Demand, so_far: Option<&Stratified>) -> Option<(Allotment, u64)> {
        self.cells.round(demand, so_far)
    }

    fn sample<L: Lanes>(
        &self,
        round: &Allotment,
        block: Block,
        evaluator: &mut Evaluator<I, L>,
    ) -> Result<Stratified> {
        self.cells.sample(round, block, evaluator.erased())
    }
}
