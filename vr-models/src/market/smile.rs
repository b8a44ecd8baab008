//! Quotes in the terms that the fit uses: by expiry, and as volatilities.

use std::ops::RangeInclusive;

use super::black::{implied_deviation, time_value, vega};
use super::{Carry, Quote, is_at_most};
use crate::{Constraint, Error, Real, Result};

/// A quote more than this many deviations from the forward is worth under a billionth of it.
const REACH: f64 = 6.0;
/// The deviations of the logarithm at expiry that the fit can serve.
const DEVIATIONS: RangeInclusive<f64> = 1e-5..=5.0;
/// An intrinsic value may be wrong by this share, since a forward is never known exactly.
pub(super) const INTRINSIC_SLACK: f64 = 0.005;
/// No quote has more than this many times the median weight.
const GREATEST_WEIGHT: f64 = 1e3;

/// A quote's position in the user's list, and what is wrong with it.
pub(super) type Fault = (usize, String);

/// The market at one expiry.
#[derive(Clone, Copy)]
pub(super) struct Expiry {
    pub(super) time: f64,
    pub(super) forward: f64,
    pub(super) discount: f64,
    /// The forward over the spot, if no cash were paid.
    pub(super) growth: f64,
}

/// A quote as volatilities. One of 0 stands for a price with no time value.
#[derive(Clone, Copy)]
pub(super) struct Point {
    /// In the user's list.
    pub(super) position: usize,
    pub(super) strike: f64,
    pub(super) bid: f64,
    pub(super) vol: f64,
    pub(super) ask: f64,
    pub(super) weight: f64,
    /// The part of its undiscounted price that is not time value.
    pub(super) intrinsic: f64,
}

/// The quotes of one expiry.
pub(super) struct Smile {
    pub(super) expiry: Expiry,
    /// Those that take part in the fit, by strike, without repeats.
    pub(super) points: Vec<Point>,
    /// For each strike with a bid, the quote that says most about it. There is at least one.
    pub(super) pillars: Vec<Point>,
    /// At each pillar, the median volatility of its neighbourhood, which a stale quote does not move.
    outline: Vec<f64>,
}

/// A list of quotes, sorted out.
pub(super) struct Smiles {
    /// Those of the expiries that have a pillar, in order.
    pub(super) smiles: Vec<Smile>,
    /// Every sound quote, with the position of its smile if its expiry has one.
    pub(super) points: Vec<(Point, Option<usize>)>,
    pub(super) faults: Vec<Fault>,
}

impl Expiry {
    pub(super) fn new(carry: &Carry, time: f64) -> Result<Self> {
        Ok(Self {
            time,
            forward: carry.forward(time)?,
            discount: Constraint::POSITIVE.check("discount factor", carry.rate().discount(time))?,
            growth: carry.growth(time),
        })
    }

    /// The undiscounted price of the option out of the money.
    pub(super) fn time_value(&self, strike: f64, vol: f64) -> f64 {
        self.forward * time_value(strike / self.forward, vol * self.time.sqrt())
    }

    /// The derivative of that in the volatility.
    pub(super) fn vega(&self, strike: f64, vol: f64) -> f64 {
        self.forward * vega(strike / self.forward, vol * self.time.sqrt()) * self.time.sqrt()
    }

    /// The volatility that gives a time value, from 0 up to the greatest that the fit can serve.
    pub(super) fn implied_vol(&self, strike: f64, time_value: f64) -> f64 {
        let greatest = DEVIATIONS.end() / self.time.sqrt();
        if time_value <= 0.0 {
            0.0
        } else if time_value >= self.time_value(strike, greatest) {
            greatest
        } else {
            let deviation = implied_deviation(strike / self.forward, time_value / self.forward);
            deviation.unwrap_or(0.0) / self.time.sqrt()
        }
    }

    /// Whether an option has a price to speak of.
    pub(super) fn is_in_reach(&self, strike: f64, vol: f64) -> bool {
        let deviation = vol * self.time.sqrt();
        let distance = Real::ln(strike / self.forward).abs();
        deviation >= *DEVIATIONS.start() && distance <= REACH * deviation
    }

    fn point(&self, position: usize, quote: &Quote) -> Result<Point> {
        let Quote { strike, mut weight, .. } = *quote;
        let mut band = quote.band();
        let intrinsic = quote.side().map_or(0.0, |side| side.intrinsic(self.forward - strike));
        if quote.side().is_some() {
            let [bid, price, ask] = band.map(|price| price / self.discount);
            let most = intrinsic + self.time_value(strike, DEVIATIONS.end() / self.time.sqrt());
            if ask < intrinsic * (1.0 - INTRINSIC_SLACK) || price >= most {
                let [least, most] = [intrinsic, most].map(|bound| bound * self.discount);
                return Err(Error::invalid("price", band[1], format!("from {least} to {most}")));
            }
            // In the money, an error in the forward or a tick of the price is a large one in the time value.
            if intrinsic > 0.0 {
                weight *= (1.0 - intrinsic / ask).max(0.0);
            }
            band = [bid, price, ask].map(|price| self.implied_vol(strike, price - intrinsic));
        } else {
            Constraint::range(DEVIATIONS).check("vol √expiry", band[1] * self.time.sqrt())?;
        }
        let [bid, vol, ask] = band;
        Ok(Point { position, strike, bid, vol, ask, weight, intrinsic })
    }
}

