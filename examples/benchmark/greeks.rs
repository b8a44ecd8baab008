//! What Greeks add to the time of a price, on one thread.

use vr_examples::Row;
use vr_models::prelude::*;

use crate::timing::fastest;

pub fn rows() -> Result<Vec<Row>> {
    let (pricer, stop) = (crate::accuracy::asian(100.0, 252)?.threads(1), Stop::paths(1 << 17));
    let with_greeks = pricer.clone().with(Greeks::new(["spot", "vol", "rate"].map(Greek::first)));
    let [(alone, _), (together, estimates)] =
        fastest(7, [&|| pricer.run_all(stop), &|| with_greeks.run_all(stop)])?;
    let mut rows: Vec<_> = ["price", "delta", "vega", "rho"]
        .into_iter()
        .zip(&estimates)
        .map(|(id, own)| Row::of(id, own))
        .collect();
    rows.push(Row::new("all four").with("seconds", together).with("time_ratio", together / alone));
    Ok(rows)
}
