//! Stratified sampling on boxes in the leading normals.

use std::sync::Arc;

use crate::estimator::Stratified;
use crate::numerics::normal_cell::NormalCell;
use crate::quantizer::scalar;
use crate::random::Normals;
use crate::sampler::{BLOCK, Block, Demand, Evaluator, Sampler};
use crate::{Constraint, Error, Integrand, LANES, Lanes, Real, Result, Setup};

/// The most strata in one run.
pub(crate) const STRATA: usize = 1 << 20;

/// The share of the paths that an estimated allocation still spreads in proportion, so that a
/// stratum whose variance was missed keeps enough to show it.
const DEFENSIVE: f64 = 0.1;

/// How paths are shared among strata. Every stratum gets at least two.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Allocation {
    /// In proportion to probability. It is never worse than plain Monte Carlo.
    #[default]
    Proportional,
    /// In proportion to probability times the standard deviation of the noise itself in the stratum.
    /// That is the best for the worst payoff with a given Lipschitz constant, and needs no pilot.
    Lipschitz,
    /// In proportion to probability times standard deviation, as measured on an independent pilot of
    /// this many paths. A tenth of the paths stay proportional.
    Pilot(u64),
    /// As [`Pilot`](Self::Pilot), but measured on the run itself each time it doubles. No path is
    /// lost to a pilot, at the price of a bias that vanishes faster than the error.
    Adaptive,
}

/// The intervals into which one normal is cut.
#[derive(Clone, Debug)]
pub(crate) struct Axis(Vec<Interval>);

/// The variance that each axis's normal stands for, and that of all the other noise.
pub(crate) struct Spectrum<'a> {
    pub(crate) leading: &'a [f64],
    pub(crate) rest: f64,
}

/// `sign · Φ⁻¹(tail + probability · U)` is uniform's image in it. An interval above 0 is mirrored, so
/// that a far one keeps its digits.
#[derive(Clone, Copy, Debug)]
struct Interval {
    sign: f64,
    tail: f64,
    probability: f64,
    variance: f64,
}

impl Axis {
    pub(crate) fn new(edges: &[f64]) -> Result<Self> {
        Error::check_count("strata", edges.len() + 1, 1..=STRATA)?;
        Constraint::range(-37.0..=37.0).check_all("edges", edges)?;
        let bounds: Vec<f64> =
            [f64::NEG_INFINITY].iter().chain(edges).chain(&[f64::INFINITY]).copied().collect();
        let interval = |(index, ends): (usize, &[f64])| {
            let (sign, low, high) = if ends[0] + ends[1] > 0.0 {
                (-1.0, -ends[1], -ends[0])
            } else {
                (1.0, ends[0], ends[1])
            };
            match NormalCell::new(low, high) {
                NormalCell { probability, variance, .. } if probability > 0.0 => {
                    Ok(Interval { sign, tail: low.normal_cdf(), probability, variance })
                }
                _ => Err(Error::invalid(
                    format!("edges[{index}]"),
                    ends[1],
                    format!("above the edge before it, {}", ends[0]),
                )),
            }
        };
        bounds.windows(2).enumerate().map(interval).collect::<Result<_>>().map(Self)
    }

    /// The cells of the optimal quantizer with this many points.
    pub(crate) fn quantized(size: usize) -> Result<Self> {
        Self::new(&scalar::edges(&scalar::optimal_points(size)?))
    }
}

/// An integrand sampled stratum by stratum.
#[derive(Clone, Debug)]
pub struct StratifiedPoints<I> {
    inner: I,
    cells: Cells,
}

/// The product of some axes. The first axis varies fastest in a cell's index.
#[derive(Clone, Debug)]
struct Cells {
    axes: Vec<Axis>,
    probabilities: Arc<[f64]>,
    shares: Vec<f64>,
    adaptive: bool,
}

