//! Quotes that no model can give.

use super::Carry;
use super::smile::{Quote, Smile};
use crate::{Error, Result};

/// A profit under this share of the forward is rounding.
const ROUNDING: f64 = 1e-12;

pub(super) fn check(smiles: &[Smile], carry: &Carry) -> Result<()> {
    smiles.iter().try_for_each(check_butterflies)?;
    smiles.windows(2).try_for_each(|pair| check_calendar(&pair[0], &pair[1], carry))
}

fn refusal(kind: &str, quotes: Vec<String>) -> Error {
    Error::invalid(
        "implied volatility",
        format_args!("{}", quotes.join(", with ")),
        format!("free of {kind} arbitrage"),
    )
}

/// The calls must be convex in the strike and must fall, from the forward at a strike of 0.
fn check_butterflies(smile: &Smile) -> Result<()> {
    let call =
        |quote: &Quote| [quote.strike, quote.time_value + (smile.forward - quote.strike).max(0.0)];
    let calls: Vec<[f64; 2]> =
        [[0.0, smile.forward]].into_iter().chain(smile.quotes.iter().map(call)).collect();
    for middle in 1..calls.len() - 1 {
        let [[low, at_low], [strike, value], [high, at_high]] =
            [calls[middle - 1], calls[middle], calls[middle + 1]];
        let wings = (at_low * (high - strike) + at_high * (strike - low)) / (high - low);
        if (value - wings).max(at_high - value) > ROUNDING * smile.forward {
            let quotes = &smile.quotes[middle.saturating_sub(2)..=middle];
            return Err(refusal(
                "butterfly",
                quotes.iter().map(|quote| smile.name(quote)).collect(),
            ));
        }
    }
    Ok(())
}

/// With no volatility between two expiries, a spot would go to `growth · S - cash`. So the later option at the strike
/// that goes there too must be worth `growth` times the earlier one, or more.
fn check_calendar(early: &Smile, late: &Smile, carry: &Carry) -> Result<()> {
    let growth = carry.growth(late.expiry) / carry.growth(early.expiry);
    for quote in &early.quotes {
        let strike = late.forward + growth * (quote.strike - early.forward);
        let below = late.quotes.iter().rfind(|own| own.strike <= strike);
        let above = late.quotes.iter().find(|own| own.strike >= strike);
        let (Some(below), Some(above)) = (below, above) else { continue };
        if growth * quote.time_value - late.at(strike).time_value > ROUNDING * late.forward {
            let mut quotes = vec![early.name(quote), late.name(below), late.name(above)];
            quotes.dedup();
            return Err(refusal("calendar", quotes));
        }
    }
    Ok(())
}
