//! How near a fitted surface is to its quotes.

use std::fmt;

use serde::Serialize;

use super::smile::Smiles;
use super::{Carry, Quote, VolatilityGrid, arbitrage, fit};
use crate::Values;

/// A miss under this share of the volatility is within the fit's own precision.
const PRECISION: f64 = 1e-3;

/// Each quote of a [fitted surface](VolatilityGrid::fit_report), beside the volatility that the surface gives it.
///
/// It prints a summary, and a line for each quote that is missed or has a conflict. With `{:#}` every quote has a line.
/// A point is 0.01 of volatility.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct FitReport {
    quotes: Vec<FittedQuote>,
}

/// One line of a [`FitReport`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FittedQuote {
    /// As it was given.
    pub quote: Quote,
    /// Its implied volatility, which is 0 for a price with no time value.
    pub vol: f64,
    /// Those of its bid and its ask, if it has them.
    pub spread: Option<[f64; 2]>,
    /// The surface's implied volatility. There is none where the option has no price to speak of, nor at an expiry
    /// none of whose quotes took part.
    pub fitted_vol: Option<f64>,
    /// How far that is above the ask, or below the bid if negative. With no spread, both are the quote itself.
    pub miss: Option<f64>,
    /// The positions of the quotes with which it allows an arbitrage, spreads counted.
    pub conflicts: Vec<usize>,
}

impl FitReport {
    pub(super) fn new(
        surface: &VolatilityGrid,
        quotes: &[Quote],
        sorted: &Smiles,
        carry: &Carry,
    ) -> Self {
        let Smiles { smiles, points, .. } = sorted;
        let mut strikes = vec![Vec::new(); smiles.len()];
        for (point, smile) in points {
            if let Some(smile) = *smile {
                strikes[smile].push(point.strike);
            }
        }
        strikes.iter_mut().for_each(|own| own.sort_by(f64::total_cmp));
        let values = fit::time_values(smiles, carry, surface.spots(), surface.values(), &strikes);
        let fitted_vol = |smile: usize, strike: f64| {
            let value = values[smile][strikes[smile].partition_point(|&own| own < strike)];
            let expiry = &smiles[smile].expiry;
            Some(expiry.implied_vol(strike, value)).filter(|&vol| expiry.is_in_reach(strike, vol))
        };

        let mut points = points.clone();
        points.sort_by_key(|(point, _)| point.position);
        let mut lines = Vec::new();
        for (&quote, (point, smile)) in quotes.iter().zip(points) {
            let fitted_vol = smile.and_then(|smile| fitted_vol(smile, point.strike));
            lines.push(FittedQuote {
                quote,
                vol: point.vol,
                spread: quote.spread.map(|_| [point.bid, point.ask]),
                fitted_vol,
                miss: fitted_vol.map(|vol| vol - vol.clamp(point.bid, point.ask.max(point.bid))),
                conflicts: Vec::new(),
            });
        }
        for conflict in arbitrage::conflicts(smiles) {
            for &ask in &conflict.asks {
                lines[conflict.bid].conflicts.push(ask);
                lines[ask].conflicts.push(conflict.bid);
            }
        }
        for line in &mut lines {
            line.conflicts.sort_unstable();
            line.conflicts.dedup();
        }
        Self { quotes: lines }
    }

    /// In the order in which they were given.
    pub fn quotes(&self) -> &[FittedQuote] {
        &self.quotes
    }

    /// The root mean square of the misses.
    pub fn rms_miss(&self) -> f64 {
        let squares: f64 = self.misses().map(|miss| miss * miss).sum();
        (squares / self.misses().count().max(1) as f64).sqrt()
    }

    /// The size of the largest miss.
    pub fn worst_miss(&self) -> f64 {
        self.misses().map(f64::abs).fold(0.0, f64::max)
    }

    /// Those of the quotes that have a say.
    fn misses(&self) -> impl Iterator<Item = f64> {
        self.quotes.iter().filter(|line| line.quote.weight > 0.0).filter_map(|line| line.miss)
    }
}

impl FittedQuote {
    fn is_missed(&self) -> bool {
        self.miss.is_some_and(|miss| miss.abs() > PRECISION * self.vol)
    }
}

impl fmt::Display for FitReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let count =
            |is: fn(&FittedQuote) -> bool| self.quotes.iter().filter(|&own| is(own)).count();
        write!(
            f,
            "{} quotes: {} in conflict, {} missed, {} out of reach. The misses have an rms of {:.3} points, and the worst is {:.3}.",
            self.quotes.len(),
            count(|line| !line.conflicts.is_empty()),
            count(FittedQuote::is_missed),
            count(|line| line.miss.is_none()),
            100.0 * self.rms_miss(),
            100.0 * self.worst_miss(),
        )?;

        let shows_all = f.alternate();
        let is_shown =
            |line: &FittedQuote| shows_all || line.is_missed() || !line.conflicts.is_empty();
        let shown = self.quotes.iter().enumerate().filter(|(_, line)| is_shown(line));
        for (row, (position, line)) in shown.enumerate() {
            if row == 0 {
                write!(
                    f,
                    "\n quote    expiry      strike     bid     vol     ask  fitted    miss  conflicts with"
                )?;
            }
            let [bid, ask] = [0, 1].map(|end| line.spread.map(|spread| spread[end]));
            let vols = [bid, Some(line.vol), ask, line.fitted_vol, line.miss];
            let points =
                vols.map(|vol| vol.map_or(" ".repeat(8), |vol| format!("{:8.2}", 100.0 * vol)));
            let conflicts: Vec<String> = line.conflicts.iter().map(usize::to_string).collect();
            let Quote { expiry, strike, .. } = line.quote;
            let text = format!(
                "{position:6}{expiry:10.4} {:>11}{}  {}",
                brief(strike),
                points.concat(),
                conflicts.join(", ")
            );
            write!(f, "\n{}", text.trim_end())?;
        }
        Ok(())
    }
}

/// A number to six digits, with no trailing zeros.
pub(crate) fn brief(number: f64) -> f64 {
    format!("{number:.5e}").parse().unwrap_or(number)
}
