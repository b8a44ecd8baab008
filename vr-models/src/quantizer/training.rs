//! Optimal vector quantizers, by Lloyd's algorithm or by stochastic gradient.

use std::time::Instant;

use super::Quantizer;
use super::block::{Block, Codebook, DIMENSIONS, Finder, POINTS, Search, scan_row};
use super::walk::Walk;
use super::weights::{Census, Searcher};
use crate::internal::{Budget, Job};
use crate::random::{Normals, Stream};
use crate::{Constraint, Error, InstructionSet, LANES, Lanes, Result, Setup};

/// How a vector quantizer's points are found. Both reach a local optimum.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// Moves every point to its cell's mean, again and again, on fresh Sobol' points and all cores. With
    /// over 128 points, it stops once the distortion has settled.
    #[default]
    Lloyd,
    /// Moves the nearest point a shrinking step towards each of a long stream of draws.
    StochasticGradient,
}

/// The settings for an optimal quantizer of several normals.
///
/// ```
/// use vr_models::prelude::*;
///
/// let quantizer = Training::new([1.0; 2], 4)?.run()?;
/// // Four points in the plane can do no better than two on each axis.
/// assert!((quantizer.distortion() - Quantizer::scalars([2, 2])?.distortion()).abs() < 5e-3);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Training {
    variances: Vec<f64>,
    size: usize,
    algorithm: Algorithm,
    effort: usize,
    seed: u64,
}

/// With more points than this, the distortion is measured closely enough to show convergence, the limiting density of the points
/// is a good start, and a pruned search is faster.
const LARGE: usize = 128;

/// The draws for each point that measure its cell's weight and inertia.
const FINAL_DRAWS: usize = 4096;
/// Under a time budget it starts from so many draws, after the points have had this share of the time.
const FEWEST_DRAWS: usize = 32;
const POINTS_SHARE: f64 = 0.6;

impl Training {
    /// For `size` points and a normal vector with these variances, which weight each coordinate's squared
    /// error. The points stay in standard coordinates.
    ///
    /// # Errors
    /// Unless there are 1 to 32 variances, each from 0 to 1e100, and 1 to 65,536 points.
    pub fn new(variances: impl Into<Vec<f64>>, size: usize) -> Result<Self> {
        let variances = variances.into();
        Error::check_count("dimension", variances.len(), 1..=DIMENSIONS)?;
        Constraint::range(0.0..=1e100).check_all("variances", &variances)?;
        Error::check_count("points", size, 1..=POINTS)?;
        Ok(Self { variances, size, algorithm: Algorithm::Lloyd, effort: 1, seed: 0 })
    }

    /// Sets the algorithm.
    #[must_use]
    pub fn with_algorithm(self, algorithm: Algorithm) -> Self {
        Self { algorithm, ..self }
    }

    /// Multiplies the draws, which at 1 are about 25,000 for each point. The distortion is then
    /// within about 1% of a local optimum's.
    ///
    /// # Errors
    /// Unless it is from 1 to 256.
    pub fn with_effort(self, effort: usize) -> Result<Self> {
        Error::check_count("effort", effort, 1..=256).map(|()| Self { effort, ..self })
    }

    /// Sets the seed, which is 0 by default. Another may find another local optimum.
    #[must_use]
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The deviation of the first points. Many optimal points have a variance of `(d + 2) / d`, in the `d` coordinates that they use.
    fn spread(&self) -> f64 {
        if self.size <= LARGE {
            return 1.0;
        }
        let mut logs: Vec<f64> = self.variances.iter().map(|variance| variance.ln()).collect();
        logs.sort_by(|a, b| b.total_cmp(a));
        // A coordinate is used if its variance is above the error that the points can reach in each.
        let log_error = |used: usize| {
            (logs[..used].iter().sum::<f64>() - 2.0 * (self.size as f64).ln()) / used as f64
        };
        let used = (2..=logs.len())
            .take_while(|&used| logs[used - 1] > log_error(used))
            .last()
            .unwrap_or(1);
        (1.0 + 2.0 / used as f64).sqrt()
    }

