//! Multilevel Euler against one level with the same bias and error, on one thread.

use vr_examples::Row;
use vr_models::prelude::*;

pub fn rows() -> Result<Vec<Row>> {
    let pricer = Pricer::new(
        BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?,
        European::call(100.0, Maturity(1.0))?,
    )
    .scheme(Euler)
    .threads(1);
    let row = |tolerance: f64| {
        let result = Multilevel::new(tolerance)?.run(&pricer.clone().steps(1))?;
        // One level would take minutes, so its time is scaled up from a million paths.
        let steps = result.levels().last().map_or(1, |level| level.steps());
        let single = pricer.clone().steps(steps).run(Stop::paths(1 << 20))?;
        let longer = 2.0 * (single.std_error() / tolerance).powi(2);
        let seconds = result.estimate().elapsed().as_secs_f64();
        let row = Row::of(format!("tolerance {tolerance}"), result.estimate())
            .with("bias", result.bias())
            .with("steps", steps);
        let row = row
            .with("seconds", seconds)
            .with("step_gain", longer * (steps << 20) as f64 / result.cost());
        Ok(row.with("time_gain", longer * single.elapsed().as_secs_f64() / seconds))
    };
    [0.02, 0.01, 0.005, 0.002, 0.001].into_iter().map(row).collect()
}
