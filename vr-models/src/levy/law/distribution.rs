//! The tails of a law from its distribution function. Where that is within rounding of 0 or 1, they go on as exponentials.

use super::tails::{self, TabulatedQuantile, Tails, value_at};
use crate::{Constraint, Result};

/// The error of the function.
pub(super) const NOISE: f64 = 4e-13;
/// The scores of chances of 1e-8 and 1e-10. A tail goes on from the second as it falls between them.
const INNER: f64 = 5.6;
const OUTER: f64 = 6.4;

pub(super) fn quantile(distribution: &dyn Fn(f64) -> Result<f64>) -> Result<TabulatedQuantile> {
    /// The rounding that is forgiven outside [0, 1].
    const SLACK: f64 = 1e-9;
    let known = |x: f64| {
        let below = distribution(x)?;
        if !(-SLACK..=1.0 + SLACK).contains(&below) {
            Constraint::range(0.0..=1.0)
                .check(&format!("distribution function at {x:?}"), below)?;
        }
        Ok([below, 1.0 - below])
    };
    let [lower, upper] = [Tail::new(&known, 0)?, Tail::new(&known, 1)?];
    let extended = |x: f64| match x {
        _ if x < lower.start => Ok([lower.at(x), 1.0]),
        _ if x > upper.start => Ok([1.0, upper.at(x)]),
        _ => known(x),
    };
    tails::quantile(&extended, NOISE)
}

struct Tail {
    start: f64,
    chance: f64,
    /// The distance over which the chance falls by a factor of e.
    length: f64,
}

impl Tail {
    /// The lower one for side 0, and the upper for 1.
    fn new(known: Tails, side: usize) -> Result<Self> {
        let sign = [-1.0, 1.0][side];
        let [inner, start] = [value_at(known, sign * INNER)?, value_at(known, sign * OUTER)?];
        let chance = known(start)?[side];
        let length = (start - inner).abs() / (known(inner)?[side] / chance).ln();
        // A law that ends in an atom has no such tail.
        Ok(Self { start, chance, length: if length.is_finite() { length.max(0.0) } else { 0.0 } })
    }

    fn at(&self, x: f64) -> f64 {
        self.chance * (-(x - self.start).abs() / self.length).exp()
    }
}
