//! Time at ten times the paths, steps, assets and strata.

use vr_examples::Row;
use vr_examples::growth::RUNS;
use vr_models::Result;

use crate::timing::fastest;

pub fn rows() -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    for (id, _, run) in RUNS {
        let [(small, few), (large, many)] = fastest(7, [&|| run(1), &|| run(10)])?;
        let row = Row::new(id).with("seconds", small).with("time_ratio", large / small);
        rows.push(row.with("path_ratio", many.paths() as f64 / few.paths() as f64));
    }
    Ok(rows)
}
