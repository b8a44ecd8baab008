//! Dupire's forward equation from one expiry to the next, as a Markov chain on a grid.
//!
//! The state is `X = S / (spot · growth)`, a martingale but for cash dividends. From each node it moves to a neighbour,
//! at the rates that give it no drift and the variance `σ² X²`.

use nalgebra::DVector;

use super::knots::{bracket, interpolated};
use crate::internal::Job;
use crate::market::smile::Smile;
use crate::market::{Carry, is_at_most};
use crate::{InstructionSet, Lanes, Real};

/// Nodes are this many deviations apart over the quotes, and over this many deviations about the forward. The chain's
/// own error is then about 0.01% of a volatility at the money, and 0.1% five deviations out.
const SPACING: f64 = 0.025;
const CORE: f64 = 4.0;
/// Beyond that, each of this many gaps is this much wider than the last, which reaches 23 deviations further.
const TAIL_NODES: i32 = 60;
const TAIL_GROWTH: f64 = 1.07;
/// The most nodes on each side of the forward, before the tail. Only a vanishing volatility asks for more.
const MOST_NODES: f64 = 1000.0;
/// An interval takes the first number of steps, and its share by time of the second.
const STEPS: [f64; 2] = [5.0, 43.0];
/// The diagonal of the two-stage implicit Runge-Kutta rule that is of second order and damps every wiggle.
const GAMMA: f64 = 1.0 - std::f64::consts::FRAC_1_SQRT_2;

/// The chain up to one smile's expiry, from the expiry before.
#[derive(Clone)]
pub(super) struct Chain<'a> {
    carry: &'a Carry,
    smile: &'a Smile,
    pub(super) start: f64,
    pub(super) end: f64,
    /// The first is 0. Both ends absorb.
    nodes: Vec<f64>,
    /// For each node, the rates down and up at a volatility of 1.
    rates: Vec<[f64; 2]>,
}

/// The probabilities at the start of an interval, and the volatility at each knot.
pub(super) type Case<'a> = (&'a [f64], &'a [f64]);

impl<'a> Chain<'a> {
    /// One for each smile.
    pub(super) fn all(smiles: &'a [Smile], carry: &'a Carry) -> Vec<Self> {
        let mut start = 0.0;
        let mut start_mean = 1.0;
        let mut chains = Vec::new();
        for smile in smiles {
            let unit = carry.spot() * smile.expiry.growth;
            let nodes = nodes(smile, unit, start_mean);
            let inner = nodes.windows(3).map(|x| {
                [x[1] - x[0], x[2] - x[1]].map(|gap| (x[1] / gap) * (x[1] / (x[2] - x[0])))
            });
            let rates = [[0.0; 2]].into_iter().chain(inner).chain([[0.0; 2]]).collect();
            let end = smile.expiry.time;
            chains.push(Self { carry, smile, start, end, nodes, rates });
            start = end;
            start_mean = smile.expiry.forward / unit;
        }
        chains
    }

    /// The chain over a part of its interval.
    pub(super) fn between(&self, start: f64, end: f64) -> Self {
        Self { start, end, ..self.clone() }
    }

    /// The probabilities at the start, after a tiny variance at each knot has been added at once.
    pub(super) fn diffused(&self, masses: &[f64], knots: &[f64], variances: &[f64]) -> Vec<f64> {
        let unit = self.unit(self.start);
        let spots: Vec<f64> = self.nodes.iter().map(|node| node * unit).collect();
        let variances = interpolated(knots, variances, &spots);
        let mut diffused = masses.to_vec();
        for node in 1..self.nodes.len() - 1 {
            self.spread_out(&mut diffused, node, masses[node] * variances[node]);
        }
        diffused
    }

    /// Moves mass from a node to its neighbours, as this product of a mass and a variance of `ln X` would.
    fn spread_out<R: Real>(&self, masses: &mut [R], node: usize, amount: R) {
        let [down, up] = self.rates[node].map(|rate| amount * rate);
        masses[node - 1] += down;
        masses[node] -= down + up;
        masses[node + 1] += up;
    }

    /// The probability of each node at the start, from those that the chain before ended with. The first has none.
    pub(super) fn enter(&self, before: Option<(&Self, &[f64])>) -> Vec<f64> {
        match before {
            Some((chain, masses)) => self.placed(masses, chain.nodes.iter().copied()),
            None => self.placed(&[1.0], [1.0].into_iter()),
        }
    }

    /// For each case, the probabilities at the end. The cases share the lanes.
    pub(super) fn solve(&self, knots: &[f64], cases: &[Case]) -> Vec<Vec<f64>> {
        InstructionSet::default().run(Solve { chain: self, knots, cases })
    }

    /// The logarithms of the [time values](Self::time_values).
    pub(super) fn log_prices(&self, masses: &[f64], strikes: &[f64]) -> DVector<f64> {
        /// A price that the chain's own error takes below this share of its strike counts as that.
        const LEAST_SHARE: f64 = 1e-60;
        let values = self.time_values(masses, strikes);
        let log = |index: usize| Real::ln(values[index].max(LEAST_SHARE * strikes[index]));
        DVector::from_fn(strikes.len(), |index, _| log(index))
    }

