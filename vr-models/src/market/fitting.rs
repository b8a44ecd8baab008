//! From quotes to a surface, or to a refusal that names every offender.

use serde::{Deserialize, Serialize};

use super::smile::{Fault, Smiles};
use super::{Carry, FitReport, Quote, VolatilityGrid, arbitrage, fit};
use crate::{Dates, Error, Result};

const MOST_QUOTES: usize = 1 << 16;
const MOST_EXPIRIES: usize = 256;
/// A fit has failed if it misses a quote by this many times what makes an arbitrage gross.
const FAILURE: f64 = 3.0;

/// What a surface was fitted to.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Origin {
    pub(crate) quotes: Vec<Quote>,
    pub(crate) carry: Carry,
}

impl VolatilityGrid {
    /// The local volatility that gives these quotes back, for a stock with this carry.
    ///
    /// A local volatility allows no arbitrage, so the result is the nearest market that has none. It is flat in time
    /// between the expiries and after the last, and straight in the spot between its nodes.
    ///
    /// - **Method.** Expiry by expiry, it solves Dupire's forward equation, and weighs the misses of the quotes against
    ///   the roughness of the volatility. A miss outside a spread is so dear that clean quotes come back, and only
    ///   arbitrage, or what would take a spike, is smoothed away. The asks of later expiries bound each earlier one.
    /// - **Bounds.** It stays within a factor of about 12 of an expiry's implied volatilities, and levels off within three
    ///   deviations of its last quotes.
    /// - **Left out** is a quote more than 6 deviations from the forward, which has no price to speak of. A price in the
    ///   money counts only by its share of time value.
    /// - **Cost:** in proportion to the expiries, and little more for many strikes.
    ///
    /// ```
    /// use vr_models::prelude::*;
    ///
    /// // The middle quote is too dear for its neighbours.
    /// let quotes = [(98.0, 0.205), (100.0, 0.204), (102.0, 0.195)].map(|(strike, vol)| Quote::vol(1.0, strike, vol));
    /// let surface = VolatilityGrid::from_quotes(&quotes, &Carry::new(100.0, 0.0, Dividends::none())?)?;
    /// let report = surface.fit_report().unwrap();
    /// assert_eq!(report.quotes()[1].conflicts, [0, 2]);
    /// assert!(report.worst_miss() < 0.004);
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// Past 65,536 quotes or 256 expiries, or if any quote is what no market could mean. The error names all of those:
    /// - a number that is negative or not finite, or a `vol √expiry` outside 1e-5 to 5;
    /// - a price outside its bounds, with its whole spread if it is too low;
    /// - an arbitrage that is left when each spread is widened by 10% of its volatility and 2% of the price at the money;
    /// - a quote that the fit misses by three times as much.
    pub fn from_quotes(quotes: &[Quote], carry: &Carry) -> Result<Self> {
        let sorted = checked(quotes, carry)?;
        let (spots, rows) = fit::fit(&sorted.smiles, carry)?;
        let surface = Self::new(expiries(&sorted)?, spots, rows)?.stepped();
        refuse(quotes, gross_misses(&sorted, &FitReport::new(&surface, quotes, &sorted, carry)))?;
        surface.with_origin(Origin { quotes: quotes.to_vec(), carry: carry.clone() })
    }

    /// Each quote beside the volatility that the surface gives it, if it was fitted to any.
    pub fn fit_report(&self) -> Option<FitReport> {
        let Origin { quotes, carry } = self.origin()?;
        Some(FitReport::new(self, quotes, &Smiles::new(quotes, carry), carry))
    }
}

impl Origin {
    /// A surface that was loaded must have a row for each expiry of its quotes.
    pub(crate) fn check(&self, times: &[f64]) -> Result<()> {
        let sorted = Smiles::new(&self.quotes, &self.carry);
        let expiries = expiries(&sorted);
        refuse(&self.quotes, sorted.faults)?;
        let expiries = expiries?;
        if *expiries != *times {
            let allowed = format!("the expiries of the quotes, {:?}", &*expiries);
            return Err(Error::invalid("times", times, allowed));
        }
        Ok(())
    }
}

fn expiries(sorted: &Smiles) -> Result<Dates> {
    Dates::new(sorted.smiles.iter().map(|smile| smile.expiry.time))
}

fn checked(quotes: &[Quote], carry: &Carry) -> Result<Smiles> {
    Error::check_count("number of quotes", quotes.len(), 1..=MOST_QUOTES)?;
    let sorted = Smiles::new(quotes, carry);
    Error::check_count("number of expiries", sorted.smiles.len(), 0..=MOST_EXPIRIES)?;
    let mut faults = sorted.faults.clone();
    for conflict in arbitrage::gross_conflicts(&sorted.smiles) {
        let others: Vec<String> = conflict.asks.iter().map(|&ask| name(quotes, ask)).collect();
        let is_later =
            |&ask: &usize| !super::is_at_most(quotes[ask].expiry, quotes[conflict.bid].expiry);
        let kind = if conflict.asks.iter().any(is_later) { "calendar" } else { "butterfly" };
        faults
            .push((conflict.bid, format!("gross {kind} arbitrage with {}", others.join(" and "))));
    }
    refuse(quotes, faults)?;
    if sorted.smiles.is_empty() {
        let allowed = "such that one has a weight, and a bid within 6 deviations of its forward";
        return Err(Error::invalid(
            "quotes",
            format_args!("a list with no price to speak of"),
            allowed,
        ));
    }
    Ok(sorted)
}

/// The quotes that a fit has missed by so much that its surface is of no use.
fn gross_misses(sorted: &Smiles, report: &FitReport) -> Vec<Fault> {
    let mut faults = Vec::new();
    for smile in &sorted.smiles {
        for point in &smile.points {
            let vol = report.quotes()[point.position].fitted_vol.unwrap_or(0.0);
            let [least, most] = arbitrage::allowed_values(smile, point, FAILURE);
            if !(least..=most).contains(&smile.expiry.time_value(point.strike, vol)) {
                faults.push((
                    point.position,
                    format!("no bounded local volatility comes nearer than {vol:.4}"),
                ));
            }
        }
    }
    faults
}

fn refuse(quotes: &[Quote], mut faults: Vec<Fault>) -> Result<()> {
    if faults.is_empty() {
        return Ok(());
    }
    faults.sort();
    let line = |(position, cause): &Fault| format!("\n  {}: {cause}", name(quotes, *position));
    let lines: String = faults.iter().map(line).collect();
    let value = format!("a list with {} of {} at fault", faults.len(), quotes.len());
    Err(Error::invalid(
        "quotes",
        format_args!("{value}"),
        format!("what a market could mean:{lines}"),
    ))
}

fn name(quotes: &[Quote], position: usize) -> String {
    format!("quote {position} ({})", quotes[position])
}
