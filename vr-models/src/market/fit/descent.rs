//! The least of a loss on prices plus a roughness, by the damped method of Gauss and Newton.
//!
//! The loss has sharp corners, so each pass takes the prices as straight in the point, but the loss as it is. That problem
//! is convex, and needs no further prices.

use nalgebra::{Cholesky, DMatrix, DVector, Dyn};

use super::loss::{Loss, Term};
use crate::numerics::root::increasing_root;

/// The step for a derivative.
const NUDGE: f64 = 1e-6;
const MOST_PASSES: usize = 60;
const MOST_NEWTON_STEPS: usize = 40;
/// A search ends once it expects to gain less than this share: of the roughness, or within a pass of what that has gained.
const SETTLED: f64 = 1e-3;
/// A step costs the damping times half its squared length. It starts at this, and falls or rises by this factor.
const FIRST_DAMPING: f64 = 10.0;
const DAMPING_FACTOR: f64 = 4.0;
/// Each pass tries its step at so many lengths, each this share of the last.
const LENGTHS: i32 = 8;
const SHORTER: f64 = 0.5;

type Vector = DVector<f64>;

/// For each of some points, the logarithms of the prices at the loss's strikes.
pub(super) type LogPrices<'a> = &'a dyn Fn(&[Vector]) -> Vec<Vector>;

pub(super) struct Descent<'a> {
    pub(super) log_prices: LogPrices<'a>,
    pub(super) loss: &'a Loss,
    pub(super) roughness: &'a DMatrix<f64>,
}

/// A point, with what is known there.
struct Visited {
    point: Vector,
    log_prices: Vector,
    objective: f64,
}

/// The best change to a point if the prices were straight, and the objective's curvature at its end.
struct Step {
    change: Vector,
    /// That of the loss in each price, and that of the whole in the point.
    weights: Vector,
    solver: Cholesky<f64, Dyn>,
}

impl Descent<'_> {
    pub(super) fn least(&self, start: Vector) -> Vector {
        let mut here = self.best_of(vec![start]);
        let mut damping = FIRST_DAMPING;
        for _ in 0..MOST_PASSES {
            let gains = gains(self.log_prices, &here.point, &here.log_prices);
            let Some(Step { change, weights, solver }) = self.step(&here, &gains, damping) else {
                break;
            };
            let end = &here.point + &change;
            let straight = &here.log_prices + gains.tr_mul(&change);
            let expected_fall = here.objective - self.objective(&end, &straight);

            // The prices bend away from their tangent, so the search follows an arc that takes them back.
            let bend = (self.log_prices)(&[end]).remove(0) - straight;
            let correction = solver.solve(&(&gains * bend.component_mul(&weights)));
            let on_arc = |shortenings: i32| {
                let length = SHORTER.powi(shortenings);
                &here.point + &change * length - &correction * (length * length)
            };
            let next = self.best_of((0..LENGTHS).map(on_arc).collect());

            let fall = here.objective - next.objective;
            let is_as_expected = fall > expected_fall / 2.0;
            damping *= if is_as_expected { DAMPING_FACTOR.recip() } else { DAMPING_FACTOR };
            if fall > 0.0 {
                here = next;
            }
            if expected_fall < SETTLED * (1.0 + self.roughness_of(&here.point)) {
                break;
            }
        }
        here.point
    }

    fn best_of(&self, points: Vec<Vector>) -> Visited {
        let log_prices = (self.log_prices)(&points);
        let visit = |(point, log_prices)| {
            // `min` turns a NaN into the worst.
            let objective = self.objective(&point, &log_prices).min(f64::INFINITY);
            Visited { point, log_prices, objective }
        };
        let visited = points.into_iter().zip(log_prices).map(visit);
        visited.min_by(|a, b| a.objective.total_cmp(&b.objective)).expect("there is a point")
    }

    fn objective(&self, point: &Vector, log_prices: &Vector) -> f64 {
        let loss: f64 = self.loss.terms(log_prices).iter().map(|term| term.value).sum();
        loss + self.roughness_of(point)
    }

    fn roughness_of(&self, point: &Vector) -> f64 {
        point.dot(&(self.roughness * point)) / 2.0
    }

    /// By Newton's method, with a search along each of its steps.
    fn step(&self, here: &Visited, gains: &DMatrix<f64>, damping: f64) -> Option<Step> {
        let size = here.point.len();
        let penalty = self.roughness + DMatrix::identity(size, size) * damping;
        let mut change = Vector::zeros(size);
        let mut gained = 0.0;
        let mut steps = 0;
        loop {
            let log_prices = &here.log_prices + gains.tr_mul(&change);
            let terms = self.loss.terms(&log_prices);
            let of_terms =
                |of: fn(&Term) -> f64| Vector::from_iterator(terms.len(), terms.iter().map(of));
            let weights = of_terms(|term| term.curvature);
            let of_penalty = self.roughness * &here.point + &penalty * &change;
            let gradient = gains * of_terms(|term| term.slope) + &of_penalty;
            let solver = normal_equations(&penalty, gains, &weights)?;
            let direction = -solver.solve(&gradient);

            let penalty_along =
                [of_penalty.dot(&direction), direction.dot(&(&penalty * &direction))];
            let length = self.best_length(&log_prices, &gains.tr_mul(&direction), penalty_along);
            change += &direction * length;

            let promised = -gradient.dot(&direction) / 2.0;
            gained += promised * length;
            steps += 1;
            if promised <= SETTLED * gained || steps == MOST_NEWTON_STEPS {
                return Some(Step { change, weights, solver });
            }
        }
    }

    /// The multiple of some moves of the prices that is best, given the slope and the curvature of the penalty along them.
    fn best_length(&self, log_prices: &Vector, moves: &Vector, penalty: [f64; 2]) -> f64 {
        const LENGTHS: [f64; 2] = [0.0, 2.0];
        const TOLERANCE: f64 = 1e-5;
        let derivatives = |length: f64| {
            let [mut slope, mut curvature] = penalty;
            slope += length * curvature;
            for (term, own) in self.loss.terms(&(log_prices + moves * length)).iter().zip(moves) {
                slope += term.slope * own;
                curvature += term.curvature * own * own;
            }
            (slope, curvature)
        };
        increasing_root(derivatives, LENGTHS, 1.0, TOLERANCE)
    }
}

/// The derivatives of the prices' logarithms: a column for each price, and a row for each entry of the point.
pub(super) fn gains(log_prices: LogPrices, point: &Vector, at_point: &Vector) -> DMatrix<f64> {
    let nudged = |entry: usize| {
        let mut nudged = point.clone();
        nudged[entry] += NUDGE;
        nudged
    };
    let moved = log_prices(&Vec::from_iter((0..point.len()).map(nudged)));
    DMatrix::from_fn(point.len(), at_point.len(), |entry, price| {
        (moved[entry][price] - at_point[price]) / NUDGE
    })
}

/// Factorizes `penalty + gains · diag(weights) · gainsᵀ`.
pub(super) fn normal_equations(
    penalty: &DMatrix<f64>,
    gains: &DMatrix<f64>,
    weights: &Vector,
) -> Option<Cholesky<f64, Dyn>> {
    let mut matrix = penalty.clone();
    for (column, &weight) in gains.column_iter().zip(weights) {
        matrix.syger(weight, &column, &column, 1.0);
    }
    matrix.cholesky()
}
