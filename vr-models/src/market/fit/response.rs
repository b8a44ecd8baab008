//! How a fitted surface responds to its quotes.
//!
//! The response to a quote is the smoothest change that moves its implied volatility and holds those of all the others. For
//! quotes that the fit gives back, that is what a new fit would do. It does not depend on spreads or on arbitrage, so a
//! quoted option's vega falls on its own quote even where the fit smooths.
//!
//! A simulation reads the volatility only at the start of each step. Where a change varies within a step's reach, that is
//! not what the forward equation sees, and an option's vega spills onto other quotes. That is a bias of the steps. To
//! leave it out, a change can act here as it does there: the first step's at once, and each other's from half a step before
//! it is read until half a step after.

use nalgebra::DVector;

use super::chain::{Case, Chain};
use super::descent::{gains, normal_equations};
use super::knots;
use super::shape::Shape;
use crate::market::smile::{Smile, Smiles};
use crate::market::{Origin, VolatilityGrid};
use crate::{Error, Real, Result, TimeGrid, Values};

/// The curvature of the cost of a miss, in the units of the fit's own loss. Roughness then decides only what the quotes
/// leave open, or what would take a spike.
const STIFFNESS: f64 = 3e9;
/// How far a quote is moved. Between near strikes a node moves a thousand times as far, and that must still be tiny.
const MOVE: f64 = 1e-9;
/// A node that moves by less than this share of a quote's move is left out of its response.
const NEGLIGIBLE: f64 = 1e-4;

/// The nodes of a surface that move with a quote, each with its derivative.
pub(crate) type Response = Vec<(usize, f64)>;

/// A quote that has been moved a little, and the probabilities with it moved.
struct Moved {
    position: usize,
    masses: Vec<f64>,
}

/// For each quote that is a pillar, its response up to a grid's horizon. If `is_unbiased`, it leaves out the bias of the
/// grid's steps.
pub(crate) fn responses(
    surface: &VolatilityGrid,
    Origin { quotes, carry }: &Origin,
    grid: &TimeGrid,
    is_unbiased: bool,
) -> Result<Vec<Option<Response>>> {
    let smiles = Smiles::new(quotes, carry).smiles;
    let spots = surface.spots();
    let chains = Chain::all(&smiles, carry);
    let mut responses = vec![None; quotes.len()];
    for pillar in smiles.iter().flat_map(|smile| &smile.pillars) {
        responses[pillar.position] = Some(Response::new());
    }
    let mut masses = Vec::new();
    let mut moved: Vec<Moved> = Vec::new();
    for (index, vols) in surface.values().chunks(spots.len()).enumerate() {
        let chain = &chains[index];
        if chain.start >= grid.horizon() {
            break;
        }
        let before = index.checked_sub(1).map(|before| &chains[before]);
        let enter = |masses: &[f64]| chain.enter(before.map(|before| (before, masses)));
        masses = enter(&masses);
        moved.iter_mut().for_each(|own| own.masses = enter(&own.masses));

        let parts = parts(chain, is_unbiased.then_some(grid));
        let row = Row { parts, smile: &smiles[index], spots, vols };
        let changes = row.changes(&masses, &moved)?;
        let unmoved = |position: usize| Moved { position, masses: masses.clone() };
        moved.extend(row.smile.pillars.iter().map(|pillar| unmoved(pillar.position)));
        for (own, change) in moved.iter().zip(&changes) {
            let slopes = (index * spots.len()..).zip(change.iter().map(|change| change / MOVE));
            let response = responses[own.position].get_or_insert_default();
            response.extend(slopes.filter(|(_, slope)| slope.abs() > NEGLIGIBLE));
        }

        let cases = moved.iter().zip(&changes).map(|(own, change)| (&own.masses[..], &change[..]));
        let ends = row.ends(cases.collect());
        moved.iter_mut().zip(ends).for_each(|(own, end)| own.masses = end);
        masses = row.ends(vec![(&masses, &vec![0.0; spots.len()])]).remove(0);
    }
    Ok(responses)
}

