//! Statistical checks that the example `sweeps` runs at full size, and the tests at a small one.

use vr_models::multilevel::MultilevelEstimate;
use vr_models::prelude::*;
use vr_models::study::Standing;

use crate::problems::*;
use crate::techniques::*;

/// The runs of one method over so many seeds, against a true value.
pub fn over_seeds(
    seeds: u64,
    truth: f64,
    stop: Stop,
    run: impl Fn(u64, Stop) -> Result<Estimate> + Sync,
) -> Result<Standing> {
    let ranking =
        Study::new().add_fn("the method", run).seeds(seeds).true_value(truth).compare(stop)?;
    Ok(ranking.standings()[0].clone())
}

/// The share of the 95% intervals that hold the truth, for runs that bring their own stopping rule.
pub fn coverage(
    seeds: u64,
    truth: f64,
    run: &(dyn Fn(u64) -> Result<Estimate> + Sync),
) -> Result<f64> {
    let standing = over_seeds(seeds, truth, Stop::paths(2), |seed, _| run(seed))?;
    Ok(standing.coverage.map_or(0.0, |share| share.value))
}

/// How the estimates of 100 seeds lie about the truth.
#[derive(Clone, Copy, Debug)]
pub struct Scores {
    /// The share of the 95% intervals that hold it.
    pub coverage: f64,
    /// Of the distance in standard errors.
    pub mean_square: f64,
}

impl Scores {
    /// Whether sampling alone explains them.
    pub fn are_honest(self) -> bool {
        self.coverage >= 0.9 && (0.6..1.45).contains(&self.mean_square)
    }
}

/// A quantized control whose weights come from so few points that their error counts beside the paths'.
pub fn weights_error(weight_points: u64, paths: u64) -> Result<Scores> {
    const SEEDS: u64 = 100;
    let pricer = Pricer::of_function(Larger).with(plane_control(weight_points));
    let run = |seed, stop| pricer.clone().threads(1).seed(seed).run(stop);
    let Standing { coverage, estimates, .. } = over_seeds(SEEDS, LARGER, Stop::paths(paths), run)?;
    let squares = estimates.iter().map(|own| ((own.value() - LARGER) / own.std_error()).powi(2));
    let coverage = coverage.map_or(0.0, |share| share.value);
    Ok(Scores { coverage, mean_square: squares.sum::<f64>() / SEEDS as f64 })
}

/// The true root-mean-square errors of multilevel runs to a tolerance, for a call under CEV and under Heston.
pub fn multilevel_errors(tolerance: f64) -> Result<[f64; 2]> {
    /// By Schroder's formula.
    const CEV_CALL: f64 = 12.342340;
    let multilevel = Multilevel::new(tolerance)?;
    let cev = Cev::builder().spot(100.0).rate(0.05).vol(2.5).exponent(0.5).build()?;
    let cev = Pricer::new(cev, call(100.0)).scheme(Euler).steps(1);
    let heston = Pricer::new(heston().build()?, call(100.0)).scheme(FullTruncation).steps(2);
    Ok([
        true_error(CEV_CALL, &|seed| multilevel.run(&cev.clone().seed(seed)))?,
        true_error(HESTON_CALL, &|seed| multilevel.run(&heston.clone().seed(seed)))?,
    ])
}

/// It is infinite if a run fell short of its tolerance.
fn true_error(truth: f64, run: &dyn Fn(u64) -> Result<MultilevelEstimate>) -> Result<f64> {
    const SEEDS: u64 = 30;
    let mut mean_square = 0.0;
    for seed in 0..SEEDS {
        let result = run(seed)?;
        if !result.converged() || result.estimate().stop_reason() != StopReason::Tolerance {
            return Ok(f64::INFINITY);
        }
        mean_square += (result.estimate().value() - truth).powi(2) / SEEDS as f64;
    }
    Ok(mean_square.sqrt())
}
