//! Seconds until a Bermudan's lower bound has a standard error, on one thread and with the training.

use std::time::Instant;

use rayon::prelude::*;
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
                frozen
                    .with(StoppedMartingale)
                    .with(Bridge)
                    .with(Sobol)
                    .run(Stop::std_error(tolerance))?,
            ))
        };
        let [(time, (trained, estimate))] = fastest(REPEATS, [&price])?;
        seconds += time / SEEDS as f64;
        training += trained.as_secs_f64() / SEEDS as f64;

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

/// How often the interval holds the true price, and how far the rule's own bound lies inside it on average.
fn coverage_row<M: Model, P: Exercisable>(
    id: &str,
    pricer: &Plain<M, P>,
    truth: f64,
    paths: u64,
    seeds: u64,
) -> Result<Row> {
    let method = LongstaffSchwartz::new().with_paths(paths)?;
    let run = |seed| method.run(&pricer.clone().seed(seed).threads(1), Stop::paths(1 << 13));
    let brackets: Vec<Bracket> = (0..seeds).into_par_iter().map(run).collect::<Result<_>>()?;
    let mean = |of: &dyn Fn(&Bracket) -> f64| brackets.iter().map(of).sum::<f64>() / seeds as f64;
    let row = Row::new(id).with("training", paths).with("reference", truth);
    Ok(row
        .with("coverage", mean(&|own| f64::from(own.interval().contains(&truth))))
        .with("warned", mean(&|own| f64::from(own.warning().is_some())))
        .with("lower_excess", mean(&|own| own.lower().value()) - truth)
        .with("upper_excess", mean(&|own| own.upper().value()) - truth))
}

pub fn coverage_rows(seeds: u64) -> Result<Vec<Row>> {
    let (note, note_price) = callable_note()?;
    let mut rows = Vec::new();
    for paths in [64, 8192] {
        rows.push(coverage_row("put-10-dates", &put(10)?, put_price(10)?, paths, seeds)?);
        rows.push(coverage_row(
            "max-call-2-s100",
            &max_call(2, 100.0)?,
            MAX_CALL_ON_TWO,
            paths,
            seeds,
        )?);
        rows.push(coverage_row("callable-note", &note, note_price, paths, seeds)?);
    }
    Ok(rows)
}
