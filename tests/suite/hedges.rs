//! Controls that come from the model's structure.

use vr_models::model::Forward;
use vr_models::prelude::*;

use crate::conditioning::ou_volatility;
use crate::engine::assert_reproducible;
use crate::support::*;

#[test]
fn parity_with_a_unit_coefficient_prices_the_other_side() {
    let (months, model) = (dates(1.0, 12), like_assets(2, 0.3, 0.2, 0.1));
    let calls = (
        call(90.0),
        Asian::call(90.0, months.clone()).unwrap(),
        Basket::call(90.0, [0.5, 0.5], Maturity(1.0)).unwrap(),
    );
    let puts = (
        European::put(90.0, Maturity(1.0)).unwrap(),
        Asian::put(90.0, months).unwrap(),
        Basket::put(90.0, [0.5, 0.5], Maturity(1.0)).unwrap(),
    );
    let each_its_own = Fit::fixed([1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]);
    let calls = Pricer::new(model.clone(), calls)
        .with(Parity)
        .fit(each_its_own)
        .run_all(paths(10))
        .unwrap();
    let puts = Pricer::new(model, puts).run_all(paths(10)).unwrap();
    // The mean of twelve fixings is not that of a continuous average, 105.171.
    for ((call, put), forward) in
        calls.iter().zip(puts).zip([110.5170918, 105.6097389, 110.5170918])
    {
        assert!((call.value() - put.value() - (-0.1f64).exp() * (forward - 90.0)).abs() < 1e-6);
        assert!((call.std_error() / put.std_error() - 1.0).abs() < 1e-9);
    }
}

#[test]
fn a_technique_that_does_harm_reports_a_factor_below_one() {
    let through_the_put = far_call().with(Parity).fit(Fit::fixed([1.0])).run(paths(20)).unwrap();
    assert_near(&through_the_put, FAR_CALL);
    assert_reduction(&through_the_put, 0.18..0.2);
    assert_reduction(
        &far_call().with(Shift::new([-0.5]).unwrap()).run(paths(18)).unwrap(),
        0.1..0.5,
    );
}

#[test]
fn every_forward_is_the_mean_of_its_own_scheme() {
    fn check<M: Forward<S>, S: Scheme<M>>(model: M, scheme: S) {
        let pricer =
            Pricer::new(model, European::call(0.0, Maturity(2.0)).unwrap()).scheme(scheme).steps(3);
        let forward = pricer.clone().with(DiscountedAssets).run(paths(8)).unwrap();
        assert!(forward.std_error() < 1e-6);
        assert_near(&pricer.with(Sobol).run(paths(16)).unwrap(), forward.value());
    }
    // Off the grid, so that the schemes' forwards differ.
    let rate = Curve::new([(0.0, 0.2), (1.0, 0.0)]).unwrap();
    let model = BlackScholes::builder()
        .spot(100.0)
        .rate(rate.clone())
        .vol(0.1)
        .dividend(0.03)
        .build()
        .unwrap();
    check(model.clone(), Exact);
    check(model.clone(), Euler);
    check(model, LogEuler);
    let grid = VolatilityGrid::new(dates(1.0, 1), [80.0, 120.0], [[0.3, 0.2]]).unwrap();
    check(
        LocalVolatility::builder().spot(100.0).rate(rate).surface(grid).build().unwrap(),
        LogEuler,
    );
    check(
        Cev::builder().spot(100.0).rate(0.1).dividend(0.03).vol(3.0).exponent(0.5).build().unwrap(),
        LogEuler,
    );
    check(heston().dividend(0.03).vol_of_variance(0.8).build().unwrap(), QuadraticExponential);
    check(heston().dividend(0.03).vol_of_variance(0.8).build().unwrap(), Symmetrized);
    check(merton().dividend(0.03).build().unwrap(), Exact);
    check(ou_volatility().dividend(0.03).correlation(-0.5).build().unwrap(), ExactFactor);

    let wild = heston().vol_of_variance(3.0).correlation(0.9).build().unwrap();
    assert!(
        refusal(Pricer::new(wild, call(100.0)).steps(1).with(Parity).run(paths(8)))
            .contains("martingale correction")
    );
}