    /// The undiscounted price of the option out of the money, at each of some increasing strikes.
    pub(super) fn time_values(&self, masses: &[f64], strikes: &[f64]) -> Vec<f64> {
        let unit = self.unit(self.smile.expiry.time);
        let strikes: Vec<f64> = strikes.iter().map(|strike| strike / unit).collect();
        let (puts, calls) =
            strikes.split_at(strikes.partition_point(|own| own * unit < self.smile.expiry.forward));

        // Each side adds up from its own tail, so that a small price keeps its digits.
        let rising = self.nodes.iter().copied().zip(masses.iter().copied());
        let falling = rising.clone().rev().map(|(node, mass)| (-node, mass));
        let mut values = shortfalls(rising, puts.iter().copied());
        let of_calls = shortfalls(falling, calls.iter().rev().map(|strike| -strike));
        values.extend(of_calls.into_iter().rev());
        let smoothed = |(value, &strike): (f64, &f64)| unit * (value + self.blur(masses, strike));
        values.into_iter().zip(&strikes).map(smoothed).collect()
    }

    /// What an option gains when each mass is spread evenly over its cell. At the money that cancels the chain's error.
    fn blur(&self, masses: &[f64], strike: f64) -> f64 {
        let next = self.nodes.partition_point(|&node| node < strike).clamp(2, self.nodes.len() - 2);
        let of_node = |node: usize| {
            let width = (self.nodes[node + 1] - self.nodes[node - 1]) / 2.0;
            let overlap = (width / 2.0 - (self.nodes[node] - strike).abs()).max(0.0);
            masses[node] * overlap * overlap / (2.0 * width)
        };
        of_node(next - 1) + of_node(next)
    }

    /// Carries the probabilities over the interval, with a volatility at each knot.
    fn advance<R: Real>(&self, masses: &mut Vec<R>, knots: &[f64], vols: &[R]) {
        let end = self.end;
        if end <= self.start {
            return;
        }
        let steps_a_year = STEPS[0] / (end - self.start) + STEPS[1] / end;
        let dividends = self.carry.dividends().paid_by(end);
        let dividends = dividends.filter(|own| !is_at_most(own.time, self.start));
        let stops = dividends.map(|own| (own.time.min(end), own.cash)).chain([(end, 0.0)]);
        let mut solver = Solver::new(masses.len());
        let mut time = self.start;
        for (stop, cash) in stops {
            let steps = ((stop - time) * steps_a_year).ceil();
            let dt = (stop - time) / steps;
            for step in 0..steps as usize {
                self.factorize(&mut solver, knots, vols, time + (step as f64 + 0.5) * dt, dt);
                solver.step(masses);
            }
            if cash > 0.0 {
                let drop = cash / self.unit(stop);
                *masses = self.placed(masses, self.nodes.iter().map(|node| node - drop));
            }
            time = stop;
        }
    }

    /// The spot that `X = 1` stands for.
    fn unit(&self, time: f64) -> f64 {
        self.carry.spot() * self.carry.growth(time)
    }

    /// Prepares to solve `(1 - γ dt Qᵀ) y = b`, by Thomas's method.
    fn factorize<R: Real>(
        &self,
        solver: &mut Solver<R>,
        knots: &[f64],
        vols: &[R],
        time: f64,
        dt: f64,
    ) {
        let unit = self.unit(time);
        R::vectorize(
            #[inline(always)]
            || {
                let mut next = 0;
                let mut ratio = R::zero();
                for ((row, &node), [down, up]) in
                    solver.rows.iter_mut().zip(&self.nodes).zip(&self.rates)
                {
                    let spot = node * unit;
                    while knots.get(next).is_some_and(|&knot| knot <= spot) {
                        next += 1;
                    }
                    let ([below, above], share) = bracket(knots, next, spot);
                    let vol = (vols[above] - vols[below]).mul_add(share, vols[below]);
                    let variance = vol * vol * (GAMMA * dt);
                    let down = variance * *down;
                    let up = variance * *up;
                    let inverse = R::one() / (down.mul_add(R::one() - ratio, up) + 1.0);
                    ratio = up * inverse;
                    *row = Row { down, inverse, ratio };
                }
            },
        );
    }

    /// Shares each mass among three nodes about its place, so as to keep its mean and add no variance. One at 0 or
    /// below is absorbed.
    fn placed<R: Real>(&self, masses: &[R], places: impl Iterator<Item = f64>) -> Vec<R> {
        let last = self.nodes.len() - 1;
        let mut placed = vec![R::zero(); self.nodes.len()];
        for (&mass, place) in masses.iter().zip(places) {
            let place = place.clamp(0.0, self.nodes[last]);
            let above = self.nodes.partition_point(|&node| node < place).max(1);
            let [low, high] = [self.nodes[above - 1], self.nodes[above]];
            let share = (place - low) / (high - low);
            placed[above - 1] += mass * (1.0 - share);
            placed[above] += mass * share;

            // Those two add this variance, which a step of the chain backwards in time takes out again.
            let middle = if share < 0.5 { above - 1 } else { above };
            if above > 1 && middle < last {
                let node = self.nodes[middle];
                let variance = ((place - low) / node) * ((high - place) / node);
                self.spread_out(&mut placed, middle, mass * -variance);
            }
        }
        placed
    }
}