    /// Each round moves every point to the mean of its cell. `neighbours` follows how many the search needs.
    fn lloyd(&self, points: &mut [f64], stream: Stream, neighbours: &mut usize) -> Result<()> {
        /// The draws for each point. Early rounds need only a rough mean, and their noise helps to leave poor optima.
        const ROUGH_DRAWS: usize = 192;
        const FINE_DRAWS: usize = 1024;
        /// The rounds after convergence, and how many of those are fine.
        const CLOSING_ROUNDS: usize = 6;
        const FINE_ROUNDS: usize = 4;
        /// The most rounds before those, for a small codebook and for a large one.
        const MOST_ROUNDS: [usize; 2] = [54, 66];
        /// In the middle rounds a point overshoots by this factor, which speeds the slow drift of the whole pattern.
        const OVERSHOOT: f64 = 1.7;
        const OPENING_ROUNDS: usize = 4;
        /// A point with an empty cell moves inwards by this share, until it wins one.
        const RETREAT: f64 = 0.2;
        let dimension = self.variances.len();
        let is_large = self.size > LARGE;
        let budget = Budget::current();
        let mut closing = MOST_ROUNDS[usize::from(is_large)];
        let mut distortions = Vec::new();
        for round in 0.. {
            let started = Instant::now();
            let draws = |round: usize| {
                if round + FINE_ROUNDS < closing + CLOSING_ROUNDS {
                    ROUGH_DRAWS
                } else {
                    FINE_DRAWS
                }
            };
            let growth = draws(round + 1) as f64 / draws(round) as f64;
            let sums = self.census(points, stream.child(round as u64), draws(round), neighbours)?;
            let cells = || sums.chunks(1 + 2 * dimension);
            distortions.push(
                cells()
                    .zip(points.chunks(dimension))
                    .map(|(sums, point)| self.squared_errors(sums, point))
                    .sum(),
            );

            let reach = if (OPENING_ROUNDS..closing).contains(&round) { OVERSHOOT } else { 1.0 };
            for (point, sums) in points.chunks_mut(dimension).zip(cells()) {
                let count = sums[0];
                for (x, sum) in point.iter_mut().zip(sums[1..].iter().step_by(2)) {
                    *x += if count > 0.0 { reach * (sum / count - *x) } else { -RETREAT * *x };
                }
            }
            if is_large && round < closing && has_converged(&distortions) {
                closing = round + 1;
            }
            if round + 1 == closing + CLOSING_ROUNDS
                || !budget.allows(started.elapsed().mul_f64(growth))
            {
                break;
            }
        }
        Ok(())
    }

    /// Trains the quantizer, with the same result on any number of threads. [Short of time](crate::Stop::during), it takes
    /// fewer rounds and draws.
    ///
    /// # Errors
    /// If the result is not a valid codebook, or the training is cancelled.
    pub fn run(&self) -> Result<Quantizer> {
        let stream = Stream::new(self.seed);
        let dimension = self.variances.len();
        let mut points = vec![0.0; self.size * dimension];
        Normals::new(stream.child(0)).fill(&mut points);
        let spread = self.spread();
        points.iter_mut().for_each(|x| *x *= spread);
        let budget = Budget::current();
        budget.begin("the search for the points");
        let mut neighbours = 0;
        budget.share(POINTS_SHARE).enter(|| match self.algorithm {
            Algorithm::Lloyd => self.lloyd(&mut points, stream.child(1), &mut neighbours),
            Algorithm::StochasticGradient => InstructionSet::Detected.run(Descent {
                training: self,
                points: &mut points,
                stream: stream.child(1),
            }),
        })?;
        budget.begin("the weights of the cells");
        let sums = self.final_census(&points, stream.child(2), neighbours, &budget)?;
        let cells = || sums.chunks(1 + 2 * dimension);
        let total: f64 = cells().map(|sums| sums[0]).sum();
        let weights = cells().map(|sums| sums[0] / total).collect();
        let inertia =
            |(sums, point): (&[f64], &[f64])| self.squared_errors(sums, point) / sums[0].max(1.0);
        let inertias = cells().zip(points.chunks(dimension)).map(inertia).collect();
        Quantizer::of_blocks(vec![Block::new(Codebook {
            variances: self.variances.clone(),
            points,
            weights,
            inertias,
        })?])
    }

    /// Over a cell's draws. Its sums are their count, and then each coordinate's sum and sum of squares.
    fn squared_errors(&self, sums: &[f64], point: &[f64]) -> f64 {
        let of_axis =
            |(moments, x): (&[f64], &f64)| moments[1] - 2.0 * x * moments[0] + x * x * sums[0];
        let errors = sums[1..].chunks(2).zip(point).map(of_axis);
        errors.zip(&self.variances).map(|(error, variance)| variance * error.max(0.0)).sum()
    }

    fn final_census(
        &self,
        points: &[f64],
        stream: Stream,
        mut neighbours: usize,
        budget: &Budget,
    ) -> Result<Vec<f64>> {
        let mut census = |draws: usize| self.census(points, stream, draws, &mut neighbours);
        if budget.left().is_none() {
            return census(FINAL_DRAWS);
        }
        let started = Instant::now();
        let rough = census(FEWEST_DRAWS)?;
        let growth = budget.left().unwrap_or_default().div_duration_f64(started.elapsed());
        match (growth as usize).checked_ilog2() {
            Some(doublings @ 1..) => census(FINAL_DRAWS.min(FEWEST_DRAWS << doublings.min(16))),
            _ => Ok(rough),
        }
    }