#[test]
fn parity_is_unbiased_for_floating_seasoned_and_spread_options() {
    let floating = Asian::floating_put(dates(1.0, 4)).unwrap().with_past_fixings([130.0]).unwrap();
    let payoffs = (floating.with_payment(2.0).unwrap(), Spread::put(10.0, Maturity(0.5)).unwrap());
    let pricer = Pricer::new(like_assets(2, 0.3, 0.2, 0.1), payoffs);
    let references = pricer.clone().with(Pca).with(Sobol).run_all(paths(17)).unwrap();
    for (estimate, reference) in
        pricer.with(Parity).run_all(paths(17)).unwrap().iter().zip(references)
    {
        assert_near_with(estimate, reference.value(), 4.0 * reference.std_error());
        assert_reduction(estimate, 2.0..50.0);
    }
}

#[test]
fn a_frozen_model_follows_the_assets_own_brownian_motion() {
    let frozen = black_scholes(0.05, 0.2);
    let control = || ModelControl::new(frozen.clone(), call(100.0), VANILLA).unwrap();
    let still = heston().vol_of_variance(0.0).build().unwrap();
    let same = Pricer::new(still, call(100.0))
        .scheme(FullTruncation)
        .steps(5)
        .with(control())
        .run(paths(10))
        .unwrap();
    assert!((same.value() - VANILLA).abs() < 1e-6 && same.std_error() < 1e-7, "{same}");
    let estimate =
        Pricer::new(heston().build().unwrap(), call(100.0)).with(control()).run(paths(16)).unwrap();
    assert_near(&estimate, HESTON_CALL);
    // As in a NumPy simulation of the two models.
    assert_reduction(&estimate, 5.2..6.0);
}

#[test]
fn the_delta_hedge_is_unbiased_and_has_the_reference_gain() {
    let model = black_scholes(0.05, 0.3);
    let hedge = DeltaHedge::new(EuropeanValue::new(call(100.0), model.clone()), dates(1.0, 50));
    let estimate =
        Pricer::new(model, call(100.0)).with(hedge).fit(Fit::fixed([1.0])).run(paths(18)).unwrap();
    assert_near(&estimate, 14.231255);
    assert_reduction(&estimate, 250.0..276.0);
    let wrong_model = Pricer::new(heston().build().unwrap(), call(100.0)).with(delta_hedge(16));
    assert_near(&wrong_model.run(paths(16)).unwrap(), HESTON_CALL);
}

#[test]
fn the_martingale_control_is_unbiased_for_any_value_function() {
    let model = Pricer::new(heston().build().unwrap(), call(100.0));
    let in_states = ValueFn::new(|time, [variance, log_spot]| {
        let average = 0.04 + (variance - 0.04) * (-0.75 * (1.0 - time)).exp();
        EuropeanValue::new(call(100.0), black_scholes(0.05, average.sqrt()))
            .value(time, [log_spot.exp()])
    });
    let good =
        model.clone().steps(32).with(MartingaleControl::new(in_states)).run(paths(13)).unwrap();
    assert_near(&good, HESTON_CALL);
    assert_reduction(&good, 25.0..200.0);
    let absurd =
        MartingaleControl::new(ValueFn::new(|time, [v, x]| (9.0 * x).sin() + time * v * 50.0));
    assert_near(&model.with(absurd).fit(Fit::fixed([1.0])).run(paths(14)).unwrap(), HESTON_CALL);
}

#[test]
fn a_set_of_controls_beats_each_of_its_members_in_both_forms() {
    let pricer = vanilla().with(Parity).with(delta_hedge(4)).with(lower_volatility());
    let all = pricer.run(paths(17)).unwrap();
    assert_near(&all, VANILLA);
    assert_near(&pricer.clone().fit(Fit::pilot(2000)).run(paths(17)).unwrap(), VANILLA);
    for one in [
        vanilla().with(Parity).run(paths(17)),
        vanilla().with(delta_hedge(4)).run(paths(17)),
        vanilla().with(lower_volatility()).run(paths(17)),
    ] {
        assert!(all.std_error() < one.unwrap().std_error());
    }
    assert_reproducible(pricer);
}
