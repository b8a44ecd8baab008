//! How noisy a table of implied volatilities is.

use super::smile::{Quote, Smile};
use crate::Real;

/// No table is taken to be better than this share of its volatility.
const LEAST: f64 = 1e-4;
/// A smile with too few strikes to tell is taken to be this good.
const UNKNOWN: f64 = 3e-4;
/// The median size of a standard normal.
const MEDIAN_SIZE: f64 = 0.6745;
/// A difference of this order leaves little of a smooth smile.
const ORDER: usize = 4;

/// The standard deviation of a quote's error, as a share of its volatility.
pub(super) fn relative(smiles: &[Smile]) -> f64 {
    let mut sizes: Vec<f64> =
        smiles.iter().flat_map(|smile| smile.quotes.windows(ORDER + 1).map(roughness)).collect();
    sizes.sort_by(f64::total_cmp);
    sizes.get(sizes.len() / 2).map_or(UNKNOWN, |median| (median / MEDIAN_SIZE).max(LEAST))
}

/// The size of the divided difference of `ln vol` in `ln strike`, scaled to have the variance of one quote's error.
fn roughness(quotes: &[Quote]) -> f64 {
    let mut difference = 0.0;
    let mut squares = 0.0;
    for quote in quotes {
        let others = quotes.iter().filter(|other| other.strike != quote.strike);
        let weight =
            others.map(|other| Real::ln(quote.strike / other.strike)).product::<f64>().recip();
        difference += weight * Real::ln(quote.vol);
        squares += weight * weight;
    }
    difference.abs() / squares.sqrt()
}
