//! The spots at which a fitted local volatility may bend.

use crate::Real;
use crate::market::smile::Smile;

/// At the money, knots are this many deviations apart at least, and this many at most. Further out both grow.
const GAPS: [f64; 2] = [0.07, 0.25];
/// There are knots this many deviations past each end of the quotes.
const MARGINS: [f64; 4] = [0.3, 0.8, 1.6, 3.0];
/// A spot of the surface serves for a knot that is within this share of the knot's least gap.
const NEAR_ENOUGH: f64 = 0.4;

/// The spots of a surface, which all its rows share.
pub(super) fn spots(smiles: &[Smile]) -> Vec<f64> {
    let mut spots: Vec<f64> = Vec::new();
    for smile in smiles {
        for knot in wanted(smile) {
            let tolerance = NEAR_ENOUGH * GAPS[0] * length(smile, knot);
            if spots.is_empty() || Real::ln(nearest(&spots, knot) / knot).abs() > tolerance {
                spots.insert(spots.partition_point(|&spot| spot < knot), knot);
            }
        }
    }
    spots
}

/// Those that are knots of one smile's row. It is straight between them, and flat outside.
pub(super) fn among(spots: &[f64], smile: &Smile) -> Vec<f64> {
    let mut knots: Vec<f64> = wanted(smile).into_iter().map(|knot| nearest(spots, knot)).collect();
    knots.dedup();
    knots
}

/// The two knots about a spot, and the share of the upper one in the value there.
#[inline(always)]
pub(super) fn bracket(knots: &[f64], next: usize, spot: f64) -> ([usize; 2], f64) {
    let below = next.saturating_sub(1);
    let above = next.min(knots.len() - 1);
    let span = knots[above] - knots[below];
    ([below, above], if span > 0.0 { (spot - knots[below]) / span } else { 0.0 })
}

/// From values at the knots to those at the spots.
pub(super) fn interpolated(knots: &[f64], values: &[f64], spots: &[f64]) -> Vec<f64> {
    let at = |&spot: &f64| {
        let next = knots.partition_point(|&knot| knot <= spot);
        let ([below, above], share) = bracket(knots, next, spot);
        values[below] + share * (values[above] - values[below])
    };
    spots.iter().map(at).collect()
}

/// The quoted strikes, thinned where they crowd and filled in where they are sparse, and the margins.
fn wanted(smile: &Smile) -> Vec<f64> {
    let [first, last] = smile.span();
    let margin = |end: f64, distance: f64| end * Real::exp(distance * smile.deviation(end));

    let mut knots = Vec::from_iter(MARGINS.iter().rev().map(|distance| margin(first, -distance)));
    knots.push(first);
    for strike in smile.pillars.iter().map(|pillar| pillar.strike).chain([last]) {
        let before = knots[knots.len() - 1];
        // In `asinh(ln(spot / forward) / deviation)`, the unit of the gaps is 1 everywhere.
        let deviation = smile.deviation(before).min(smile.deviation(strike));
        let place = |spot: f64| (Real::ln(spot / smile.expiry.forward) / deviation).asinh();
        let gap = place(strike) - place(before);
        if gap >= GAPS[0] {
            let cuts = (gap / GAPS[1]).ceil();
            let between = |cut: usize| {
                let place = place(before) + gap * cut as f64 / cuts;
                smile.expiry.forward * Real::exp(deviation * place.sinh())
            };
            knots.extend((1..cuts as usize).map(between).chain([strike]));
        }
    }
    knots.extend(MARGINS.map(|distance| margin(last, distance)));
    knots
}

/// The unit of the gaps at a strike: a deviation at the money, and the distance from the forward far out.
fn length(smile: &Smile, strike: f64) -> f64 {
    let distance = Real::ln(strike / smile.expiry.forward);
    (smile.deviation(strike).powi(2) + distance.powi(2)).sqrt()
}

fn nearest(spots: &[f64], knot: f64) -> f64 {
    let ([below, above], share) = bracket(spots, spots.partition_point(|&spot| spot <= knot), knot);
    spots[if share < 0.5 { below } else { above }]
}
