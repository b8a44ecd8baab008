//! Corlay and Pagès's tables: the best product decompositions, and functional stratification.

use clap::Parser;
use vr_examples::papers;
use vr_examples::{Format, Row};
use vr_models::prelude::*;
use vr_models::stack::Plain;

/// The functional stratification of Corlay and Pagès
#[derive(Parser)]
struct Arguments {
    #[command(flatten)]
    format: Format,
}

/// `printed` holds the paper's variances: plain, then under each allocation.
fn prices<M: Model<Driver: KarhunenLoeve>>(
    name: &str,
    pricer: &Plain<M, impl Payoff>,
    level: usize,
    printed: [f64; 4],
) -> Result<Vec<Row>> {
    eprintln!("{name}, {level} strata");
    let allocations = [
        ("natural", Allocation::Proportional),
        ("lipschitz", Allocation::Lipschitz),
        ("optimal", Allocation::Pilot(50_000)),
    ];
    let row = |((method, allocation), variance): ((&str, Allocation), &f64)| {
        let strata = FunctionalStrata::new(level)?.with_allocation(allocation);
        let estimate = pricer.clone().with(strata).run(Stop::paths(1_000_000))?;
        let row = Row::of(format!("{name}_{level}_{method}"), &estimate)
            .with("vrf", estimate.variance_reduction());
        Ok(row.with("paper_vrf", printed[0] / variance))
    };
    allocations.into_iter().zip(&printed[1..]).map(row).collect()
}

/// `levels` pairs each level with the paper's value of the criterion, where it prints one.
fn decompositions(
    name: &str,
    process: &impl KarhunenLoeve,
    horizon: f64,
    criterion: Criterion,
    levels: &[(usize, Option<f64>)],
) -> Result<Vec<Row>> {
    let row = |&(level, printed): &(usize, Option<f64>)| {
        let best = Decomposition::best(process, horizon, level, criterion)?;
        let row = Row::new(format!("{name}_decomposition_N{level}"))
            .with("value", best.value())
            .with("std_error", 0);
        Ok(row.with("reference", printed).with("decomposition", best.sizes()))
    };
    levels.iter().map(row).collect()
}

fn main() -> Result<()> {
    let format = Arguments::parse().format;
    let (near, far) = (papers::up_and_in(125.0, 1.5)?, papers::up_and_in(200.0, 1.0)?);
    let (note, straddle) = (papers::auto_call()?, papers::straddle()?);
    let stationary = OrnsteinUhlenbeck::builder().speed(1.0).vol(1.0).build()?.stationary()?;
    let schwartz = OrnsteinUhlenbeck::builder().speed(0.3).vol(0.3).build()?;
    let powers_of_ten = |printed: [f64; 5]| {
        [1, 10, 100, 1000, 10_000].into_iter().zip(printed.map(Some)).collect::<Vec<_>>()
    };
    let table_1 = powers_of_ten([1.5, 0.65318, 0.40929, 0.29618, 0.2315]);
    let table_2 = powers_of_ten([0.5, 0.0975689, 0.0510548, 0.0351289, 0.0263721]);
    let tables = [
        prices("table3_upin1", &near, 20, [729.2518, 162.465, 151.9481, 75.1319])?,
        prices("table3_upin2", &far, 20, [151.6366, 79.5118, 57.7425, 4.4053])?,
        prices("table4_upin1", &near, 100, [729.2518, 114.0634, 105.876, 49.5071])?,
        prices("table4_upin2", &far, 100, [151.6366, 57.8899, 41.6666, 2.8099])?,
        prices("table5_autocall", &note, 20, [131.8089, 41.8067, 41.2888, 22.2549])?,
        prices("table5_autocall", &note, 50, [131.8089, 37.315, 36.8408, 18.2954])?,
        prices("table6_asian", &straddle, 20, [205.9375, 18.8041, 17.5502, 14.6363])?,
        prices("table6_asian", &straddle, 100, [205.9375, 16.2945, 14.7316, 12.0112])?,
        decompositions("table1", &stationary, 3.0, Criterion::Distortion, &table_1)?,
        decompositions("table2", &BrownianMotion, 1.0, Criterion::Lipschitz, &table_2)?,
        decompositions("table6", &schwartz, 3.0, Criterion::Lipschitz, &[(20, None), (100, None)])?,
        decompositions(
            "tables3to5",
            &BrownianMotion,
            1.0,
            Criterion::Lipschitz,
            &[(20, None), (50, None)],
        )?,
    ];
    format.print(&tables.concat());
    Ok(())
}
