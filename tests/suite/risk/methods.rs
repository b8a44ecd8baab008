//! Which method a trade gets, and what each leaves in the error bar.

use vr_examples::desk;
use vr_models::greeks;
use vr_models::risk::Method;

use super::*;

/// With so many pieces that a jump is smoothed, and not pre-integrated.
fn finely_cut(spot: f64, maturity: f64) -> BlackScholes {
    let vol = Curve::new((0..20).map(|piece| (f64::from(piece) / 20.0 * maturity, 0.2))).unwrap();
    BlackScholes::builder().spot(spot).rate(0.05).vol(vol).build().unwrap()
}

#[test]
fn a_jump_is_smoothed_and_its_bias_is_in_the_error_bar() {
    for [spot, maturity] in [[100.0, 1.0], [1e-4, 1.0 / 365.0]] {
        let model = finely_cut(spot, maturity);
        let digital = Digital::call(spot, Maturity(maturity)).unwrap();
        let delta = derivative(&model, "spot", |model| digital.closed_form(model).unwrap());
        let at = |width: f64| {
            report(
                Pricer::new(model.clone(), alone(digital.clone())),
                Risk::all().with_width(width).unwrap(),
                16,
            )
        };
        let [usual, wide] = [at(1.0), at(4.0)];
        assert_eq!(usual.get("spot").unwrap().method(), Method::SmoothedAdjoint);
        assert_agrees(usual.get("spot"), delta, 0.01, 0.0);
        assert_agrees(wide.get("spot"), delta, 0.1, 0.0);
        assert!(wide.get("spot").unwrap().bias() > 4.0 * usual.get("spot").unwrap().bias());
        // Equal pieces are told apart, and share the vega equally.
        let vega = derivative(&model, "vol[3]", |model| digital.closed_form(model).unwrap());
        let piece = usual.get("vol[3]").unwrap();
        assert!(
            (piece.value() - vega).abs() < 4.0 * piece.std_error(),
            "{}, expected {vega}",
            **piece
        );
    }
}

#[test]
fn each_trade_of_a_book_has_its_own_method_and_the_total_adds_them_up() {
    let closure = PayoffFn::new(dates(1.0, 1), |path| (path.asset(0).last() - 100.0).max(0.0));
    let book = Book::new(vec![Trade::new(call(100.0)), Trade::new(jumping()), Trade::new(closure)])
        .with_total();
    let model = black_scholes(0.05, 0.2);
    let of = |risk: Risk| {
        RiskReport::each(
            &run(Pricer::new(model.clone(), book.clone()), risk, sobol(), paths(14)).unwrap(),
        )
        .unwrap()
    };
    let reports = of(Risk::of(["spot"]));
    let methods: Vec<Method> =
        reports.iter().map(|report| report.get("spot").unwrap().method()).collect();
    assert_eq!(methods[..2], [Method::Adjoint, Method::Preintegrated]);
    assert!(matches!(methods[2], Method::Fallback(greeks::Method::Differences(_))), "{methods:?}");

    let of_call = derivative(&model, "spot", |model| call(100.0).closed_form(model).unwrap());
    let of_digital = derivative(&model, "spot", |model| {
        Digital::call(100.0, Maturity(1.0)).unwrap().closed_form(model).unwrap()
    });
    for (report, expected) in
        reports.iter().zip([of_call, of_digital, of_call, 2.0 * of_call + of_digital])
    {
        assert_agrees(report.get("spot"), expected, 0.01, 0.0);
    }
    assert_eq!(
        of(Risk::of(["spot"]).for_outputs([3]))[0].get("spot").unwrap().value(),
        reports[3].get("spot").unwrap().value()
    );
}

/// A surface that takes the lanes apart, which no trace can follow.
#[derive(Clone)]
struct Scalar;

impl VolatilitySurface for Scalar {
    fn vol<R: Real>(&self, _: f64, spot: R) -> R {
        R::from_fn(|lane| if spot.lane(lane) > 0.0 { 0.2 } else { 0.0 })
    }
}

