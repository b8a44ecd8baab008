//! The pictures of efficiency, on one thread.

use std::ops::RangeInclusive;
use std::path::Path;

use vr_examples::plot::Drawn;
use vr_examples::{Format, Row};
use vr_models::prelude::*;

const SEEDS: u64 = 3;

pub fn rows(folder: &Path, format: Format) -> Drawn<Vec<Row>> {
    std::fs::create_dir_all(folder)?;
    let mut rows = Vec::new();
    // The powers are of two, for the paths.
    let mut draw = |study: Study, powers: RangeInclusive<u32>, title: &str, file: &str| -> Drawn {
        let convergence =
            study.seeds(SEEDS).threads(1).over_paths(powers.map(|power| 1 << power))?;
        format.remark(format_args!("{convergence}\n"));
        for trend in convergence.trends() {
            rows.push(Row::new(&trend.name).with("order", trend.order.map(|order| order.value)));
        }
        Ok(std::fs::write(folder.join(file), convergence.svg_against_time(title)?)?)
    };

    let asian = crate::accuracy::asian(100.0, 252)?;
    let controlled = asian.clone().with(GeometricControl);
    let study = Study::new()
        .add("plain", asian.clone())
        .add("geometric control", controlled.clone())
        .add("control, PCA, Sobol'", controlled.with(Pca).with(Sobol))
        .add("Auto", asian.with(Auto));
    draw(study, 12..=20, "An Asian call with 252 fixings, on one thread", "convergence.svg")?;

    let corridor = crate::declared::problems::corridor_variance();
    let study = Study::new()
        .add("plain", corridor.clone())
        .add("PCA, Sobol'", corridor.clone().with(Pca).with(Sobol))
        .add("Array-RQMC", corridor.with(ArrayRqmc));
    draw(
        study,
        13..=22,
        "A corridor variance swap with 52 fixings, on one thread",
        "stepwise.svg",
    )?;
    std::fs::write(folder.join("ranking.svg"), ranking()?)?;
    Ok(rows)
}

/// The comparison that the manual shows.
fn ranking() -> Result<String> {
    let asian = crate::accuracy::asian(100.0, 52)?;
    let study = Study::new()
        .add("plain", asian.clone())
        .add("antithetic", asian.clone().with(Antithetic))
        .add("control", asian.clone().with(GeometricControl))
        .add("functional strata", asian.clone().with(FunctionalStrata::new(100)?))
        .add("PCA, Sobol'", asian.clone().with(Pca).with(Sobol))
        .add("Auto", asian.with(Auto));
    study.threads(1).compare(Stop::paths(1 << 16))?.svg("An Asian call with 52 fixings")
}
