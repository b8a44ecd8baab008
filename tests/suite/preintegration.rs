//! Pre-integration and the fitted rotation.

use vr_models::Payoffs;
use vr_models::prelude::*;

use crate::engine::assert_reproducible;
use crate::support::*;

/// Against the same payoffs with nothing integrated out.
fn assert_unbiased<M: Model>(model: M, payoffs: impl Payoffs) {
    let pricer = Pricer::new(model, payoffs).steps(6);
    let ours =
        pricer.clone().with(Preintegration).with(Pca).with(Sobol).run_all(paths(14)).unwrap();
    for (ours, plain) in ours.iter().zip(pricer.with(Pca).with(Sobol).run_all(paths(18)).unwrap()) {
        assert_near_with(ours, plain.value(), 4.0 * plain.std_error());
    }
}

fn payoffs() -> impl Payoffs {
    let fixings = || dates(1.0, 6).with_start();
    let put = || Asian::put(102.0, fixings()).unwrap();
    let asians = vec![
        put(),
        put().geometric(),
        put().binary().unwrap(),
        put().with_past_fixings([90.0, 130.0]).unwrap(),
        Asian::call(10.0, fixings()).unwrap(),
        Asian::straddle(100.0, fixings()).unwrap(),
    ];
    let knocks = [
        Knock::UpAndIn(112.0),
        Knock::UpAndOut(120.0),
        Knock::DownAndIn(92.0),
        Knock::DownAndOut(85.0),
        Knock::DownAndIn(100.0),
    ];
    let barriers = knocks.iter().flat_map(|&knock| {
        [Barrier::call, Barrier::put]
            .map(|new| new(101.0, knock, fixings()).unwrap().with_rebate(1.5).unwrap())
    });
    let digitals =
        [Digital::call(110.0, Maturity(1.0)).unwrap(), Digital::put(95.0, Maturity(0.5)).unwrap()];
    let note = AutoCall::builder().barrier(85.0).nominal(100.0).coupon(0.07).dates(fixings());
    let notes = [100.0, 110.0].map(|trigger| note.clone().trigger(trigger).build().unwrap());
    (
        asians,
        barriers.collect::<Vec<_>>(),
        [call(0.0), European::put(100.0, Maturity(0.5)).unwrap()],
        digitals,
        notes,
    )
}

#[test]
fn every_closed_form_keeps_its_mean_under_fixed_and_random_slopes() {
    assert_unbiased(black_scholes(0.05, 0.3), payoffs());
    assert_unbiased(heston().build().unwrap(), payoffs());
    assert_unbiased(merton_put().simulation().unwrap().model().clone(), payoffs());
}

#[test]
fn it_reaches_six_digits_on_the_basket_and_the_asian() {
    let basket = basket().with(Preintegration).with(Pca).with(Sobol).run(paths(17)).unwrap();
    assert_near_with(&basket, BASKET, 6e-6);
    assert!(basket.std_error() < 1e-4);
    assert_near_with(
        &asian_12().with(Preintegration).with(Pca).with(Sobol).run(paths(16)).unwrap(),
        ASIAN_12,
        2e-5,
    );
}

#[test]
fn a_problem_of_one_direction_is_exact_and_meets_its_tolerance() {
    let (model, digital) = (black_scholes(0.0, 0.2), Digital::call(300.0, Maturity(1.0)).unwrap());
    let price = digital.closed_form(&model).unwrap();
    let estimate = Pricer::new(model, digital)
        .steps(5)
        .with(Preintegration)
        .run(Stop::relative_error(1e-9))
        .unwrap();
    assert!(
        estimate.interval().contains(&price) && estimate.stop_reason() == StopReason::Tolerance,
        "{estimate}"
    );
}

#[test]
fn what_it_cannot_integrate_is_refused() {
    let book = Pricer::new(black_scholes(0.0, 0.2), Book::new([call(90.0), call(110.0)]));
    let book = book.scheme(Euler).with(Preintegration);
    assert!(refusal(book.run_all(paths(4))).contains("not log-linear"));
    let closure = PayoffFn::new(dates(1.0, 4), |path| path.asset(0).maximum());
    let closure = Pricer::new(black_scholes(0.0, 0.2), closure).with(Preintegration);
    assert!(refusal(closure.run(paths(4))).contains("no closed form"));
    let lookback =
        Pricer::new(black_scholes(0.0, 0.2), Lookback::call(100.0, dates(1.0, 4)).unwrap());
    assert!(
        refusal(lookback.with(ContinuousMonitoring).with(Preintegration).run(paths(4)))
            .contains("already conditioned")
    );
    let opposed = MultiBlackScholes::builder().spots([100.0; 2]).vols([0.5, 0.1]).rate(0.0);
    let opposed = opposed.correlation(Correlation::uniform(2, -0.9).unwrap()).build().unwrap();
    assert!(
        refusal(
            Pricer::new(opposed, Basket::call(100.0, [0.5; 2], Maturity(1.0)).unwrap())
                .with(Preintegration)
                .run(paths(4))
        )
        .contains("no closed form")
    );
}

#[test]
fn the_numerical_form_smooths_a_jump_on_either_side() {
    for (sign, nodes) in [(1.0, 1), (-1.0, 3)] {
        let pricer = Pricer::of_normals(2, move |z| {
            f64::from(sign * (0.8 * z[0] + 0.6 * z[1]) > 1.0) * (0.8 * z[0] + 0.6 * z[1]) * sign
        });
        let smoothing = NumericalPreintegration.with_nodes(nodes).unwrap();
        let rough = pricer.clone().with(Sobol).run(paths(15)).unwrap();
        let smooth = pricer.with(smoothing).with(Sobol).run(Stop::paths(23 << 15)).unwrap();
        assert_near(&smooth, 1.0.normal_pdf());
        assert!(smooth.std_error() < rough.std_error() / 4.0, "{smooth} against {rough}");
    }
}

#[test]
fn the_rotation_finds_a_hidden_ridge() {
    let ridge = Pricer::of_normals(25, |z| (z.iter().sum::<f64>() / 5.0).max(0.0));
    let estimate = ridge.with(GradientRotation).with(Sobol).run(paths(15)).unwrap();
    assert_near(&estimate, 0.0.normal_pdf());
    assert_reduction(&estimate, 1000.0..1e6);
}

#[test]
fn they_are_reproducible() {
    assert_reproducible(asian_12().with(Preintegration));
    assert_reproducible(asian_12().with(Pca).with(NumericalPreintegration));
}
