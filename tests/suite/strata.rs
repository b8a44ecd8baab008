//! Strata, Latin hypercubes, and antithetic maps of the user's.

use std::ops::ControlFlow;

use vr_models::prelude::*;

use crate::engine::assert_reproducible;
use crate::support::*;

#[test]
fn a_users_symmetry_is_unbiased() {
    let estimate = asian_12().with(reversal()).run(paths(18)).unwrap();
    assert_near(&estimate, ASIAN_12);
    assert_reduction(&estimate, 1.2..2.0);
}

#[test]
fn two_half_spaces_leave_the_variance_of_theory() {
    // Var |Z| = 1 - 2/π along the direction, and all of the variance across it.
    let pricer = Pricer::of_normals(3, |z| 0.6 * z[0] - 0.8 * z[2] + 0.5 * z[1]);
    let halves = Stratification::equiprobable(2).unwrap().along([3.0, 0.0, -4.0]).unwrap();
    let estimate = pricer.with(halves).run(Stop::paths(300_001)).unwrap();
    assert_near(&estimate, 0.0);
    assert_eq!(estimate.paths(), 300_001);
    assert!(
        (estimate.std_error().powi(2) * 300_001.0 / (1.25 - std::f64::consts::FRAC_2_PI) - 1.0)
            .abs()
            < 0.01
    );
}

#[test]
fn allocations_have_their_exact_gains_on_two_strata() {
    let exercise = ((100.0f64 / 70.0).ln() - 0.005) / 0.3;
    let run = |allocation| {
        far_call()
            .with(Stratification::between([exercise]).unwrap().with_allocation(allocation))
            .run(paths(20))
            .unwrap()
    };
    // All the variance lies in one stratum of probability p, so the gain is 16.11 times its share.
    let p = 0.120548;
    for (allocation, share) in [
        (Allocation::Proportional, p),
        (Allocation::Pilot(1000), 0.9 + 0.1 * p),
        (Allocation::Adaptive, 0.9 + 0.1 * p),
    ] {
        let estimate = run(allocation);
        assert_near(&estimate, FAR_CALL);
        assert_reduction(&estimate, 0.97 * 16.11 * share..1.03 * 16.11 * share);
    }
}

#[test]
fn strata_along_the_mode_have_the_reference_gain_and_a_found_direction_no_less() {
    let option = Asian::call(50.0, dates(1.0, 16)).unwrap();
    let pricer = Pricer::new(
        BlackScholes::builder().spot(50.0).rate(0.05).vol(0.3).build().unwrap(),
        option,
    )
    .with(ModeShift);
    let strata = Stratification::equiprobable(100).unwrap();
    let (along, found) = (
        pricer.clone().with(strata.clone().along_shift()).run(paths(19)).unwrap(),
        pricer.with(strata).run(paths(19)).unwrap(),
    );
    assert_near_with(&along, 4.17114, 1e-5);
    assert_reduction(&along, 1220.0..1360.0);
    assert_near_with(&found, 4.17114, 1e-5);
    assert!(found.std_error() < along.std_error());
}

#[test]
fn a_direction_is_found_for_a_digital() {
    let (model, option) = (
        black_scholes(0.0, 0.2),
        Asian::call(110.0, dates(1.0, 24)).unwrap().geometric().binary().unwrap(),
    );
    let price = option.closed_form(&model).unwrap();
    let estimate =
        Pricer::new(model, option).with(twenty(Allocation::Proportional)).run(paths(18)).unwrap();
    assert_near(&estimate, price);
    assert_reduction(&estimate, 8.0..100.0);
}

#[test]
fn a_stratum_far_in_the_tail_keeps_its_digits() {
    let (pricer, price) = rare_digital(1);
    let far = Stratification::between([-30.0, 3.5, 30.0])
        .unwrap()
        .with_allocation(Allocation::Pilot(4000));
    assert_near(&pricer.with(far).run(paths(16)).unwrap(), price);
    let beyond = Pricer::of_normals(1, |z| f64::from(z[0] > 20.0) * z[0]);
    let edge = Stratification::between([20.0]).unwrap().with_allocation(Allocation::Pilot(100));
    assert_near(&beyond.with(edge).run(paths(10)).unwrap(), 20.0.normal_pdf());
}

#[test]
fn a_cancelled_stratified_run_is_still_right() {
    let mut calls = 0;
    let stop = paths(40).watch(|_| {
        calls += 1;
        if calls < 6 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    let estimate = asian_12().with(twenty(Allocation::Proportional)).run(stop).unwrap();
    assert_eq!(estimate.stop_reason(), StopReason::Cancelled);
    assert_near(&estimate, ASIAN_12);
}

#[test]
fn a_latin_hypercube_removes_the_additive_part_and_no_more() {
    let run = |weight: f64| {
        let pricer = Pricer::of_normals(3, move |z| z[0].sin() + z[1].cos() + weight * z[0] * z[2]);
        pricer.with(LatinHypercube.with_size(1000).unwrap()).run(paths(21)).unwrap()
    };
    let (additive, mixed) = (run(0.0), run(1.0));
    assert_near(&additive, (-0.5f64).exp());
    assert_reduction(&additive, 1000.0..1e6);
    assert_near(&mixed, (-0.5f64).exp());
    assert!((mixed.std_error().powi(2) * mixed.paths() as f64 - 1.0).abs() < 0.1);
}

#[test]
fn strata_and_hypercubes_are_reproducible() {
    assert_reproducible(asian_12().with(twenty(Allocation::Adaptive)));
    assert_reproducible(asian_12().with(LatinHypercube.with_size(100).unwrap()));
}
