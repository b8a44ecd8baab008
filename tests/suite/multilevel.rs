//! Multilevel estimates.

use vr_models::multilevel::MultilevelEstimate;
use vr_models::prelude::*;

use crate::support::*;

/// The factor by which the corrections' variance falls from one level to the next.
fn decay(result: &MultilevelEstimate) -> f64 {
    let variance = |level: usize| result.levels()[level].estimate().plain_variance();
    (variance(3) / variance(5)).sqrt()
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn the_variance_falls_by_two_under_euler_and_by_four_under_milstein() {
    let multilevel = Multilevel::new(5e-3).unwrap();
    let euler = multilevel.run(&vanilla().scheme(Euler).steps(1)).unwrap();
    let milstein = multilevel.run(&vanilla().scheme(Milstein).steps(1)).unwrap();
    assert_close(&[decay(&euler), decay(&milstein) / 2.0], &[2.0; 2], 0.2);
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn the_true_error_is_within_the_tolerance_for_cev_and_heston() {
    const TOLERANCE: f64 = 0.08;
    let errors = vr_examples::sweeps::multilevel_errors(TOLERANCE).unwrap();
    assert!(errors.iter().all(|&error| error < TOLERANCE), "{errors:?}");
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn sobol_points_and_pairs_work_within_the_levels() {
    let (multilevel, pricer) =
        (Multilevel::new(4e-3).unwrap(), vanilla().scheme(Milstein).steps(1));
    let plain = multilevel.run(&pricer).unwrap();
    let paired =
        multilevel.run_with(&pricer, |level, stop| level.with(Antithetic).run(stop)).unwrap();
    let sobol = multilevel
        .run_with(&pricer, |level, stop| level.with(Bridge).with(Sobol).run(stop))
        .unwrap();
    for result in [&paired, &sobol] {
        assert_near_with(result.estimate(), VANILLA, 1.5 * result.bias());
    }
    assert!(
        sobol.cost() < plain.cost() / 4.0 && paired.estimate().paths() < plain.estimate().paths()
    );
    assert_eq!(multilevel.run(&pricer.threads(3)).unwrap(), plain);
    insta::assert_snapshot!(SnapshotTable::from_iter([
        ("plain", plain.estimate()),
        ("Sobol'", sobol.estimate())
    ]));
}

#[test]
fn the_level_limit_is_reported_with_the_bias_that_is_left() {
    let multilevel = Multilevel::new(0.01).unwrap().with_levels(3).unwrap();
    let result = multilevel.run(&vanilla().scheme(Milstein).steps(1)).unwrap();
    assert!(!result.converged() && result.estimate().stop_reason() == StopReason::LevelLimit);
    assert!(
        (0.6..2.0).contains(&(result.bias() / (VANILLA - result.estimate().value()))),
        "{result}"
    );
    assert!(result.to_string().contains("level limit"));

    let exact = multilevel.run(&vanilla()).unwrap();
    assert!(exact.converged() && exact.levels().len() == 1 && exact.bias() == 0.0);
    assert!(refusal(Multilevel::new(0.0)).contains("tolerance"));
}

#[test]
fn a_step_too_short_to_halve_is_refused() {
    let option = Asian::call(100.0, Dates::new([5e-324, 1.0]).unwrap()).unwrap();
    let pricer = Pricer::new(black_scholes(0.0, 0.3), option).scheme(Euler).steps(1);
    assert!(refusal(Multilevel::new(0.1).unwrap().run(&pricer)).contains("halving"));
}
