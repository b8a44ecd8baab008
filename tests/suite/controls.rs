use vr_models::prelude::*;

use crate::support::*;

#[test]
fn kemna_vorst_has_the_reference_gain_under_each_fit() {
    let pricer = asian_12().with(GeometricControl);
    let run = |fit| pricer.clone().fit(fit).run(paths(19)).unwrap();
    let (fixed, fitted, piloted) =
        (run(Fit::fixed([1.0])), run(Fit::same_sample()), run(Fit::pilot(1 << 17)));
    for estimate in [&fixed, &fitted, &piloted] {
        assert_near_with(estimate, ASIAN_12, 1e-5);
    }
    assert_reduction(&fixed, 228.0..248.0);
    assert_reduction(&fitted, 520.0..560.0);
    assert_reduction(&piloted, 0.8 * 520.0..0.8 * 560.0);
    assert_eq!(piloted.pilot_paths(), 1 << 17);
    assert!((fitted.coefficients()[0] - 1.051).abs() < 1e-3);
    assert_ne!(fitted.coefficients(), piloted.coefficients());
}

#[test]
fn the_geometric_index_has_the_reference_gain() {
    let estimate = basket().with(GeometricControl).run(paths(18)).unwrap();
    assert_near(&estimate, BASKET);
    assert_reduction(&estimate, 205.0..227.0);
}

#[test]
fn every_geometric_control_is_unbiased_and_helps() {
    let asians = vec![
        Asian::put(100.0, dates(1.0, 6)).unwrap().with_past_fixings([70.0, 75.0]).unwrap(),
        Asian::call(100.0, dates(1.0, 6)).unwrap().with_past_fixings([900.0]).unwrap(),
        Asian::floating_put(dates(1.0, 6)).unwrap().with_payment(2.0).unwrap(),
        Asian::straddle(100.0, dates(1.0, 6).with_start()).unwrap(),
        Asian::call(100.0, dates(1.0, 6)).unwrap().binary().unwrap(),
    ];
    let baskets = [(150.0, [1.0, 0.5, 0.0]), (20.0, [1.0, 0.2, -1.0]), (-90.0, [-0.5, -0.5, 0.1])];
    let baskets =
        baskets.map(|(strike, weights)| Basket::call(strike, weights, Maturity(0.5)).unwrap());
    let pricer = Pricer::new(like_assets(3, 0.3, 0.4, 0.05), (asians, baskets));
    let references = pricer.clone().with(Pca).with(Sobol).run_all(paths(19)).unwrap();
    let controlled = pricer.with(GeometricControl).run_all(paths(16)).unwrap();
    for (estimate, reference) in controlled.iter().zip(references) {
        assert_near_with(estimate, reference.value(), 4.0 * reference.std_error());
        assert_reduction(estimate, 8.0..1e5);
    }
}

#[test]
fn the_geometric_control_keeps_the_mean_of_an_inexact_scheme() {
    let pricer = asian_12().scheme(Euler).steps(12);
    let reference = pricer.clone().with(Pca).with(Sobol).run(paths(19)).unwrap();
    assert!((reference.value() - ASIAN_12).abs() > 0.01);
    let controlled =
        asian_12().scheme(Euler).with(GeometricControl).steps(12).run(paths(19)).unwrap();
    assert_near_with(&controlled, reference.value(), 4.0 * reference.std_error());
}

#[test]
fn repeated_and_constant_controls_change_nothing() {
    let same = |a: Result<Estimate>, b: Result<Estimate>| {
        let (a, b) = (a.unwrap(), b.unwrap());
        assert!(
            (a.value() - b.value()).abs() < 1e-12
                && (a.std_error() / b.std_error() - 1.0).abs() < 1e-9
        );
        assert_eq!(a.degrees_of_freedom(), b.degrees_of_freedom());
    };
    let (stop, once) = (paths(12), asian_12().with(GeometricControl));
    let twice = once.clone().with(GeometricControl);
    same(twice.run(stop), once.run(stop));
    same(twice.with(Pca).with(Sobol).run(stop), once.with(Pca).with(Sobol).run(stop));
    let constant = NormalControl::new(NormalFn::new(0, |_| 0.1), 0.1).unwrap();
    same(asian_12().with(constant).run(stop), asian_12().run(stop));
    // Pairing makes this control constant, but only up to rounding.
    let linear = NormalControl::new(NormalFn::new(1, |z| 0.7 + 0.1 * z[0]), 0.7).unwrap();
    same(asian_12().with(linear).with(Antithetic).run(stop), asian_12().with(Antithetic).run(stop));
}

#[test]
fn several_controls_of_any_scale_are_fitted_jointly() {
    let control = |scale: f64, power, mean: f64| {
        NormalControl::new(NormalFn::new(1, move |z| scale * z[0].powi(power)), scale * mean)
            .unwrap()
    };
    let pricer = Pricer::of_normals(2, |z| 2.0 * z[0] + 3.0 * z[0] * z[0] + 0.01 * z[1]);
    let estimate =
        pricer.with(control(1e-9, 1, 0.0)).with(control(1e9, 2, 1.0)).run(paths(14)).unwrap();
    assert_near(&estimate, 3.0);
    assert!((estimate.std_error() * 128.0 / 0.01 - 1.0).abs() < 0.03);
    let [linear, square] = estimate.coefficients() else { panic!("two controls") };
    assert!((linear * 1e-9 - 2.0).abs() < 1e-3 && (square * 1e9 - 3.0).abs() < 1e-3);
}

#[test]
fn a_controls_dates_join_the_grid() {
    let (model, control) =
        (black_scholes(0.1, 0.3), European::call(100.0, Maturity(0.62)).unwrap());
    let control = Control::new(control.clone(), control.closed_form(&model).unwrap()).unwrap();
    let estimate = asian_12().with(GeometricControl).with(control).run(paths(16)).unwrap();
    assert_near(&estimate, ASIAN_12);
}
