//! Vega by quote, from the vega of each node.

use std::fmt;
use std::sync::Arc;

use serde::Serialize;

use super::assembly::NamedSum;
use crate::market::{VolatilityGrid, brief, fit, is_at_most};
use crate::sensitivity::{Parameter, Place};
use crate::{Error, Result, TimeGrid};

/// Which quote a vega is in.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct QuoteLabel {
    /// The name of its [`Stock`](crate::model::Stock). Under any other model it is empty.
    pub stock: String,
    /// In years.
    pub expiry: f64,
    /// The option's strike.
    pub strike: f64,
    /// Whether it has the vega of its expiry and strike. Of several quotes there, that is the one with the narrowest
    /// spread. The others have a vega of 0, as has a quote that took no part in the fit or has no bid.
    pub bears_vega: bool,
}

impl QuoteLabel {
    pub(super) fn is_at(&self, stock: &str, expiry: f64, strike: f64) -> bool {
        let is_same = |a: f64, b: f64| is_at_most(a, b) && is_at_most(b, a);
        self.stock == stock && is_same(self.expiry, expiry) && is_same(self.strike, strike)
    }
}

impl fmt::Display for QuoteLabel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.stock.is_empty() {
            write!(f, "{}, ", self.stock.escape_debug())?;
        }
        write!(f, "expiry {}, strike {}", brief(self.expiry), brief(self.strike))
    }
}

/// For each quote of each fitted grid, its vega as a sum of those of the wanted parameters. On default steps the model's
/// own vega is wanted, and on a user's steps that of the scheme.
pub(super) fn sums(
    grids: &[(Arc<VolatilityGrid>, Option<usize>)],
    parameters: &[Parameter],
    steps: &TimeGrid,
    are_default: bool,
) -> Result<Vec<NamedSum>> {
    let mut fitted: Vec<_> =
        grids.iter().filter_map(|(grid, first)| Some((grid, grid.origin()?, (*first)?))).collect();
    fitted.sort_by_key(|&(.., first)| first);
    let mut sums = Vec::new();
    for (grid, origin, first) in fitted {
        let Some(slot) =
            parameters.iter().position(|parameter| parameter.place == Place::Model(first))
        else {
            continue;
        };
        let responses = fit::responses(grid, origin, steps, are_default)?;
        for (quote, response) in origin.quotes.iter().zip(responses) {
            let label = QuoteLabel {
                stock: grid.stock().into(),
                expiry: quote.expiry(),
                strike: quote.strike(),
                bears_vega: response.is_some(),
            };
            sums.push(NamedSum {
                name: format!("quotes[{}]", sums.len()),
                terms: response
                    .into_iter()
                    .flatten()
                    .map(|(node, slope)| (slot + node, slope))
                    .collect(),
                quote: Some(label),
            });
        }
    }
    if sums.is_empty() {
        let allowed = "one that was fitted to quotes, and among the wanted parameters";
        return Err(Error::invalid("surface", format_args!("not fitted"), allowed));
    }
    Ok(sums)
}
