use std::fmt;

use serde::{Deserialize, Serialize};

use crate::payoff::Side;
use crate::{Constraint, Result};

/// What a market says of one European option: its implied volatility or its price, and perhaps a bid and an ask.
///
/// A list of them may come in any order, with other strikes at each expiry, with repeats, and with both a call and a put
/// at a strike. [`VolatilityGrid::from_quotes`](crate::market::VolatilityGrid::from_quotes) fits a local volatility to it,
/// and so does a [`Stock`](crate::model::Stock). The fit checks the quotes, and names all the bad ones at once.
///
/// ```
/// use vr_models::prelude::*;
///
/// let quotes = vec![
///     Quote::vol(0.5, 90.0, 0.24),
///     Quote::vol(0.5, 100.0, 0.21).with_spread(0.205, 0.215),
///     Quote::put(1.0, 85.0, 3.3).with_weight(0.5),
///     Quote::call(1.0, 110.0, 4.1).with_spread(4.0, 4.2),
/// ];
/// let stock = Stock::new("Alder", 100.0, quotes)?;
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Quote {
    pub(super) expiry: f64,
    pub(super) strike: f64,
    pub(super) kind: Kind,
    pub(super) value: f64,
    #[serde(default)]
    pub(super) spread: Option<[f64; 2]>,
    #[serde(default = "usual_weight")]
    pub(super) weight: f64,
}

/// What a quote's numbers are.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Kind {
    Vol,
    Call,
    Put,
}

fn usual_weight() -> f64 {
    1.0
}

impl Quote {
    fn new(kind: Kind, expiry: f64, strike: f64, value: f64) -> Self {
        Self { expiry, strike, kind, value, spread: None, weight: usual_weight() }
    }

    /// A volatility for [Black's formula](super::Carry::black), on the forward net of dividends.
    pub fn vol(expiry: f64, strike: f64, vol: f64) -> Self {
        Self::new(Kind::Vol, expiry, strike, vol)
    }

    /// A call's price, paid today.
    pub fn call(expiry: f64, strike: f64, price: f64) -> Self {
        Self::new(Kind::Call, expiry, strike, price)
    }

    /// A put's price, paid today.
    pub fn put(expiry: f64, strike: f64, price: f64) -> Self {
        Self::new(Kind::Put, expiry, strike, price)
    }

    /// With a bid and an ask, which are volatilities or prices as the quote is. A fit may smooth within them. With a bid
    /// of 0, only the ask counts.
    #[must_use]
    pub fn with_spread(self, bid: f64, ask: f64) -> Self {
        Self { spread: Some([bid, ask]), ..self }
    }

    /// With this say against the quotes that it conflicts with, in place of 1. A weight of 0 leaves it out of the fit.
    #[must_use]
    pub fn with_weight(self, weight: f64) -> Self {
        Self { weight, ..self }
    }

    /// Its expiry, in years.
    pub fn expiry(&self) -> f64 {
        self.expiry
    }

    /// Its strike.
    pub fn strike(&self) -> f64 {
        self.strike
    }

    /// The option's side, if the quote is a price.
    pub(super) fn side(&self) -> Option<Side> {
        match self.kind {
            Kind::Vol => None,
            Kind::Call => Some(Side::Call),
            Kind::Put => Some(Side::Put),
        }
    }

    /// The bid, the value and the ask, in rising order. A crossed market is put straight, and a value outside its
    /// spread, such as a last trade, is taken to the nearer end.
    pub(super) fn band(&self) -> [f64; 3] {
        let [bid, ask] = self.spread.unwrap_or([self.value; 2]);
        let [bid, ask] = [bid.min(ask), bid.max(ask)];
        [bid, self.value.clamp(bid, ask), ask]
    }

    /// The checks that need no forward.
    pub(super) fn check(&self) -> Result<()> {
        Constraint::POSITIVE.check("expiry", self.expiry)?;
        Constraint::POSITIVE.check("strike", self.strike)?;
        match self.kind {
            Kind::Vol => Constraint::POSITIVE.check("vol", self.value)?,
            Kind::Call | Kind::Put => Constraint::NON_NEGATIVE.check("price", self.value)?,
        };
        if let Some([bid, ask]) = self.spread {
            Constraint::NON_NEGATIVE.check("bid", bid)?;
            Constraint::NON_NEGATIVE.check("ask", ask)?;
        }
        Constraint::NON_NEGATIVE.check("weight", self.weight).map(drop)
    }
}

impl fmt::Display for Quote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = match self.kind {
            Kind::Vol => "vol",
            Kind::Call => "call",
            Kind::Put => "put",
        };
        write!(f, "{kind} {} at expiry {} and strike {}", self.value, self.expiry, self.strike)
    }
}
