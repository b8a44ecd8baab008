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
fn noise_in_the_quotes_is_not_amplified_into_the_surface() {
    let clean = table(SSVI).local_volatility(&carry()).unwrap();
    let mut uniforms = Stream::new(1).uniforms();
    let noisy = SSVI.map(|row| row.map(|vol| vol + 1e-3 * (2.0 * uniforms.next().unwrap() - 1.0)));
    let noisy = table(noisy).local_volatility(&carry()).unwrap();
    let changes = clean
        .values()
        .chunks(13)
        .zip(noisy.values().chunks(13))
        .flat_map(|(a, b)| (3..9).map(|node| (a[node] - b[node]).abs()));
    let worst = changes.fold(0.0, f64::max);
    assert!(worst > 0.0 && worst < 0.015, "{worst}");
}

#[test]
fn a_flat_table_stays_flat_where_most_strikes_are_out_of_reach() {
    let table =
        VolatilityTable::new(Dates::new([DAY, 10.0]).unwrap(), STRIKES, [[0.2; 11]; 2]).unwrap();
    assert_close(table.local_volatility(&carry()).unwrap().values(), &[0.2; 26], 1e-3);
}

#[test]
fn arbitrage_is_refused_with_its_quotes() {
    let mut butterfly = SSVI;
    butterfly[3][5] = 0.23;
    let message = refusal(table(butterfly).local_volatility(&carry()));
    assert!(
        message.contains("0.23 at expiry 1 and strike 100")
            && message.ends_with("butterfly arbitrage"),
        "{message}"
    );

    let mut calendar = SSVI;
    calendar[2] = [0.17; 11];
    let stock = Stock::new("Alder", 100.0, table(calendar)).unwrap();
    let message = refusal(Stocks::new([stock], Correlation::uniform(1, 0.0).unwrap(), 0.0));
    assert!(
        message.contains(
            "of Alder` is 0.315581 at expiry 0.5 and strike 60, with 0.17 at expiry 0.75"
        ),
        "{message}"
    );
    assert!(message.ends_with("calendar arbitrage"));
}
