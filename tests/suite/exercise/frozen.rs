//! A frozen rule as an ordinary payoff.

use std::time::Duration;

use super::*;
use crate::support::{call, portable, scratch};

fn frozen() -> Plain<BlackScholes, Exercised<Bermudan>> {
    LongstaffSchwartz::new().train(&put(10).unwrap()).unwrap()
}

/// The lattice's derivative along some changes of the spot, the strike and the volatility.
fn slope([spot, strike, vol]: [f64; 3]) -> f64 {
    const STEP: f64 = 0.1;
    let price = |by: f64| {
        lattice::flat(36.0 + by * spot, 0.06, 0.2 + by * vol, |own| {
            own.option(-1.0, 40.0 + by * strike, &dates(1.0, 10), 1)
        })
    };
    (price(STEP) - price(-STEP)) / (2.0 * STEP)
}

#[test]
fn its_greeks_are_those_of_the_lattice() {
    let greeks = Greeks::new(["spot", "strike", "vol"].map(Greek::first)).including_payoff();
    let estimates = frozen().with(greeks.under(StoppedMartingale)).run_all(paths(15)).unwrap();
    assert_near_with(&estimates[1], slope([1.0, 0.0, 0.0]), 1e-3);
    assert_near_with(&estimates[2], slope([0.0, 1.0, 0.0]), 1e-3);
    assert_near_with(&estimates[3], 100.0 * slope([0.0, 0.0, 0.01]), 0.02);
    assert!(estimates[1].std_error() < 2e-3, "{}", estimates[1]);
}

#[test]
fn its_risk_is_that_of_the_lattice() {
    let estimates = frozen()
        .with(Risk::of(["spot", "vol"]).under(StoppedMartingale))
        .run_all(paths(16))
        .unwrap();
    let report = RiskReport::new(&estimates).unwrap();
    for (name, expected) in
        [("spot", slope([1.0, 0.0, 0.0])), ("vol", 100.0 * slope([0.0, 0.0, 0.01]))]
    {
        let found = report.get(name).unwrap();
        assert_near_with(found, expected, 2e-3 * expected.abs());
        assert_eq!(
            (found.method(), found.warning()),
            (vr_models::risk::Method::SmoothedAdjoint, None)
        );
    }
}

#[test]
fn it_joins_a_book_under_auto() {
    let short = Trade::new(frozen().payoffs().clone()).times(-2.0).unwrap();
    let book = Book::new(vec![Trade::new(call(38.0)), short]).with_total();
    let model = stock(36.0, 0.2).unwrap();
    let total = call(38.0).closed_form(&model).unwrap() - 2.0 * put_price(10).unwrap();
    assert_near_with(
        &Pricer::new(model, book).with(Auto).run_all(paths(16)).unwrap()[2],
        total,
        2e-3,
    );
}

#[test]
fn the_martingale_keeps_the_mean_under_another_model_and_grid() {
    let moved = Pricer::new(stock(38.0, 0.3).unwrap(), frozen().payoffs().clone()).steps(25);
    let plain = moved.clone().seed(1).run(paths(18)).unwrap();
    let hedged = moved.with(StoppedMartingale).run(paths(15)).unwrap();
    assert_near_with(&plain, hedged.value(), 4.0 * hedged.std_error());
    assert!(hedged.variance_reduction() > Some(4.0), "{hedged}");
}

#[test]
fn it_has_the_same_bits_on_any_threads_and_lanes() {
    let bounds = |threads: usize, instruction_set| {
        let pricer = max_call(3, 100.0).unwrap().threads(threads).instruction_set(instruction_set);
        let frozen = on_paths(2100).train(&pricer).unwrap();
        let estimate = frozen.clone().with(StoppedMartingale).run(paths(11)).unwrap();
        let bracket = Duality::new().with_paths(16).unwrap().bracket(&frozen, estimate).unwrap();
        (frozen.payoffs().identity(), bracket.lower().clone(), bracket.upper().clone())
    };
    let first = bounds(1, InstructionSet::Detected);
    assert_eq!(first, bounds(3, InstructionSet::Detected));
    assert_eq!(first, bounds(2, portable()));
}

#[test]
fn a_checkpoint_resumes_under_the_same_rule_and_no_other() {
    let file = scratch("exercise.json");
    let run = |frozen: Plain<_, _>, stop| {
        frozen.checkpoint(&file, Duration::ZERO).with(StoppedMartingale).run(stop)
    };
    run(frozen(), Stop::std_error(5e-3)).unwrap();
    let whole = frozen().with(StoppedMartingale).run(Stop::std_error(1e-3));
    assert_eq!(run(frozen(), Stop::std_error(1e-3)), whole);
    let other = on_paths(100).train(&put(10).unwrap()).unwrap();
    assert!(refusal(run(other, Stop::std_error(1e-3))).contains("payoff"));
}

#[test]
fn the_boundary_and_the_chances_are_those_of_the_lattice() {
    let frozen = frozen();
    let rule = frozen.payoffs().rule();
    let exact = put_boundary(10).unwrap();
    for (found, exact) in rule.boundary().into_iter().zip(&exact) {
        assert!((found.unwrap() - exact).abs() < 0.2, "{found:?}, expected {exact}");
    }
    let below_the_first = (((exact[0] / 36.0).ln() - 0.004) / (0.2 * 0.1f64.sqrt())).normal_cdf();
    assert!((rule.probabilities()[0] - below_the_first).abs() < 0.03);
}
