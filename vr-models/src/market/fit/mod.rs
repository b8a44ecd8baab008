//! The fit of a local volatility to quotes, one expiry after another.
//!
//! | file | gives |
//! |---|---|
//! | `knots`, `shape` | where the volatility may bend, and what that costs |
//! | `chain` | its prices, by Dupire's forward equation |
//! | `loss`, `look_ahead` | what it costs to miss the quotes, or to stand in the way of later ones |
//! | `descent` | the least of the two costs |
//! | `response` | how the result moves with each quote |

mod chain;
mod descent;
mod knots;
mod look_ahead;
mod loss;
mod response;
mod shape;

use nalgebra::DVector;

use self::chain::{Case, Chain};
use self::descent::Descent;
use self::loss::Loss;
pub(crate) use self::response::responses;
use self::shape::Shape;
use super::Carry;
use super::smile::Smile;
use crate::Result;
use crate::internal::Budget;

/// Returns the spots of the surface's nodes, and a row of volatilities for each smile.
pub(super) fn fit(smiles: &[Smile], carry: &Carry) -> Result<(Vec<f64>, Vec<Vec<f64>>)> {
    let budget = Budget::current();
    budget.begin("the fit to the quotes");
    let spots = knots::spots(smiles);
    let later = look_ahead::bounds(smiles);
    let mut rows = Vec::new();
    walk(smiles, carry, |index, chain, masses| {
        if budget.is_cancelled() {
            return masses.to_vec();
        }
        let smile = &smiles[index];
        let knots = knots::among(&spots, smile);
        let shape = Shape::new(smile, &knots);
        let loss = Loss::new(smile, &later[index]);
        let strikes = loss.strikes();
        let log_prices = |points: &[DVector<f64>]| {
            let rows: Vec<Vec<f64>> = points.iter().map(|point| shape.vols(point)).collect();
            let cases: Vec<Case> = rows.iter().map(|vols| (masses, &vols[..])).collect();
            let ends = chain.solve(&knots, &cases);
            ends.iter().map(|masses| chain.log_prices(masses, &strikes)).collect()
        };
        let descent = Descent { log_prices: &log_prices, loss: &loss, roughness: &shape.roughness };
        let vols = shape.vols(&descent.least(shape.start(smile, &knots)));
        rows.push(knots::interpolated(&knots, &vols, &spots));
        chain.solve(&knots, &[(masses, &vols)]).remove(0)
    });
    budget.check_at_once().map(|()| (spots, rows))
}

/// For each smile, the time value at each of its `strikes`, under a surface with a row of `vols` for each.
pub(super) fn time_values(
    smiles: &[Smile],
    carry: &Carry,
    spots: &[f64],
    vols: &[f64],
    strikes: &[Vec<f64>],
) -> Vec<Vec<f64>> {
    let mut values = Vec::new();
    walk(smiles, carry, |index, chain, masses| {
        let row = &vols[index * spots.len()..][..spots.len()];
        let masses = chain.solve(spots, &[(masses, row)]).remove(0);
        values.push(chain.time_values(&masses, &strikes[index]));
        masses
    });
    values
}

/// Goes through the smiles in order. `advance` gets one's position, its chain and the probabilities at its start, and
/// returns those at its expiry.
fn walk(
    smiles: &[Smile],
    carry: &Carry,
    mut advance: impl FnMut(usize, &Chain, &[f64]) -> Vec<f64>,
) {
    let chains = Chain::all(smiles, carry);
    let mut masses = Vec::new();
    for (index, chain) in chains.iter().enumerate() {
        let before = index.checked_sub(1).map(|before| (&chains[before], &masses[..]));
        masses = advance(index, chain, &chain.enter(before));
    }
}
