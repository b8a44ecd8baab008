//! The time of a price with all its sensitivities, over that of the price alone.

use std::time::{Duration, Instant};

use vr_examples::Row;
use vr_examples::desk::{skew, three_stocks};
use vr_examples::problems::*;
use vr_models::prelude::*;
use vr_models::stack::Plain;

use crate::contracts::Phoenix;

const PATHS: u64 = 1 << 18;
/// The sensitivities that are checked are the largest this many, each by a difference of this share of its parameter.
const CHECKED: usize = 10;
const STEP: f64 = 0.02;

#[derive(Clone, Payoff)]
#[payoff(value = max(mean(average(s)) - 100.0, 0.0), constructor = new)]
struct BasketAsian {
    #[dates]
    dates: Dates,
}

/// Heston's model as a user would write it.
#[derive(Clone, Model)]
#[model(state(v = variance, x = ln(spot)), non_negative(v), observe(exp(x)), rate = rate, constructor = new)]
#[model(drift(v = speed * (level - v), x = rate - 0.5 * v), diffusion(v = wildness * sqrt(v), x = sqrt(v)), correlation(v, x) = rho)]
struct OwnHeston {
    spot: f64,
    rate: f64,
    variance: f64,
    speed: f64,
    level: f64,
    wildness: f64,
    rho: f64,
}

/// The least of three runs, and what the last gave.
fn timed(run: impl Fn() -> Result<Vec<Estimate>>) -> Result<(f64, Vec<Estimate>)> {
    let mut least = f64::INFINITY;
    let mut estimates = Vec::new();
    for _ in 0..3 {
        let started = Instant::now();
        estimates = run()?;
        least = least.min(started.elapsed().as_secs_f64());
    }
    Ok((least, estimates))
}

/// The largest gap in standard errors from central differences, on other paths.
fn worst_deviations<M: Model + Parameters>(
    model: &M,
    pricer: &dyn Fn(M) -> Plain<M, Trade>,
    report: &RiskReport,
) -> Result<f64> {
    const RUNS: u64 = 32;
    let mut largest: Vec<_> =
        report.sensitivities().iter().filter(|own| model.parameter(own.name()).is_ok()).collect();
    largest.sort_by(|a, b| b.value().abs().total_cmp(&a.value().abs()));
    let mut worst: f64 = 0.0;
    for own in largest.into_iter().take(CHECKED) {
        let value = model.parameter(own.name())?;
        let price = |share: f64, seed: u64| {
            let mut moved = model.clone();
            moved.set_parameter(own.name(), value * (1.0 + share))?;
            Ok(pricer(moved).seed(seed).run(Stop::paths(PATHS / RUNS))?.value())
        };
        let difference =
            |seed: u64| Ok((price(STEP, seed)? - price(-STEP, seed)?) / (2.0 * STEP * value));
        let differences = (1..=RUNS).map(difference).collect::<Result<Vec<f64>>>()?;
        let mean = differences.iter().sum::<f64>() / RUNS as f64;
        let variance = differences.iter().map(|own| (own - mean).powi(2)).sum::<f64>()
            / (RUNS * (RUNS - 1)) as f64;
        worst = worst.max((own.value() - mean).abs() / (variance + own.std_error().powi(2)).sqrt());
    }
    Ok(worst)
}

fn row<M: Model + Parameters + 'static>(
    id: &str,
    model: M,
    payoff: Trade,
    risk: Risk,
    steps: usize,
) -> Result<Row> {
    let pricer = |model: M| Pricer::new(model, payoff.clone()).steps(steps);
    let (alone, _) = timed(|| pricer(model.clone()).threads(1).run_all(Stop::paths(PATHS)))?;
    let (with_risk, estimates) =
        timed(|| pricer(model.clone()).threads(1).with(risk.clone()).run_all(Stop::paths(PATHS)))?;
    let report = RiskReport::new(&estimates)?;
    let row = Row::of(id, report.price())
        .with("sensitivities", report.sensitivities().len())
        .with("seconds", with_risk);
    Ok(row
        .with("time_ratio", with_risk / alone)
        .with("worst_deviations", worst_deviations(&model, &pricer, &report)?))
}

fn local_asian(id: &str, size: [usize; 2]) -> Result<Row> {
    let model =
        LocalVolatility::builder().spot(100.0).rate(0.05).surface(skew(3.0, size)?).build()?;
    row(
        id,
        model,
        Trade::new(Asian::call(100.0, dates(3.0, 156))?),
        Risk::of(["surface", "spot", "rate"]),
        156,
    )
}

fn auto_call() -> Result<Row> {
    const STEPS: usize = 128;
    let note = Trade::new(Phoenix { dates: dates(2.0, 48) });
    let risk = Risk::of(["surface", "spots", "correlation"]);
    let row = row("worst-of-autocall", three_stocks()?, note.clone(), risk.clone(), STEPS)?;
    let pricer = Pricer::new(three_stocks()?, note)
        .steps(STEPS)
        .threads(1)
        .with(risk)
        .with(Bridge)
        .with(Sobol);
    let report = RiskReport::new(&pricer.run_all(Stop::time(Duration::from_secs(5)))?)?;
    let errors = report
        .ladder("spots")?
        .entries()
        .iter()
        .map(|delta| delta.std_error() / delta.value().abs());
    Ok(row.with("delta_relative_error", errors.fold(0.0, f64::max)))
}

pub fn rows() -> Result<Vec<Row>> {
    let basket = Trade::new(BasketAsian::new(dates(1.0, 12))?);
    let heston = OwnHeston::new(100.0, 0.05, 0.04, 1.5, 0.04, 0.3, -0.7)?;
    Ok(vec![
        local_asian("local-vol-asian", [20, 30])?,
        local_asian("local-vol-asian/6000", [60, 100])?,
        row("basket-50", like_assets(50, 0.3, 0.4, 0.05), basket, Risk::of(["spots", "vols"]), 12)?,
        auto_call()?,
        row(
            "heston-asian/derived",
            heston,
            Trade::new(Asian::call(100.0, dates(1.0, 64))?),
            Risk::all(),
            64,
        )?,
    ])
}
