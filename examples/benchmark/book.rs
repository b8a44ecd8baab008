//! A book of mixed trades on one stock: `Auto` against `Pca` with `Sobol`, and the time as the book grows.

use std::time::Instant;

use vr_examples::Row;
use vr_examples::problems::black_scholes;
use vr_models::prelude::*;
use vr_models::random::Stream;

const PATHS: u64 = 1 << 16;
const SEEDS: u64 = 5;

/// Six kinds in turn, with maturities up to two years on monthly dates.
fn trades(count: usize) -> Result<Vec<Trade>> {
    let mut uniforms = Stream::new(0).uniforms();
    let mut between =
        |low: f64, high: f64| low + (high - low) * uniforms.next().unwrap_or_default();
    let trade = |index: usize| {
        let months = between(3.0, 25.0) as u32;
        let maturity = Maturity(f64::from(months) / 12.0);
        let dates = Dates::new((1..=months).map(|month| f64::from(month) / 12.0))?;
        let strike = between(85.0, 115.0);
        Ok(match index % 6 {
            0 => Trade::new(European::call(strike, maturity)?),
            1 => Trade::new(Digital::put(strike, maturity)?),
            2 => Trade::new(Asian::call(strike, dates)?),
            3 => Trade::new(Barrier::call(strike, Knock::UpAndOut(between(125.0, 150.0)), dates)?),
            4 => Trade::new(Lookback::put(strike, dates)?),
            _ => Trade::new(
                AutoCall::builder()
                    .trigger(strike + 15.0)
                    .barrier(75.0)
                    .nominal(100.0)
                    .coupon(0.05)
                    .dates(dates)
                    .build()?,
            ),
        })
    };
    (0..count).map(trade).collect()
}

/// The seconds of a run, and each output's squared error times those, as means over the seeds.
fn costs(run: impl Fn(u64) -> Result<Vec<Estimate>>) -> Result<(f64, Vec<f64>)> {
    let started = Instant::now();
    let runs = (0..SEEDS).map(run).collect::<Result<Vec<_>>>()?;
    let seconds = started.elapsed().as_secs_f64() / SEEDS as f64;
    let cost = |output: usize| {
        runs.iter().map(|run| run[output].std_error().powi(2) * seconds / SEEDS as f64).sum()
    };
    Ok((seconds, (0..runs[0].len()).map(cost).collect()))
}

pub fn rows() -> Result<Vec<Row>> {
    let row = |count: usize| {
        let pricer = Pricer::new(black_scholes(0.05, 0.2), Book::new(trades(count)?).with_total())
            .threads(1);
        let (seconds, ours) =
            costs(|seed| pricer.clone().seed(seed).with(Auto).run_all(Stop::paths(PATHS)))?;
        let (plain_seconds, theirs) = costs(|seed| {
            pricer.clone().seed(seed).with(Pca).with(Sobol).run_all(Stop::paths(PATHS))
        })?;
        let mut gains: Vec<f64> =
            theirs.iter().zip(ours).map(|(theirs, ours)| theirs / ours).collect();
        let of_total = gains.pop();
        gains.sort_by(f64::total_cmp);
        let row = Row::new(format!("{count} trades"))
            .with("seconds", seconds)
            .with("pca_sobol_seconds", plain_seconds);
        Ok(row
            .with("median_over_pca_sobol", gains[count / 2])
            .with("total_over_pca_sobol", of_total))
    };
    [200, 2000].into_iter().map(row).collect()
}
