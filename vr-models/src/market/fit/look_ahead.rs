//! What later quotes ask of an earlier expiry's prices, so that the fit leaves itself a way to meet them.
//!
//! With too high a price, a later quote would need a negative variance in between. With too low a one, just before, it
//! would need a huge volatility.

use crate::Real;
use crate::market::arbitrage;
use crate::market::smile::{Expiry, Point, Smile, median};

/// The forward volatility up to a later quote should be at least the first multiple of that quote's own, and at most the
/// second.
const FORWARD_VOLS: [f64; 2] = [0.3, 2.0];
/// But it may have this many times the forward variance that the quotes show nearby, as it does over an announcement.
const OF_SHOWN_VARIANCE: f64 = 2.0;
/// And it need have no more than this share of the forward variance that the two smiles show as a rule, as after one.
const OF_USUAL_VARIANCE: f64 = 0.5;
/// An expiry's own quote speaks for the strikes within this many deviations.
const NEAR: f64 = 0.3;

/// A bound on the implied volatility at a strike, with the weight of the quote that sets it.
#[derive(Clone, Copy)]
pub(super) struct Bound {
    pub(super) strike: f64,
    pub(super) vol: f64,
    pub(super) weight: f64,
}

/// The bounds on one smile.
pub(super) struct Bounds {
    pub(super) ceilings: Vec<Bound>,
    pub(super) floors: Vec<Bound>,
}

/// For each smile.
pub(super) fn bounds(smiles: &[Smile]) -> Vec<Bounds> {
    let of_smile = |(index, asks): (usize, Vec<(&Expiry, &Point)>)| {
        let smile = &smiles[index];
        let shares: Vec<(f64, f64)> = smiles[index + 1..]
            .iter()
            .map(|late| (late.expiry.time, least_share(smile, late)))
            .collect();
        let ceiling = |(late, point): (&Expiry, _)| {
            let (_, share) = shares.get(shares.partition_point(|&(time, _)| time < late.time))?;
            ceiling(&smile.expiry, late, point, *share)
        };
        let floors = smiles[index + 1..].iter().flat_map(|late| floors(smile, late));
        Bounds {
            ceilings: asks.into_iter().filter_map(ceiling).collect(),
            floors: floors.collect(),
        }
    };
    arbitrage::binding_asks(smiles).into_iter().enumerate().map(of_smile).collect()
}

/// The least forward variance between two smiles, as a share of the later one's implied variance.
fn least_share(early: &Smile, late: &Smile) -> f64 {
    let shown = |point: &Point| {
        let strike = point.strike * early.expiry.forward / late.expiry.forward;
        let forward = late.deviation(point.strike).powi(2) - early.deviation(strike).powi(2);
        forward / (late.rough_vol(point.strike).powi(2) * (late.expiry.time - early.expiry.time))
    };
    let usual = median(late.pillars.iter().map(shown)).filter(|&share| share > 0.0);
    usual.map_or(f64::INFINITY, |share| OF_USUAL_VARIANCE * share).min(FORWARD_VOLS[0].powi(2))
}

fn ceiling(early: &Expiry, late: &Expiry, point: &Point, share: f64) -> Option<Bound> {
    let to_come = share * point.ask * point.ask * (late.time - early.time);
    carried_back(early, late, point, point.ask * point.ask * late.time - to_come)
}

/// There are some only where the early smile has no quote of its own.
fn floors(early: &Smile, late: &Smile) -> impl Iterator<Item = Bound> {
    let variance = |smile: &Smile, strike: f64| smile.deviation(strike).powi(2);
    let is_covered = |strike: f64| {
        late.pillars[0].strike <= strike && strike <= late.pillars[late.pillars.len() - 1].strike
    };
    late.pillars.iter().filter_map(move |point| {
        let own = early.nearest_pillar(point.strike).strike;
        if Real::ln(point.strike / own).abs() < NEAR * early.deviation(own) {
            return None;
        }
        let shown = if is_covered(own) { variance(late, own) - variance(early, own) } else { 0.0 };
        let usual = (FORWARD_VOLS[1] * point.bid).powi(2) * (late.expiry.time - early.expiry.time);
        let to_come = usual.max(OF_SHOWN_VARIANCE * shown);
        let so_far = point.bid * point.bid * late.expiry.time - to_come;
        carried_back(&early.expiry, &late.expiry, point, so_far)
    })
}

/// The early option that is worth as much as a late one, if that has this total variance and the rest is 0.
fn carried_back(early: &Expiry, late: &Expiry, point: &Point, variance: f64) -> Option<Bound> {
    if variance <= 0.0 {
        return None;
    }
    let growth = late.growth / early.growth;
    let strike = early.forward + (point.strike - late.forward) / growth;
    let price = late.time_value(point.strike, (variance / late.time).sqrt()) / growth;
    let bound = || Bound { strike, vol: early.implied_vol(strike, price), weight: point.weight };
    (strike > price).then(bound)
}
