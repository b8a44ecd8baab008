//! What a reduced basis costs and truly gains on the local-volatility call.

use std::time::Instant;

use vr_examples::Row;
use vr_examples::papers::{HYPERBOLIC_BOX, hyperbolic_call, uniform_points};
use vr_models::prelude::*;

use crate::timing::{fastest, on_one_thread};

const TRAININGS: u64 = 24;

fn greedy(seed: u64) -> Result<Greedy> {
    Ok(Greedy::new(uniform_points(&HYPERBOLIC_BOX, 100, seed))?.with_seed(seed))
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
    Ok(vec![accuracy.with("true_gain", gain), cost])
}
