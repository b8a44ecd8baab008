//! The local volatility from one expiry to the next, as numbers to search over, and what it costs to bend it.
//!
//! At each knot it is `σ = σ₀ (u + √(1 + u²))`, where `σ₀` is the implied volatility at the money. So `u` is like `ln σ` near
//! `σ₀`, but grows like `σ` above and like `1 / σ` below: peaks and troughs, which a simulation would step over, are dear.
//!
//! With `z` the spot's logarithm in deviations, the roughness is `½ ∫ u″² + a u′² + b v² dz`. There `v` is `u` less a guess at
//! it, less the mean of that among the quotes. Beyond the quotes `a` and `b` grow, so that the wings level off. Where the
//! implied volatility is above `σ₀`, each term is divided by the square of their ratio, so that it measures a relative
//! change there too.

use nalgebra::{DMatrix, DVector};

use crate::Real;
use crate::market::smile::Smile;

/// `a` and `b` among the quotes, and what each gains for each squared deviation beyond them.
const SLOPE_WEIGHT: [f64; 2] = [0.5, 10.0];
const LEVEL_WEIGHT: [f64; 2] = [0.01, 1.0];
/// The mean among the quotes fades out over about this many deviations beyond them.
const NEAR: f64 = 0.2;
/// The local volatility stays within about this factor of the smile's least and greatest volatility.
const BOUND: f64 = 12.0;

/// A point of the search is `u` at each knot, less the `u` that is least rough.
pub(super) struct Shape {
    /// `P`, for which the roughness of a point `x` is `xᵀ P x / 2` and a constant.
    pub(super) roughness: DMatrix<f64>,
    smoothest: DVector<f64>,
    central_vol: f64,
    /// The greatest size of `u`: below 0, and above.
    limits: [f64; 2],
}

impl Shape {
    pub(super) fn new(smile: &Smile, knots: &[f64]) -> Self {
        let intervals: Vec<Interval> =
            knots.windows(2).map(|ends| Interval::new(smile, ends)).collect();
        let of_level = level_matrix(&intervals);
        let guesses = DVector::from_fn(knots.len(), |knot, _| guess(smile, knots[knot]));
        let roughness = bend_matrix(&intervals) + &of_level;
        let smoothest = roughness.clone().cholesky().map(|own| own.solve(&(of_level * guesses)));

        let central_vol = smile.central_vol();
        let vols = || knots.iter().map(|&knot| smile.rough_vol(knot));
        let least = vols().fold(central_vol, f64::min) / BOUND;
        let greatest = vols().fold(central_vol, f64::max) * BOUND;
        Self {
            roughness,
            smoothest: smoothest.unwrap_or_else(|| DVector::zeros(knots.len())),
            central_vol,
            limits: [central_vol / least / 2.0, greatest / central_vol / 2.0],
        }
    }

    /// The point whose local volatility is about the implied one.
    pub(super) fn start(&self, smile: &Smile, knots: &[f64]) -> DVector<f64> {
        let at = |knot: usize| level(smile.rough_vol(knots[knot]) / self.central_vol);
        DVector::from_fn(knots.len(), |knot, _| at(knot)) - &self.smoothest
    }

    /// The local volatility at each knot.
    pub(super) fn vols(&self, point: &DVector<f64>) -> Vec<f64> {
        let vol = |&unbounded: &f64| {
            let limit = self.limits[usize::from(unbounded > 0.0)];
            let u = unbounded / (1.0 + (unbounded / limit).powi(2)).sqrt();
            self.central_vol * (u + (1.0 + u * u).sqrt())
        };
        (point + &self.smoothest).iter().map(vol).collect()
    }
}

/// The stretch between two knots.
struct Interval {
    /// In deviations: its length, and how far its middle lies beyond the quotes.
    length: f64,
    beyond: f64,
    /// What the roughness is multiplied by there.
    softness: f64,
}

impl Interval {
    fn new(smile: &Smile, ends: &[f64]) -> Self {
        let middle = ends[0].sqrt() * ends[1].sqrt();
        let deviation = smile.deviation(middle);
        let [low, high] = smile.span();
        Self {
            length: Real::ln(ends[1] / ends[0]) / deviation,
            beyond: Real::ln(middle / middle.clamp(low, high)) / deviation,
            softness: (smile.central_vol() / smile.rough_vol(middle)).min(1.0).powi(2),
        }
    }

    /// The integral of `a` or `b` over it.
    fn weight(&self, [among, gain]: [f64; 2]) -> f64 {
        self.softness * self.length * (among + gain * self.beyond * self.beyond)
    }
}

/// The matrix of `∫ u″² + a u′² dz`.
fn bend_matrix(intervals: &[Interval]) -> DMatrix<f64> {
    let size = intervals.len() + 1;
    let slope = |first: usize| {
        let rise = |knot: usize| f64::from(knot == first + 1) - f64::from(knot == first);
        DVector::from_fn(size, |knot, _| rise(knot) / intervals[first].length)
    };
    let mut matrix = DMatrix::zeros(size, size);
    for (first, interval) in intervals.iter().enumerate() {
        matrix.ger(interval.weight(SLOPE_WEIGHT), &slope(first), &slope(first), 1.0);
        if let Some(next) = intervals.get(first + 1) {
            let turn = slope(first + 1) - slope(first);
            let weight = (interval.softness + next.softness) / (interval.length + next.length);
            matrix.ger(weight, &turn, &turn, 1.0);
        }
    }
    matrix
}

/// The matrix of `∫ b v² dz`, as a form in `u` less its guess.
fn level_matrix(intervals: &[Interval]) -> DMatrix<f64> {
    /// It holds the mean itself, where an interval of time is too short for the quotes to.
    const MEAN_WEIGHT: f64 = 1e-3;
    let size = intervals.len() + 1;
    let middle = |first: usize| {
        DVector::from_fn(size, |knot, _| f64::from(knot == first || knot == first + 1) / 2.0)
    };
    // The mean takes in the nearest of the margins too, since the quotes may be only one.
    let mut mean = DVector::zeros(size);
    for (first, interval) in intervals.iter().enumerate() {
        mean += middle(first) * (interval.length * (interval.beyond / NEAR).normal_pdf());
    }
    mean /= mean.sum();

    let mut matrix = DMatrix::zeros(size, size);
    matrix.ger(MEAN_WEIGHT, &mean, &mean, 1.0);
    for (first, interval) in intervals.iter().enumerate() {
        let excess = middle(first) - &mean;
        matrix.ger(interval.weight(LEVEL_WEIGHT), &excess, &excess, 1.0);
    }
    matrix
}

/// The `u` of a ratio `σ / σ₀`.
fn level(ratio: f64) -> f64 {
    (ratio - 1.0 / ratio) / 2.0
}

/// By the rule of thumb that a local volatility is twice as far from that at the money as the implied one.
fn guess(smile: &Smile, spot: f64) -> f64 {
    let ratio = smile.rough_vol(spot) / smile.central_vol();
    level(f64::max(2.0 * ratio - 1.0, ratio))
}
