//! Dupire's forward equation, as a Markov chain on a grid.
//!
//! The state is `X = S / (spot · growth)`, a martingale but for cash dividends. From each node it moves to a neighbour,
//! at the rates that give it no drift and the variance `σ² X²`.

use super::Carry;
use super::smile::Smile;
use crate::Real;
use crate::analytic::black::outer_side;

/// The nodes are at `ln X = core · sinh(k · SPACING)`, where `core` is this many deviations of the first expiry. A price
/// five deviations out is then right to about 2%, which is 0.1% of its volatility.
const SPACING: f64 = 0.006;
const CORE: f64 = 2.0;
/// The grid reaches this many of the greatest deviation, beyond the furthest forward.
const REACH: f64 = 7.5;
/// A slice takes the first number of steps, and its share by time of the second.
const STEPS: [f64; 2] = [12.0, 52.0];
/// The diagonal of the two-stage implicit Runge-Kutta rule that is of second order and damps every wiggle.
const GAMMA: f64 = 1.0 - std::f64::consts::FRAC_1_SQRT_2;

pub(super) struct Chain<'a> {
    carry: &'a Carry,
    /// The first is 0. Both ends absorb.
    nodes: Vec<f64>,
    /// For each node, the rates down and up at a volatility of 1.
    rates: Vec<[f64; 2]>,
    /// Where the local volatility has its nodes.
    spots: &'a [f64],
}

impl<'a> Chain<'a> {
    pub(super) fn new(smiles: &[Smile], spots: &'a [f64], carry: &'a Carry) -> Self {
        let core = CORE * smiles[0].deviation();
        let reach = |smile: &Smile| {
            let vol = smile.quotes.iter().map(|quote| quote.vol).fold(0.0, f64::max);
            REACH * vol * smile.expiry.sqrt()
                + Real::ln(carry.spot * carry.growth(smile.expiry) / smile.forward)
        };
        let reach = smiles.iter().map(reach).fold(0.0, f64::max);
        let log = |k: i32| {
            core * (Real::exp(f64::from(k) * SPACING) - Real::exp(f64::from(-k) * SPACING)) / 2.0
        };
        let side = (1..).take_while(|&k| log(k) < reach).count() as i32;
        let nodes: Vec<f64> =
            [0.0].into_iter().chain((-side..=side).map(|k| Real::exp(log(k)))).collect();
        let inner = nodes
            .windows(3)
            .map(|x| [x[1] - x[0], x[2] - x[1]].map(|gap| x[1] * x[1] / (gap * (x[2] - x[0]))));
        let rates = [[0.0; 2]].into_iter().chain(inner).chain([[0.0; 2]]).collect();
        Self { carry, nodes, rates, spots }
    }

    /// The probability of each node at time 0.
    pub(super) fn start(&self) -> Vec<f64> {
        self.nodes.iter().map(|&node| f64::from(node == 1.0)).collect()
    }

    /// Carries the probabilities over an interval, with a volatility at each of the spots.
    pub(super) fn advance<R: Real>(&self, masses: &mut Vec<R>, vols: &[R], [start, end]: [f64; 2]) {
        let steps_a_year = STEPS[0] / (end - start) + STEPS[1] / end;
        let dividends =
            self.carry.dividends.each().filter(|own| start < own.time && own.time <= end);
        let stops = dividends.map(|own| (own.time, own.cash)).chain([(end, 0.0)]);
        let mut solver = Solver::new(masses.len());
        let mut time = start;
        for (stop, cash) in stops {
            let steps = ((stop - time) * steps_a_year).ceil();
            let dt = (stop - time) / steps;
            for step in 0..steps as usize {
                self.factorize(&mut solver, vols, time + (step as f64 + 0.5) * dt, dt);
                solver.step(masses);
            }
            if cash > 0.0 {
                *masses = self.lowered(masses, cash / self.unit(stop));
            }
            time = stop;
        }
    }

    /// The spot that `X = 1` stands for.
    fn unit(&self, time: f64) -> f64 {
        self.carry.spot * self.carry.growth(time)
    }

    /// Prepares to solve `(1 - γ dt Qᵀ) y = b`, by Thomas's method.
    fn factorize<R: Real>(&self, solver: &mut Solver<R>, vols: &[R], time: f64, dt: f64) {
        let unit = self.unit(time);
        R::vectorize(
            #[inline(always)]
            || {
                let mut next = 0;
                let mut ratio = R::zero();
                for ((row, &node), [down, up]) in
                    solver.rows.iter_mut().zip(&self.nodes).zip(&self.rates)
                {
                    while self.spots.get(next).is_some_and(|&spot| spot <= node * unit) {
                        next += 1;
                    }
                    let below = next.saturating_sub(1);
                    let above = next.min(vols.len() - 1);
                    let span = self.spots[above] - self.spots[below];
                    let share =
                        if span > 0.0 { (node * unit - self.spots[below]) / span } else { 0.0 };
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

    /// Each mass goes to the two nodes about its new place, so that its mean stays there.
    fn lowered<R: Real>(&self, masses: &[R], drop: f64) -> Vec<R> {
        let mut lowered = vec![R::zero(); masses.len()];
        for (&mass, node) in masses.iter().zip(&self.nodes) {
            let place = (node - drop).max(0.0);
            let above = self.nodes.partition_point(|&own| own < place).max(1);
            let share =
                (place - self.nodes[above - 1]) / (self.nodes[above] - self.nodes[above - 1]);
            lowered[above] += mass * share;
            lowered[above - 1] += mass * (1.0 - share);
        }
        lowered
    }

    /// The undiscounted price of the option out of the money.
    pub(super) fn time_value<R: Real>(&self, masses: &[R], smile: &Smile, strike: f64) -> R {
        let unit = self.unit(smile.expiry);
        let side = outer_side(strike / smile.forward);
        R::vectorize(
            #[inline(always)]
            || {
                let mut value = R::zero();
                for (mass, node) in masses.iter().zip(&self.nodes) {
                    value = mass.mul_add(side.intrinsic(node * unit - strike), value);
                }
                value
            },
        )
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
