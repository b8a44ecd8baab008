//! Sensitivities.

use vr_models::greeks::Method;
use vr_models::prelude::*;

use crate::engine::assert_reproducible;
use crate::support::*;

fn four() -> Greeks {
    Greeks::new([
        Greek::first("spot"),
        Greek::second("spot"),
        Greek::first("vol"),
        Greek::first("rate"),
    ])
}

/// The price, delta, gamma, vega and rho of a price in `[spot, rate, vol]`, by differences of fourth order.
fn differences(price: impl Fn([f64; 3]) -> f64, step: f64) -> [f64; 5] {
    let at = |axis: usize, h: f64| {
        price(std::array::from_fn(|i| [100.0, 0.05, 0.2][i] + f64::from(i == axis) * h))
    };
    let first = |axis, h| {
        (8.0 * (at(axis, h) - at(axis, -h)) - at(axis, 2.0 * h) + at(axis, -2.0 * h)) / (12.0 * h)
    };
    let (h, centre) = (100.0 * step, at(0, 0.0));
    let gamma = (16.0 * (at(0, h) + at(0, -h)) - at(0, 2.0 * h) - at(0, -2.0 * h) - 30.0 * centre)
        / (12.0 * h * h);
    [centre, first(0, h), gamma, first(2, step / 2.0), first(1, step / 2.0)]
}

fn exact(option: &impl ClosedForm<BlackScholes>) -> [f64; 5] {
    differences(
        |[spot, rate, vol]| {
            option
                .closed_form(
                    &BlackScholes::builder().spot(spot).rate(rate).vol(vol).build().unwrap(),
                )
                .unwrap()
        },
        1e-3,
    )
}

fn methods(estimates: &[Estimate]) -> Vec<Method> {
    estimates[0].report::<Methods>().unwrap().iter().map(|(_, method)| method).collect()
}

#[track_caller]
fn assert_all_near(estimates: &[Estimate], expected: &[f64], slack: f64) {
    assert_eq!(estimates.len(), expected.len());
    for (estimate, &value) in estimates.iter().zip(expected) {
        assert!(estimate.std_error() < 0.03 * value.abs(), "too noisy: {estimate}");
        assert_close(
            &[estimate.value()],
            &[value],
            4.0 * estimate.std_error() + slack * value.abs(),
        );
    }
}

fn run(option: impl Payoff) -> Vec<Estimate> {
    Pricer::new(black_scholes(0.05, 0.2), option)
        .with(four())
        .with(Pca)
        .with(Sobol)
        .run_all(paths(16))
        .unwrap()
}

#[test]
fn they_match_closed_forms_and_a_jump_is_never_taken_pathwise() {
    let (digital, geometric) = (
        Digital::call(110.0, Maturity(1.0)).unwrap(),
        Asian::put(100.0, dates(1.0, 12)).unwrap().geometric(),
    );
    for (estimates, expected, first) in [
        (run(call(100.0)), exact(&call(100.0)), Method::Pathwise),
        (run(digital.clone()), exact(&digital), Method::Smoothed),
        (run(geometric.clone()), exact(&geometric), Method::Pathwise),
    ] {
        assert_all_near(&estimates, &expected, 0.0);
        assert_eq!(methods(&estimates), [first, Method::Smoothed, first, first]);
    }
}

#[derive(Clone, Model)]
#[model(state(s = spot), drift(s = rate * s), diffusion(s = vol * s), positive(s), rate = rate)]
struct Derived {
    spot: f64,
    rate: f64,
    #[param(non_negative)]
    vol: f64,
}

#[derive(Clone, Payoff)]
#[payoff(value = max(last(s) - strike, 0.0))]
struct Kinked {
    strike: f64,
    #[dates]
    maturity: f64,
}

#[test]
fn derived_types_get_the_right_method_for_their_own_parameters() {
    let (model, digital) = (
        Derived::builder().spot(100.0).rate(0.05).vol(0.2).build().unwrap(),
        Digital::call(100.0, Maturity(1.0)).unwrap(),
    );
    let greeks = Greeks::new(["spot", "vol", "strike"].map(Greek::first)).including_payoff();
    let kinked =
        Pricer::new(model.clone(), Kinked::builder().strike(100.0).maturity(1.0).build().unwrap())
            .steps(2)
            .with(greeks.clone());
    let (kinked, [price, delta, _, vega, _]) =
        (kinked.with(Antithetic).run_all(paths(17)).unwrap(), exact(&call(100.0)));
    assert_all_near(&kinked, &[price, delta, vega, -exact(&digital)[0]], 0.0);
    assert_eq!(methods(&kinked), [Method::Pathwise; 3]);

    let jumping = Pricer::new(model, disguised()).steps(1).with(greeks);
    let (jumping, [price, delta, _, vega, _]) =
        (jumping.with(Sobol).run_all(paths(20)).unwrap(), exact(&digital));
    assert_all_near(&jumping, &[price, delta, vega, -delta], 1e-3);
    assert_eq!(methods(&jumping), [1.0, 0.008125, 1.0].map(Method::Differences));
}

#[test]
fn a_discrete_barriers_match_differences_of_a_quadrature() {
    // The density of the log spot, carried over the dates on a grid that ends at the barrier.
    let price = |[spot, rate, vol]: [f64; 3]| {
        let (drift, deviation, width) =
            ((rate - vol * vol / 2.0) / 4.0, vol / 2.0, 1.3f64.ln() / 100.0);
        let nodes: Vec<f64> =
            (0..500).map(|i| 130f64.ln() - (f64::from(i) + 0.5) * width).collect();
        let back = |values: &[f64], x: f64| {
            nodes
                .iter()
                .zip(values)
                .map(|(y, value)| {
                    value * ((y - x - drift) / deviation).normal_pdf() * width / deviation
                })
                .sum()
        };
        let paid: Vec<f64> = nodes.iter().map(|x| (x.exp() - 100.0).max(0.0)).collect();
        let first =
            (0..3).fold(paid, |values, _| nodes.iter().map(|&x| back(&values, x)).collect());
        back(&first, spot.ln()) * (-rate).exp()
    };
    let estimates = run(Barrier::call(100.0, Knock::UpAndOut(130.0), dates(1.0, 4)).unwrap());
    assert_all_near(&estimates, &differences(price, 2e-3), 2e-4);
}

