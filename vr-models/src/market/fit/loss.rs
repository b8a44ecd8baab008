//! What it costs a fit to miss the quotes of one expiry.
//!
//! A miss is a share of the volatility at the money, and a cost is in the units of [roughness](super::shape).
//!
//! Outside its spread, a miss costs in proportion to its size. So a quote is met exactly whenever that takes less roughness
//! than a fixed price. The distance from the quote's middle costs as its square, which shares a conflict among the quotes
//! that have it, and averages the noise inside the spreads. No pull grows without bound, however stale a quote is.

use nalgebra::DVector;

use super::look_ahead::{Bound, Bounds};
use crate::Real;
use crate::market::smile::{Point, Smile};

/// The cost of each unit of miss outside a spread. A miss of 1% is worth the roughness of a deep notch.
const FORCE: f64 = 1e4;
/// The corner at each end of a spread is rounded over this miss, plus this share of the spread.
const CORNER: f64 = 3e-4;
const CORNER_OF_SPREAD: f64 = 0.01;
/// The fit aims this share of a spread inside each end, which leaves room for the bias of a simulation.
const INSET: f64 = 0.1;
/// A middle is taken to be right to within half its spread, plus this.
const LEAST_NOISE: f64 = 1e-3;
/// Beyond this miss, or its spread if that is wider, a middle pulls no harder.
const OUTLIER: f64 = 0.03;
/// The bounds that later quotes set give way to an expiry's own. A floor only spares the later fit some roughness.
const CEILING_FORCE: f64 = FORCE / 2.0;
const FLOOR_FORCE: f64 = FORCE / 100.0;

/// A cost on the price at one strike: a hyperbola in the miss, which is flat on one side of a volatility and straight on
/// the other.
#[derive(Clone, Copy)]
struct Pull {
    strike: f64,
    log_price: f64,
    /// The miss for each unit of the price's logarithm, which is nearly straight in the volatility. It is negative for a
    /// pull upwards.
    scale: f64,
    shape: Hyperbola,
}

#[derive(Clone, Copy)]
struct Hyperbola {
    /// The slope of the straight side.
    force: f64,
    /// Over how wide a miss the corner is rounded.
    width: f64,
}

const DOWN: f64 = 1.0;
const UP: f64 = -1.0;

/// The loss at one strike, with its first and second derivatives in the logarithm of the price.
#[derive(Clone, Copy, Default)]
pub(super) struct Term {
    pub(super) value: f64,
    pub(super) slope: f64,
    pub(super) curvature: f64,
}

/// The pulls on one expiry's prices, by strike.
pub(super) struct Loss(Vec<Pull>);

impl Loss {
    pub(super) fn new(smile: &Smile, later: &Bounds) -> Self {
        let unit = smile.central_vol();
        let mut pulls = Vec::new();
        let mut pull = |direction: f64, strike: f64, vol: f64, shape: Hyperbola| {
            if smile.expiry.is_in_reach(strike, vol) {
                let price = smile.expiry.time_value(strike, vol);
                let scale = direction * price / (smile.expiry.vega(strike, vol) * unit);
                pulls.push(Pull { strike, log_price: Real::ln(price), scale, shape });
            }
        };

        for &Point { strike, bid, vol, ask, weight, .. } in &smile.points {
            if bid == 0.0 {
                pull(DOWN, strike, ask, Hyperbola { force: weight * FORCE, width: CORNER });
                continue;
            }
            let spread = (ask - bid) / unit;
            let end =
                Hyperbola { force: weight * FORCE, width: CORNER + CORNER_OF_SPREAD * spread };
            pull(DOWN, strike, ask - INSET * (ask - bid), end);
            pull(UP, strike, bid + INSET * (ask - bid), end);

            // For a small miss, the two together cost `(miss / noise)²`.
            let noise = LEAST_NOISE + spread / 2.0;
            let width = OUTLIER.max(spread / 2.0);
            let middle = Hyperbola { force: weight * 2.0 * width / (noise * noise), width };
            pull(DOWN, strike, vol, middle);
            pull(UP, strike, vol, middle);
        }
        for &Bound { strike, vol, weight } in &later.ceilings {
            pull(DOWN, strike, vol, Hyperbola { force: weight * CEILING_FORCE, width: CORNER });
        }
        for &Bound { strike, vol, weight } in &later.floors {
            pull(UP, strike, vol, Hyperbola { force: weight * FLOOR_FORCE, width: OUTLIER });
        }
        pulls.sort_by(|a, b| a.strike.total_cmp(&b.strike));
        Self(pulls)
    }

    fn by_strike(&self) -> impl Iterator<Item = &[Pull]> {
        self.0.chunk_by(|a, b| a.strike == b.strike)
    }

    /// Those whose prices it depends on. They increase.
    pub(super) fn strikes(&self) -> Vec<f64> {
        self.by_strike().map(|pulls| pulls[0].strike).collect()
    }

    /// For each strike, given the logarithm of its price.
    pub(super) fn terms(&self, log_prices: &DVector<f64>) -> Vec<Term> {
        let term = |(pulls, own): (&[Pull], &f64)| {
            let mut term = Term::default();
            for &Pull { log_price, scale, shape: Hyperbola { force, width }, .. } in pulls {
                let miss = scale * (own - log_price);
                let root = (miss * miss + width * width).sqrt();
                let value = force * (miss + root) / 2.0;
                term.value += value;
                term.slope += scale * value / root;
                term.curvature += force * (scale * width).powi(2) / (2.0 * root.powi(3));
            }
            term
        };
        self.by_strike().zip(log_prices).map(term).collect()
    }
}
