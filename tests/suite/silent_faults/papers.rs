//! The papers' methods on inputs that their papers did not try.

use vr_models::TimeGrid;
use vr_models::kolmogorov::{CrankNicolson, FeynmanKac};
use vr_models::prelude::*;

use super::{assert_honest, assert_right, curve, put};
use crate::support::*;

#[test]
fn every_allocation_covers_a_digital_that_the_strata_do_not_see() -> Result<()> {
    let pricer = Pricer::of_normals(2, |z| f64::from(z[1] > 2.0)).threads(1);
    for allocation in [
        Allocation::Proportional,
        Allocation::Lipschitz,
        Allocation::Pilot(4096),
        Allocation::Adaptive,
    ] {
        let strata = Stratification::equiprobable(100)?.along([1.0])?.with_allocation(allocation);
        let run = |seed| pricer.clone().with(strata.clone()).seed(seed).run(paths(14)).unwrap();
        let covered =
            (0..400).filter(|&seed| run(seed).interval().contains(&(-2.0).normal_cdf())).count();
        assert!(covered >= 370, "{allocation:?} covers {covered} of 400");
    }
    Ok(())
}

#[test]
fn a_query_that_no_path_tells_from_a_member_keeps_its_error() -> Result<()> {
    let digital = |strike: f64| Digital::call(strike, Maturity(1.0));
    let model = black_scholes(0.0, 0.2);
    let digitals = |point: &[f64]| Ok(Pricer::new(model.clone(), digital(point[0])?));
    let growing = black_scholes(0.05, 0.2);
    let calls = |point: &[f64]| Ok(Pricer::new(growing.clone(), call(point[0])));
    for seed in 0..4 {
        let basis = Greedy::new([[99.0], [100.0], [101.0]])?.with_seed(seed).snapshots(digitals)?;
        for strike in (0..40).map(|step| 99.0 + 0.05 * f64::from(step)) {
            assert_right(&basis.query(&[strike])?[0], digital(strike)?.closed_form(&model)?, 0.02);
        }
        let basis = Greedy::new((50..=150).map(|strike| [f64::from(strike)]))?
            .with_seed(seed)
            .snapshots(calls)?;
        for strike in (0..100).map(|step| 50.3 + f64::from(step)) {
            assert_honest(&basis.query(&[strike])?[0], call(strike).closed_form(&growing)?);
        }
    }
    Ok(())
}

#[test]
fn a_quantized_price_refuses_jumps() -> Result<()> {
    let paths = FunctionalQuantizer::product(BrownianMotion, 1.0, 10, Criterion::Distortion)?;
    assert!(
        refusal(paths.price(&Pricer::new(merton().build()?, call(100.0)).steps(64)))
            .contains("jumps")
    );
    let process = VarianceGamma::builder().theta(-0.14).sigma(0.12).nu(0.3).build()?;
    let model = ExponentialLevy::builder().process(process).spot(100.0).rate(0.05).build()?;
    assert!(
        refusal(paths.price(&Pricer::new(model, Asian::call(100.0, dates(1.0, 52))?)))
            .contains("jumps")
    );
    Ok(())
}

/// It states the true covariance, and is sampled by Euler's steps.
#[derive(Clone)]
struct Reverting;

impl GaussianProcess for Reverting {
    type Plan = TimeGrid;

    fn mean(&self, _: f64) -> f64 {
        0.0
    }

    fn covariance(&self, s: f64, t: f64) -> f64 {
        ((-(s - t).abs()).exp() - (-s - t).exp()) / 2.0
    }

    fn plan(&self, grid: &TimeGrid) -> Result<TimeGrid> {
        Ok(grid.clone())
    }

    fn sample<R: Real>(&self, grid: &TimeGrid, _: usize, normals: &[R], path: &mut [R]) {
        path[0] = R::zero();
        for (step, (start, end)) in grid.intervals().enumerate() {
            path[step + 1] =
                path[step] * (1.0 - (end - start)) + normals[step] * (end - start).sqrt();
        }
    }
}

impl KarhunenLoeve for Reverting {}

#[test]
fn a_quantized_control_has_the_mean_of_the_paths_as_they_are_sampled() -> Result<()> {
    let pricer = Pricer::new(Observed::new(Reverting), Asian::call(0.1, dates(1.0, 8))?);
    let control = QuantizedControl::new(Quantizer::scalars([12, 4, 2])?);
    assert_right(&pricer.with(control).run(paths(15))?, 0.137769, 3e-3);
    Ok(())
}

#[test]
fn the_solvers_see_a_brief_break_and_a_jump() -> Result<()> {
    let vol = curve([(0.0, 0.2), (100.0 / 365.0, 1.5), (101.0 / 365.0, 0.2)]);
    let model = BlackScholes::builder().spot(100.0).rate(0.05).vol(vol).build()?;
    let solved = CrankNicolson::new(0.0..=300.0)?.solve(&model, &put(100.0), Maturity(1.0))?;
    assert!((solved.value(0.0, [100.0]) - put(100.0).closed_form(&model)?).abs() < 3e-3);

    let solver = FeynmanKac::new([70.0..=130.0])?.with_steps(4)?.with_paths(8192)?;
    let simulated = solver.solve(&model, &put(100.0), Maturity(1.0))?;
    assert!((simulated.value(0.0, [100.0]) - 6.1225).abs() < 0.3);
    let digital = solver.solve(
        &black_scholes(0.05, 0.2),
        &Digital::call(100.0, Maturity(1.0))?,
        Maturity(1.0),
    )?;
    assert!((digital.gradient(0.0, [100.0])[0] / 0.01876 - 1.0).abs() < 0.06);
    Ok(())
}
