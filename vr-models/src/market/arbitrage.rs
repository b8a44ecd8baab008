//! Arbitrage among quotes, with no model.
//!
//! Measure a strike from its forward, and divide both it and the undiscounted call by the stock's growth. Calls are then
//! convex and falling in the strike, and rise with the expiry. So at each expiry they lie under the convex hull of the asks
//! of that expiry and all later ones. That hull is itself free of arbitrage, so there is some just if a bid lies above it.

use super::smile::{Expiry, INTRINSIC_SLACK, Point, Smile};

/// A profit under this share of the forward is rounding.
const LEAST_PROFIT: f64 = 1e-12;
/// Arbitrage is gross if it is left when each spread is widened by the first share of its volatility, and then by the
/// second share of the price at the money.
const GROSS: [f64; 2] = [0.1, 0.02];

/// A bid that the asks of other quotes make too high. All are positions in the user's list.
pub(super) struct Conflict {
    pub(super) bid: usize,
    pub(super) asks: Vec<usize>,
}

/// A quote's bid or ask, in the measure that all expiries share.
#[derive(Clone, Copy)]
struct Call<'a> {
    strike: f64,
    value: f64,
    /// The stock itself is the call at a strike of 0, and has none.
    quote: Option<(&'a Expiry, &'a Point)>,
}

/// The least and the greatest time value that a quote allows, with its spread widened by some multiple of [`GROSS`].
pub(super) fn allowed_values(smile: &Smile, point: &Point, widening: f64) -> [f64; 2] {
    let expiry = &smile.expiry;
    let [of_vol, of_price] = GROSS.map(|share| share * widening);
    let at_the_money = expiry.time_value(expiry.forward, smile.central_vol());
    let slack = of_price * at_the_money + widening * INTRINSIC_SLACK * point.intrinsic;
    [
        expiry.time_value(point.strike, point.bid * (1.0 - of_vol)) - slack,
        expiry.time_value(point.strike, point.ask * (1.0 + of_vol)) + slack,
    ]
}

/// Every arbitrage that can be traded at the bids and asks.
pub(super) fn conflicts(smiles: &[Smile]) -> Vec<Conflict> {
    conflicts_after(smiles, 0.0)
}

/// Those that no market could mean.
pub(super) fn gross_conflicts(smiles: &[Smile]) -> Vec<Conflict> {
    conflicts_after(smiles, 1.0)
}

/// For each smile, the quotes of later expiries whose asks bound its prices.
pub(super) fn binding_asks(smiles: &[Smile]) -> Vec<Vec<(&Expiry, &Point)>> {
    let later = hulls(smiles, 0.0).into_iter().skip(1).chain([Vec::new()]);
    later.map(|hull| hull.iter().filter_map(|corner| corner.quote).collect()).collect()
}

fn conflicts_after(smiles: &[Smile], widening: f64) -> Vec<Conflict> {
    let mut conflicts = Vec::new();
    for (smile, hull) in smiles.iter().zip(hulls(smiles, widening)) {
        let rounding = LEAST_PROFIT * smile.expiry.forward / smile.expiry.growth;
        for point in &smile.points {
            let [bid, _] = calls(smile, point, widening);
            let next = hull.partition_point(|corner| corner.strike < bid.strike);
            let corners = match hull.get(next) {
                Some(corner) if corner.strike - bid.strike > rounding => &hull[next - 1..=next],
                Some(_) => &hull[next..=next],
                None => &hull[next - 1..],
            };
            if bid.value - height(corners, bid.strike) > rounding {
                let asks = corners.iter().filter_map(|corner| Some(corner.quote?.1.position));
                conflicts.push(Conflict { bid: point.position, asks: asks.collect() });
            }
        }
    }
    conflicts
}

/// The bid and the ask.
fn calls<'a>(smile: &'a Smile, point: &'a Point, widening: f64) -> [Call<'a>; 2] {
    let Expiry { forward, growth, .. } = smile.expiry;
    allowed_values(smile, point, widening).map(|time_value| Call {
        strike: (point.strike - forward) / growth,
        value: (time_value + (forward - point.strike).max(0.0)) / growth,
        quote: Some((&smile.expiry, point)),
    })
}

/// For each smile, the corners of the hull by strike. It is flat after the last.
fn hulls(smiles: &[Smile], widening: f64) -> Vec<Vec<Call<'_>>> {
    let mut hulls: Vec<Vec<Call>> = Vec::new();
    for smile in smiles.iter().rev() {
        let stock = smile.expiry.forward / smile.expiry.growth;
        let own = smile.points.iter().map(|point| calls(smile, point, widening)[1]);
        let later = hulls.last().into_iter().flatten().filter(|corner| corner.quote.is_some());
        let mut asks: Vec<Call> = own.chain(later.copied()).collect();
        asks.sort_by(|a, b| a.strike.total_cmp(&b.strike).then(a.value.total_cmp(&b.value)));

        let mut hull = vec![Call { strike: -stock, value: stock, quote: None }];
        for ask in asks {
            if ask.value >= hull[hull.len() - 1].value {
                continue;
            }
            while let [.., before, last] = hull[..]
                && last.value >= height(&[before, ask], last.strike)
            {
                hull.pop();
            }
            hull.push(ask);
        }
        hulls.push(hull);
    }
    hulls.reverse();
    hulls
}

/// That of one corner, or of the line through two.
fn height(corners: &[Call], strike: f64) -> f64 {
    match corners {
        [low, high] => {
            low.value
                + (high.value - low.value) * (strike - low.strike) / (high.strike - low.strike)
        }
        _ => corners[0].value,
    }
}
