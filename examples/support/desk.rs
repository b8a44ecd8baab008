//! A worst-of note on three stocks with local volatility, whose risk a desk would want.

use vr_models::prelude::*;

/// The times and the spots of each stock's grid.
pub const GRID: [usize; 2] = [20, 30];

/// `σ(S) = 2 / √S` on this many times up to the horizon, and on spots that are even in their logarithm from 20 to 400.
pub fn skew(horizon: f64, [times, spots]: [usize; 2]) -> Result<VolatilityGrid> {
    let spots: Vec<f64> =
        (0..spots).map(|node| 20.0 * 20f64.powf(node as f64 / (spots - 1) as f64)).collect();
    let row: Vec<f64> = spots.iter().map(|spot| 2.0 / spot.sqrt()).collect();
    VolatilityGrid::new(Dates::uniform(horizon, times - 1)?.with_start(), spots, vec![row; times])
}

/// Each is at 100, has that skew on a grid of 20 by 30, and pays 1 every half year.
pub fn three_stocks() -> Result<Stocks> {
    let dividends = Dividends::cash((1..=4).map(|half| (f64::from(half) / 2.0, 1.0)))?;
    let stock =
        |name| Ok(Stock::new(name, 100.0, skew(2.0, GRID)?)?.with_dividends(dividends.clone()));
    Stocks::new(
        [stock("Alder")?, stock("Birch")?, stock("Cedar")?],
        Correlation::uniform(3, 0.6)?,
        0.03,
    )
}

/// A two-year note on them, of nominal 100, with a date each quarter and a knock-in that is watched twice a month.
pub fn note() -> Result<Trade> {
    let note = WorstOfAutoCall::builder()
        .references([100.0; 3])
        .dates(Dates::uniform(2.0, 8)?)
        .coupon(0.025)
        .coupon_barrier(0.75);
    Trade::new(note.knock_in(0.65).monitoring(Dates::uniform(2.0, 48)?).build()?).times(100.0)
}
