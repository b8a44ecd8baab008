//! Quotes that came back wrong, and short trades that got too few steps.

use vr_models::prelude::*;

use crate::support::{assert_near_with, black_scholes, dates, paths};

const POINT: f64 = 0.01;

fn still() -> Carry {
    Carry::new(100.0, 0.0, Dividends::none()).unwrap()
}

fn run(market: Stocks, options: &[European], steps: Option<usize>) -> Vec<Estimate> {
    let pricer = Pricer::new(market, options.to_vec());
    let pricer = steps.into_iter().fold(pricer, Pricer::steps);
    pricer.with(Plan::new([Stage::Bridge, Stage::Sobol])).run_all(Stop::paths(1 << 17)).unwrap()
}

fn market<const N: usize>(expiries: &[f64], strikes: [f64; N], percents: &[[f64; N]]) -> Stocks {
    let vols = percents.iter().map(|row| row.map(|percent| percent * POINT));
    let table = VolatilityTable::new(Dates::new(expiries.to_vec()).unwrap(), strikes, vols);
    Stocks::single("Alder", &still(), table.unwrap()).unwrap()
}

/// In points.
fn simulated_vol(market: Stocks, strike: f64, steps: usize) -> f64 {
    let option = European::call(strike, Maturity(0.5)).unwrap();
    let price = run(market, std::slice::from_ref(&option), Some(steps))[0].value();
    still().black(Maturity(0.5)).unwrap().implied_vol(&option, price).unwrap() / POINT
}

#[test]
fn a_smile_that_turns_up_at_its_end_is_not_taken_for_noise() {
    let market =
        market(&[0.5], [80.0, 90.0, 100.0, 110.0, 120.0], &[[26.1, 20.8, 15.0, 10.9, 11.1]]);
    let vol = simulated_vol(market, 110.0, 1000);
    assert!((vol - 10.9).abs() < 0.02, "{vol}");
}

#[test]
fn a_sharp_dip_is_not_taken_for_noise() {
    let market =
        market(&[0.5], [90.0, 95.0, 100.0, 105.0, 110.0], &[[14.1, 13.3, 12.5, 13.4, 14.3]]);
    let vol = simulated_vol(market, 100.0, 256);
    assert!((vol - 12.5).abs() < 0.02, "{vol}");
}

#[test]
fn a_steep_smile_with_no_arbitrage_is_accepted() {
    // A crash, and a smaller chance of a rally, over one month.
    const OUTCOMES: [(f64, f64, f64); 3] =
        [(0.85, 102.6, 0.15), (0.14, 82.5, 0.8), (0.01, 124.0, 0.6)];
    let expiry = 30.0 / 365.0;
    let quote = |strike: f64| {
        let option = European::call(strike, Maturity(expiry)).unwrap();
        let part = |(chance, forward, vol)| {
            chance * Black::new(forward, 1.0).unwrap().price(&option, vol).unwrap()
        };
        Quote::call(expiry, strike, OUTCOMES.map(part).iter().sum())
    };
    let quotes = Vec::from_iter((0..21).map(|step| quote(72.0 + 2.0 * f64::from(step))));
    let report = VolatilityGrid::from_quotes(&quotes, &still()).unwrap().fit_report().unwrap();
    assert!(report.quotes().iter().all(|line| line.conflicts.is_empty()), "{report}");
    assert!(report.worst_miss() < 0.1 * POINT, "{report:#}");
}

#[test]
fn a_dividend_that_rounding_puts_after_the_expiry_is_paid_by_it_everywhere() {
    let carry = Carry::new(100.0, 0.0, Dividends::cash([(0.1 + 0.2, 10.0)]).unwrap()).unwrap();
    let black = carry.black(Maturity(0.3)).unwrap();
    assert_eq!(black.forward(), 90.0);

    let quotes = vec![Quote::vol(0.3, 90.0, 0.2), Quote::vol(0.1 + 0.2, 85.0, 0.21)];
    let options = [0.0, 90.0].map(|strike| European::call(strike, Maturity(0.3)).unwrap());
    let estimates = run(Stocks::single("Alder", &carry, quotes).unwrap(), &options, None);
    assert!((estimates[0].value() - 90.0).abs() < 1e-3, "{}", estimates[0]);
    let vol = black.implied_vol(&options[1], estimates[1].value()).unwrap();
    assert!((vol - 0.2).abs() < 0.05 * POINT, "{vol}");
}

#[test]
fn a_short_trade_keeps_its_steps_beside_a_long_one() {
    let vols = [[26.0, 23.0, 20.0, 17.5], [22.0, 21.0, 20.0, 19.0]];
    let market = market(&[0.02, 1.0], [94.0, 97.0, 100.0, 103.0], &vols);
    let options = [European::put(94.0, Maturity(0.02)), European::call(100.0, Maturity(1.0))];
    let put = &run(market, &options.map(Result::unwrap), None)[0];
    assert!((put.value() / 0.06797 - 1.0).abs() < 0.02, "{put}");
}

#[test]
fn no_trade_gets_under_half_the_default_steps_that_it_gets_alone() {
    let market = market(&[1.0], [100.0], &[[20.0]]);
    let nodes = |maturities: &[f64]| {
        let call = |&maturity: &f64| European::call(100.0, Maturity(maturity)).unwrap();
        let pricer = Pricer::new(market.clone(), Vec::from_iter(maturities.iter().map(call)));
        pricer.simulation().unwrap().grid().times().to_vec()
    };
    let maturities = [1.0 / 365.0, 0.03, 0.1, 0.49, 0.6, 2.5];
    let book = nodes(&maturities);
    for maturity in maturities {
        let own_step = maturity / (nodes(&[maturity]).len() - 1) as f64;
        let mut steps = book.windows(2).filter(|ends| ends[1] <= maturity);
        assert!(steps.all(|ends| ends[1] - ends[0] <= 2.0 * own_step), "{maturity}");
    }
    // A trade that is not so short changes nothing.
    assert_eq!(nodes(&[0.5, 1.0]), nodes(&[1.0]));
}

/// The forward volatility is 10%, after 51%. With any carry, the two expiries' quotes speak of different strikes.
#[test]
fn a_calm_spell_after_a_wild_one_bends_neither_smile() -> Result<()> {
    let [early, late] = [0.513, 0.3696];
    let table =
        VolatilityTable::new(dates(0.34, 2), [80.0, 100.0, 124.0], [[early; 3], [late; 3]])?;
    let market =
        Stocks::new([Stock::new("a", 100.0, table)?], Correlation::uniform(1, 0.0)?, 0.04)?;
    let option = European::call(189.0, Maturity(0.34))?;
    let expected = option.closed_form(&black_scholes(0.04, late))?;
    let estimate = Pricer::new(market, option).steps(8).with(Auto).run(paths(14))?;
    assert_near_with(&estimate, expected, 0.01 * expected);
    Ok(())
}
