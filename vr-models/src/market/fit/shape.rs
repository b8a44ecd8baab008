//! The local volatility from one expiry to the next, as numbers to search over, and what it costs to bend it.
//!
//! At each knot it is `σ = σ₀ (u + √(1 + u²))`, where `σ₀` is the implied volatility at the money. So `u` is like `ln σ` near
//! `σ₀`, but grows like `σ` above and like `1 / σ` below: peaks and troughs, which a simulation would step over, are dear.
//!
//! With `z` the spot's logarithm in deviations, the roughness is `½ ∫ u″² + a u′² + b (u - guess)² dz`. Beyond the quotes `a`
//! and `b` grow, so that the wings level off. Where the implied volatility is above `σ₀`, each term is divided by the square
//! of their ratio, so that it measures a relative change there too.

use nalgebra::{DMatrix, DVector};

use crate::Real;
use crate::market::smile::Smile;

/// `a` and `b` among the quotes, and what each gains for each squared deviation beyond them.
const SLOPE_WEIGHT: [f64; 2] = [0.5, 10.0];
const LEVEL_WEIGHT: [f64; 2] = [0.01, 1.0];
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
        let central_vol = smile.central_vol();
        let gap = |ends: &[f64]| {
            let deviation = smile.deviation(ends[0]).midpoint(smile.deviation(ends[1]));
            Real::ln(ends[1] / ends[0]) / deviation
        };
        let gaps: Vec<f64> = knots.windows(2).map(gap).collect();

        let softness = |spot: f64| (central_vol / smile.rough_vol(spot)).min(1.0).powi(2);

        let mut roughness = DMatrix::zeros(knots.len(), knots.len());
        let mut add_square = |weight: f64, first: usize, stencil: &[f64]| {
            for (row, a) in (first..).zip(stencil) {
                for (column, b) in (first..).zip(stencil) {
                    roughness[(row, column)] += weight * a * b;
                }
            }
        };
        for (first, pair) in gaps.windows(2).enumerate() {
            let [before, after] = [pair[0], pair[1]];
            let turn = [1.0 / before, -1.0 / before - 1.0 / after, 1.0 / after];
            add_square(softness(knots[first + 1]) / before.midpoint(after), first, &turn);
        }
        let mut towards_guess = DVector::zeros(knots.len());
        for (first, &gap) in gaps.iter().enumerate() {
            let middle = knots[first].sqrt() * knots[first + 1].sqrt();
            let [low, high] = smile.span();
            let beyond = Real::ln(middle / middle.clamp(low, high)) / smile.deviation(middle);
            let weight =
                |[among, gain]: [f64; 2]| softness(middle) * gap * (among + gain * beyond * beyond);
            add_square(weight(SLOPE_WEIGHT), first, &[-1.0 / gap, 1.0 / gap]);
            for knot in [first, first + 1] {
                add_square(weight(LEVEL_WEIGHT) / 2.0, knot, &[1.0]);
                towards_guess[knot] += weight(LEVEL_WEIGHT) / 2.0 * guess(smile, knots[knot]);
            }
        }
        let smoothest = roughness.clone().cholesky().map(|own| own.solve(&towards_guess));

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

/// The `u` of a ratio `σ / σ₀`.
fn level(ratio: f64) -> f64 {
    (ratio - 1.0 / ratio) / 2.0
}

/// By the rule of thumb that a local volatility is twice as far from that at the money as the implied one.
fn guess(smile: &Smile, spot: f64) -> f64 {
    let ratio = smile.rough_vol(spot) / smile.central_vol();
    level(f64::max(2.0 * ratio - 1.0, ratio))
}