impl Point {
    fn width(&self) -> f64 {
        self.ask - self.bid
    }

    fn numbers(&self) -> [f64; 5] {
        [self.strike, self.width(), -self.weight, self.vol, self.ask]
    }
}

impl Smiles {
    pub(super) fn new(quotes: &[Quote], carry: &Carry) -> Self {
        let mut all = Self { smiles: Vec::new(), points: Vec::new(), faults: Vec::new() };
        let mut sound = Vec::new();
        for (position, quote) in quotes.iter().enumerate() {
            match quote.check() {
                Ok(()) => sound.push((position, *quote)),
                Err(error) => all.faults.push((position, error.to_string())),
            }
        }
        let usual = median(sound.iter().map(|(_, quote)| quote.weight).filter(|&own| own > 0.0));
        for (_, quote) in &mut sound {
            quote.weight = (quote.weight / usual.unwrap_or(1.0)).min(GREATEST_WEIGHT);
        }
        sound.sort_by(|a, b| a.1.expiry.total_cmp(&b.1.expiry));
        for quotes in sound.chunk_by(|a, b| is_at_most(b.1.expiry, a.1.expiry)) {
            all.add_expiry(quotes, carry);
        }
        all
    }

    fn add_expiry(&mut self, quotes: &[(usize, Quote)], carry: &Carry) {
        let expiry = Expiry::new(carry, quotes[0].1.expiry);
        let mut points = Vec::new();
        for (position, quote) in quotes {
            match expiry.clone().and_then(|expiry| expiry.point(*position, quote)) {
                Ok(point) => points.push(point),
                Err(error) => self.faults.push((*position, error.to_string())),
            }
        }
        let smile = expiry.ok().and_then(|expiry| Smile::new(expiry, points.clone()));
        let index = smile.is_some().then_some(self.smiles.len());
        self.points.extend(points.into_iter().map(|point| (point, index)));
        self.smiles.extend(smile);
    }
}

impl Smile {
    fn new(expiry: Expiry, mut points: Vec<Point>) -> Option<Self> {
        points.retain(|point| point.weight > 0.0 && expiry.is_in_reach(point.strike, point.ask));
        for point in &mut points {
            if !expiry.is_in_reach(point.strike, point.bid) {
                point.bid = 0.0;
            }
        }
        // The order is total, so that the user's own leaves no trace in the fit.
        points.sort_by(|a, b| a.numbers().partial_cmp(&b.numbers()).expect("all are finite"));
        points.dedup_by_key(|point| point.numbers());

        let mut pillars: Vec<Point> = points.iter().copied().filter(|own| own.bid > 0.0).collect();
        pillars.dedup_by(|later, kept| is_at_most(later.strike, kept.strike));
        let outline = outline(&pillars);
        (!pillars.is_empty()).then_some(Self { expiry, points, pillars, outline })
    }

    /// Roughly the implied volatility at any strike: straight between the pillars, and flat outside.
    pub(super) fn rough_vol(&self, strike: f64) -> f64 {
        let next = self.pillars.partition_point(|pillar| pillar.strike < strike);
        let below = next.saturating_sub(1);
        let above = next.min(self.pillars.len() - 1);
        let span = self.pillars[above].strike - self.pillars[below].strike;
        let share = if span > 0.0 { (strike - self.pillars[below].strike) / span } else { 0.0 };
        self.outline[below] + share * (self.outline[above] - self.outline[below])
    }

    pub(super) fn nearest_pillar(&self, strike: f64) -> &Point {
        let next = self.pillars.partition_point(|pillar| pillar.strike < strike);
        let [below, above] = [next.saturating_sub(1), next.min(self.pillars.len() - 1)]
            .map(|own| &self.pillars[own]);
        if strike - below.strike < above.strike - strike { below } else { above }
    }

    /// The rough volatility at the forward.
    pub(super) fn central_vol(&self) -> f64 {
        self.rough_vol(self.expiry.forward)
    }

    /// How far the spot's logarithm wanders by the expiry, near a strike. It is the unit of length there.
    pub(super) fn deviation(&self, strike: f64) -> f64 {
        self.rough_vol(strike) * self.expiry.time.sqrt()
    }

    /// The least and the greatest of the pillars' strikes and the forward.
    pub(super) fn span(&self) -> [f64; 2] {
        let [first, last] = [0, self.pillars.len() - 1].map(|end| self.pillars[end].strike);
        [first.min(self.expiry.forward), last.max(self.expiry.forward)]
    }
}

fn outline(pillars: &[Point]) -> Vec<f64> {
    const NEIGHBOURS: usize = 2;
    let around = |middle: usize| {
        let side = NEIGHBOURS.min(middle).min(pillars.len() - 1 - middle);
        median(pillars[middle - side..=middle + side].iter().map(|pillar| pillar.vol))
    };
    (0..pillars.len()).filter_map(around).collect()
}

/// The middle value, or the upper of the two.
pub(super) fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied()
}
