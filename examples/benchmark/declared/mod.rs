//! `Auto` on users' own payoffs, against plain Monte Carlo and against `Pca` with `Sobol`.

pub mod problems;

use std::time::Duration;

use vr_examples::Row;
use vr_examples::sweeps::over_seeds;
use vr_models::prelude::*;
use vr_models::study::Figure;

use problems::{Method, Problem};

const SEEDS: u64 = 5;
const BUDGET: Duration = Duration::from_millis(300);
const LONG_RUN: Duration = Duration::from_secs(2);
/// In the geometric mean, no problem counts for more than this.
const MOST_CREDIT: f64 = 100.0;

/// Coverage is counted at the error that `Auto` reaches in this time, against a run this many times as long.
const COVERAGE_BUDGET: Duration = Duration::from_millis(30);
const REFERENCE_OVER_RUN: u32 = 200;

/// The row, and the efficiency over that of `Pca` with `Sobol`.
fn timed(Problem { id, run }: &Problem) -> Result<(Row, f64)> {
    eprintln!("{id}");
    let ranking = Study::new()
        .add_fn("Pca with Sobol", |seed, stop| run(Method::PcaSobol, seed, stop))
        .add_fn("plain", |seed, stop| run(Method::Plain, seed, stop))
        .add_fn("Auto", |seed, stop| run(Method::Auto, seed, stop))
        .seeds(SEEDS)
        .threads(1)
        .compare(Stop::time(BUDGET))?;
    let [_, plain, auto] = ranking.standings() else { unreachable!() };
    let [of_plain, gain] =
        [plain, auto].map(|own| own.efficiency.map_or(f64::INFINITY, |own| own.value));
    let long = run(Method::Plain, SEEDS, Stop::time(LONG_RUN))?;
    let Figure { value, std_error } = auto.value;
    let row = Row::new(*id)
        .with("value", value)
        .with("std_error", std_error)
        .with("over_plain", gain / of_plain)
        .with("over_pca_sobol", gain)
        .with("its_error", auto.efficiency.map(|own| own.std_error))
        .with("deviations", (value - long.value()) / std_error.hypot(long.std_error()))
        .with("method", crate::accuracy::method(&auto.estimates[0]));
    Ok((row, gain))
}

/// The efficiencies, or else the coverage over so many seeds.
pub fn suite(problems: &[Problem], coverage: Option<u64>) -> Result<Vec<Row>> {
    coverage.map_or_else(|| rows(problems), |seeds| coverage_rows(problems, seeds))
}

fn rows(problems: &[Problem]) -> Result<Vec<Row>> {
    let (mut rows, gains): (Vec<Row>, Vec<f64>) =
        problems.iter().map(timed).collect::<Result<_>>()?;
    let logs = gains.iter().map(|gain| gain.min(MOST_CREDIT).ln());
    let mean = (logs.sum::<f64>() / gains.len() as f64).exp();
    rows.push(Row::new("geometric-mean").with("over_pca_sobol", mean));
    Ok(rows)
}

/// How often the 95% interval of a run to a tolerance holds the value of a far longer run.
fn coverage_rows(problems: &[Problem], seeds: u64) -> Result<Vec<Row>> {
    let row = |Problem { id, run }: &Problem| {
        eprintln!("{id}");
        let best = Plan::of(&run(Method::Auto, seeds, Stop::time(BUDGET))?).unwrap_or_default();
        // So short a run of `Auto` would not try arrays, and few small ones are their hardest case.
        let method = if best.stages().any(|stage| stage == Stage::ArrayRqmc) {
            Method::Plan(best)
        } else {
            Method::Auto
        };
        let short = run(method, seeds, Stop::time(COVERAGE_BUDGET))?;
        let truth =
            run(Method::Plan(best), seeds + 1, Stop::time(COVERAGE_BUDGET * REFERENCE_OVER_RUN))?;
        let stop = Stop::std_error(short.std_error());
        let standing =
            over_seeds(seeds, truth.value(), stop, |seed, stop| run(method, seed, stop))?;
        let row = Row::of(*id, &truth).with("tolerance", short.std_error());
        Ok(row.with("coverage", standing.coverage.map(|share| share.value)))
    };
    problems.iter().map(row).collect()
}
