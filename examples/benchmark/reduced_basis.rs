//! What a reduced basis costs and truly gains on the local-volatility call.

use std::time::Instant;

use vr_examples::Row;
use vr_examples::papers::{HYPERBOLIC_BOX, hyperbolic_call, uniform_points};
use vr_examples::problems::{call, heston};
use vr_models::prelude::*;

use crate::timing::{fastest, on_one_thread};

const TRAININGS: u64 = 24;

fn greedy(seed: u64) -> Result<Greedy> {
    Ok(Greedy::new(uniform_points(&HYPERBOLIC_BOX, 100, seed))?.with_seed(seed))
}

/// The seconds for so many calls under Heston's model, in two of its parameters.
fn on_a_strip(calls: u32) -> Result<Row> {
    let strip = Vec::from_iter(
        (0..calls).map(|index| call(80.0 + 40.0 * f64::from(index) / f64::from(calls))),
    );
    let family = |point: &[f64]| {
        Ok(Pricer::new(
            heston().variance(point[0]).vol_of_variance(point[1]).build()?,
            strip.clone(),
        )
        .steps(16))
    };
    let greedy = Greedy::new(uniform_points(&[[0.02, 0.08], [0.2, 0.5]], 100, 0))?
        .with_size(12)?
        .with_threads(1)?;
    let [(training, basis)] = fastest(1, [&|| greedy.snapshots(family)])?;
    let point = [0.04, 0.3];
    let [(query, _), (derivatives, _)] =
        fastest(20, [&|| basis.query(&point).map(drop), &|| basis.derivatives(&point).map(drop)])?;
    let row = Row::new(format!("{calls} calls"))
        .with("training_seconds", training)
        .with("query_seconds", query);
    Ok(row.with("derivatives_seconds", derivatives))
}

pub fn rows() -> Result<Vec<Row>> {
    // The test points are those worth more than 0.1, with prices from 2²² Sobol' points.
    let (mut points, mut truths) = (Vec::new(), Vec::new());
    for point in uniform_points(&HYPERBOLIC_BOX, 40, 1000) {
        let pricer = hyperbolic_call(&point)?.with(Pca).with(Sobol).seed(1000);
        if pricer.run(Stop::paths(1 << 14))?.value() > 0.1 {
            truths.push(pricer.run(Stop::paths(1 << 22))?);
            points.push(point);
        }
    }
    let (mut covered, mut squared_error, mut plain_error) = (0, 0.0, 0.0);
    for seed in 0..TRAININGS {
        eprintln!("training {} of {TRAININGS}", seed + 1);
        for (estimates, truth) in
            greedy(seed)?.snapshots(hyperbolic_call)?.query_many(&points).into_iter().zip(&truths)
        {
            let estimate = estimates?.remove(0);
            covered += u32::from(estimate.interval().contains(&truth.value()));
            squared_error += (estimate.value() - truth.value()).powi(2);
            plain_error += truth.plain_variance() / 1000.0;
        }
    }
    let (gain, queries) = (plain_error / squared_error, TRAININGS as f64 * points.len() as f64);
    let accuracy = Row::new("accuracy")
        .with("queries", queries as u64)
        .with("coverage", f64::from(covered) / queries);
    let cost = on_one_thread(|| {
        let (started, basis) = (Instant::now(), greedy(0)?.snapshots(hyperbolic_call)?);
        let training = started.elapsed().as_secs_f64();
        let plain = || hyperbolic_call(&points[0])?.run_all(Stop::paths(1000));
        let [(plain, _), (query, _)] = fastest(200, [&plain, &|| basis.query(&points[0])])?;
        let row = Row::new("cost").with("training_seconds", training).with("query_seconds", query);
        // Against plain runs long enough for the same error.
        Ok(row
            .with("time_ratio", query / plain)
            .with("break_even_queries", training / (gain * plain - query)))
    })?;
    Ok(vec![accuracy.with("true_gain", gain), cost, on_a_strip(5)?, on_a_strip(50)?])
}
