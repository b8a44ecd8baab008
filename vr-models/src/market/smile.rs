//! The quotes of one expiry.

use super::Carry;
use crate::analytic::black::{time_value, vega};
use crate::{Constraint, Error, Real, Result};

/// A quote more than this many deviations from the forward is worth under a billionth of it.
const REACH: f64 = 6.0;
/// The deviations of the logarithm at expiry that the solver's grid can serve.
const DEVIATIONS: std::ops::RangeInclusive<f64> = 1e-5..=5.0;

pub(super) struct Smile {
    pub(super) expiry: f64,
    pub(super) forward: f64,
    /// Those within reach, by strike. There is at least one.
    pub(super) quotes: Vec<Quote>,
}

#[derive(Clone, Copy)]
pub(super) struct Quote {
    pub(super) strike: f64,
    pub(super) vol: f64,
    /// The undiscounted price of the option out of the money, and its derivative in the volatility.
    pub(super) time_value: f64,
    pub(super) vega: f64,
}

impl Smile {
    pub(super) fn new(carry: &Carry, expiry: f64, strikes: &[f64], vols: &[f64]) -> Result<Self> {
        let mut smile = Self { expiry, forward: carry.forward(expiry)?, quotes: Vec::new() };
        for (&strike, &vol) in strikes.iter().zip(vols) {
            let name = format!("deviation of the quote at expiry {expiry} and strike {strike}");
            let deviation = Constraint::range(DEVIATIONS).check(&name, vol * expiry.sqrt())?;
            if Real::ln(strike / smile.forward).abs() <= REACH * deviation {
                smile.quotes.push(smile.quote(strike, vol));
            }
        }
        if smile.quotes.is_empty() {
            let allowed = format!(
                "such that one is within {REACH} deviations of the forward at expiry {expiry}, {}",
                smile.forward
            );
            return Err(Error::invalid("strikes", strikes, allowed));
        }
        Ok(smile)
    }

    fn quote(&self, strike: f64, vol: f64) -> Quote {
        let moneyness = strike / self.forward;
        let deviation = vol * self.expiry.sqrt();
        Quote {
            strike,
            vol,
            time_value: self.forward * time_value(moneyness, deviation),
            vega: self.forward * vega(moneyness, deviation) * self.expiry.sqrt(),
        }
    }

    /// A quote at any strike, whose variance is straight in the strike's logarithm between those given, and flat outside.
    pub(super) fn at(&self, strike: f64) -> Quote {
        let next = self.quotes.partition_point(|quote| quote.strike < strike);
        let below = self.quotes[next.saturating_sub(1)];
        let above = self.quotes[next.min(self.quotes.len() - 1)];
        let span = Real::ln(above.strike / below.strike);
        let share = if span > 0.0 { Real::ln(strike / below.strike) / span } else { 0.0 };
        self.quote(strike, ((1.0 - share) * below.vol.powi(2) + share * above.vol.powi(2)).sqrt())
    }

    /// That of the logarithm at the money.
    pub(super) fn deviation(&self) -> f64 {
        self.at(self.forward).vol * self.expiry.sqrt()
    }

    /// For an error message.
    pub(super) fn name(&self, quote: &Quote) -> String {
        format!("{} at expiry {} and strike {}", quote.vol, self.expiry, quote.strike)
    }
}