/// A chain over its first half step, from there to its last half step, and over that.
fn parts<'a>(chain: &Chain<'a>, grid: Option<&TimeGrid>) -> [Chain<'a>; 3] {
    /// A step under this share of the interval lies between two times that differ by rounding.
    const LEAST_SHARE: f64 = 1e-6;
    let Chain { start, end, .. } = *chain;
    let intervals = grid.into_iter().flat_map(TimeGrid::intervals);
    let within = intervals.map(|(from, to)| to.min(end) - from.max(start));
    let steps: Vec<f64> = within.filter(|&length| length > LEAST_SHARE * (end - start)).collect();
    let early = start + steps.first().map_or(0.0, |step| step / 2.0);
    let late = early.max(end - steps.last().map_or(0.0, |step| step / 2.0));
    [chain.between(start, early), chain.between(early, late), chain.between(late, end)]
}

/// The surface from one expiry to the next.
struct Row<'a> {
    parts: [Chain<'a>; 3],
    smile: &'a Smile,
    spots: &'a [f64],
    vols: &'a [f64],
}

impl Row<'_> {
    /// The probabilities at the expiry, from those at the start and a change in the volatility at each spot.
    fn ends(&self, cases: Vec<Case>) -> Vec<Vec<f64>> {
        let Self { parts: [first, middle, last], spots, vols, .. } = self;
        let at_once = (first.end - first.start) + (last.end - last.start);
        let mut masses = Vec::new();
        let mut changed = Vec::new();
        for (start, changes) in cases {
            let pairs = || vols.iter().zip(changes);
            let variances: Vec<f64> =
                pairs().map(|(vol, change)| 2.0 * vol * change * at_once).collect();
            masses.push(first.diffused(start, spots, &variances));
            changed.push(Vec::from_iter(pairs().map(|(vol, change)| vol + change)));
        }
        for (chain, is_changed) in [(first, false), (middle, true), (last, false)] {
            let row = |case: usize| if is_changed { &changed[case][..] } else { vols };
            let cases: Vec<Case> =
                (0..masses.len()).map(|case| (&masses[case][..], row(case))).collect();
            masses = chain.solve(spots, &cases);
        }
        masses
    }

    /// The change in the volatility at each spot: for each quote that has moved before, and then for each pillar.
    fn changes(&self, masses: &[f64], moved: &[Moved]) -> Result<Vec<Vec<f64>>> {
        let Self { smile, spots, vols, .. } = *self;
        let strikes: Vec<f64> = smile.pillars.iter().map(|pillar| pillar.strike).collect();
        let log_prices = |cases: Vec<Case>| -> Vec<DVector<f64>> {
            self.ends(cases).iter().map(|end| self.parts[2].log_prices(end, &strikes)).collect()
        };
        let knots = knots::among(spots, smile);
        let change_of = |shares: &DVector<f64>| -> Vec<f64> {
            let shares = knots::interpolated(&knots, shares.as_slice(), spots);
            vols.iter().zip(shares).map(|(vol, share)| vol * share).collect()
        };
        let log_prices_at = |points: &[DVector<f64>]| {
            let changes: Vec<Vec<f64>> = points.iter().map(change_of).collect();
            log_prices(changes.iter().map(|change| (masses, &change[..])).collect())
        };
        let no_change = vec![0.0; spots.len()];
        let base = log_prices(vec![(masses, &no_change)]).remove(0);
        let gains = gains(&log_prices_at, &DVector::zeros(knots.len()), &base);

        // The derivative of each price's logarithm in its fitted volatility.
        let steepness = DVector::from_fn(strikes.len(), |pillar, _| {
            let price = Real::exp(base[pillar]);
            let vol = smile.expiry.implied_vol(strikes[pillar], price);
            if vol > 0.0 { smile.expiry.vega(strikes[pillar], vol) / price } else { 0.0 }
        });
        let weights = steepness.map(|own| {
            if own.is_normal() { STIFFNESS / (own * smile.central_vol()).powi(2) } else { 0.0 }
        });
        let solver = normal_equations(&Shape::new(smile, &knots).roughness, &gains, &weights);
        let solver = solver.ok_or_else(|| {
            Error::invalid("surface", vols, "the one that was fitted, for vega by quote")
        })?;

        // An earlier quote has moved these prices, which must be put back. A pillar must move its own.
        let carried =
            log_prices(moved.iter().map(|own| (&own.masses[..], &no_change[..])).collect());
        let restoring =
            carried.into_iter().map(|own| &gains * (&base - own).component_mul(&weights));
        let moving = (0..strikes.len())
            .map(|pillar| gains.column(pillar) * (MOVE * steepness[pillar] * weights[pillar]));
        Ok(restoring.chain(moving).map(|force| change_of(&solver.solve(&force))).collect())
    }
}
