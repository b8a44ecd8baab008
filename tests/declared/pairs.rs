//! Paired pricers whose models differ, under each kind of technique.

use vr_examples::dynamics::{KOU_CALL, kou_call};
use vr_examples::problems::*;
use vr_models::prelude::*;
use vr_models::stack::Plain;

fn lognormal(vol: f64, option: &European) -> (Plain<BlackScholes, Trade>, f64) {
    let model = black_scholes(0.05, vol);
    (Pricer::new(model.clone(), Trade::new(option.clone())), option.closed_form(&model).unwrap())
}

/// `gain` is the least variance reduction.
#[track_caller]
fn assert_difference(estimate: &Estimate, truth: f64, gain: f64) {
    let is_right = (estimate.value() - truth).abs() < 4.0 * estimate.std_error() + 1e-6;
    assert!(is_right && estimate.warning().is_none(), "{estimate}, expected {truth}");
    assert!(estimate.variance_reduction() > Some(gain), "{estimate}");
}

#[test]
fn the_assets_of_different_models_move_together() -> Result<()> {
    let (flat, price) = lognormal(0.2, &call(100.0));
    let stochastic = Pricer::new(heston().build()?, Trade::new(call(100.0)));
    let paired = Paired::new((flat, stochastic));
    let truth = HESTON_CALL - price;
    assert_difference(&paired.run(paths(15))?.differences[0], truth, 5.0);
    assert_difference(&paired.clone().with(Antithetic).run(paths(15))?.differences[0], truth, 5.0);
    assert_difference(
        &paired.clone().with(Bridge).with(Sobol).run(paths(15))?.differences[0],
        truth,
        100.0,
    );
    assert_difference(&paired.clone().with(ArrayRqmc).run(paths(15))?.differences[0], truth, 5.0);
    assert_difference(&paired.with(Auto).run(Stop::std_error(3e-3))?.differences[0], truth, 100.0);
    Ok(())
}

#[test]
fn a_leader_lends_its_normals_to_a_model_that_needs_more() -> Result<()> {
    let option = European::call(98.0, Maturity(0.5))?;
    let (flat, price) = lognormal(0.16, &option);
    let stochastic = Pricer::new(heston().build()?, Trade::new(call(100.0))).steps(7);
    let paired = Paired::new((flat, kou_call().steps(3), stochastic));
    assert_difference(&paired.run(paths(15))?.differences[0], KOU_CALL - price, 2.0);
    let spread = paired.clone().with(Pca).with(Sobol).run(paths(15))?;
    assert_difference(&spread.differences[0], KOU_CALL - price, 30.0);
    assert_difference(&paired.with(Auto).run(paths(16))?.differences[0], KOU_CALL - price, 30.0);
    Ok(())
}

#[test]
fn a_plan_serves_a_pricer_that_refuses_one_of_its_stages() -> Result<()> {
    let (formula, price) = lognormal(0.2, &call(100.0));
    let closure = PayoffFn::new(dates(1.0, 1), |path| (path.asset(0).last() - 101.0).max(0.0));
    let closure = Pricer::new(black_scholes(0.05, 0.2), Trade::new(closure));
    let result = Paired::new([formula, closure]).with(Auto).run(paths(16))?;
    assert!(Plan::of(&result.values[0]).unwrap().stages().any(|own| own == Stage::Preintegration));
    assert_difference(&result.differences[0], lognormal(0.2, &call(101.0)).1 - price, 100.0);
    Ok(())
}

#[test]
fn controls_strata_and_sensitivities_serve_a_difference() -> Result<()> {
    let [(base, price), (bumped, bumped_price)] =
        [0.2, 0.25].map(|vol| lognormal(vol, &call(100.0)));
    let paired = Paired::new([base.steps(2), bumped.steps(3)]);
    let truth = bumped_price - price;
    let controlled = paired.clone().with(DiscountedAssets).run(paths(14))?;
    assert_difference(&controlled.differences[0], truth, 100.0);
    let stratified = paired.clone().with(FunctionalStrata::new(20)?).run(paths(14))?;
    assert_difference(&stratified.differences[0], truth, 100.0);

    let delta = |vol: f64| (0.05 / vol + vol / 2.0).normal_cdf();
    let risk = paired.with(Risk::of(["spot"])).run_all(paths(16))?;
    let report = RiskReport::new(&risk.differences[0])?;
    assert_difference(report.get("spot")?, delta(0.25) - delta(0.2), 5.0);
    Ok(())
}