/// The nodes for a smile, one of which is the mean at the start. `unit` is the spot that `X = 1` stands for at the expiry.
fn nodes(smile: &Smile, unit: f64, start_mean: f64) -> Vec<f64> {
    let forward = smile.expiry.forward;
    let core = Real::exp(CORE * smile.deviation(forward));
    let [first, last] = smile.span();
    let ends = [first.min(forward / core), last.max(start_mean * unit * core)];

    let side = |direction: f64, end: f64| {
        let extent = Real::ln(end / (start_mean * unit)).abs();
        let mut distances = Vec::new();
        let mut distance = 0.0;
        let mut gap = 0.0;
        while distance < extent {
            let spot = start_mean * unit * Real::exp(direction * distance);
            gap = f64::max(SPACING * smile.deviation(spot), extent / MOST_NODES);
            distance += gap;
            distances.push(distance);
        }
        for _ in 0..TAIL_NODES {
            gap *= TAIL_GROWTH;
            distance += gap;
            distances.push(distance);
        }
        distances.into_iter().map(move |distance| start_mean * Real::exp(direction * distance))
    };
    let below = side(-1.0, ends[0]).rev();
    [0.0].into_iter().chain(below).chain([start_mean]).chain(side(1.0, ends[1])).collect()
}

/// `Σ mass · max(strike - node, 0)` for each strike. Both the nodes and the strikes rise.
fn shortfalls(
    atoms: impl Iterator<Item = (f64, f64)>,
    strikes: impl Iterator<Item = f64>,
) -> Vec<f64> {
    let mut atoms = atoms.peekable();
    let mut probability = 0.0;
    let mut mean = 0.0;
    let value = |strike: f64| {
        while let Some((node, mass)) = atoms.next_if(|&(node, _)| node < strike) {
            probability += mass;
            mean += mass * node;
        }
        strike * probability - mean
    };
    strikes.map(value).collect()
}

/// Solves the chain for a case in each lane.
struct Solve<'a> {
    chain: &'a Chain<'a>,
    knots: &'a [f64],
    cases: &'a [Case<'a>],
}

impl Job for Solve<'_> {
    type Output = Vec<Vec<f64>>;

    fn run<L: Lanes>(self) -> Vec<Vec<f64>> {
        let mut all = Vec::new();
        for batch in self.cases.chunks(L::WIDTH) {
            let case = |lane: usize| batch[lane % batch.len()];
            let mass = |node: usize| L::from_fn(|lane| case(lane).0[node]);
            let vol = |knot: usize| L::from_fn(|lane| case(lane).1[knot]);
            let mut masses: Vec<L> = (0..self.chain.nodes.len()).map(mass).collect();
            let vols: Vec<L> = (0..self.knots.len()).map(vol).collect();
            self.chain.advance(&mut masses, self.knots, &vols);
            let of_lane = |lane: usize| masses.iter().map(|mass| mass.lane(lane)).collect();
            all.extend((0..batch.len()).map(of_lane));
        }
        all
    }
}

/// What leaves a node downwards, one over its pivot, and what leaves upwards over that pivot.
#[derive(Clone, Copy)]
struct Row<R> {
    down: R,
    inverse: R,
    ratio: R,
}

struct Solver<R> {
    rows: Vec<Row<R>>,
    stage: Vec<R>,
}

impl<R: Real> Solver<R> {
    fn new(size: usize) -> Self {
        let zero = R::zero();
        Self {
            rows: vec![Row { down: zero, inverse: zero, ratio: zero }; size],
            stage: vec![zero; size],
        }
    }

    /// With `A = 1 - γ dt Qᵀ`, the stage is `y = A⁻¹ p`, and the result `A⁻¹ (p + (y - p)(1 - γ) / γ)`.
    fn step(&mut self, masses: &mut [R]) {
        /// It keeps the far tails out of the slow numbers below the least normal one.
        const DUST: f64 = 1e-100;
        R::vectorize(
            #[inline(always)]
            || {
                for (stage, &mass) in self.stage.iter_mut().zip(&*masses) {
                    *stage = mass + DUST;
                }
                solve(&self.rows, &mut self.stage);
                for (mass, &stage) in masses.iter_mut().zip(&self.stage) {
                    *mass = (stage - *mass).mul_add((1.0 - GAMMA) / GAMMA, *mass);
                }
                solve(&self.rows, masses);
            },
        );
    }
}

#[inline(always)]
fn solve<R: Real>(rows: &[Row<R>], values: &mut [R]) {
    let mut from_below = R::zero();
    for (value, row) in values.iter_mut().zip(rows) {
        *value += from_below;
        from_below = *value * row.ratio;
    }
    let mut from_above = R::zero();
    for (value, row) in values.iter_mut().zip(rows).rev() {
        *value = (*value + from_above) * row.inverse;
        from_above = *value * row.down;
    }
}