impl<I: Integrand> StratifiedPoints<I> {
    /// Axes past the integrand's dimension are dropped: a problem with no normals has one stratum.
    pub(crate) fn new(
        inner: I,
        mut axes: Vec<Axis>,
        spectrum: &Spectrum,
        allocation: Allocation,
        setup: &mut Setup,
    ) -> Result<Self> {
        axes.truncate(inner.layout().dimension());
        Error::check_count(
            "strata",
            axes.iter().fold(1usize, |count, axis| count.saturating_mul(axis.0.len())),
            1..=STRATA,
        )?;
        let probabilities = axes.iter().fold(vec![1.0], |cells, axis| {
            axis.0
                .iter()
                .flat_map(|interval| cells.iter().map(|cell| cell * interval.probability))
                .collect()
        });
        let (shares, adaptive) = (probabilities.clone(), allocation == Allocation::Adaptive);
        let mut this = Self {
            inner,
            cells: Cells { axes, probabilities: probabilities.into(), shares, adaptive },
        };
        if allocation == Allocation::Lipschitz {
            let inertias = this.cells.axes.iter().zip(spectrum.leading).fold(
                vec![spectrum.rest.max(0.0)],
                |cells, (axis, scale)| {
                    axis.0
                        .iter()
                        .flat_map(|interval| {
                            cells.iter().map(move |cell| cell + scale * interval.variance)
                        })
                        .collect()
                },
            );
            this.cells.shares =
                this.cells.shares_by(inertias.into_iter().map(f64::sqrt).collect(), 0.0);
        } else if let Allocation::Pilot(paths) = allocation {
            // Half evenly, since a thin stratum's deviation needs measuring as much as any.
            let even = (this.cells.shares.len() as f64).recip();
            this.cells.shares.iter_mut().for_each(|share| *share = share.midpoint(even));
            this.cells.shares = this.cells.optimal_shares(&setup.pilot(&this, paths)?);
        }
        Ok(this)
    }
}

impl Cells {
    fn optimal_shares(&self, samples: &Stratified) -> Vec<f64> {
        let measured = samples.deviations().unwrap_or_default();
        let greatest = measured.iter().copied().fold(0.0, f64::max);
        // On several axes a lively region has a long border, and a quiet stratum there may only have
        // been lucky. Its floor is what its sample could have missed, since starving a stratum costs
        // far more than overfeeding it.
        let deviation = |(cell, own): (usize, &f64)| {
            let beside = self.neighbours(cell).map(|other| measured[other]).fold(0.0, f64::max);
            own.max((beside / 3.0).min(greatest / (samples.count(cell) as f64).sqrt()))
        };
        let floored =
            (self.axes.len() > 1).then(|| measured.iter().enumerate().map(deviation).collect());
        self.shares_by(floored.unwrap_or(measured), DEFENSIVE)
    }

    /// The cells that share a face with this one.
    fn neighbours(&self, cell: usize) -> impl Iterator<Item = usize> {
        let sides = self.axes.iter().scan(1, move |stride, Axis(intervals)| {
            let (step, position) = (*stride, cell / *stride % intervals.len());
            *stride *= intervals.len();
            Some([
                (position > 0).then(|| cell - step),
                (position + 1 < intervals.len()).then(|| cell + step),
            ])
        });
        sides.flatten().flatten()
    }

    fn shares_by(&self, deviations: Vec<f64>, defensive: f64) -> Vec<f64> {
        let total: f64 =
            self.probabilities.iter().zip(&deviations).map(|(p, deviation)| p * deviation).sum();
        if total == 0.0 || !total.is_finite() {
            return self.probabilities.to_vec();
        }
        self.probabilities
            .iter()
            .zip(deviations)
            .map(|(p, deviation)| p * (defensive + (1.0 - defensive) * deviation / total))
            .collect()
    }

