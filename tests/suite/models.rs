//! Each model and scheme against a closed form. Fixed references come from QuantLib and SciPy.

use vr_models::prelude::*;

use crate::support::*;

fn with_dividend() -> BlackScholes {
    BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).dividend(0.02).build().unwrap()
}

#[test]
fn closed_forms_match_quantlib() {
    let model = with_dividend();
    let seasoned =
        Asian::call(100.0, dates(1.0, 5)).unwrap().geometric().with_past_fixings([98.0, 104.0]);
    for (ours, theirs) in [
        (call(105.0).closed_form(&model), 6.9869195320551185),
        (European::put(105.0, Maturity(1.0)).unwrap().closed_form(&model), 8.846141773954546),
        (Digital::call(105.0, Maturity(1.0)).unwrap().closed_form(&model), 0.4024720135415522),
        (Digital::put(105.0, Maturity(1.0)).unwrap().closed_form(&model), 0.5487574109591618),
        (seasoned.unwrap().closed_form(&model), 4.191745362996941),
    ] {
        assert!((ours.unwrap() - theirs).abs() < 1e-11, "expected {theirs}");
    }
}

#[test]
fn black_scholes_is_right_under_every_scheme() {
    let pricer = Pricer::new(with_dividend(), call(105.0));
    let (stop, price) = (paths(19), 6.98691953);
    assert_near(&pricer.run(stop).unwrap(), price);
    assert_near(&pricer.clone().scheme(LogEuler).steps(3).run(stop).unwrap(), price);
    assert_near(&pricer.clone().scheme(Euler).run(stop).unwrap(), price);
    assert_near(&pricer.clone().scheme(Milstein).run(stop).unwrap(), price);
}

#[test]
fn piecewise_coefficients_act_through_their_integrals() {
    let rate = Curve::new([(0.0, 0.02), (0.25, 0.06), (3.0, 9.0)]).unwrap();
    let vol = Curve::new([(0.0, 0.1), (0.5, 0.07f64.sqrt())]).unwrap();
    let dividend = Curve::new([(0.0, 0.0), (0.75, 0.08)]).unwrap();
    let model =
        BlackScholes::builder().spot(100.0).rate(rate).vol(vol).dividend(dividend).build().unwrap();
    assert!((call(105.0).closed_form(&model).unwrap() - 6.98691953).abs() < 1e-8);
    let pricer = Pricer::new(model, call(105.0));
    assert_near(&pricer.clone().steps(3).run(paths(19)).unwrap(), 6.98691953);
    assert_near(&pricer.scheme(LogEuler).steps(4).run(paths(19)).unwrap(), 6.98691953);
}

#[test]
fn two_assets_match_stulz_and_quadrature() {
    let model =
        MultiBlackScholes::builder().spots([100.0, 95.0]).vols([0.2, 0.3]).dividends([0.02, 0.0]);
    let model = model.rate(0.05).correlation(Correlation::new([[1.0, 0.4], [0.4, 1.0]]).unwrap());
    let payoffs = (
        [BestOf::call(100.0, Maturity(1.0)).unwrap(), BestOf::put(100.0, Maturity(1.0)).unwrap()],
        [WorstOf::call(100.0, Maturity(1.0)).unwrap(), WorstOf::put(100.0, Maturity(1.0)).unwrap()],
        [Spread::call(3.0, Maturity(1.0)).unwrap(), Spread::put(3.0, Maturity(1.0)).unwrap()],
        Basket::put(3.0, [1.0, -1.0], Maturity(1.0)).unwrap(),
    );
    let pricer = Pricer::new(model.build().unwrap(), payoffs).steps(2).with(Pca).with(Sobol);
    let expected = [16.316507, 3.876715, 4.183823, 13.849633, 10.973926, 10.807747, 10.807747];
    for (estimate, expected) in pricer.run_all(paths(18)).unwrap().iter().zip(expected) {
        assert_near(estimate, expected);
    }
}