#[test]
fn hestons_match_differences_of_its_fourier_price() {
    let greeks = Greeks::new([
        Greek::first("spot"),
        Greek::second("spot"),
        Greek::first("variance"),
        Greek::first("rate"),
    ]);
    let pricer = Pricer::new(heston().build().unwrap(), call(100.0)).steps(64);
    let expected = [HESTON_CALL, 0.699719, 0.0172008, 46.9452, 59.61];
    let truncated =
        pricer.clone().scheme(FullTruncation).with(greeks.clone()).with(Bridge).with(Sobol);
    assert_all_near(&truncated.run_all(paths(15)).unwrap(), &expected, 0.01);
    // This scheme switches formulas, so its paths jump.
    let estimates = pricer.with(greeks).with(Bridge).with(Sobol).run_all(paths(15)).unwrap();
    assert_all_near(&estimates, &expected, 0.003);
    assert_ne!(methods(&estimates)[2], Method::Pathwise);
}

#[test]
fn a_tiny_step_is_never_taken_across_a_jump() {
    // The number of jumps changes on one path in 10⁵ under such a step.
    let merton = |intensity| merton().intensity(intensity).build().unwrap();
    let price = |intensity| call(100.0).closed_form(&merton(intensity)).unwrap();
    let greeks = Greeks::new([Greek::first("intensity")]).with_step(0.05).unwrap();
    let estimates = Pricer::new(merton(1.0), call(100.0)).with(greeks).run_all(paths(19)).unwrap();
    assert_all_near(&estimates[1..], &[(price(1.001) - price(0.999)) / 0.002], 1e-3);

    // At full correlation the asset has no noise of its own to integrate out.
    let model = heston().vol_of_variance(0.0).correlation(1.0).build().unwrap();
    let digital = Digital::call(100.0, Maturity(1.0)).unwrap();
    let pricer = Pricer::new(model, digital.clone()).scheme(FullTruncation).steps(1);
    let estimates = pricer.with(Greeks::new([Greek::first("spot")])).run_all(paths(17)).unwrap();
    assert_all_near(&estimates, &exact(&digital)[..2], 1e-3);
}

#[test]
fn a_vega_is_steady_where_the_assets_are_alike() {
    let option = Basket::call(100.0, [0.25; 4], Maturity(1.0)).unwrap();
    let pricer = |vol| Pricer::new(like_assets(4, vol, 0.5, 0.05), option.clone());
    let price = |vol| pricer(vol).with(Sobol).run(paths(16)).unwrap().value();
    let estimates =
        pricer(0.3).with(Greeks::new([Greek::first("vols[2]")])).run_all(paths(16)).unwrap();
    assert_all_near(&estimates[1..], &[(price(0.301) - price(0.299)) / 0.002 / 4.0], 1e-3);
}

#[test]
fn they_stack_with_controls_conditioning_and_auto() {
    let delta = || Greeks::new([Greek::first("spot")]);
    let both = Pricer::new(black_scholes(0.05, 0.2), [call(100.0), call(120.0)])
        .with(delta())
        .with(Parity)
        .with(Auto);
    let (near, far) = (exact(&call(100.0)), exact(&call(120.0)));
    assert_all_near(
        &both.run_all(Stop::relative_error(1e-3)).unwrap(),
        &[near[0], far[0], near[1], far[1]],
        0.0,
    );

    // With no rate, a down-and-out call struck at its barrier is worth the spot less the strike.
    let knocked = Pricer::new(
        black_scholes(0.0, 0.2),
        Barrier::call(90.0, Knock::DownAndOut(90.0), dates(1.0, 2)).unwrap(),
    );
    let estimates =
        knocked.clone().with(delta().under(ContinuousMonitoring)).run_all(paths(16)).unwrap();
    assert_all_near(&estimates, &[10.0, 1.0], 0.0);
    assert!(
        refusal(knocked.with(delta()).with(ContinuousMonitoring).run_all(paths(4)))
            .contains("Greeks::under")
    );
}

#[test]
fn the_end_of_a_range_is_differenced_from_one_side_and_a_wrong_name_is_refused() {
    // At no volatility, an at-the-money call gains `spot / √(2π)` for each unit of it.
    let vega = || Greeks::new([Greek::first("vol")]);
    let closure = PayoffFn::new(dates(1.0, 1), |path| (path.asset(0).last() - 100.0).max(0.0));
    let estimates =
        Pricer::new(black_scholes(0.0, 0.0), closure).with(vega()).run_all(paths(16)).unwrap();
    assert_near(&estimates[1], 39.894228);
    assert!(
        refusal(vanilla().with(Greeks::new([Greek::first("sigma")])).run_all(paths(4)))
            .contains("one of: spot, rate, vol")
    );
}

#[test]
fn snapshots_hold_on_any_threads() {
    assert_reproducible(asian_12().with(four()).with(Pca).with(Sobol));
    let estimates = asian_12().with(four()).seed(7).run_all(paths(12)).unwrap();
    insta::assert_snapshot!(SnapshotTable::from_iter(
        ["price", "delta", "gamma", "vega", "rho"].into_iter().zip(estimates)
    ));
}
