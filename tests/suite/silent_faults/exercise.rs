//! The bracket of `American` holds the price, and a wrong hint costs only speed.

use rayon::prelude::*;
use vr_examples::free_boundary::FreeBoundary;
use vr_models::prelude::*;

use super::stock;
use crate::support::*;

#[track_caller]
fn assert_holds(bracket: &Bracket, price: f64, width: f64) {
    let (low, high) = bracket.interval().into_inner();
    let holds = [price, bracket.value()].iter().all(|own| (low..=high).contains(own));
    assert!(
        holds && high - low < width && bracket.warning().is_none(),
        "{bracket}, expected {price}"
    );
}

fn american_option(
    model: Equity<BlackScholes>,
    is_call: bool,
    strike: f64,
    maturity: f64,
) -> Bracket {
    let bermudan = |dates| {
        let option =
            if is_call { Bermudan::call(strike, dates)? } else { Bermudan::put(strike, dates)? };
        Ok(Pricer::new(model.clone(), option))
    };
    American::new(Maturity(maturity))
        .unwrap()
        .run(bermudan, Stop::std_error(2e-5 * strike))
        .unwrap()
}

fn with_cash(spot: f64, rate: f64, cash: &[(f64, f64)]) -> Equity<BlackScholes> {
    Equity::new(stock(spot, rate, 0.2))
        .with_dividends(Dividends::cash(cash.to_vec()).unwrap())
        .unwrap()
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn it_holds_around_a_dividend() {
    assert_holds(
        &american_option(with_cash(70.0, 0.06, &[(0.1, 2.0)]), false, 100.0, 2.0),
        31.3908,
        0.05,
    );
    let call = american_option(
        with_cash(2900.0, 0.0, &[(27.0 / 365.0, 40.0)]),
        true,
        2800.0,
        28.0 / 365.0,
    );
    assert_holds(&call, 124.303, 1.0);
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn it_holds_near_the_boundary_and_beyond_it() {
    assert_holds(&american_option(with_cash(82.5, 0.08, &[]), false, 100.0, 5.0), 17.5734, 0.3);
    assert_holds(&american_option(with_cash(60.0, 0.08, &[]), false, 100.0, 1.0), 40.0, 0.01);
}

/// The spots run from inside the region of exercise, across its boundary, to out of the money.
#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn its_interval_covers_the_price_by_finite_differences() {
    let covers = |&seed: &u32| {
        let spot = 75.0 + 0.4 * f64::from(seed);
        let terms = FreeBoundary {
            spot,
            rate: 0.05,
            dividend: 0.0,
            vol: 0.2,
            sign: -1.0,
            strike: 100.0,
            maturity: 1.0,
        };
        let bermudan = |dates| {
            Ok(Pricer::new(stock(spot, 0.05, 0.2), Bermudan::put(100.0, dates)?).seed(seed.into()))
        };
        let american = American::new(Maturity(1.0)).unwrap().with_dates(4).unwrap();
        let (low, high) = american.run(bermudan, paths(12)).unwrap().interval().into_inner();
        let [price, error] = terms.price();
        (low - error - 1e-9..=high + error + 1e-9).contains(&price)
    };
    let covered = (0..100).into_par_iter().filter(covers).count();
    assert!(covered >= 93, "it covers {covered} of 100");
}

#[derive(Clone, Payoff)]
#[payoff(exercise = if is_capped { min(s - 100.0, 20.0) } else if s >= 115.0 { 10.0 } else { 0.0 }, constructor = none)]
struct Bounded {
    is_capped: bool,
    #[exercise]
    dates: Dates,
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn it_holds_for_an_amount_that_jumps_or_is_capped() -> Result<()> {
    for (is_capped, price) in [(false, 5.8986), (true, 10.314)] {
        let bermudan =
            |dates| Ok(Pricer::new(stock(100.0, 0.05, 0.25), Bounded { is_capped, dates }));
        assert_holds(
            &American::new(Maturity(1.0))?.run(bermudan, Stop::std_error(3e-3))?,
            price,
            0.8,
        );
    }
    Ok(())
}

#[test]
fn a_hint_that_is_right_only_on_average_is_no_control() -> Result<()> {
    let model = Equity::new(stock(100.0, 0.05, 0.2))
        .with_dividends(Dividends::proportional([(0.45, 0.02), (0.95, 0.02)])?)?;
    let yielding =
        BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).dividend(-2.0 * 0.98f64.ln());
    let hinted =
        LongstaffSchwartz::new().with_value(EuropeanValue::new(call(100.0), yielding.build()?));
    let bracket = hinted
        .run(&Pricer::new(model, Bermudan::call(100.0, dates(1.0, 12))?), Stop::std_error(2e-3))?;
    assert_holds(&bracket, 8.834, 0.1);
    assert!(!bracket.rule().is_controlled_by_value());
    Ok(())
}

/// The references are differences of a Bermudan priced by quadrature.
#[test]
fn second_derivatives_count_the_movement_of_the_boundary() {
    let put = Bermudan::put(100.0, Dates::uniform(1.0, 12).unwrap()).unwrap();
    let frozen = LongstaffSchwartz::new().train(&Pricer::new(stock(85.0, 0.05, 0.2), put)).unwrap();
    let assert_near = |estimate: &Estimate, truth: f64, share: f64| {
        let is_near = (estimate.value() - truth).abs() < 3.5 * estimate.std_error();
        assert!(
            is_near && estimate.std_error() < share * truth.abs(),
            "{estimate}, expected {truth}"
        );
    };
    let greeks = || Greeks::new([Greek::second("vol"), Greek::second("rate"), Greek::first("vol")]);
    let hedged = frozen.clone().with(greeks().under(StoppedMartingale)).run_all(paths(18)).unwrap();
    assert_near(&hedged[1], 223.0, 0.2);
    assert_near(&hedged[2], 400.0, 0.1);
    assert_near(&hedged[3], 17.544, 0.02);

    let risk = Risk::of(["rate"]).with_second("vol", "vol").with_second("vol", "rate");
    let all = frozen.clone().with(risk.under(StoppedMartingale)).run_all(paths(18)).unwrap();
    let report = RiskReport::new(&all).unwrap();
    assert_near(report.second("vol", "vol").unwrap(), 223.0, 0.2);
    assert_near(report.second("vol", "rate").unwrap(), -234.0, 0.1);

    let book =
        Book::new(vec![Trade::new(frozen.payoffs().clone()).times(2.0).unwrap()]).with_total();
    let in_rate = Greeks::new([Greek::second("rate")]);
    let all = frozen.pricing(book).with(in_rate).run_all(paths(20)).unwrap();
    assert_near(&all[3], 800.0, 0.25);
}