#[test]
fn perfectly_correlated_assets_act_as_one() {
    let pricer = Pricer::new(
        like_assets(2, 0.2, 1.0, 0.0),
        Basket::call(100.0, [0.5, 0.5], Maturity(1.0)).unwrap(),
    );
    assert_near(&pricer.run(paths(18)).unwrap(), 7.965567);
    let controlled = pricer.with(GeometricControl).run(paths(12)).unwrap();
    assert!((controlled.value() - 7.965567).abs() < 1e-6);
}

fn cev(vol: f64, exponent: f64) -> Cev {
    Cev::builder().spot(100.0).rate(0.05).vol(vol).exponent(exponent).build().unwrap()
}

#[test]
fn cev_matches_schroders_formula() {
    let pricer = Pricer::new(cev(2.0, 0.5), call(100.0));
    assert_near(&pricer.run(paths(18)).unwrap(), 10.453885);
    assert_near(&pricer.clone().scheme(Milstein).run(paths(18)).unwrap(), 10.453885);
    assert_near(&pricer.scheme(Exact).with(Sobol).run(paths(15)).unwrap(), 10.453885);
    for exponent in [1.0, 1.0 - 1e-9, 0.9999] {
        let lognormal = Pricer::new(cev(0.2 * 100f64.powf(1.0 - exponent), exponent), call(100.0));
        assert_near(&lognormal.scheme(Exact).with(Sobol).run(paths(14)).unwrap(), 10.450584);
    }
}

#[test]
fn cev_is_absorbed_at_zero() {
    let payoffs =
        (European::call(100.0, Maturity(2.0)).unwrap(), Digital::put(1e-9, Maturity(2.0)).unwrap());
    let (pricer, absorbed) = (Pricer::new(cev(20.0, 0.3), payoffs), 0.28827377 * (-0.1f64).exp());
    let exact = pricer.clone().scheme(Exact).steps(2).with(Sobol).run_all(paths(16)).unwrap();
    assert_near(&exact[0], 46.075191);
    assert_near(&exact[1], absorbed);
    let stepped = pricer.steps(512).run_all(paths(15)).unwrap();
    assert_near(&stepped[0], 46.075191);
    assert_near_with(&stepped[1], absorbed, 0.005);
}

#[test]
fn a_volatility_grid_that_samples_cev_prices_like_it() {
    let spots: Vec<f64> = (10..300).map(f64::from).collect();
    let row: Vec<f64> = spots.iter().map(|spot| 2.0 / spot.sqrt()).collect();
    let grid = VolatilityGrid::new(Dates::new([0.2, 0.6]).unwrap(), spots, [&row, &row]).unwrap();
    let pricer = Pricer::new(
        LocalVolatility::builder().spot(100.0).rate(0.05).surface(grid).build().unwrap(),
        call(100.0),
    );
    assert_near_with(&pricer.with(Bridge).with(Sobol).run(paths(16)).unwrap(), 10.453885, 0.003);
}

#[test]
fn a_volatility_grid_interpolates_in_time_and_is_flat_outside() {
    let grid = VolatilityGrid::new(
        Dates::new([1.0, 2.0]).unwrap(),
        [80.0, 120.0],
        [[0.3, 0.2], [0.5, 0.1]],
    );
    let grid = grid.unwrap();
    for (time, spot, vol) in
        [(0.0, 0.0, 0.3), (1.25, 80.0, 0.35), (1.5, 110.0, 0.2125), (9.0, 500.0, 0.1)]
    {
        assert!((grid.vol(time, spot) - vol).abs() < 1e-15);
    }
}

fn cir(speed: f64, level: f64, vol: f64) -> vr_models::model::CirBuilder {
    Cir::builder().initial(0.04).speed(speed).level(level).vol(vol)
}

#[test]
fn cir_matches_its_noncentral_chi_squared_law() {
    let pricer = Pricer::new(cir(1.5, 0.06, 0.2).build().unwrap(), call(0.05)).steps(256);
    let (stop, price) = (paths(17), 0.012807988);
    assert_near(&pricer.run(stop).unwrap(), price);
    assert_near(&pricer.clone().scheme(FullTruncation).run(stop).unwrap(), price);
    assert_near(&pricer.clone().scheme(Symmetrized).run(stop).unwrap(), price);
    assert_near(&pricer.clone().scheme(Milstein).run(stop).unwrap(), price);
    assert_near(&pricer.scheme(Exact).steps(2).with(Sobol).run(paths(15)).unwrap(), price);
}

