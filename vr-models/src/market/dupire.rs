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

/// For each quote, the derivative of each of the fitted `vols`.
///
/// A quote that is moved a little changes its own miss, and through the probabilities those of all later expiries. One step
/// of the fit for each expiry follows that. The weights of the misses and of the penalty stay as they are.
pub(super) fn slopes(
    smiles: &[Smile],
    strikes: &[f64],
    carry: &Carry,
    vols: &[f64],
) -> Result<Vec<Vec<f64>>> {
    let spots = nodes(strikes);
    let chain = Chain::new(smiles, &spots, carry);
    let noise = noise::relative(smiles);
    let mut slopes = vec![vec![0.0; vols.len()]; smiles.len() * strikes.len()];
    let mut masses = chain.start();
    // For each quote so far: its position, and with it moved the probabilities and the last change in `θ`.
    let mut moved: Vec<(usize, Vec<f64>, DVector<f64>)> = Vec::new();
    let mut start = 0.0;
    for (row, (smile, vols)) in smiles.iter().zip(vols.chunks(spots.len())).enumerate() {
        let logs = DVector::from_fn(vols.len(), |node, _| Real::ln(vols[node]));
        let penalty = penalty(&spots, smile.deviation());
        let slice = Slice {
            chain: &chain,
            masses: &masses,
            start,
            smile,
            noise,
            penalty,
            guess: logs.clone(),
        };
        let (misses, later) = slice.run(&[(&masses, &logs)]).remove(0);
        let (gains, curvature) = slice.linearized(&logs, &misses);
        let solver = curvature.cholesky().ok_or_else(|| {
            Error::invalid("surface", vols, "the one that was fitted, for vega by quote")
        })?;
        let response = |change: &DVector<f64>, before: &DVector<f64>| {
            solver.solve(
                &(before * CHANGE.powi(-2)
                    - DVector::from_fn(logs.len(), |node, _| gains[node].dot(change))),
            )
        };

        let carried =
            slice.run(&moved.iter().map(|(_, masses, _)| (&masses[..], &logs)).collect::<Vec<_>>());
        for ((_, _, change), (own, _)) in moved.iter_mut().zip(carried) {
            *change = response(&(own - &misses), change);
        }
        for (index, quote) in smile.quotes.iter().enumerate() {
            let change = DVector::from_fn(misses.len(), |own, _| {
                -NUDGE * f64::from(own == index) / (quote.vol * noise)
            });
            let position =
                row * strikes.len() + strikes.partition_point(|&strike| strike < quote.strike);
            moved.push((position, masses.clone(), response(&change, &DVector::zeros(logs.len()))));
        }

        let changed: Vec<DVector<f64>> =
            moved.iter().map(|(_, _, change)| &logs + change).collect();
        let advanced = slice.run(
            &moved
                .iter()
                .zip(&changed)
                .map(|((_, masses, _), logs)| (&masses[..], logs))
                .collect::<Vec<_>>(),
        );
        for ((position, masses, change), (_, later)) in moved.iter_mut().zip(advanced) {
            *masses = later;
            for (node, vol) in vols.iter().enumerate() {
                slopes[*position][row * vols.len() + node] = vol * change[node] / NUDGE;
            }
        }
        masses = later;
        start = smile.expiry;
    }
    Ok(slopes)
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

    /// The derivative of the misses in each `θ`, and half the objective's second derivative, were they straight.
    fn linearized(
        &self,
        logs: &DVector<f64>,
        misses: &DVector<f64>,
    ) -> (Vec<DVector<f64>>, DMatrix<f64>) {
        let size = logs.len();
        let nudged: Vec<_> = (0..size)
            .map(|node| DVector::from_fn(size, |own, _| logs[own] + NUDGE * f64::from(own == node)))
            .collect();
        let gains: Vec<_> =
            self.misses(&nudged).into_iter().map(|own| (own - misses) / NUDGE).collect();
        let curvature = DMatrix::from_fn(size, size, |i, j| {
            gains[i].dot(&gains[j]) + CHANGE.powi(-2) * f64::from(i == j)
        });
        (gains, curvature + &self.penalty)
    }

    /// To the least of the objective, were the misses straight in `θ`.
    fn step(&self, logs: &DVector<f64>, misses: &DVector<f64>) -> Option<DVector<f64>> {
        let (gains, curvature) = self.linearized(logs, misses);
        let of_misses = DVector::from_fn(logs.len(), |node, _| gains[node].dot(misses));
        let gradient = of_misses + &self.penalty * logs + (logs - &self.guess) * CHANGE.powi(-2);
        let step = -curvature.cholesky()?.solve(&gradient);
        Some(&step / (step.amax() / LONGEST_STEP).max(1.0))
    }

    /// For each `θ`, about by how many times the noise it misses each quote.
    fn misses(&self, logs: &[DVector<f64>]) -> Vec<DVector<f64>> {
        let cases: Vec<Case> = logs.iter().map(|logs| (self.masses, logs)).collect();
        self.run(&cases).into_iter().map(|(misses, _)| misses).collect()
    }

    /// The misses of each case, and its probabilities at the expiry.
    fn run(&self, cases: &[Case]) -> Vec<(DVector<f64>, Vec<f64>)> {
        InstructionSet::Detected.run(Misses { slice: self, cases })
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

/// The probabilities at the start of a slice, and its `θ`.
type Case<'a> = (&'a [f64], &'a DVector<f64>);

/// Solves the chain for a case in each lane.
struct Misses<'a> {
    slice: &'a Slice<'a>,
    cases: &'a [Case<'a>],
}

impl Job for Misses<'_> {
    type Output = Vec<(DVector<f64>, Vec<f64>)>;

    fn run<L: Lanes>(self) -> Self::Output {
        /// A price that the chain's own error takes below this share of the quote's counts as that.
        const LEAST_SHARE: f64 = 1e-30;
        let Slice { chain, start, smile, noise, .. } = *self.slice;
        let mut all = Vec::new();
        for batch in self.cases.chunks(L::WIDTH) {
            let case = |lane: usize| batch[lane % batch.len()];
            let vols: Vec<L> = (0..case(0).1.len())
                .map(|node| L::from_fn(|lane| Real::exp(case(lane).1[node])))
                .collect();
            let mut masses: Vec<L> =
                (0..case(0).0.len()).map(|node| L::from_fn(|lane| case(lane).0[node])).collect();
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
            for lane in 0..batch.len() {
                let misses = DVector::from_fn(values.len(), |index, _| miss(lane, index));
                all.push((misses, masses.iter().map(|mass| mass.lane(lane)).collect()));
            }
        }
        all
    }
}