    /// Where each stratum's points end in the next round, which brings the run to `total` points.
    fn allocate(&self, so_far: Option<&Stratified>, done: u64, total: u64) -> Vec<u64> {
        let measured = so_far.filter(|_| self.adaptive).map(|samples| self.optimal_shares(samples));
        let shares = measured.as_ref().unwrap_or(&self.shares);
        let least = if so_far.is_none() { 2 } else { 0 };
        let has = |stratum| least + so_far.map_or(0, |samples| samples.count(stratum));
        let lacks: Vec<f64> = shares
            .iter()
            .enumerate()
            .map(|(i, share)| (share * total as f64 - has(i) as f64).max(0.0))
            .collect();
        // Rounding the running sum keeps the total exact, and each count within one of its due.
        let (spare, lacking) =
            (total - done - least * shares.len() as u64, lacks.iter().sum::<f64>());
        let ends = lacks.iter().zip(1..).scan(0.0, |sum, (lack, strata)| {
            *sum += lack;
            Some(least * strata + (*sum / lacking * spare as f64).round() as u64)
        });
        ends.collect()
    }

    /// Moves the leading normals of each lane into that lane's stratum.
    fn confine<L: Lanes>(&self, mut strata: [usize; LANES], normals: &mut [L]) {
        L::vectorize(
            #[inline(always)]
            || {
                for (Axis(intervals), normal) in self.axes.iter().zip(normals) {
                    let mut own = [intervals[0]; LANES];
                    for (own, stratum) in own.iter_mut().zip(&mut strata).take(L::WIDTH) {
                        (*own, *stratum) =
                            (intervals[*stratum % intervals.len()], *stratum / intervals.len());
                    }
                    let (tail, probability) = (
                        L::from_fn(|lane| own[lane].tail),
                        L::from_fn(|lane| own[lane].probability),
                    );
                    let inside = normal
                        .normal_cdf()
                        .mul_add(probability, tail)
                        .max(5e-324)
                        .min(1.0 - f64::EPSILON);
                    *normal = inside.normal_quantile() * L::from_fn(|lane| own[lane].sign);
                }
            },
        );
    }
}

impl<I: Integrand> Sampler for StratifiedPoints<I> {
    type Integrand = I;
    type Estimator = Stratified;
    /// Where each stratum's points end.
    type Round = Vec<u64>;

    fn integrand(&self) -> &I {
        &self.inner
    }

    fn minimum(&self) -> u64 {
        2 * self.cells.shares.len() as u64
    }

    fn round(&self, demand: Demand, so_far: Option<&Stratified>) -> Option<(Vec<u64>, u64)> {
        // A round takes the strata in turn, so one that is cut short leaves the last ones behind.
        // A small first round gives every stratum an error bar, and an adaptive allocation doubles.
        let first = (16 * self.minimum()).max(4096);
        let total = if demand.done == 0 && demand.target < first {
            first.min(demand.limit)
        } else if demand.done > 0 && !self.cells.adaptive {
            demand.target
        } else {
            demand.target.min(first.max(2 * demand.done))
        };
        (total > demand.done).then(|| {
            (
                self.cells.allocate(so_far, demand.done, total),
                (total - demand.done).div_ceil(BLOCK as u64),
            )
        })
    }

    fn sample<L: Lanes>(
        &self,
        ends: &Vec<u64>,
        block: Block,
        evaluator: &mut Evaluator<I, L>,
    ) -> Result<Stratified> {
        let first = block.index * BLOCK as u64;
        let last = ends[ends.len() - 1].min(first + BLOCK as u64) - 1;
        let (mut stream, opening) =
            (Normals::new(block.stream), ends.partition_point(|&end| end <= first));
        let mut stratum = opening;
        let samples = evaluator.run((last + 1 - first) as usize, |position, normals| {
            let mut strata = [0; LANES];
            for (own, point) in strata[..L::WIDTH].iter_mut().zip(first + position as u64..) {
                while ends[stratum] <= point.min(last) {
                    stratum += 1;
                }
                *own = stratum;
            }
            stream.fill(normals);
            self.cells.confine(strata, normals);
        })?;
        let start = |stratum: usize| {
            if stratum == opening { 0 } else { (ends[stratum - 1] - first) as usize }
        };
        let parts = (opening..=stratum)
            .map(|stratum| (stratum, samples.part(start(stratum)..start(stratum + 1))));
        Ok(Stratified::new(
            Arc::clone(&self.cells.probabilities),
            parts.filter(|(_, part)| !part.is_empty()),
        ))
    }
}
