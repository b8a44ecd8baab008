//! Pre-integration verifies what it relies on.

use vr_models::prelude::*;

use super::assert_right;
use crate::support::*;

/// It wrongly declares the rate's factor log-linear.
#[derive(Clone, Model)]
#[model(state(s = 100.0, r = 0.03), positive(s), rate = r, observe(s), log_linear = 0..2, constructor = none)]
#[model(drift(s = r * s, r = 0.5 * (0.04 - r)), diffusion(s = 0.2 * s, r = 0.01), correlation(s, r) = -0.3)]
struct Hybrid;

#[test]
fn a_discount_that_moves_along_the_line_leaves_no_bias() {
    let pricer = Pricer::new(Hybrid, European::call(100.0, Maturity(5.0)).unwrap()).steps(20);
    let integrated = pricer.clone().with(Preintegration).with(Pca).with(Sobol);
    assert_near_with(&integrated.run(Stop::std_error(2e-3)).unwrap(), 25.529, 6e-3);
    assert_near_with(&pricer.with(Auto).run(Stop::std_error(2e-3)).unwrap(), 25.529, 6e-3);
}

/// Its volatility is normal, and so turns negative.
#[derive(Clone, Model)]
#[model(state(v = 0.1, x = ln(100.0)), observe(exp(x)), log_linear = 1..2, constructor = none)]
#[model(drift(v = 0.1 - v, x = -0.5 * v * v), diffusion(v = vol_of_vol, x = v))]
struct Stein {
    vol_of_vol: f64,
}

#[test]
fn paths_on_which_an_asset_falls_along_the_line_leave_no_bias() {
    let mut integrated = 0;
    for (vol_of_vol, count) in [(0.3, 8), (0.3, 4), (0.2, 8)] {
        let option = Asian::call(100.0, dates(2.0, count)).unwrap();
        let pricer = Pricer::new(Stein { vol_of_vol }, option).steps(count);
        let plain = pricer.clone().with(Pca).with(Sobol).run(paths(21)).unwrap();
        match pricer.with(Preintegration).with(Pca).with(Sobol).seed(1).run(paths(21)) {
            Ok(estimate) => {
                assert_near_with(&estimate, plain.value(), 3.0 * plain.std_error());
                integrated += 1;
            }
            Err(error) => assert!(error.to_string().contains("slope"), "{error}"),
        }
    }
    assert!(integrated >= 2);
}

fn is_right_or_warns(estimate: &Estimate, expected: f64) -> bool {
    estimate.warning().is_some() || (estimate.value() - expected).abs() < 5.0 * estimate.std_error()
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn a_short_trade_beside_a_long_one_is_judged_by_itself() {
    let model = black_scholes(0.05, 0.2);
    let book = [
        Digital::put(105.0, Maturity(1.0 / 252.0)).unwrap(),
        Digital::call(100.0, Maturity(10.0)).unwrap(),
    ];
    let pricer = Pricer::new(model.clone(), book.clone()).with(Preintegration);
    for seed in 0..10 {
        let estimates =
            pricer.clone().seed(seed).run_all(Stop::std_error(1e-2).or(paths(20))).unwrap();
        assert!(is_right_or_warns(&estimates[0], 0.9997457), "seed {seed}: {}", estimates[0]);
        assert_right(&estimates[1], book[1].closed_form(&model).unwrap(), 1e-2);
    }
}

#[test]
fn so_is_one_trade_that_an_early_date_decides() {
    let note = AutoCall::builder().trigger(95.0).barrier(80.0).nominal(100.0).coupon(0.07);
    let note = note.dates(Dates::new([1.0 / 252.0, 10.0]).unwrap()).build().unwrap();
    let pricer = Pricer::new(black_scholes(0.05, 0.2), note);
    let reference = pricer.clone().with(ShiftMixture).with(Sobol).run(paths(18)).unwrap();
    for seed in 0..30 {
        let estimate = pricer.clone().with(Preintegration).seed(seed).run(paths(12)).unwrap();
        assert!(is_right_or_warns(&estimate, reference.value()), "{estimate} against {reference}");
    }
}

#[test]
fn a_trade_that_the_line_hardly_moves_is_not_taken_for_an_exact_zero() {
    // It is nine deviations out of the money, and worth about 1e-21.
    let brief = European::call(101.0, Maturity(1.0 / 1600.0)).unwrap();
    let book = [European::call(100.0, Maturity(15.0)).unwrap(), brief];
    let pricer = Pricer::new(black_scholes(0.0, 0.044), book).with(Preintegration);
    let estimates = pricer.with(Sobol).run_all(paths(12)).unwrap();
    assert!(estimates[1].warning().is_some(), "{}", estimates[1]);
}
