//! Curves, dividends and calendar dates.

use vr_examples::market::*;
use vr_models::crates::jiff::civil::date;

use super::*;

#[derive(Clone, Model)]
#[model(state(x = ln(spot)), drift(x = rate - vol * vol / 2.0), diffusion(x = vol), observe(exp(x)), rate = rate, constructor = new)]
struct InLogarithm {
    spot: f64,
    rate: f64,
    vol: f64,
}

fn flat_surface(spot: f64) -> VolatilityGrid {
    VolatilityGrid::new(dates(1.0, 1), [spot], [[0.25]]).unwrap()
}

fn one_stock(stock: Stock, rate: impl Into<Curve>) -> Stocks {
    Stocks::new([stock], Correlation::uniform(1, 0.0).unwrap(), rate).unwrap()
}

#[test]
fn every_kind_of_model_pays_cash_dividends_at_any_scale() {
    // In the second case a year's worth of everything happens in a day.
    for (spot, year) in [(100.0, 1.0), (1e-4, DAY)] {
        let unit = spot / 100.0;
        let rate = 0.05 / year;
        let vol = 0.25 / year.sqrt();
        let cash = Dividends::cash([(0.3 * year, 2.0 * unit), (0.8 * year, 2.0 * unit)]).unwrap();
        let watch = Watch::during(0.0..year).unwrap().with_lower(85.0 * unit).unwrap();
        let book = trades![
            European::call(spot, Maturity(year)),
            WindowBarrier::call(spot, Maturity(year), watch)
        ];
        macro_rules! paying {
            ($model:expr, $trades:expr) => {{
                let model = Equity::new($model.unwrap())
                    .with_rate(rate)
                    .unwrap()
                    .with_dividends(cash.clone())
                    .unwrap();
                prices(model, $trades.to_vec(), Some(4), 15)
            }};
        }
        let heston =
            Heston::builder().spot(spot).rate(0.3).variance(vol * vol).speed(1.0).level(vol * vol);
        let merton = Merton::builder()
            .spot(spot)
            .rate(0.0)
            .vol(vol)
            .intensity(0.0)
            .jump_mean(0.0)
            .jump_vol(0.0);
        let surface = VolatilityGrid::new(dates(1.0, 1), [spot], [[vol]]).unwrap();
        for estimates in [
            paying!(BlackScholes::builder().spot(spot).rate(0.0).vol(vol).build(), book),
            paying!(InLogarithm::new(spot, -0.2, vol), book),
            paying!(heston.vol_of_variance(0.0).correlation(0.0).build(), book),
            paying!(merton.build(), book[..1]),
            prices(
                one_stock(
                    Stock::new("A", spot, surface).unwrap().with_dividends(cash.clone()),
                    rate,
                ),
                book.clone(),
                Some(4),
                15,
            ),
        ] {
            for (estimate, expected) in estimates.iter().zip([CASH_CALL, CASH_DOWN_AND_OUT]) {
                assert_near(estimate, expected * unit);
            }
        }
    }
}

#[test]
fn a_curve_replaces_the_rate_of_a_model_with_jumps() {
    let curve =
        Curve::from_discount_factors([(0.0, 1.0), (0.4, 0.99), (1.0, (-0.05f64).exp())]).unwrap();
    let expected = call(100.0)
        .closed_form(&merton().rate(0.05).dividend(-(0.97f64).ln()).build().unwrap())
        .unwrap();
    let model = Equity::new(merton().rate(0.5).build().unwrap()).with_rate(curve.clone()).unwrap();
    let model = model.with_dividends(Dividends::proportional([(1.0, 0.03)]).unwrap()).unwrap();
    assert_near(&prices(model, trades![Ok::<_, Error>(call(100.0))], None, 16)[0], expected);

    let process = VarianceGamma::builder().theta(-0.1).sigma(0.2).nu(0.3).build().unwrap();
    let levy =
        |rate| ExponentialLevy::builder().process(process).spot(100.0).rate(rate).build().unwrap();
    let on_the_curve = Pricer::new(Equity::new(levy(0.0)).with_rate(curve).unwrap(), call(100.0));
    assert_same(
        &on_the_curve.run(paths(8)).unwrap(),
        &Pricer::new(levy(0.05), call(100.0)).run(paths(8)).unwrap(),
    );
}

