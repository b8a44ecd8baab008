//! The fit of a local volatility to implied ones, one expiry after another.
//!
//! For each, Gauss and Newton's method minimizes `Σ (miss / noise)² + ∫ (θ″ / BEND)² + (θ′ / SKEW)² dz`. There `θ` is the
//! logarithm of the local volatility, and `z` that of the spot in deviations of the expiry.

use nalgebra::{DMatrix, DVector};

use super::chain::Chain;
use super::smile::Smile;
use super::{Carry, noise};
use crate::{Error, InstructionSet, Job, Lanes, Real, Result};

/// The usual sizes of `θ″` and `θ′`, and of the change in `θ` from the first guess.
const BEND: f64 = 0.3;
const SKEW: f64 = 0.6;
const CHANGE: f64 = 3.0;
/// A table with fewer intervals between its strikes has each cut up, for a smooth surface.
const FEWEST_INTERVALS: usize = 10;
/// There is a node past each end, by this share of the strikes' range, so that the skew need not stop at the last quote.
const MARGIN: f64 = 0.25;
/// The step in `θ` for a derivative, and the longest that is taken.
const NUDGE: f64 = 1e-6;
const LONGEST_STEP: f64 = 1.0;
const MOST_PASSES: usize = 40;
const MOST_HALVINGS: i32 = 8;
/// The search ends once the objective, which is in squared standard errors, falls by less.
const SETTLED: f64 = 1e-3;
/// A fit fails if it misses a quote by this many times the noise, and by this share of its volatility.
const WORST_MISS: [f64; 2] = [6.0, 0.01];

/// Returns the spots of the surface's nodes, and a row of volatilities for each smile.
pub(super) fn fit(
    smiles: &[Smile],
    strikes: &[f64],
    carry: &Carry,
) -> Result<(Vec<f64>, Vec<Vec<f64>>)> {
    let spots = nodes(strikes);
    let chain = Chain::new(smiles, &spots, carry);
    let noise = noise::relative(smiles);
    let mut masses = chain.start();
    let mut start = 0.0;
    let mut rows: Vec<Vec<f64>> = Vec::new();
    for smile in smiles {
        let guess = |node: usize| {
            Real::ln(rows.last().map_or_else(|| smile.at(spots[node]).vol, |row| row[node]))
        };
        let guess = DVector::from_fn(spots.len(), |node, _| guess(node));
        let slice = Slice {
            chain: &chain,
            masses: &masses,
            start,
            smile,
            noise,
            penalty: penalty(&spots, smile.deviation()),
            guess,
        };
        let vols: Vec<f64> = slice.solve()?.iter().map(|&log| Real::exp(log)).collect();
        chain.advance(&mut masses, &vols, [start, smile.expiry]);
        start = smile.expiry;
        rows.push(vols);
    }
    Ok((spots, rows))
}

fn nodes(strikes: &[f64]) -> Vec<f64> {
    let &[first, .., last] = strikes else { return strikes.to_vec() };
    let cuts = FEWEST_INTERVALS.div_ceil(strikes.len() - 1);
    let inner = strikes.windows(2).flat_map(|ends| {
        (0..cuts).map(move |cut| ends[0] + (ends[1] - ends[0]) * cut as f64 / cuts as f64)
    });
    let margin = Real::pow(last / first, MARGIN);
    [first / margin].into_iter().chain(inner).chain([last, last * margin]).collect()
}

/// The matrix of the integral, as a quadratic form in `θ`.
fn penalty(spots: &[f64], deviation: f64) -> DMatrix<f64> {
    let gaps: Vec<f64> =
        spots.windows(2).map(|ends| Real::ln(ends[1] / ends[0]) / deviation).collect();
    let slope = |gap: usize| {
        DVector::from_fn(spots.len(), |node, _| {
            (f64::from(node == gap + 1) - f64::from(node == gap)) / gaps[gap]
        })
    };
    let mut matrix = DMatrix::zeros(spots.len(), spots.len());
    for gap in 0..gaps.len() {
        matrix.ger(gaps[gap] / SKEW.powi(2), &slope(gap), &slope(gap), 1.0);
        if gap > 0 {
            let turn = slope(gap) - slope(gap - 1);
            matrix.ger(
                (gaps[gap - 1].midpoint(gaps[gap]) * BEND.powi(2)).recip(),
                &turn,
                &turn,
                1.0,
            );
        }
    }
    matrix
}

/// The time from one expiry to the next.
struct Slice<'a> {
    chain: &'a Chain<'a>,
    masses: &'a [f64],
    start: f64,
    smile: &'a Smile,
    noise: f64,
    penalty: DMatrix<f64>,
    guess: DVector<f64>,
}

