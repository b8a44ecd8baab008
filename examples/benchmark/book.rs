//! A book of mixed trades on one stock: `Auto` against `Pca` with `Sobol`, and the time as the book grows.

use vr_examples::Row;
use vr_examples::problems::black_scholes;
use vr_models::prelude::*;
use vr_models::random::Stream;
use vr_models::study::Ranking;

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

pub fn rows() -> Result<Vec<Row>> {
    let row = |count: usize| {
        let pricer = Pricer::new(black_scholes(0.05, 0.2), Book::new(trades(count)?).with_total());
        let rankings = Study::new()
            .add("Pca with Sobol", pricer.clone().with(Pca).with(Sobol))
            .add("Auto", pricer.with(Auto))
            .seeds(SEEDS)
            .threads(1)
            .compare_all(Stop::paths(PATHS))?;
        let [plain_seconds, seconds] = [0, 1].map(|own| rankings[0].standings()[own].seconds.value);
        let gain =
            |own: &Ranking| own.standings()[1].efficiency.map_or(f64::INFINITY, |own| own.value);
        let mut gains: Vec<f64> = rankings.iter().map(gain).collect();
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
