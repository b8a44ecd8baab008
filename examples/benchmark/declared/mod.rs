//! `Auto` on users' own payoffs, against plain Monte Carlo and against `Pca` with `Sobol`.

pub mod problems;

use std::time::Duration;

use rayon::prelude::*;
use vr_examples::Row;
use vr_models::prelude::*;

use problems::{Method, Problem};

const SEEDS: u64 = 5;
const BUDGET: Duration = Duration::from_millis(300);
const LONG_RUN: Duration = Duration::from_secs(2);
/// In the geometric mean, no problem counts for more than this.
const MOST_CREDIT: f64 = 100.0;

/// Coverage is counted at the error that `Auto` reaches in this time, against a run this many times as long.
const COVERAGE_BUDGET: Duration = Duration::from_millis(30);
const REFERENCE_OVER_RUN: u32 = 200;

/// Sums over seeds.
#[derive(Clone, Copy, Default)]
struct Pooled {
    value: f64,
    variance: f64,
    seconds: f64,
}

impl Pooled {
    fn add(&mut self, estimate: &Estimate) {
        self.value += estimate.value();
        self.variance += estimate.std_error().powi(2);
        self.seconds += estimate.elapsed().as_secs_f64();
    }

    fn efficiency(self) -> f64 {
        (self.variance * self.seconds).recip()
    }
}

fn plan_of(estimate: &Estimate) -> Plan {
    estimate.report::<Choice>().map(Choice::plan).unwrap_or_default()
}

/// The row, and the efficiency over that of `Pca` with `Sobol`.
fn timed(Problem { id, run }: &Problem) -> Result<(Row, f64)> {
    eprintln!("{id}");
    let mut pooled = [Pooled::default(); 3];
    let mut plan = Plan::default();
    // They take turns, so that a slow spell of the machine falls on all of them.
    for seed in 0..SEEDS {
        for (method, pooled) in
            [Method::Plain, Method::PcaSobol, Method::Auto].into_iter().zip(&mut pooled)
        {
            let estimate = run(method, seed, Stop::time(BUDGET))?;
            pooled.add(&estimate);
            plan = plan_of(&estimate);
        }
    }
    let [plain, pca_sobol, auto] = pooled;
    let value = auto.value / SEEDS as f64;
    let std_error = auto.variance.sqrt() / SEEDS as f64;
    let long = run(Method::Plain, SEEDS, Stop::time(LONG_RUN))?;
    let gain = auto.efficiency() / pca_sobol.efficiency();
    let row = Row::new(*id)
        .with("value", value)
        .with("std_error", std_error)
        .with("over_plain", auto.efficiency() / plain.efficiency())
        .with("over_pca_sobol", gain)
        .with("deviations", (value - long.value()) / std_error.hypot(long.std_error()))
        .with("method", crate::accuracy::method(plan));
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
        let best = plan_of(&run(Method::Auto, seeds, Stop::time(BUDGET))?);
        // So short a run of `Auto` would not try arrays, and few small ones are their hardest case.
        let method = if best.stages().any(|stage| stage == Stage::ArrayRqmc) {
            Method::Plan(best)
        } else {
            Method::Auto
        };
        let short = run(method, seeds, Stop::time(COVERAGE_BUDGET))?;
        let truth =
            run(Method::Plan(best), seeds + 1, Stop::time(COVERAGE_BUDGET * REFERENCE_OVER_RUN))?;
        let covers = |seed| {
            let estimate = run(method, seed, Stop::std_error(short.std_error()))?;
            Ok(u32::from(estimate.interval().contains(&truth.value())))
        };
        let covered: u32 = (0..seeds).into_par_iter().map(covers).sum::<Result<_>>()?;
        let row = Row::of(*id, &truth).with("tolerance", short.std_error());
        Ok(row.with("coverage", f64::from(covered) / seeds as f64))
    };
    problems.iter().map(row).collect()
}