#[test]
fn cir_is_right_far_outside_the_feller_condition() {
    let pricer = Pricer::new(cir(0.5, 0.04, 1.0).build().unwrap(), call(0.05));
    assert_near(&pricer.run(paths(19)).unwrap(), 0.032591953);
    assert_near(&pricer.scheme(Exact).with(Sobol).run(paths(15)).unwrap(), 0.032591953);
}

#[test]
fn a_cir_short_rate_gives_the_affine_bond_price() {
    let (speed, level, vol, maturity) = (0.5f64, 0.06, 0.2f64, 5.0);
    let gamma = (speed * speed + 2.0 * vol * vol).sqrt();
    let denominator = (gamma + speed) * (gamma * maturity).exp_m1() + 2.0 * gamma;
    let a = 2.0 * gamma * ((gamma + speed) * maturity / 2.0).exp() / denominator;
    let b = 2.0 * (gamma * maturity).exp_m1() / denominator;
    let price = a.powf(2.0 * speed * level / (vol * vol)) * (-b * 0.04).exp();
    // The fixing is long before the payment, which must then join the grid.
    let bond =
        Asian::put(1e9, dates(1.0, 1)).unwrap().binary().unwrap().with_payment(maturity).unwrap();
    let model = cir(speed, level, vol).short_rate(true).build().unwrap();
    assert_near(&Pricer::new(model, bond).run(paths(16)).unwrap(), price);
}

#[test]
fn heston_matches_its_fourier_price() {
    let pricer = Pricer::new(heston().build().unwrap(), call(100.0));
    let precise = pricer.clone().with(Pca).with(Sobol);
    assert_near_with(&precise.run(paths(18)).unwrap(), HESTON_CALL, 5e-4);
    assert_near(&pricer.clone().scheme(FullTruncation).run(paths(18)).unwrap(), HESTON_CALL);
    assert_near(&pricer.scheme(Symmetrized).run(paths(18)).unwrap(), HESTON_CALL);
}

#[test]
fn qe_handles_andersens_hardest_case_at_long_steps() {
    let model =
        heston().rate(0.0).speed(0.5).vol_of_variance(1.0).correlation(-0.9).build().unwrap();
    let pricer = Pricer::new(model, European::call(100.0, Maturity(10.0)).unwrap());
    assert_near(&pricer.clone().steps(80).run(paths(18)).unwrap(), 13.084670);
    let truncated = pricer.scheme(FullTruncation).steps(80).run(paths(16)).unwrap();
    assert!(truncated.value() - 13.084670 > 0.5, "Euler is known to be about 1 too high here");
}

#[test]
fn wild_heston_at_yearly_steps_stays_positive_and_a_martingale() {
    let model = heston().variance(1.0).level(1.0).speed(1.0).vol_of_variance(2.0).build().unwrap();
    let pricer = Pricer::new(model, European::call(0.0, Maturity(2.0)).unwrap()).steps(2);
    assert_near(&pricer.run(paths(20)).unwrap(), 100.0);
    let euler = pricer.clone().scheme(FullTruncation).sample_paths().unwrap();
    for path in pricer.sample_paths().unwrap().take(20_000).chain(euler.take(20_000)) {
        assert!(path.assets()[0].iter().all(|&spot| spot > 0.0 && spot.is_finite()));
        assert!(path.states()[0].iter().all(|&variance| variance >= 0.0));
    }
}

#[test]
fn heston_degenerates_to_black_scholes_and_to_certainty() {
    let run = |model: vr_models::model::HestonBuilder| {
        Pricer::new(model.build().unwrap(), call(100.0)).steps(4).run(paths(17)).unwrap()
    };
    for vol_of_variance in [0.0, 1e-12, 1e-7] {
        assert_near(&run(heston().vol_of_variance(vol_of_variance)), 10.450584);
    }
    assert_near(&run(heston().speed(0.0).vol_of_variance(0.0).correlation(1.0)), 10.450584);
    assert_near(&run(heston().variance(0.0).level(0.0)), 100.0 - 100.0 * (-0.05f64).exp());
}