#[test]
fn a_model_that_cannot_be_traced_falls_back_and_says_so() {
    let model = LocalVolatility::builder().spot(100.0).rate(0.05).surface(Scalar).build().unwrap();
    let report = report(Pricer::new(model, alone(call(100.0))).steps(2), Risk::of(["spot"]), 14);
    assert_agrees(report.get("spot"), 0.35.normal_cdf(), 0.01, 0.0);
    assert!(matches!(report.get("spot").unwrap().method(), Method::Fallback(_)));
    assert!(report.to_string().contains("Fallback"), "{report}");
}

fn note() -> Plain<Stocks, Trades> {
    Pricer::new(desk::three_stocks().unwrap(), Book::new(vec![desk::note().unwrap()])).steps(48)
}

#[test]
fn the_deltas_of_an_auto_call_agree_with_wide_differences() {
    let report = report(note(), Risk::of(["spots", "correlation"]), 15);
    let stocks = desk::three_stocks().unwrap();
    for (name, step) in [("spots[1]", 2.0), ("correlation[0]", 0.1)] {
        let price = |change: f64| {
            Pricer::new(moved(&stocks, name, change), Book::new(vec![desk::note().unwrap()]))
                .steps(48)
                .with(sobol())
                .run(paths(17))
                .unwrap()
        };
        let [above, below] = [price(step), price(-step)];
        let error = above.std_error().hypot(below.std_error()) / (2.0 * step);
        let found = report.get(name).unwrap();
        let gap = found.value() - (above.value() - below.value()) / (2.0 * step);
        assert!(
            gap.abs() < 4.0 * error.hypot(found.std_error())
                && found.std_error() < 0.15 * found.value().abs(),
            "{name}: {} is off by {gap}",
            **found
        );
    }
}

#[test]
fn a_seed_gives_the_same_bits_on_any_threads_and_instruction_set() {
    let bits = |pricer: Plain<Stocks, Trades>| {
        let estimates = run(
            pricer,
            Risk::of(["surface", "spots", "correlation"]),
            Plan::default(),
            Stop::paths(2100),
        )
        .unwrap();
        Vec::from_iter(estimates.iter().map(|own| [own.value(), own.std_error()].map(f64::to_bits)))
    };
    let one = bits(note().threads(1));
    assert!(one.len() > 1800);
    assert!(one == bits(note().threads(3)));
    assert!(one == bits(note().instruction_set(portable())));
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn a_tolerance_waits_for_the_price_and_for_what_is_named() {
    let pricer = || Pricer::new(local_volatility(0.05, 1.0), alone(call(100.0))).steps(20);
    let of = |risk: Risk, plan: Plan| {
        RiskReport::new(&run(pricer(), risk, plan, Stop::relative_error(0.01)).unwrap()).unwrap()
    };
    let free = of(Risk::all(), Plan::default());
    assert_eq!(free.price().paths(), pricer().run(Stop::relative_error(0.01)).unwrap().paths());
    let far = free.get("surface[0]").unwrap();
    assert!(far.value() == 0.0 && free.price().stop_reason() == StopReason::Tolerance, "{}", **far);

    let held = of(Risk::all().holding(["surface[316]"]), Plan::default());
    let relative = |report: &RiskReport| {
        report.get("surface[316]").map(|own| own.std_error() / own.value().abs()).unwrap()
    };
    assert!(
        relative(&held) <= 0.01 && relative(&free) > 0.01,
        "{} and {}",
        relative(&held),
        relative(&free)
    );
}

#[test]
fn it_serves_under_auto_and_a_control() {
    let model = black_scholes(0.05, 0.2);
    let pricer = Pricer::new(model.clone(), alone(call(130.0))).with(Risk::all());
    let vega = derivative(&model, "vol", |model| call(130.0).closed_form(model).unwrap());
    let by_auto = RiskReport::new(&pricer.clone().with(Auto).run_all(paths(16)).unwrap()).unwrap();
    assert_agrees(by_auto.get("vol"), vega, 0.003, 0.0);
    let controlled =
        RiskReport::new(&pricer.with(DiscountedAssets).run_all(paths(16)).unwrap()).unwrap();
    assert_agrees(controlled.get("vol"), vega, 0.02, 0.0);
}
