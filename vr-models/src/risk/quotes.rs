//! Vega by quote, from the vega of each node.

use std::sync::Arc;

use super::knob::{Knob, Place};
use crate::model::VolatilityGrid;
use crate::{Error, Result};

/// A node that moves by less than this share of the most that one does is left out of a quote's vega.
const NEGLIGIBLE: f64 = 1e-5;

/// For each quote of each fitted grid: the positions of its nodes among the wanted parameters, and their derivatives.
pub(super) fn terms(
    grids: &[(Arc<VolatilityGrid>, Option<usize>)],
    knobs: &[Knob],
) -> Result<Vec<Vec<(usize, f64)>>> {
    let mut fitted: Vec<_> =
        grids.iter().filter_map(|(grid, first)| Some((grid, grid.origin()?, (*first)?))).collect();
    fitted.sort_by_key(|&(.., first)| first);
    let mut quotes = Vec::new();
    for (grid, (table, carry), first) in fitted {
        let Some(slot) = knobs.iter().position(|knob| knob.place == Place::Model(first)) else {
            continue;
        };
        for slopes in table.slopes(carry, grid)? {
            let least = NEGLIGIBLE * slopes.iter().fold(0.0, |most, slope| slope.abs().max(most));
            quotes.push((slot..).zip(slopes).filter(|(_, slope)| slope.abs() > least).collect());
        }
    }
    if quotes.is_empty() {
        let allowed = "one that was fitted to a `VolatilityTable` in this program, and among the wanted parameters";
        return Err(Error::invalid("surface", format_args!("not fitted"), allowed));
    }
    Ok(quotes)
}
