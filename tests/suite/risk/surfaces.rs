//! Vega by node and by quote.

use super::*;

const EXPIRIES: [f64; 2] = [0.5, 1.0];
const STRIKES: [f64; 4] = [70.0, 85.0, 100.0, 120.0];
const QUOTES: [[f64; 4]; 2] = [[0.283, 0.237, 0.195, 0.16], [0.272, 0.236, 0.204, 0.174]];

fn quoted(quotes: [[f64; 4]; 2]) -> Stocks {
    let table = VolatilityTable::new(Dates::new(EXPIRIES).unwrap(), STRIKES, quotes).unwrap();
    Stocks::new(
        [Stock::new("Quoted", 100.0, table).unwrap()],
        Correlation::uniform(1, 0.0).unwrap(),
        0.03,
    )
    .unwrap()
}

#[test]
fn a_quoted_option_has_blacks_vega_on_its_own_quote_and_little_on_the_others() {
    let report = report(
        Pricer::new(quoted(QUOTES), alone(call(100.0))).steps(64),
        Risk::of(["surface"]).with_quotes(),
        15,
    );
    let vega = derivative(&black_scholes(0.03, QUOTES[1][2]), "vol", |model| {
        call(100.0).closed_form(model).unwrap()
    });
    assert_agrees(report.get("quotes"), vega, 0.01, 0.02);
    for (quote, found) in report.ladder("quotes").unwrap().entries().iter().enumerate() {
        let expected = if quote == 6 { vega } else { 0.0 };
        assert!(
            (found.value() - expected).abs() < 4.0 * found.std_error() + 0.03 * vega,
            "{quote}: {}",
            **found
        );
    }
}

#[test]
fn a_loaded_markets_vega_falls_on_the_quote_that_bears_it_and_is_named() {
    let vol = |strike: f64| 0.2 - 0.002 * (strike - 100.0);
    let mut quotes = vec![Quote::vol(1.0, 100.0, 0.2).with_spread(0.15, 0.25)];
    for expiry in [1.0, 0.5] {
        for strike in (16..=24).map(|step| 5.0 * f64::from(step)) {
            let vol = vol(strike);
            quotes.push(Quote::vol(expiry, strike, vol).with_spread(vol - 0.004, vol + 0.004));
        }
    }
    let stocks = [
        Stock::new("Alder", 50.0, vec![Quote::vol(1.0, 100.0, 0.3)]).unwrap(),
        Stock::new("Birch", 100.0, quotes).unwrap(),
    ];
    let saved = Stocks::new(stocks, Correlation::uniform(2, 0.0).unwrap(), 0.03).unwrap();
    let market: Stocks = parse(&serde_json::json!(saved));
    let book = Book::new(vec![market.trade(call(100.0), ["Birch"]).unwrap()]);
    let report = report(Pricer::new(market, book), Risk::of(["surface"]).with_quotes(), 18);

    let vega = derivative(&black_scholes(0.03, 0.2), "vol", |model| {
        call(100.0).closed_form(model).unwrap()
    });
    let own = report.quote("Birch", 1.0, 100.0).unwrap();
    assert_eq!(own.name(), "quotes[6]");
    assert!((own.value() - vega).abs() < 0.1 * vega, "{}", **own);
    assert_agrees(report.get("quotes"), vega, 0.01, 0.01);
    let ladder = report.ladder("quotes").unwrap();
    for other in ladder.entries().iter().filter(|other| other.name() != own.name()) {
        assert!(other.value().abs() < 4.0 * other.std_error() + 0.05 * vega, "{ladder}");
    }

    let wide = &ladder.entries()[1];
    assert!(
        !wide.quote().unwrap().bears_vega && wide.value() == 0.0 && wide.warning().is_none(),
        "{ladder}"
    );
    assert!(ladder.to_string().contains("quotes[6] (Birch, expiry 1, strike 100)"));
    assert_eq!(serde_json::json!(own)["quote"]["stock"], "Birch");
    assert!(refusal(report.quote("Cedar", 1.0, 100.0)).contains("Cedar"));
}

#[test]
fn vega_by_quote_agrees_with_fitting_again() {
    const STEP: f64 = 1e-3;
    let pricer = |quotes| {
        Pricer::new(quoted(quotes), alone(Asian::call(105.0, dates(1.0, 4)).unwrap())).steps(16)
    };
    let report = report(pricer(QUOTES), Risk::of(["surface"]).with_quotes(), 14);
    let total = report.get("quotes").unwrap().value();
    for quote in [1, 2, 3, 6, 7] {
        let price = |change: f64| {
            let mut quotes = QUOTES;
            quotes.as_flattened_mut()[quote] += change;
            pricer(quotes).with(sobol()).run(paths(14)).unwrap().value()
        };
        let expected = (price(STEP) - price(-STEP)) / (2.0 * STEP);
        let found = report.get(&format!("quotes[{quote}]")).unwrap();
        assert!(
            (found.value() - expected).abs() < 0.02 * total,
            "{quote}: {}, expected {expected}",
            **found
        );
    }
}

#[test]
fn the_nodes_of_a_flat_grid_share_blacks_vega_and_have_none_after_the_maturity() {
    let surface = VolatilityGrid::new(
        dates(2.0, 8),
        Vec::from_iter((0..12).map(|node| 45.0 + 10.0 * f64::from(node))),
        [[0.2; 12]; 8],
    )
    .unwrap();
    let model = LocalVolatility::builder().spot(100.0).rate(0.05).surface(surface).build().unwrap();
    let report =
        report(Pricer::new(model, alone(call(100.0))).steps(16), Risk::of(["surface"]), 15);
    assert_agrees(report.get("surface"), 100.0 * 0.35.normal_pdf(), 0.01, 0.0);
    let (before, after) = report.ladder("surface").unwrap().entries().split_at(48);
    assert!(before[41].value() > 1.0 && after.iter().all(|node| node.value() == 0.0));
}
