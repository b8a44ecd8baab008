//! The automatic choice.

use vr_models::prelude::*;

use crate::engine::assert_reproducible;
use crate::support::*;

fn plan(estimate: &Estimate) -> Plan {
    estimate.report::<Choice>().unwrap().plan()
}

#[test]
fn a_pinned_plan_repeats_the_run_without_the_trials() {
    let (pricer, stop) =
        (Pricer::new(heston().build().unwrap(), call(100.0)).steps(16), Stop::std_error(3e-4));
    let estimate = pricer.clone().with(Auto).run(stop).unwrap();
    assert_near_with(&estimate, HESTON_CALL, 0.01);
    let pinned = pricer.with(plan(&estimate)).run(stop).unwrap();
    assert_eq!((pinned.value(), pinned.std_error()), (estimate.value(), estimate.std_error()));
    assert!(
        pinned.pilot_paths() < estimate.pilot_paths()
            && estimate.pilot_paths() < estimate.paths() / 2
    );
    let choice = estimate.report::<Choice>().unwrap();
    let scores =
        choice.trials().iter().filter_map(|trial| Some((trial.score().ok()?, trial.plan())));
    assert_eq!(scores.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap().1, choice.plan());
    assert!(choice.to_string().starts_with("chose Plan::new([Stage::Preintegration, "), "{choice}");
}

#[test]
fn it_finds_a_payment_that_no_plain_path_makes() {
    let rare = PayoffFn::new(dates(1.0, 4), |path| f64::from(path.asset(0).last() > 300.0));
    let price =
        Digital::call(300.0, Maturity(1.0)).unwrap().closed_form(&black_scholes(0.0, 0.2)).unwrap();
    let estimate = Pricer::new(black_scholes(0.0, 0.2), rare)
        .with(Auto)
        .run(Stop::relative_error(1e-2))
        .unwrap();
    assert_near(&estimate, price);
    assert!(plan(&estimate).stages().any(|stage| stage == Stage::ShiftMixture));
}

#[test]
fn it_stays_plain_where_nothing_helps() {
    let noise = PayoffFn::new(dates(1.0, 4), |path| (1e6 * path.asset(0).sum()).fract());
    let estimate =
        Pricer::new(black_scholes(0.0, 0.2), noise).with(Auto).run(Stop::std_error(1e-3)).unwrap();
    assert_near(&estimate, 0.5);
    assert!(plan(&estimate) == Plan::default() && estimate.pilot_paths() < estimate.paths() / 5);

    let never = PayoffFn::new(dates(1.0, 4), |_| 0.0);
    let estimate = Pricer::new(black_scholes(0.0, 0.2), never).with(Auto).run(paths(14)).unwrap();
    assert_eq!(estimate.warning(), Some(Warning::NoPathPaid));
}

#[test]
fn it_serves_certain_problems_tiny_runs_and_a_control_of_the_users() {
    let estimate = Pricer::new(black_scholes(0.0, 0.0), call(90.0))
        .with(Auto)
        .run(Stop::std_error(1e-6))
        .unwrap();
    assert_eq!((estimate.value(), estimate.std_error(), estimate.warning()), (10.0, 0.0, None));
    assert_eq!(vanilla().with(Auto).run(Stop::paths(5)).unwrap().paths(), 5);
    assert_near_with(
        &asian_12().with(GeometricControl).with(Auto).run(Stop::std_error(3e-4)).unwrap(),
        ASIAN_12,
        2e-5,
    );
}

#[test]
fn it_is_reproducible() {
    assert_reproducible(asian_12().with(Auto));
}