impl Slice<'_> {
    fn solve(&self) -> Result<DVector<f64>> {
        let mut logs = self.guess.clone();
        let mut misses = self.misses(std::slice::from_ref(&logs)).remove(0);
        for _ in 0..MOST_PASSES {
            let Some(step) = self.step(&logs, &misses) else { break };
            let tries: Vec<_> =
                (0..MOST_HALVINGS).map(|halvings| &logs + &step * 0.5f64.powi(halvings)).collect();
            let before = self.objective(&logs, &misses);
            let tried = self
                .misses(&tries)
                .into_iter()
                .zip(tries)
                .map(|(misses, logs)| (self.objective(&logs, &misses), misses, logs));
            let Some((after, own_misses, own_logs)) =
                tried.filter(|own| own.0 < before).min_by(|a, b| a.0.total_cmp(&b.0))
            else {
                break;
            };
            misses = own_misses;
            logs = own_logs;
            if before - after < SETTLED {
                break;
            }
        }
        self.check(&misses).map(|()| logs)
    }

    fn objective(&self, logs: &DVector<f64>, misses: &DVector<f64>) -> f64 {
        misses.norm_squared()
            + logs.dot(&(&self.penalty * logs))
            + (logs - &self.guess).norm_squared() / CHANGE.powi(2)
    }

    /// To the least of the objective, were the misses straight in `θ`.
    fn step(&self, logs: &DVector<f64>, misses: &DVector<f64>) -> Option<DVector<f64>> {
        let size = logs.len();
        let nudged: Vec<_> = (0..size)
            .map(|node| DVector::from_fn(size, |own, _| logs[own] + NUDGE * f64::from(own == node)))
            .collect();
        let slopes: Vec<_> =
            self.misses(&nudged).into_iter().map(|own| (own - misses) / NUDGE).collect();
        let pull = CHANGE.powi(-2);
        let curvature = DMatrix::from_fn(size, size, |i, j| {
            slopes[i].dot(&slopes[j]) + pull * f64::from(i == j)
        }) + &self.penalty;
        let gradient = DVector::from_fn(size, |node, _| slopes[node].dot(misses))
            + &self.penalty * logs
            + (logs - &self.guess) * pull;
        let step = -curvature.cholesky()?.solve(&gradient);
        Some(&step / (step.amax() / LONGEST_STEP).max(1.0))
    }

    /// For each `θ`, about by how many times the noise it misses each quote.
    fn misses(&self, logs: &[DVector<f64>]) -> Vec<DVector<f64>> {
        InstructionSet::Detected.run(Misses { slice: self, logs })
    }

    fn check(&self, misses: &DVector<f64>) -> Result<()> {
        let [in_noises, share] = WORST_MISS;
        let allowed = (in_noises * self.noise).max(share);
        let worst = misses.iamax();
        let miss = misses[worst].abs() * self.noise;
        if miss <= allowed {
            return Ok(());
        }
        let quote = &self.smile.quotes[worst];
        let allowed = format!(
            "one that a smooth local volatility gives back, where the nearest is {:.4} off: look there for arbitrage",
            miss * quote.vol
        );
        Err(Error::invalid(
            "implied volatility",
            format_args!("{}", self.smile.name(quote)),
            allowed,
        ))
    }
}

/// Solves the chain for a `θ` in each lane.
struct Misses<'a> {
    slice: &'a Slice<'a>,
    logs: &'a [DVector<f64>],
}

impl Job for Misses<'_> {
    type Output = Vec<DVector<f64>>;

    fn run<L: Lanes>(self) -> Self::Output {
        /// A price that the chain's own error takes below this share of the quote's counts as that.
        const LEAST_SHARE: f64 = 1e-30;
        let Slice { chain, start, smile, noise, .. } = *self.slice;
        let mut all = Vec::new();
        for batch in self.logs.chunks(L::WIDTH) {
            let vol = |node: usize| L::from_fn(|lane| Real::exp(batch[lane % batch.len()][node]));
            let vols: Vec<L> = (0..batch[0].len()).map(vol).collect();
            let mut masses: Vec<L> = self.slice.masses.iter().map(|&mass| mass.into()).collect();
            chain.advance(&mut masses, &vols, [start, smile.expiry]);
            let values: Vec<L> = smile
                .quotes
                .iter()
                .map(|quote| chain.time_value(&masses, smile, quote.strike))
                .collect();
            // The price's logarithm is nearly straight in the volatility, even far out.
            let miss = |lane: usize, index: usize| {
                let quote = smile.quotes[index];
                let share = (values[index].lane(lane) / quote.time_value).max(LEAST_SHARE);
                Real::ln(share) * quote.time_value / (quote.vega * quote.vol * noise)
            };
            all.extend(
                (0..batch.len())
                    .map(|lane| DVector::from_fn(values.len(), |index, _| miss(lane, index))),
            );
        }
        all
    }
}
