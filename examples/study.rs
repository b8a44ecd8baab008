//! How often a comparison with a baseline gives the wrong verdict, and the weak orders of Euler's scheme and of its extrapolation.

use clap::Parser;
use rayon::prelude::*;
use vr_examples::problems::{black_scholes, call};
use vr_examples::regression::Suite;
use vr_examples::{Format, Row};
use vr_models::Outcome;
use vr_models::prelude::*;

/// A bug that is far too small for the error bars to show.
const SMALL_BUG: f64 = 1.0001;
const SHIFT: f64 = 6.0;

/// The share of wrong verdicts on a suite of ten rows, and two fitted weak orders
#[derive(Parser)]
struct Arguments {
    /// Trials of each kind
    #[arg(long, default_value_t = 1000, value_parser = clap::value_parser!(u64).range(1..=100_000))]
    trials: u64,
    #[command(flatten)]
    format: Format,
}

/// The same results, with one row moved by six errors of its difference from the baseline's. The rows take turns.
fn shifted(baseline: &Baseline, later: &Baseline, trial: u64) -> Result<[Baseline; 2]> {
    let estimates: Vec<&str> =
        baseline.names().filter(|name| baseline.upper(name).is_none()).collect();
    let moved = estimates[trial as usize % estimates.len()];
    let [mut before, mut after] = [Baseline::new(), Baseline::new()];
    for name in estimates {
        let Some((earlier, estimate)) = baseline.get(name).zip(later.get(name)) else { continue };
        let mut outcome = Outcome::of_sum(&[(1.0, estimate)]);
        if name == moved {
            let sign = if trial.is_multiple_of(2) { 1.0 } else { -1.0 };
            outcome.value += sign * SHIFT * earlier.std_error().hypot(estimate.std_error());
        }
        before.add(name, earlier);
        after.add(name, &Estimate::try_from(outcome)?);
    }
    Ok([before, after])
}

/// Whether each of the four verdicts was wrong. Half the baselines are on Sobol' points.
fn trial(trial: u64) -> Result<[bool; 4]> {
    let suite = Suite { takes_sobol_points: trial % 4 >= 2, ..Suite::new(2 * trial) };
    let baseline: Baseline = suite.run()?.to_string().parse()?;
    let with_a_bug = match trial % 2 {
        0 => Suite { notional: SMALL_BUG * suite.notional, ..suite },
        _ => Suite { vol: SMALL_BUG * suite.vol, ..suite },
    };
    let other_seed = Suite { seed: suite.seed + 1, ..suite }.run()?;
    let other_technique = Suite { takes_sobol_points: !suite.takes_sobol_points, ..suite }.run()?;
    let [before, after] = shifted(&baseline, &other_seed, trial)?;
    Ok([
        baseline.compare(&with_a_bug.run()?).passes(),
        !baseline.compare(&other_seed).passes(),
        !baseline.compare(&other_technique).passes(),
        before.compare(&after).passes(),
    ])
}

fn main() -> Result<()> {
    let Arguments { trials, format } = Arguments::parse();
    let wrong: Vec<[bool; 4]> = (0..trials).into_par_iter().map(trial).collect::<Result<_>>()?;
    let row = |(kind, id): (usize, &str)| {
        let share = wrong.iter().filter(|own| own[kind]).count() as f64 / trials as f64;
        Row::new(id).with("trials", trials).with("wrong_share", share)
    };
    let ids = ["small-bug", "other-seed", "other-technique", "six-errors"];
    let mut rows: Vec<Row> = ids.into_iter().enumerate().map(row).collect();

    let euler = Pricer::new(black_scholes(0.05, 0.4), call(100.0)).scheme(Euler);
    let convergence = Study::new()
        .add("euler-order", euler.clone().with(Auto))
        .add("richardson-order", euler.with(Richardson).with(Auto))
        .over_steps([16, 32, 64, 128, 256], Stop::paths(1 << 22))?;
    format.remark(format_args!("{convergence}\n"));
    for trend in convergence.trends() {
        let row = Row::new(&trend.name).with("value", trend.order.map(|order| order.value));
        rows.push(row.with("std_error", trend.order.map(|order| order.std_error)));
    }
    format.print(&rows);
    Ok(())
}
