//! Trades of mixed types, and sums of them.

use std::time::Duration;

use vr_examples::market::*;

use super::*;

#[test]
fn a_trade_is_its_payoff_times_its_quantity_on_its_assets() {
    let model =
        MultiBlackScholes::builder().spots([100.0, 50.0, 80.0]).vols([0.2, 0.3, 0.1]).rate(0.05);
    let model = model.correlation(Correlation::uniform(3, 0.3).unwrap()).build().unwrap();
    let spread = Trade::new(Spread::call(20.0, Maturity(1.0)).unwrap());
    let book = vec![
        spread.clone().on_assets([2, 1]).unwrap().times(-3.0).unwrap(),
        Trade::new(Basket::call(20.0, [0.0, -1.0, 1.0], Maturity(1.0)).unwrap())
            .times(-3.0)
            .unwrap(),
        Trade::new(Trade::new(call(50.0)).on_assets([1]).unwrap()).on_assets([2, 1]).unwrap(),
        Trade::new(Basket::call(50.0, [0.0, 1.0, 0.0], Maturity(1.0)).unwrap()),
    ];
    prices(model.clone(), book, None, 8).chunks(2).for_each(|pair| assert_same(&pair[0], &pair[1]));
    assert!(
        refusal(Pricer::new(model, vec![spread.on_assets([0, 3]).unwrap()]).run(paths(4)))
            .contains("`asset of a trade` is 3")
    );
}

#[test]
fn a_sum_has_the_error_of_the_same_payoff_written_out() {
    let spread =
        PayoffFn::new(dates(1.0, 1), |path| (path.asset(0).last() - 100.0).clamp(0.0, 1.0));
    let book = vec![Trade::new(call(100.0)), Trade::new(call(101.0)), Trade::new(spread)];
    let book = Book::new(book).with_sum([1.0, -1.0, 0.0]).unwrap().with_total();
    let estimates = Pricer::new(black_scholes(0.05, 0.2), book.clone()).run_all(paths(12)).unwrap();
    assert_same(&estimates[3], &estimates[2]);
    assert_close(&[estimates[3].std_error() / estimates[2].std_error()], &[1.0], 1e-9);
    assert!(estimates[3].std_error() < estimates[0].std_error() / 20.0);
    assert!(refusal(book.with_sum([1.0])).contains("3, one for each payoff"));
}

#[test]
fn sums_follow_their_trades_through_conditioning_and_greeks() {
    let book = trades![Digital::call(100.0, Maturity(0.5)), Asian::put(100.0, dates(1.0, 4))];
    let pricer =
        Pricer::new(black_scholes(0.05, 0.2), Book::new(book).with_sum([10.0, -1.0]).unwrap());
    let greeks = Greeks::new([Greek::first("spot"), Greek::second("spot"), Greek::first("vol")]);
    let conditioned =
        pricer.clone().with(Plan::new([Stage::Preintegration, Stage::Pca, Stage::Sobol]));
    for estimates in
        [conditioned.run_all(paths(12)), pricer.with(greeks).with(Auto).run_all(paths(12))]
    {
        for outputs in estimates.unwrap().chunks(3) {
            let sum = 10.0 * outputs[0].value() - outputs[1].value();
            assert_close(&[outputs[2].value() / sum], &[1.0], 1e-7);
        }
    }
}

/// The model and the trades of a small desk.
fn desk(cash: f64) -> (Stocks, Book<Vec<Trade>>) {
    let skew = VolatilityGrid::new(dates(1.0, 1), [60.0, 140.0], [[0.35, 0.15]]).unwrap().stepped();
    let first = Stock::new("A", 100.0, skew)
        .unwrap()
        .with_dividends(Dividends::cash([(0.4, cash)]).unwrap());
    let model = Stocks::new(
        [first, Stock::new("B", 50.0, 0.2).unwrap()],
        Correlation::uniform(2, 0.5).unwrap(),
        zero_curve().unwrap(),
    );
    let note = WorstOfAutoCall::builder()
        .references([100.0, 50.0])
        .dates(dates(1.0, 4))
        .coupon(0.02)
        .coupon_barrier(0.8);
    (model.unwrap(), Book::new(trades![note.knock_in(0.7).build(), double_out()]).with_total())
}

#[test]
fn a_book_resumes_from_its_checkpoint_and_another_market_does_not() {
    let file = scratch("desk.checkpoint");
    let pricer = |cash: f64| Pricer::new(desk(cash).0, desk(cash).1).steps(8).with(Auto);
    let stop = Stop::paths(1 << 15);
    let interrupted = pricer(2.0)
        .checkpoint(&file, Duration::ZERO)
        .run_all(stop.watch(|_| std::ops::ControlFlow::Break(())))
        .unwrap();
    assert!(interrupted[0].paths() < 1 << 15);
    assert!(matches!(
        pricer(2.5).checkpoint(&file, Duration::ZERO).run_all(stop),
        Err(Error::Storage { .. })
    ));
    let resumed = pricer(2.0).checkpoint(&file, Duration::ZERO).run_all(stop).unwrap();
    assert_eq!(
        Vec::from_iter(resumed.iter().map(ends)),
        Vec::from_iter(pricer(2.0).run_all(stop).unwrap().iter().map(ends))
    );
}

#[test]
fn snapshot() {
    let (model, book) = desk(2.0);
    let rough = RoughBergomi::builder()
        .spot(100.0)
        .rate(0.0)
        .forward_variance(0.04)
        .hurst(0.1)
        .vol_of_variance(1.5)
        .correlation(-0.8);
    let quoted = Stocks::new(
        [Stock::new("A", 100.0, ssvi().unwrap()).unwrap()],
        Correlation::uniform(1, 0.0).unwrap(),
        0.02,
    );
    let vanilla = || vec![Trade::new(call(100.0))];
    let euler = Pricer::new(black_scholes(0.3, 0.4), call(100.0)).scheme(Euler).steps(8);
    let table = SnapshotTable::from_iter([
        ("a book's total", Pricer::new(model, book).steps(8).run_all(paths(12)).unwrap().remove(2)),
        (
            "dividends",
            prices(paying(0.05, two_cash_dividends().unwrap()).unwrap(), vanilla(), None, 12)
                .remove(0),
        ),
        ("quotes", prices(quoted.unwrap(), vanilla(), Some(8), 12).remove(0)),
        ("Hull-White", prices(hull_white().unwrap(), trades![payer()], None, 12).remove(0)),
        ("Bates", prices(bates().unwrap(), vanilla(), Some(8), 12).remove(0)),
        (
            "rough Bergomi",
            Pricer::new(rough.build().unwrap(), call(100.0)).steps(8).run(paths(12)).unwrap(),
        ),
        ("Richardson", euler.with(Richardson).run(paths(12)).unwrap()),
    ]);
    insta::assert_snapshot!(table);
}
