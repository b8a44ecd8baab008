//! A user's value function.

use super::*;

fn valued(vol: f64) -> LongstaffSchwartz {
    let european = European::put(40.0, Maturity(1.0)).unwrap();
    LongstaffSchwartz::new().with_value(EuropeanValue::new(european, stock(36.0, vol).unwrap()))
}

#[test]
fn the_europeans_value_is_a_strong_control() {
    let bracket = bracket_by(&valued(0.2), &put(10).unwrap());
    assert_holds(&bracket, put_price(10).unwrap(), 0.002);
    assert!(
        bracket.rule().is_controlled_by_value()
            && bracket.lower().variance_reduction() > Some(300.0)
    );

    let method = LongstaffSchwartz::new().with_value::<2>(EuropeanMaxCall);
    let bracket = bracket_by(&method, &max_call(2, 100.0).unwrap());
    assert_holds(&bracket, MAX_CALL_ON_TWO, 0.006);
    assert!(bracket.rule().is_controlled_by_value());
}

#[test]
fn a_value_that_is_no_martingale_is_only_a_feature() {
    // It has the same discounted mean on every date, so only its reversal gives it away.
    let bent = ValueFn::new(|time, [spot]| {
        spot * spot * (-0.1 * time).exp()
            + 300.0 * (time - 0.5).abs() * (spot * (-0.06 * time).exp() - 36.0)
    });
    for method in [valued(0.2005), LongstaffSchwartz::new().with_value(bent)] {
        let bracket = bracket_by(&method, &put(10).unwrap());
        assert!(!bracket.rule().is_controlled_by_value());
        assert_holds(&bracket, put_price(10).unwrap(), 0.004);
    }
}

#[test]
fn a_value_is_no_control_under_another_model() {
    let frozen = valued(0.2).train(&put(10).unwrap()).unwrap();
    let moved = Pricer::new(stock(36.0, 0.2 + 1e-9).unwrap(), frozen.payoffs().clone());
    let hedged = moved.clone().with(StoppedMartingale).run(paths(10)).unwrap();
    assert_eq!(hedged.value(), moved.run(paths(10)).unwrap().value());
}

#[test]
fn a_flaw_that_passes_the_first_test_does_not_pass_into_a_long_run() {
    let frozen = valued(0.2 + 1e-5).train(&put(10).unwrap()).unwrap();
    assert!(frozen.payoffs().rule().is_controlled_by_value());
    let gain =
        |stop| frozen.clone().with(StoppedMartingale).run(stop).unwrap().variance_reduction();
    assert!(gain(paths(12)) > Some(100.0));
    assert!(gain(paths(21)) < Some(1.1));
}