    /// The count and moments of each cell, from about `draws` for each point.
    fn census(
        &self,
        points: &[f64],
        stream: Stream,
        draws: usize,
        neighbours: &mut usize,
    ) -> Result<Vec<f64>> {
        let (dimension, size) = (self.variances.len(), self.size);
        // The points grow more even, and may then need fewer neighbours.
        let fewest = *neighbours - *neighbours / 16;
        let walk = if size > LARGE { Walk::new(&self.variances, points, fewest)? } else { None };
        *neighbours = walk.as_ref().map_or(size, |walk| walk.count);
        let finder = Finder::new(&self.variances, points, Search::fastest(dimension, size));
        let search = walk.as_ref().map_or(Searcher::Exact(&finder), Searcher::Walk);
        let replicates = Census { search, dimension, size, moments: true }.take(
            &Setup::default(),
            stream,
            draws * self.effort * self.size.max(8),
        )?;
        Ok((0..replicates[0].len())
            .map(|index| replicates.iter().map(|sums| sums[index]).sum())
            .collect())
    }
}

/// Whether the latest rounds have gained next to nothing on as many before them, with an allowance for their noise.
fn has_converged(distortions: &[f64]) -> bool {
    const ROUNDS: usize = 12;
    const LEAST_GAIN: f64 = 5e-4;
    let Some(recent) = distortions.last_chunk::<{ 2 * ROUNDS }>() else { return false };
    let [earlier, later] =
        [&recent[..ROUNDS], &recent[ROUNDS..]].map(|own| own.iter().sum::<f64>());
    // Each round's variance is half of that of a change.
    let noise = recent.windows(2).map(|pair| (pair[1] - pair[0]).powi(2) / 2.0).sum::<f64>().sqrt();
    earlier - later + noise <= LEAST_GAIN * later
}

struct Descent<'a> {
    training: &'a Training,
    points: &'a mut [f64],
    stream: Stream,
}

impl Job for Descent<'_> {
    type Output = Result<()>;

    fn run<L: Lanes>(self) -> Result<()> {
        /// The batches between two looks at the clock.
        const UNWATCHED: usize = 256;
        /// The step falls geometrically from this, to this share of it over the effort.
        const FIRST_STEP: f64 = 0.05;
        const LAST_SHARE: f64 = 1e-3;
        let Training { variances, size, effort, .. } = self.training;
        let dimension = variances.len();
        let batches = 20_000 * effort * size.max(&8) / LANES;
        let mut finder = Finder::new(variances, self.points, Search::Scan);
        let mut stream = Normals::new(self.stream);
        let mut draws = vec![L::zero(); dimension * LANES / L::WIDTH];
        let mut cells = Vec::new();
        let budget = Budget::current();
        let time = budget.left();
        // The share of the time that is spent. The step falls with it, if that is faster.
        let mut spent = 0.0;
        for batch in 0..batches {
            if batch % UNWATCHED == 0 {
                budget.check_at_once()?;
                spent = time
                    .zip(budget.left())
                    .map_or(0.0, |(time, left)| 1.0 - left.div_duration_f64(time).max(0.0));
                if spent >= 1.0 {
                    break;
                }
            }
            // All of a batch is searched before any point moves, whatever the lane type.
            cells.clear();
            for draw in draws.chunks_mut(dimension) {
                stream.fill(draw);
                cells.push(finder.nearest(draw));
            }
            // From 0.05 down to about one over a point's share of the draws.
            let step = FIRST_STEP
                * (LAST_SHARE / *effort as f64).powf((batch as f64 / batches as f64).max(spent));
            for ((draw, cells), lane) in draws
                .chunks(dimension)
                .zip(&cells)
                .flat_map(|pair| (0..L::WIDTH).map(move |lane| (pair, lane)))
            {
                let cell = cells.lane(lane) as usize;
                let point = &mut self.points[cell * dimension..][..dimension];
                point
                    .iter_mut()
                    .zip(draw)
                    .for_each(|(x, draw)| *x += step * (draw.lane(lane) - *x));
                if let Finder::Scan(rows) = &mut finder {
                    rows[cell * (dimension + 1)..]
                        .iter_mut()
                        .zip(scan_row(variances, point))
                        .for_each(|(entry, new)| *entry = new);
                }
            }
        }
        Ok(())
    }
}
