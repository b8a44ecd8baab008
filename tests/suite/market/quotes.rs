//! Implied volatilities, and the local volatility that gives them back.

use vr_examples::market::*;
use vr_models::Values;
use vr_models::random::Stream;

use super::*;

fn carry() -> Carry {
    Carry::new(100.0, 0.03, Dividends::none().with_yield_rate(0.01).unwrap()).unwrap()
}

fn table(vols: [[f64; 11]; 8]) -> VolatilityTable {
    VolatilityTable::new(Dates::new(EXPIRIES).unwrap(), STRIKES, vols).unwrap()
}

#[test]
fn an_implied_volatility_inverts_the_closed_form() {
    for (spot, maturity) in [(100.0, 1.0), (1e-4, DAY), (1e9, 30.0)] {
        let black =
            Carry::new(spot, 0.02, Dividends::none()).unwrap().black(Maturity(maturity)).unwrap();
        for (vol, deviations) in [(0.2, 0.0), (0.01, 3.0), (0.9, -2.0), (0.3, 12.0), (0.3, -12.0)] {
            let strike = black.forward() * f64::exp(deviations * vol * f64::sqrt(maturity));
            let option = (if deviations < 0.0 { European::put } else { European::call })(
                strike,
                Maturity(maturity),
            )
            .unwrap();
            let price = option
                .closed_form(
                    &BlackScholes::builder().spot(spot).rate(0.02).vol(vol).build().unwrap(),
                )
                .unwrap();
            assert_close(&[black.implied_vol(&option, price).unwrap() / vol], &[1.0], 1e-9);
        }
    }
    let black = Black::new(100.0, 0.5).unwrap();
    assert_eq!(black.implied_vol(&call(90.0), 5.0).unwrap(), 0.0);
    assert!(
        refusal(black.implied_vol(&call(90.0), 4.0))
            .contains("`price` is 4.0, but must be in [5, 50)")
    );
}

#[test]
fn a_smooth_table_gives_the_local_volatility_of_its_model() {
    // Prices under constant elasticity, whose local volatility is `2 / √S`, by the exact scheme.
    let strikes = [70.0, 80.0, 90.0, 100.0, 110.0, 120.0, 135.0];
    let cev = Cev::builder().spot(100.0).rate(0.0).vol(2.0).exponent(0.5).build().unwrap();
    let black = Black::new(100.0, 1.0).unwrap();
    let options = strikes.map(|strike| {
        (if strike < 100.0 { European::put } else { European::call })(strike, Maturity(1.0))
            .unwrap()
    });
    let estimates =
        Pricer::new(cev, options.clone()).scheme(Exact).with(Sobol).run_all(paths(16)).unwrap();
    let vols: Vec<f64> = options
        .iter()
        .zip(estimates)
        .map(|(option, price)| black.implied_vol(option, price.value()).unwrap())
        .collect();
    let table = VolatilityTable::new(dates(1.0, 1), strikes, [vols]).unwrap();
    let surface =
        table.local_volatility(&Carry::new(100.0, 0.0, Dividends::none()).unwrap()).unwrap();
    let spots = [75.0, 85.0, 100.0, 115.0, 125.0];
    assert_close(
        &spots.map(|spot| surface.vol(0.5, spot)),
        &spots.map(|spot| 2.0 / f64::sqrt(spot)),
        2e-3,
    );
}

#[test]
fn a_coarse_table_comes_back_with_a_curve_and_dividends_at_any_scale() {
    for (spot, year) in [(100.0, 1.0), (1e-4, DAY)] {
        let vols = [[0.29, 0.24, 0.22], [0.27, 0.235, 0.215]]
            .map(|row| row.map(|vol| vol / f64::sqrt(year)));
        let strikes = [0.8, 1.0, 1.2].map(|share| share * spot);
        let expiries = dates(2.0 * year, 2);
        let rate =
            Curve::from_zero_rates([(0.5 * year, 0.01 / year), (2.0 * year, 0.04 / year)]).unwrap();
        let dividends = Dividends::cash([(0.3 * year, 0.03 * spot), (year, 0.03 * spot)])
            .unwrap()
            .and_proportional([(1.5 * year, 0.03)])
            .unwrap();
        let stock =
            Stock::new("A", spot, VolatilityTable::new(expiries.clone(), strikes, vols).unwrap())
                .unwrap();
        let model = Stocks::new(
            [stock.with_dividends(dividends.clone())],
            Correlation::uniform(1, 0.0).unwrap(),
            rate.clone(),
        )
        .unwrap();
        let options: Vec<European> = expiries
            .iter()
            .flat_map(|&expiry| {
                strikes.map(|strike| European::put(strike, Maturity(expiry)).unwrap())
            })
            .collect();
        let estimates = prices(
            model,
            options.iter().cloned().map(Trade::new).collect::<Vec<_>>(),
            Some(200),
            16,
        );
        let carry = Carry::new(spot, rate, dividends).unwrap();
        let implied = |index: usize| {
            carry
                .black(Maturity(expiries[index / 3]))
                .unwrap()
                .implied_vol(&options[index], estimates[index].value())
                .unwrap()
        };
        assert_close(&Vec::from_iter((0..6).map(implied)), vols.as_flattened(), 8e-4 / year.sqrt());
    }
}

