//! The fit of a local volatility, on made-up chains of several sizes.

use vr_examples::Row;
use vr_examples::quotes::{Chain, Listed};
use vr_models::prelude::*;

use crate::timing::fastest;

/// The expiries of each chain, and the strikes of each expiry.
const SIZES: [(usize, usize); 4] = [(2, 5), (10, 70), (10, 700), (100, 70)];

pub fn rows() -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    for (expiries, strikes) in SIZES {
        let chain =
            Chain { expiries: Dates::uniform(2.0, expiries)?.to_vec(), strikes, ..Chain::index()? };
        let quotes: Vec<Quote> = chain.listed(0)?.iter().map(Listed::quote).collect();
        let [(seconds, surface)] =
            fastest(3, [&|| VolatilityGrid::from_quotes(&quotes, &chain.carry)])?;
        let lines = surface.fit_report().map(|report| report.quotes().to_vec()).unwrap_or_default();
        let inside = lines.iter().filter(|line| line.miss == Some(0.0)).count();
        let row = Row::new(format!("{expiries} x {strikes}")).with("quotes", quotes.len());
        rows.push(row.with("seconds", seconds).with("inside", inside as f64 / quotes.len() as f64));
    }
    Ok(rows)
}
