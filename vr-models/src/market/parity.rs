//! Forwards and discounts from put-call parity: `call - put = discount · (forward - strike)`.

use super::quote::Kind;
use super::smile::median;
use super::{Carry, Curve, Quote, is_at_most};
use crate::{Constraint, Error, Result};

/// A pair is stale if it is further from the line than its spread, and than this many times the median.
const STALE: f64 = 5.0;
/// No pair is taken to be known better than this share of its strike.
const LEAST_NOISE: f64 = 1e-7;

/// A call and a put at one strike.
#[derive(Clone, Copy)]
struct Pair {
    strike: f64,
    /// The call less the put.
    difference: f64,
    /// Half the sum of their spreads.
    noise: f64,
}

impl Carry {
    /// The rate and the yield that put-call parity implies, at each expiry with the prices of both a call and a put at
    /// some strike.
    ///
    /// A line is fitted through each expiry's pairs, with more weight on narrow spreads and none on stale prices. Its slope
    /// gives the discount, which takes two strikes. Over a few days that says little about the rate: if you know the rate,
    /// use [`from_parity_at`](Self::from_parity_at).
    ///
    /// ```
    /// use vr_models::prelude::*;
    ///
    /// let quotes = [
    ///     Quote::call(1.0, 90.0, 15.0), Quote::put(1.0, 90.0, 3.6),
    ///     Quote::call(1.0, 110.0, 4.9), Quote::put(1.0, 110.0, 12.5),
    /// ];
    /// let carry = Carry::from_parity(100.0, &quotes)?;
    /// assert!((carry.black(Maturity(1.0))?.forward() - 102.0).abs() < 1e-9);
    /// assert!((carry.rate().discount(1.0) - 0.95).abs() < 1e-9);
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// If no expiry has pairs at two strikes, or a discount or a forward is not positive.
    pub fn from_parity(spot: f64, quotes: &[Quote]) -> Result<Self> {
        let expiries = pairs(quotes);
        let discount = |(expiry, pairs): &(f64, Vec<Pair>)| Some((*expiry, discount(pairs)?));
        let discounts: Vec<(f64, f64)> = expiries.iter().filter_map(discount).collect();
        if discounts.is_empty() {
            return Err(too_few("two strikes"));
        }
        Self::from_parity_at(spot, Curve::from_discount_factors(discounts)?, quotes)
    }

    /// As [`from_parity`](Self::from_parity), at a known rate.
    ///
    /// # Errors
    /// If there is no pair, or a forward is not positive.
    pub fn from_parity_at(spot: f64, rate: impl Into<Curve>, quotes: &[Quote]) -> Result<Self> {
        let rate = rate.into();
        Constraint::FINITE.check_all("rate", crate::Values::values(&rate))?;
        let forward = |(expiry, pairs): &(f64, Vec<Pair>)| {
            let discount = rate.discount(*expiry);
            let [strike, difference] = centre(&without_stale(pairs, discount));
            (*expiry, strike + difference / discount)
        };
        let forwards: Vec<(f64, f64)> = pairs(quotes).iter().map(forward).collect();
        if forwards.is_empty() {
            return Err(too_few("a strike"));
        }
        Self::from_forwards(spot, rate, forwards)
    }
}

fn too_few(strikes: &str) -> Error {
    let allowed = format!("such that an expiry has the prices of a call and a put at {strikes}");
    Error::invalid("quotes", format_args!("too few for put-call parity"), allowed)
}

/// Each expiry that has pairs, with them by strike. A bad quote is left for the fit to name.
fn pairs(quotes: &[Quote]) -> Vec<(f64, Vec<Pair>)> {
    let is_usable = |quote: &&Quote| quote.check().is_ok() && quote.weight > 0.0;
    let mut quotes: Vec<&Quote> = quotes.iter().filter(is_usable).collect();
    quotes.sort_by(|a, b| a.expiry.total_cmp(&b.expiry));
    let mut expiries = Vec::new();
    for quotes in quotes.chunk_by_mut(|a, b| is_at_most(b.expiry, a.expiry)) {
        let expiry = quotes[0].expiry;
        quotes.sort_by(|a, b| a.strike.total_cmp(&b.strike));
        let strikes = quotes.chunk_by(|a, b| is_at_most(b.strike, a.strike));
        let pairs: Vec<Pair> = strikes.filter_map(pair).collect();
        if !pairs.is_empty() {
            expiries.push((expiry, pairs));
        }
    }
    expiries
}

/// From the quotes of one strike.
fn pair(quotes: &[&Quote]) -> Option<Pair> {
    let price_and_spread = |kind: Kind| {
        let bands = || quotes.iter().filter(|quote| quote.kind == kind).map(|quote| quote.band());
        let price = median(bands().map(|[_, price, _]| price))?;
        Some((price, median(bands().map(|[bid, _, ask]| ask - bid))?))
    };
    let (call, call_spread) = price_and_spread(Kind::Call)?;
    let (put, put_spread) = price_and_spread(Kind::Put)?;
    let strike = quotes[0].strike;
    let noise = call_spread.midpoint(put_spread).max(LEAST_NOISE * strike);
    Some(Pair { strike, difference: call - put, noise })
}

/// The slope of the line by least squares, after a median of slopes has shown which pairs are stale.
fn discount(pairs: &[Pair]) -> Option<f64> {
    let slope = |a: &Pair, b: &Pair| (a.difference - b.difference) / (b.strike - a.strike);
    let upper_half = &pairs[pairs.len().div_ceil(2)..];
    let rough = median(pairs.iter().zip(upper_half).map(|(low, high)| slope(low, high)))?;

    let pairs = without_stale(pairs, rough);
    let [strike, difference] = centre(&pairs);
    let mut covariance = 0.0;
    let mut variance = 0.0;
    for pair in &pairs {
        let distance = (pair.strike - strike) / pair.noise;
        covariance += distance * (pair.difference - difference) / pair.noise;
        variance += distance * distance;
    }
    Some(if pairs.len() > 1 { -covariance / variance } else { rough })
}

/// At least half of the pairs stay.
fn without_stale(pairs: &[Pair], discount: f64) -> Vec<Pair> {
    let intercept = |pair: &Pair| pair.difference + discount * pair.strike;
    let usual = median(pairs.iter().map(intercept)).unwrap_or_default();
    let miss = |pair: &Pair| (intercept(pair) - usual).abs();
    let usual_miss = median(pairs.iter().map(miss)).unwrap_or_default();
    let is_stale = |pair: &Pair| miss(pair) > pair.noise.max(STALE * usual_miss);
    pairs.iter().copied().filter(|pair| !is_stale(pair)).collect()
}

/// The weighted means of the strikes and of the differences.
fn centre(pairs: &[Pair]) -> [f64; 2] {
    let sum = |of: fn(&Pair) -> f64| -> f64 {
        pairs.iter().map(|pair| of(pair) * (pairs[0].noise / pair.noise).powi(2)).sum()
    };
    [sum(|pair| pair.strike), sum(|pair| pair.difference)].map(|total| total / sum(|_| 1.0))
}
