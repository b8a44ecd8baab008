use vr_models::prelude::*;

use crate::support::*;

/// QuantLib's continuous barriers at rate 0.05 and volatility 0.3, with a rebate of 3 at maturity.
const BARRIERS: [f64; 8] =
    [14.476132, 2.608811, 2.160056, 10.047829, 3.552905, 13.532038, 10.285732, 1.922154];
/// QuantLib's continuous lookbacks in the same model.
const LOOKBACKS: [f64; 4] = [23.726145, 14.482245, 23.788437, 23.300731];

fn barriers(dates: &Dates) -> Vec<Barrier> {
    let knocks = [
        [Knock::UpAndIn(130.0), Knock::UpAndOut(130.0)],
        [Knock::DownAndIn(85.0), Knock::DownAndOut(85.0)],
    ];
    let sides = |knocks: [Knock; 2]| {
        [Barrier::call, Barrier::put]
            .map(|side| knocks.map(|knock| side(100.0, knock, dates.clone())))
    };
    knocks
        .into_iter()
        .flat_map(sides)
        .flatten()
        .map(|option| option.unwrap().with_rebate(3.0).unwrap())
        .collect()
}

fn lookbacks(dates: &Dates) -> [Lookback; 4] {
    let (call, put) = (Lookback::call(105.0, dates.clone()), Lookback::put(95.0, dates.clone()));
    [call, put, Lookback::floating_call(dates.clone()), Lookback::floating_put(dates.clone())]
        .map(Result::unwrap)
}

#[test]
fn continuous_contracts_match_their_closed_forms_on_any_grid() {
    for dates in [dates(1.0, 1), Dates::new([0.1, 0.15, 0.7, 1.0]).unwrap()] {
        let pricer = Pricer::new(black_scholes(0.05, 0.3), (barriers(&dates), lookbacks(&dates)));
        let estimates = pricer.with(ContinuousMonitoring).with(Pca).with(Sobol).run_all(paths(18));
        for (estimate, price) in
            estimates.unwrap().iter().zip(BARRIERS.into_iter().chain(LOOKBACKS))
        {
            assert_near_with(estimate, price, 1e-6);
        }
    }
}

#[test]
fn continuous_monitoring_reads_the_local_variance_of_a_log_state() {
    let flat = heston().variance(0.09).level(0.09).vol_of_variance(0.0).build().unwrap();
    let pricer = Pricer::new(flat, barriers(&dates(1.0, 1))).scheme(FullTruncation).steps(3);
    for (estimate, price) in
        pricer.with(ContinuousMonitoring).run_all(paths(17)).unwrap().iter().zip(BARRIERS)
    {
        assert_near(estimate, price);
    }
}

#[test]
fn a_barrier_already_reached_or_out_of_reach_is_certain() {
    let run = |model, knock| {
        let option = Barrier::call(90.0, knock, dates(1.0, 2)).unwrap().with_rebate(3.0).unwrap();
        Pricer::new(model, option).with(ContinuousMonitoring).run(paths(8)).unwrap().value()
    };
    assert_eq!(run(black_scholes(0.0, 0.3), Knock::UpAndOut(100.0)), 3.0);
    assert_eq!(run(black_scholes(0.0, 0.0), Knock::UpAndOut(100.01)), 10.0);
}

pub fn ou_volatility() -> vr_models::model::OuVolatilityBuilder {
    OuVolatility::builder().spot(100.0).rate(0.05).vol(0.2).speed(2.0).vol_of_vol(0.6)
}

#[test]
fn given_the_volatility_matches_the_reference_and_its_gain() {
    let pricer = Pricer::new(ou_volatility().build().unwrap(), call(100.0)).steps(100);
    let estimate = pricer.with(GivenVolatility).run(paths(17)).unwrap();
    assert_near_with(&estimate, 10.84528, 3e-4);
    assert_reduction(&estimate, 105.0..120.0);
}

/// At three steps the schemes differ by far more than these errors, so each must keep its own mean.
#[test]
fn given_a_correlated_volatility_keeps_the_mean_of_each_scheme() {
    #[derive(Clone, Model)]
    #[model(state(a = 0.25, s = 100.0), positive(a, s), observe(s), rate = 0.02, drift(s = 0.02 * s))]
    #[model(diffusion(a = 0.5 * a, s = a * s), correlation(a, s) = -0.5)]
    struct Sabr;

    macro_rules! check {
        ($model:expr, $scheme:expr) => {
            let payoffs = (
                call(110.0),
                European::put(90.0, Maturity(0.5)).unwrap(),
                Digital::call(100.0, Maturity(1.0)).unwrap(),
            );
            let pricer = Pricer::new($model, payoffs).scheme($scheme).steps(3);
            let plain = pricer.clone().with(Bridge).with(Sobol).run_all(paths(19)).unwrap();
            let smooth =
                pricer.with(GivenVolatility).with(Bridge).with(Sobol).run_all(paths(17)).unwrap();
            for (smooth, plain) in smooth.iter().zip(plain) {
                assert_near_with(smooth, plain.value(), 4.0 * plain.std_error());
                assert!(
                    smooth.variance_reduction() > plain.variance_reduction(),
                    "{smooth} against {plain}"
                );
            }
        };
    }
    let model = heston().vol_of_variance(0.6).build().unwrap();
    check!(model.clone(), QuadraticExponential);
    check!(model, FullTruncation);
    check!(ou_volatility().correlation(-0.6).build().unwrap(), ExactFactor);
    check!(Sabr, LogEuler);
}

#[test]
fn heston_given_its_variance_matches_the_fourier_price() {
    let pricer = Pricer::new(heston().build().unwrap(), call(100.0)).with(GivenVolatility);
    assert_near_with(&pricer.with(Pca).with(Sobol).run(paths(16)).unwrap(), HESTON_CALL, 5e-4);
}

#[test]
fn an_asset_that_is_not_conditionally_lognormal_is_refused() {
    let cev = Cev::builder().spot(100.0).rate(0.0).vol(2.0).exponent(0.5).build().unwrap();
    for message in [
        refusal(Pricer::new(cev, call(100.0)).with(GivenVolatility).run(paths(8))),
        refusal(
            Pricer::new(black_scholes(0.0, 0.2), call(100.0))
                .scheme(Euler)
                .with(GivenVolatility)
                .run(paths(8)),
        ),
    ] {
        assert!(message.contains("not conditionally lognormal"), "{message}");
    }
}

#[test]
fn the_exchange_digital_is_unbiased_at_any_correlation() {
    for correlation in [0.0, -0.5, 0.6, -1.0] {
        let (pricer, price) = exchange(correlation);
        let estimate = pricer.steps(2).with(GivenSecondAsset).run(paths(17)).unwrap();
        assert_near(&estimate, price);
        assert_reduction(&estimate, if correlation == -1.0 { 0.99..1.01 } else { 2.0..1e4 });
    }
}

#[test]
fn a_users_conditional_expectation_replaces_the_payoff() {
    let estimate = vanilla().with(halfway()).run(paths(16)).unwrap();
    assert_near(&estimate, VANILLA);
    assert_reduction(&estimate, 2.0..3.0);
    let given_first = NormalConditioning::new(NormalFn::new(1, |z| (z[0] - 3.0).normal_cdf()));
    let rare = Pricer::of_normals(2, |z| f64::from(z[1] + 3.0 <= z[0])).with(given_first);
    assert_near(&rare.run(paths(17)).unwrap(), (-3.0 / 2f64.sqrt()).normal_cdf());
}
