//! Bad input gets an error that names the parameter, its value and what is allowed.

use vr_models::prelude::*;

use crate::support::*;

#[test]
fn bad_parameters_are_refused_when_built() {
    let nan = f64::NAN;
    let two = || {
        MultiBlackScholes::builder()
            .spots([1.0, 1.0])
            .rate(0.0)
            .correlation(Correlation::uniform(2, 0.0).unwrap())
    };
    let messages = [
        refusal(BlackScholes::builder().spot(-1.0).rate(0.0).vol(0.2).build()),
        refusal(BlackScholes::builder().spot(100.0).rate(nan).vol(0.2).build()),
        refusal(
            BlackScholes::builder()
                .spot(100.0)
                .rate(0.0)
                .vol(Curve::new([(0.0, 0.2), (1.0, -0.2)]).unwrap())
                .build(),
        ),
        refusal(
            BlackScholes::builder().spot(100.0).rate(0.0).vol(0.2).dividend(f64::INFINITY).build(),
        ),
        refusal(Curve::new([(0.5, 0.2)])),
        refusal(heston().correlation(-1.1).build()),
        refusal(Heston::builder().spot(1.0).build()),
        refusal(Cev::builder().spot(1.0).rate(0.0).vol(0.1).exponent(1.5).build()),
        refusal(Correlation::uniform(5, -0.5)),
        refusal(Correlation::new([[1.0, 0.5], [0.4, 1.0]])),
        refusal(Correlation::new([[1.0, nan], [nan, 1.0]])),
        refusal(Correlation::new([vec![1.0, 0.0], vec![0.0]])),
        refusal(two().vols([0.1]).build()),
        refusal(VolatilityGrid::new(dates(1.0, 1), [2.0, 1.0], [[0.1, 0.1]])),
        refusal(VolatilityGrid::new(dates(1.0, 2), [1.0], [[0.1]])),
        refusal(Dates::new([0.5, 0.25])),
        refusal(Dates::new([-0.5])),
        refusal(Dates::new([])),
        refusal(Dates::uniform(0.0, 4)),
        refusal(European::call(nan, Maturity(1.0))),
        refusal(European::put(100.0, Maturity(-1.0))),
        refusal(Asian::call(100.0, dates(1.0, 4)).unwrap().with_payment(0.5)),
        refusal(Asian::call(100.0, dates(1.0, 4)).unwrap().with_past_fixings([1.0, -1.0])),
        refusal(Asian::straddle(100.0, dates(1.0, 4)).unwrap().binary()),
        refusal(Barrier::call(100.0, Knock::UpAndIn(0.0), dates(1.0, 4))),
        refusal(Lookback::floating_call(Dates::none())),
        refusal(Cliquet::call(dates(1.0, 4)).unwrap().with_local_cap(-0.1)),
        refusal(Ratchet::call(0.0, dates(1.0, 4).with_start())),
        refusal(Control::new(call(100.0), nan)),
        refusal(Sobol.with_replicates(1)),
        refusal(Pca.with_components(0)),
        refusal(Shift::new([1.0, nan])),
        refusal(Shift::new([30.0, 30.0])),
        refusal(Girsanov::new([nan])),
        refusal(JumpIntensity::new(0.0)),
        refusal(OptimalShift.with_pilot(10)),
        refusal(Stratification::equiprobable(0)),
        refusal(Stratification::between([0.5, 0.5])),
        refusal(Stratification::equiprobable(2).unwrap().along([0.0])),
        refusal(LatinHypercube.with_size(1)),
    ];
    insta::assert_snapshot!(messages.join("\n"));
}

#[test]
fn bad_settings_are_refused_when_run() {
    let (model, stop) = (black_scholes(0.0, 0.2), paths(8));
    let messages = [
        refusal(asian_12().run(Stop::paths(0))),
        refusal(asian_12().with(Antithetic).run(Stop::paths(3))),
        refusal(asian_12().with(Sobol).run(Stop::paths(31))),
        refusal(asian_12().run(Stop::std_error(0.0))),
        refusal(asian_12().run(Stop::relative_error(0.1).or(Stop::relative_error(f64::NAN)))),
        refusal(asian_12().threads(0).run(stop)),
        refusal(asian_12().steps(0).run(stop)),
        refusal(asian_12().with(GeometricControl).fit(Fit::fixed([1.0, 2.0])).run(stop)),
        refusal(asian_12().with(GeometricControl).fit(Fit::pilot(1)).run(stop)),
        refusal(asian_12().with(Stratification::equiprobable(200).unwrap()).run(stop)),
        refusal(
            asian_12()
                .with(
                    Stratification::equiprobable(20).unwrap().with_allocation(Allocation::Pilot(5)),
                )
                .run(stop),
        ),
        refusal(asian_12().with(LatinHypercube).run(stop)),
        refusal(vanilla().with(Shift::new([1.0, 1.0]).unwrap()).run(stop)),
        refusal(vanilla().with(Girsanov::new([1.0, 1.0]).unwrap()).run(stop)),
        refusal(
            vanilla()
                .with(Antithetic::by(|z: &[f64], image: &mut [f64]| image[0] = 1.0 - z[0]))
                .run(stop),
        ),
        refusal(asian_12().replay(&[0.0])),
        refusal(asian_12().run(stop).unwrap().interval_at(95.0)),
        refusal(Pricer::new(model.clone(), Vec::<European>::new()).run_all(stop)),
        refusal(Pricer::new(model.clone(), Spread::call(0.0, Maturity(1.0)).unwrap()).run(stop)),
        refusal(
            Pricer::new(model.clone(), Basket::call(0.0, [1.0, 1.0], Maturity(1.0)).unwrap())
                .run(stop),
        ),
        refusal(Pricer::new(model.clone(), Asian::call(1.0, Dates::none()).unwrap()).run(stop)),
        refusal(Asian::call(1.0, dates(1.0, 2)).unwrap().closed_form(&model)),
    ];
    insta::assert_snapshot!(messages.join("\n"));
}

#[test]
fn sizes_past_a_limit_are_refused_before_any_allocation() {
    let (huge, stop) = (1_000_000_000_000, paths(8));
    let wide = Pricer::new(like_assets(100, 0.2, 0.0, 0.0), call(100.0));
    for (result, limit) in [
        (Dates::uniform(1.0, huge).map(drop), 1 << 20),
        (Dates::new((1..).map(f64::from)).map(drop), 1 << 20),
        (asian_12().steps(huge).run(stop).map(drop), 1 << 20),
        (wide.steps(1_000_000).run(stop).map(drop), 1 << 23),
        (Pricer::of_normals(huge, |_| 0.0).run(stop).map(drop), 1 << 23),
        (asian_12().steps(30_000).with(Sobol).run(stop).map(drop), 21_201),
        (asian_12().run(Stop::paths(u64::MAX)).map(drop), 1 << 48),
        (asian_12().threads(huge).run(stop).map(drop), 1024),
        (Stratification::equiprobable(huge).map(drop), 1 << 20),
        (Correlation::uniform(huge, 0.0).map(drop), 1024),
    ] {
        assert!(
            matches!(result, Err(Error::LimitExceeded { limit: named, .. }) if named == limit),
            "{result:?}"
        );
    }
}
