//! Seconds until a Bermudan's lower bound has a standard error, on one thread and with the training.

use std::time::Instant;

use vr_examples::Row;
use vr_examples::exercise::*;
use vr_models::prelude::*;
use vr_models::stack::Plain;

use crate::timing::fastest;

const SEEDS: u64 = 5;
const REPEATS: usize = 3;

/// The times are means over the seeds, and the estimate is that of the first.
fn row<M: Model>(
    id: &str,
    pricer: &Plain<M, Bermudan>,
    method: &LongstaffSchwartz,
    tolerance: f64,
) -> Result<Row> {
    let mut estimates = Vec::new();
    let mut seconds = 0.0;
    let mut training = 0.0;
    for seed in 0..SEEDS {
        let price = || {
            let started = Instant::now();
            let frozen = method.train(&pricer.clone().seed(seed).threads(1))?;
            let trained = started.elapsed();
            Ok((
                trained,
                frozen.with(StoppedMartingale).with(Auto).run(Stop::std_error(tolerance))?,
            ))
        };
        let [(time, (trained, estimate))] = fastest(REPEATS, [&price])?;
        seconds += time / SEEDS as f64;
        training += trained.as_secs_f64() / SEEDS as f64;
        eprintln!("{id} {estimate} {:?}", estimate.report::<Choice>().map(|own| own.plan()));
        estimates.push(estimate);
    }
    let mean = estimates.iter().map(Estimate::value).sum::<f64>() / SEEDS as f64;
    let row = Row::of(id, &estimates[0]).with("seconds", seconds).with("training", training);
    Ok(row.with("vrf", estimates[0].variance_reduction()).with("mean", format!("{mean:.4}")))
}

pub fn rows() -> Result<Vec<Row>> {
    let unaided = LongstaffSchwartz::new();
    let put = put(50)?;
    let max_call = max_call(5, 100.0)?;
    Ok(vec![
        row("put-s36-v20-t1", &put, &unaided, 1e-3)?,
        row("put-s36-v20-t1/hinted", &put, &unaided.clone().with_value(european_put()?), 1e-3)?,
        row("max-call-5-s100", &max_call, &unaided, 5e-3)?,
        row(
            "max-call-5-s100/hinted",
            &max_call,
            &unaided.clone().with_value::<5>(EuropeanMaxCall),
            5e-3,
        )?,
    ])
}