#[test]
fn a_dividend_can_wipe_a_stock_out_and_comes_before_a_fixing() {
    let book = trades![European::put(10.0, Maturity(1.0)), European::call(0.0, Maturity(0.5))];
    let ruin = Dividends::cash([(0.5, 1e6)]).unwrap();
    let in_logarithm = Equity::new(InLogarithm::new(100.0, 0.0, 0.2).unwrap())
        .with_dividends(ruin.clone())
        .unwrap();
    let local = one_stock(
        Stock::new("A", 100.0, flat_surface(100.0)).unwrap().with_dividends(ruin.clone()),
        0.0,
    );
    for estimates in [
        prices(paying(0.0, ruin).unwrap(), book.clone(), None, 8),
        prices(in_logarithm, book.clone(), None, 8),
        prices(local, book, None, 8),
    ] {
        assert_close(&[estimates[0].value(), estimates[1].value()], &[10.0, 0.0], 1e-12);
    }
}

#[test]
fn greeks_and_controls_see_the_dividends() {
    let model = paying(0.05, Dividends::proportional([(0.3, 0.02)]).unwrap()).unwrap();
    let greeks = Greeks::new([Greek::first("spot"), Greek::first("fractions")]);
    let estimates = Pricer::new(model.clone(), call(100.0))
        .with(greeks)
        .with(Pca)
        .with(Sobol)
        .run_all(paths(14))
        .unwrap();
    let delta = (((0.98f64).ln() + 0.05) / 0.25 + 0.125).normal_cdf();
    assert_near(&estimates[1], 0.98 * delta);
    assert_near(&estimates[2], -100.0 * delta);

    let controlled = |model| Pricer::new(model, call(100.0)).with(DiscountedAssets).run(paths(14));
    assert_agree(&controlled(model).unwrap(), &estimates[0]);
    assert!(
        refusal(controlled(paying(0.05, two_cash_dividends().unwrap()).unwrap()))
            .contains("`cash dividend` is 2.0")
    );
}

#[test]
fn what_is_no_stock_is_refused() {
    let commodity =
        Schwartz::builder().spot(100.0).rate(0.0).speed(0.3).level(110.0).vol(0.3).build().unwrap();
    assert!(
        refusal(Equity::new(commodity).with_rate(0.02)).contains("`asset 0` is no single state")
    );
    assert!(
        refusal(Equity::new(hull_white().unwrap()).with_rate(0.02)).contains("rate of the model")
    );
    assert!(
        refusal(Equity::new(like_assets(2, 0.2, 0.5, 0.05)).with_rate(0.02))
            .contains("each of the 2 assets")
    );
    assert!(refusal(Dividends::cash([(0.0, 1.0)])).contains("dates of dividends"));
    assert!(refusal(Dividends::proportional([(1.0, 1.0)])).contains("`fractions` is 1.0"));
}

#[test]
fn a_curve_gives_its_zero_rates_back() {
    let curve = Curve::from_zero_rates([(DAY, -0.01), (2.0, 0.03), (5.0, 0.025)]).unwrap();
    let zero_rates = [DAY, 2.0, 5.0].map(|time| -curve.discount(time).ln() / time);
    assert_close(&zero_rates, &[-0.01, 0.03, 0.025], 1e-12);
    assert!(refusal(Curve::from_discount_factors([(1.0, 0.0)])).contains("discount factor at 1"));
}

#[test]
fn day_counts_follow_their_conventions() {
    // The days, and those of 30/360.
    for (from, to, actual, thirty) in [
        (date(2028, 1, 1), date(2029, 1, 1), 366.0, 360.0),
        (date(2027, 1, 31), date(2027, 3, 31), 59.0, 60.0),
        (date(2027, 1, 15), date(2027, 3, 31), 75.0, 76.0),
        (date(2027, 2, 28), date(2027, 3, 1), 1.0, 3.0),
        (date(2027, 3, 1), date(2026, 12, 31), -60.0, -61.0),
    ] {
        let years = [DayCount::Actual365Fixed, DayCount::Actual360, DayCount::Thirty360]
            .map(|own| own.years(from, to));
        assert_eq!(years, [actual / 365.0, actual / 360.0, thirty / 360.0]);
    }
    let same = DayCount::Thirty360.dates(date(2027, 1, 30), [date(2027, 3, 30), date(2027, 3, 31)]);
    assert!(refusal(same).contains("`date` is 2027-03-31, but must be later than 2027-03-30"));
}