#[test]
fn noise_inside_the_spreads_is_not_amplified_into_the_surface() {
    const NOISE: f64 = 1e-3;
    let clean = table(SSVI).local_volatility(&carry()).unwrap();
    let mut uniforms = Stream::new(1).uniforms();
    let mut quotes = Vec::new();
    for (expiry, vols) in EXPIRIES.into_iter().zip(SSVI) {
        for (strike, vol) in STRIKES.into_iter().zip(vols) {
            let vol = vol + NOISE * (2.0 * uniforms.next().unwrap() - 1.0);
            quotes.push(
                Quote::vol(expiry, strike, vol).with_spread(vol - 2.0 * NOISE, vol + 2.0 * NOISE),
            );
        }
    }
    let noisy = VolatilityGrid::from_quotes(&quotes, &carry()).unwrap();
    let change = |time: f64, spot: f64| (clean.vol(time, spot) - noisy.vol(time, spot)).abs();
    let changes = EXPIRIES
        .iter()
        .flat_map(|end| STRIKES[2..8].iter().map(move |&spot| change(end - 0.1, spot)));
    let worst = changes.fold(0.0, f64::max);
    assert!(worst > 0.0 && worst < 0.015, "{worst}");
}

#[test]
fn a_flat_table_stays_flat_where_most_strikes_are_out_of_reach() {
    let table =
        VolatilityTable::new(Dates::new([DAY, 10.0]).unwrap(), STRIKES, [[0.2; 11]; 2]).unwrap();
    let surface = table.local_volatility(&carry()).unwrap();
    assert_close(surface.values(), &vec![0.2; 2 * surface.spots().len()], 1e-3);
    let report = surface.fit_report().unwrap();
    assert_eq!((report.quotes()[0].fitted_vol, report.quotes()[0].miss), (None, None));
}

#[test]
fn flat_smiles_give_their_forward_volatility_far_beyond_the_quotes() {
    let table = VolatilityTable::new(dates(1.0, 2), [90.0, 100.0, 110.0], [[0.2; 3], [0.3; 3]]);
    let surface = table.unwrap().local_volatility(&carry()).unwrap();
    let forward_vol = f64::sqrt(2.0 * 0.3 * 0.3 - 0.2 * 0.2);
    for spot in [20.0, 60.0, 100.0, 150.0, 400.0] {
        assert_close(
            &[surface.vol(0.25, spot), surface.vol(0.75, spot)],
            &[0.2, forward_vol],
            3e-4,
        );
    }
}

#[test]
fn a_stale_quote_is_named_and_spoils_only_its_neighbours() {
    const STALE: usize = 3 * 11 + 5;
    let mut vols = SSVI;
    vols.as_flattened_mut()[STALE] = 0.23;
    let surface = table(vols).local_volatility(&carry()).unwrap();
    let report = surface.fit_report().unwrap();
    assert_eq!(report.quotes()[STALE].conflicts, [STALE - 1, STALE + 1]);
    for (position, line) in report.quotes().iter().enumerate() {
        let allowed = if position.abs_diff(STALE) <= 3 { 0.026 } else { 1e-3 };
        assert!(line.miss.unwrap().abs() < allowed, "{position}: {report}");
    }
    assert!(report.quotes()[STALE].miss.unwrap() < -0.01, "{report}");
    insta::assert_snapshot!(report);
}

#[test]
fn weights_settle_a_conflict() {
    let misses = |weight: f64| {
        let quote = |strike: f64, vol: f64| Quote::vol(1.0, strike, vol);
        let quotes = [quote(95.0, 0.2), quote(100.0, 0.215).with_weight(weight), quote(105.0, 0.2)];
        let report = VolatilityGrid::from_quotes(&quotes, &carry()).unwrap().fit_report().unwrap();
        Vec::from_iter(report.quotes().iter().map(|line| line.miss.unwrap()))
    };
    assert_close(&misses(0.0), &[0.0, -0.015, 0.0], 1e-4);
    assert!(misses(100.0)[1].abs() < 5e-4 && misses(100.0)[0] > 5e-3, "{:?}", misses(100.0));
}

#[test]
fn every_offender_is_named_at_once() {
    let quotes = vec![
        Quote::vol(0.5, 100.0, 0.4),
        Quote::vol(1.0, 100.0, 0.2),
        Quote::vol(2.0, 90.0, f64::NAN),
        Quote::call(2.0, 50.0, 30.0),
        Quote::put(2.0, 80.0, 81.0),
        Quote::vol(-1.0, 100.0, 0.2),
        Quote::vol(2.0, 110.0, 25.0),
        Quote::vol(3.0, 95.0, 0.3),
        Quote::vol(3.0, 100.0, 0.6),
        Quote::vol(3.0, 105.0, 0.3),
        Quote::vol(3.0, 120.0, 0.3).with_spread(-0.1, 0.4),
        Quote::vol(3.0, 130.0, 0.3).with_weight(f64::INFINITY),
    ];
    let still = Carry::new(100.0, 0.0, Dividends::none()).unwrap();
    insta::assert_snapshot!(refusal(Stocks::single("Alder", &still, quotes)));

    assert!(refusal(VolatilityGrid::from_quotes(&[], &still)).contains("number of quotes"));
    let far = [Quote::vol(DAY, 200.0, 0.2)];
    assert!(refusal(VolatilityGrid::from_quotes(&far, &still)).contains("within 6 deviations"));
    let daily = Vec::from_iter((1..=257).map(|day| Quote::vol(f64::from(day) * DAY, 100.0, 0.2)));
    assert!(refusal(VolatilityGrid::from_quotes(&daily, &still)).ends_with("the limit is 256"));
}

#[test]
fn gross_arbitrage_in_a_table_is_refused_with_its_quotes() {
    let mut calendar = SSVI;
    calendar[1] = [0.4; 11];
    let message = refusal(Stocks::single("Alder", &carry(), table(calendar)));
    assert!(message.starts_with("`quotes of Alder`"), "{message}");
    for strike in [90, 95, 100, 105, 110] {
        let line = format!("(vol 0.4 at expiry 0.5 and strike {strike}): gross calendar arbitrage");
        assert!(message.contains(&line), "{message}");
    }
}
