//! Degenerate problems, and what is refused.

use super::*;

fn put_on(spot: f64, vol: f64, dates: Dates) -> Plain<BlackScholes, Bermudan> {
    Pricer::new(stock(spot, vol).unwrap(), Bermudan::put(40.0, dates).unwrap())
}

fn european(option: Result<European>, spot: f64) -> f64 {
    option.unwrap().closed_form(&stock(spot, 0.2).unwrap()).unwrap()
}

#[test]
fn one_date_is_the_european_with_no_gap() {
    let bracket = bracket(&put(1).unwrap());
    assert_holds(&bracket, european(European::put(40.0, Maturity(1.0)), 36.0), 0.01);
    assert_eq!(bracket.lower().value(), bracket.upper().value());
}

#[test]
fn a_call_with_no_dividend_is_the_european() {
    let bracket = bracket(&Pricer::new(
        stock(36.0, 0.2).unwrap(),
        Bermudan::call(40.0, dates(1.0, 10)).unwrap(),
    ));
    assert_holds(&bracket, european(European::call(40.0, Maturity(1.0)), 36.0), 0.01);
    assert!(bracket.rule().probabilities()[..9].iter().sum::<f64>() < 0.002);
}

#[test]
fn exercise_today_is_exact_deep_in_the_money_and_waits_otherwise() {
    let with_today = |spot: f64| put_on(spot, 0.2, dates(1.0, 4).with_start());
    let deep = LongstaffSchwartz::new().run(&with_today(25.0), Stop::std_error(1e-6)).unwrap();
    assert_eq!((deep.value(), deep.lower().stop_reason()), (15.0, StopReason::Tolerance));
    assert_holds(&deep, 15.0, 1e-3);
    assert_holds(&bracket(&with_today(36.0)), put_price(4).unwrap(), 0.01);
    assert_eq!(bracket(&put_on(25.0, 0.2, Dates::new([0.0]).unwrap())).interval(), 15.0..=15.0);
}

#[test]
fn with_no_volatility_the_best_date_is_taken_exactly() {
    // The discounted payoff `40 exp(-0.06 t) - 36 exp(-0.15 t)` is greatest at nine years.
    let model =
        BlackScholes::builder().spot(36.0).rate(0.06).dividend(0.15).vol(0.0).build().unwrap();
    let pricer = Pricer::new(model, Bermudan::put(40.0, dates(20.0, 20)).unwrap());
    let bracket = LongstaffSchwartz::new().run(&pricer, Stop::std_error(1e-3)).unwrap();
    assert_holds(&bracket, 40.0 * (-0.54f64).exp() - 36.0 * (-1.35f64).exp(), 1e-12);
    assert_eq!(bracket.rule().probabilities()[8], 1.0);
}

#[test]
fn with_no_training_path_in_the_money_it_is_nearly_right_and_warns() {
    let dates = dates(1.0, 4);
    let truth = lattice::flat(110.0, 0.06, 0.2, |own| own.option(-1.0, 40.0, &dates, 1));
    let bracket = LongstaffSchwartz::new()
        .run(&put_on(110.0, 0.2, dates), Stop::relative_error(0.005))
        .unwrap();
    assert_eq!(bracket.rule().probabilities(), [0.0; 4]);
    assert!((bracket.value() / truth - 1.0).abs() < 0.03, "{bracket}, expected {truth}");
    assert_eq!(bracket.warning(), Some(Warning::FewPaths));
}

#[test]
fn any_number_of_training_paths_gives_a_true_bracket() {
    for paths in [1, 2, 7, 17, 100] {
        assert_holds(&bracket_by(&on_paths(paths), &put(4).unwrap()), put_price(4).unwrap(), 0.5);
    }
}

#[test]
fn collinear_features_and_assets_do_no_harm() {
    let feature = |scale: f64| ValueFn::new(move |_, [spot]| scale * spot + 1.0);
    let method = on_paths(8192)
        .with_feature(feature(2.0))
        .with_feature(feature(-1e9))
        .with_feature(feature(0.0));
    let method = method.with_feature(ValueFn::new(|_, [spot]| spot * spot));
    assert_holds(&bracket_by(&method, &put(4).unwrap()), put_price(4).unwrap(), 0.005);

    let twins = MultiBlackScholes::builder().spots([36.0; 3]).vols([0.2; 3]).rate(0.06);
    let twins = twins.correlation(Correlation::uniform(3, 1.0).unwrap()).build().unwrap();
    let option =
        Bermudan::put(40.0, dates(1.0, 4)).unwrap().with_underlying(Underlying::Worst).unwrap();
    assert_holds(&bracket(&Pricer::new(twins, option)), put_price(4).unwrap(), 0.005);
}

#[derive(Clone, Payoff)]
#[payoff(exercise = if peeks { last(s) - s } else { ln(s - 36.0) }, constructor = new)]
struct Unsound {
    peeks: bool,
    #[exercise]
    dates: Dates,
}

#[test]
fn what_cannot_be_priced_is_refused_with_its_cause() {
    let pricer = put(50).unwrap();
    let method = LongstaffSchwartz::new();
    let unsound =
        |peeks| Pricer::new(stock(36.0, 0.2).unwrap(), Unsound::new(peeks, dates(1.0, 2)).unwrap());
    let bridged =
        vr_examples::problems::on_a_clock().pricing(Bermudan::put(100.0, dates(1.0, 4)).unwrap());
    let of_two = on_paths(64).train(&max_call(2, 100.0).unwrap()).unwrap();
    let messages = [
        refusal(pricer.run(paths(10))),
        refusal(method.train(&unsound(true))),
        refusal(method.train(&unsound(false))),
        refusal(method.train(&bridged.scheme(BridgeInversion))),
        refusal(on_paths(1 << 20).train(&pricer)),
        refusal(
            method
                .clone()
                .with_feature(ValueFn::new(|_, [spot]| (spot - 36.0).sqrt()))
                .train(&pricer),
        ),
        refusal(method.clone().with_value(ValueFn::new(|_, [a, b]| a * b)).train(&pricer)),
        refusal(pricer.clone().pricing(of_two.payoffs().clone()).simulation()),
        refusal(method.clone().with_paths(0)),
        refusal(Duality::new().with_paths(2)),
        refusal(Duality::new().with_inner_paths(u64::MAX)),
        refusal(American::new(Maturity(f64::NAN))),
        refusal(Bermudan::put(40.0, Dates::none())),
        refusal(Bermudan::put(40.0, dates(1.0, 2)).unwrap().with_rights(0)),
        refusal(BermudanSwaption::payer(0.03, dates(2.0, 2), Dates::new([2.0]).unwrap())),
        refusal(
            CallableNote::builder().dates(dates(1.0, 2)).calls(dates(2.0, 2)).coupon(0.0).build(),
        ),
    ];
    insta::assert_snapshot!(messages.join("\n"));
}
