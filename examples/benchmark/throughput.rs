//! Plain Monte Carlo through the public API, with built-in and with derived types.

use std::hint::black_box;
use std::time::Instant;

use vr_examples::Row;
use vr_examples::problems::{black_scholes, heston, local_volatility};
use vr_models::prelude::*;

use crate::scalar::{self, STEPS};
use crate::timing::fastest;

const PATHS: u64 = 1 << 16;
const REPEATS: usize = 21;

#[derive(Clone, Model)]
#[model(state(x = ln(spot)), drift(x = rate - 0.5 * vol * vol), diffusion(x = vol))]
#[model(observe(exp(x)), rate = rate)]
struct Lognormal {
    spot: f64,
    rate: f64,
    vol: f64,
}

#[derive(Clone, Model)]
#[model(state(v = level, x = ln(spot)), non_negative(v), observe(exp(x)), rate = rate)]
#[model(drift(v = speed * (level - v), x = rate - 0.5 * v))]
#[model(diffusion(v = xi * sqrt(v), x = sqrt(v)), correlation(v, x) = rho)]
struct StochasticVariance {
    spot: f64,
    rate: f64,
    speed: f64,
    level: f64,
    xi: f64,
    rho: f64,
}

#[derive(Clone, Payoff)]
#[payoff(value = max(mean(s) - strike, 0.0))]
struct AverageCall {
    strike: f64,
    #[dates]
    fixings: Dates,
}

#[derive(Clone, Payoff)]
#[payoff(value = max(last(s) - strike, 0.0))]
struct Call {
    strike: f64,
    #[dates]
    maturity: f64,
}

pub fn rows() -> Result<Vec<Row>> {
    let (dates, stop) = (Dates::uniform(1.0, STEPS)?, Stop::paths(PATHS));
    let asian = Pricer::new(
        BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?,
        Asian::call(100.0, dates.clone())?,
    );
    let heston = Pricer::new(heston().build()?, European::call(100.0, Maturity(1.0))?)
        .scheme(FullTruncation)
        .steps(STEPS);
    let own_asian = Pricer::new(
        Lognormal::builder().spot(100.0).rate(0.05).vol(0.2).build()?,
        AverageCall::builder().strike(100.0).fixings(dates).build()?,
    );
    let own_heston = StochasticVariance::builder()
        .spot(100.0)
        .rate(0.05)
        .speed(1.5)
        .level(0.04)
        .xi(0.3)
        .rho(-0.7)
        .build()?;
    let own_heston =
        Pricer::new(own_heston, Call::builder().strike(100.0).maturity(1.0).build()?).steps(STEPS);

    type Workload<'a> = (&'a str, fn(u64) -> f64, &'a dyn Fn(usize) -> Result<Estimate>);
    let workloads: [Workload; 4] = [
        ("asian", scalar::asian, &|threads| asian.clone().threads(threads).run(stop)),
        ("heston", scalar::heston, &|threads| heston.clone().threads(threads).run(stop)),
        ("asian-derived", scalar::asian, &|threads| own_asian.clone().threads(threads).run(stop)),
        ("heston-derived", scalar::heston, &|threads| {
            own_heston.clone().threads(threads).run(stop)
        }),
    ];

    // The contenders take turns, so that a slow spell of the machine falls on all of them.
    let mut best = [[f64::INFINITY; 3]; 4];
    for _ in 0..REPEATS {
        for ((_, scalar, run), best) in workloads.iter().zip(&mut best) {
            let started = Instant::now();
            black_box(scalar(black_box(PATHS)));
            let times = [started.elapsed(), run(1)?.elapsed(), run(2)?.elapsed()];
            for (best, time) in best.iter_mut().zip(times) {
                *best = best.min(time.as_secs_f64() * 1e9 / (PATHS as f64 * STEPS as f64));
            }
        }
    }
    let row = |((id, scalar_price, run), [scalar, one, two]): (Workload, [f64; 3])| {
        Ok(Row::of(id, &run(2)?)
            .with("scalar_value", scalar_price(PATHS))
            .with("ns_per_step", one)
            .with("scalar_ns_per_step", scalar)
            .with("speedup", scalar / one)
            .with("two_thread_speedup", one / two))
    };
    workloads.into_iter().zip(best).map(row).chain([local_volatility_row()]).collect()
}

/// The Asian call on a grid of 20 times and 30 spots, in turn with the same under Black and Scholes's model.
fn local_volatility_row() -> Result<Row> {
    let option = Asian::call(100.0, Dates::uniform(1.0, STEPS)?)?;
    let local = Pricer::new(local_volatility(0.05, 1.0), option.clone()).threads(1);
    let lognormal = Pricer::new(black_scholes(0.05, 0.2), option).threads(1);
    let stop = Stop::paths(PATHS);
    let [(time, estimate), (lognormal_time, _)] =
        fastest(REPEATS, [&|| local.run(stop), &|| lognormal.run(stop)])?;
    Ok(Row::of("local-volatility", &estimate)
        .with("ns_per_step", time * 1e9 / (PATHS as f64 * STEPS as f64))
        .with("over_black_scholes", time / lognormal_time))
}
