//! Sensitivities follow flags, counts and far paths, and warn only with cause.

use vr_examples::market::paying;
use vr_models::prelude::*;

use super::{assert_honest, assert_right, curve, put, stock};
use crate::support::*;

fn report<M: Model + Parameters + 'static>(
    model: M,
    trades: Vec<Trade>,
    risk: Risk,
    log2: u32,
    seed: u64,
) -> RiskReport {
    let pricer = Pricer::new(model, Book::new(trades).with_total()).seed(seed);
    RiskReport::each(&pricer.with(risk).run_all(paths(log2)).unwrap()).unwrap().pop().unwrap()
}

/// A put that knocks in at the first fixing at or under a level, tested in one of several ways.
#[derive(Clone, Payoff)]
#[payoff(state(hit = 0.0, count = 0.0), each = if s <= level { hit = 1.0; count += 1.0; }, constructor = none)]
#[payoff(value = max(100.0 - last(s), 0.0) * match test {
    0 => if hit == 1.0 { 1.0 } else { 0.0 },
    1 => if hit >= 1.0 { 1.0 } else { 0.0 },
    2 => if count != 0.0 { 1.0 } else { 0.0 },
    _ => if count > 0.0 { 1.0 } else { 0.0 },
})]
struct Flagged {
    level: f64,
    test: usize,
    #[dates]
    dates: Dates,
}

#[test]
fn a_flag_or_a_count_passes_on_the_derivative_of_what_set_it() -> Result<()> {
    let model =
        Equity::new(stock(100.0, 0.03, 0.2)).with_dividends(Dividends::cash([(0.45, 2.0)])?)?;
    for test in 0..4 {
        let trade = Trade::new(Flagged { level: 85.0, test, dates: dates(1.0, 12) });
        let report = report(model.clone(), vec![trade], Risk::of(["spot", "vol"]), 18, 0);
        assert_near_with(report.get("spot")?, -0.451, 2e-3);
        assert_near_with(report.get("vol")?, 47.7, 0.2);
    }
    Ok(())
}

#[test]
fn a_gamma_beside_a_barrier_that_is_watched_today_is_right() -> Result<()> {
    let option = Barrier::call(100.0, Knock::DownAndOut(90.0), dates(1.0, 4).with_start())?;
    let pricer =
        Pricer::new(stock(90.4, 0.05, 0.2), option).with(Greeks::new([Greek::second("spot")]));
    for seed in 0..40 {
        assert_right(&pricer.clone().seed(seed).run_all(paths(16))?[1], 0.027645, 0.05);
    }
    Ok(())
}

#[test]
fn a_ramp_far_below_the_spot_has_the_size_of_its_own_level() -> Result<()> {
    let model = |spot| stock(spot, -0.026, 0.295);
    let digital = Digital::put(2.25, Maturity(27.4))?;
    let [below, here, above] =
        [2134.0, 2154.0, 2174.0].map(|spot| digital.closed_form(&model(spot)).unwrap());
    let flat = VolatilityGrid::new(Dates::new([0.0])?, [2154.0], [[0.295]])?;
    let local = LocalVolatility::builder().spot(2154.0).rate(-0.026).surface(flat).build()?;
    let risk = Risk::of(["spot"]).with_second("spot", "spot");
    let pricer = Pricer::new(local, Book::new(vec![Trade::new(digital)])).steps(20).with(risk);
    for seed in 0..8 {
        let plan = Plan::new([Stage::Bridge, Stage::OptimalShift]);
        let report = RiskReport::new(&pricer.clone().seed(seed).with(plan).run_all(paths(12))?)?;
        assert_honest(report.get("spot")?, (above - below) / 40.0);
        assert_honest(report.second("spot", "spot")?, (above - 2.0 * here + below) / 400.0);
    }
    Ok(())
}

#[test]
fn a_smoothed_vega_claims_no_more_digits_than_it_has() -> Result<()> {
    for unit in [657.214, 1.5e-4] {
        let model = |vol| stock(100.0 * unit, 0.025, vol);
        let option =
            Barrier::call(99.368 * unit, Knock::DownAndIn(99.637 * unit), dates(5.115, 1))?;
        // It pays `S - K` between the strike and the barrier.
        let price = |vol: f64| {
            let deviation = vol * 5.115f64.sqrt();
            let place =
                |level: f64| ((level / 100.0).ln() - 0.025 * 5.115) / deviation + deviation / 2.0;
            let [low, high] = [99.368, 99.637].map(place);
            let term = |node: u32| {
                let z = low + (high - low) * (f64::from(node) + 0.5) / 20_000.0;
                99.368 * (deviation * (z - low)).exp_m1() * z.normal_pdf() * (high - low) / 20_000.0
            };
            unit * (-0.025 * 5.115f64).exp() * (0..20_000).map(term).sum::<f64>()
        };
        let vega =
            (8.0 * (price(0.04771) - price(0.04769)) - price(0.04772) + price(0.04768)) / 12e-5;
        let pricer = Pricer::new(model(0.0477), option).with(Greeks::new([Greek::first("vol")]));
        assert_honest(&pricer.run_all(paths(10))?[1], vega);
    }
    Ok(())
}

fn sine<R: Real>(x: R) -> R {
    R::from_fn(|lane| x.lane(lane).sin())
}

#[derive(Clone, Model)]
#[model(state(x = start), diffusion(x = 1.0), observe(x, 2.0 + self::sine(x)), continuous = true, constructor = none)]
struct Wandering {
    start: f64,
}

#[derive(Clone, Payoff)]
#[payoff(value = last(s) * self::sine(last(s)), continuous = true, constructor = none)]
struct Wave {
    #[dates]
    maturity: f64,
}

#[derive(Clone, Payoff)]
#[payoff(value = stays_above(s[asset_index], level), constructor = none)]
struct Stays {
    asset_index: usize,
    level: f64,
    #[dates]
    maturity: f64,
}

#[test]
fn code_that_takes_the_lanes_apart_keeps_its_derivative() -> Result<()> {
    let model = Wandering { start: 0.5 };
    let wave = Pricer::new(model.clone(), Wave { maturity: 1.0 })
        .steps(1)
        .with(Greeks::new([Greek::first("start")]));
    // The price is `e^(-1/2) (x sin x + cos x)`.
    assert_right(
        &wave.with(Sobol).run_all(paths(12))?[1],
        (-0.5f64).exp() * 0.5 * 0.5f64.cos(),
        0.01,
    );

    // In a quarter of a year, `2 + sin x` stays above 2 if `x` stays above 0.
    let stays = Pricer::new(model, Stays { asset_index: 1, level: 2.0, maturity: 0.25 }).steps(16);
    assert_near_with(&stays.run(paths(15))?, 2.0 * 1.0.normal_cdf() - 1.0, 3e-3);
    Ok(())
}

#[test]
fn a_state_that_can_be_negative_can_be_watched() -> Result<()> {
    for (start, level) in [(0.5, 0.0), (0.0, -0.5), (-1.0, -1.5)] {
        let pricer =
            Pricer::new(Wandering { start }, Stays { asset_index: 0, level, maturity: 1.0 })
                .steps(2);
        assert_right(&pricer.with(Sobol).run(paths(13))?, 2.0 * 0.5.normal_cdf() - 1.0, 1e-3);
    }
    Ok(())
}

#[test]
fn a_contract_that_ends_today_has_its_risk_without_a_theta() -> Result<()> {
    let today = Trade::new(European::call(90.0, Maturity(0.0))?);
    let report = report(black_scholes(0.05, 0.2), vec![today], Risk::of(["spot", "time"]), 8, 0);
    assert_close(&[report.get("spot")?.value()], &[1.0], 1e-6);
    Ok(())
}

#[test]
fn many_sensitivities_are_looked_for_on_far_paths_too() -> Result<()> {
    let vol = Curve::new((0..104).map(|piece| (f64::from(piece) / 104.0, 0.2)))?;
    let model = BlackScholes::builder().spot(100.0).rate(0.0).vol(vol).build()?;
    let trades = vec![Trade::new(call(100.0)), Trade::new(put(40.0)).times(5000.0)?];
    for seed in 0..8 {
        assert_honest(
            report(model.clone(), trades.clone(), Risk::all(), 13, seed).get("vol")?,
            43.17,
        );
    }
    Ok(())
}

#[test]
fn hestons_rho_raises_no_alarm() -> Result<()> {
    for (risk, log2) in [(Risk::all(), 14), (Risk::of(["rate"]), 13), (Risk::of(["rate"]), 16)] {
        let report = report(heston().build()?, vec![Trade::new(call(100.0))], risk, log2, 0);
        assert_right(report.get("rate")?, 59.61, 0.01);
    }
    Ok(())
}

#[test]
fn what_comes_after_maturity_has_a_sensitivity_of_exactly_zero() -> Result<()> {
    let late = paying(0.05, Dividends::cash([(0.5, 1.0), (1.5, 1.0)])?)?;
    let late = late.with_rate(curve([(0.0, 0.05), (2.0, 0.06)]))?;
    let names = ["cash[1]", "rate[1]"];
    for trade in [Trade::new(call(100.0)), Trade::new(disguised())] {
        let report = report(late.clone(), vec![trade], Risk::all(), 13, 0);
        for name in names {
            let zero = report.get(name)?;
            assert!(zero.value() == 0.0 && zero.warning().is_none(), "{name}: {}", **zero);
        }
    }
    let greeks = Pricer::new(late, call(100.0)).with(Greeks::new(names.map(Greek::first)));
    for zero in &greeks.run_all(paths(12))?[1..] {
        assert!(zero.value() == 0.0 && zero.warning().is_none(), "{zero}");
    }
    Ok(())
}

#[test]
fn a_warning_names_what_is_doubtful_and_a_remedy() -> Result<()> {
    let far =
        Pricer::new(black_scholes(0.0, 0.2), call(400.0)).with(Greeks::new([Greek::first("spot")]));
    let [price, delta] = [0, 1].map(|output| far.run_all(paths(10)).unwrap()[output].to_string());
    assert!(price.contains("no path paid") && price.contains("try `Auto`"), "{price}");
    assert!(
        delta.contains("this parameter moved no path") && delta.contains("try `Auto`"),
        "{delta}"
    );
    Ok(())
}

/// Its closed form along a line has a kink where the barriers of two dates change places. The reference is a long difference.
#[test]
fn the_gamma_of_a_note_counts_the_kinks_of_its_closed_form() {
    let note = AutoCall::builder()
        .trigger(102.8)
        .barrier(99.9)
        .nominal(102.8)
        .coupon(0.05)
        .dates(dates(0.06, 4))
        .build()
        .unwrap();
    let pricer = Pricer::new(stock(100.0, 0.02, 0.13), Trade::new(note));
    let gamma = |greek: Greek, log2| {
        pricer.clone().with(Greeks::new([greek])).run_all(paths(log2)).unwrap().remove(1)
    };
    let long = gamma(Greek::second("spot").by(vr_models::greeks::Method::Differences(0.3)), 18);
    let own = gamma(Greek::second("spot"), 17);
    assert!(own.warning().is_none() && own.std_error() < 0.1 * long.value().abs(), "{own}");
    assert_near_with(&own, long.value(), 2.0 * long.std_error());
}

#[test]
fn a_jump_in_a_later_normal_puts_a_floor_under_the_error() -> Result<()> {
    let pricer = Pricer::of_normals(3, |z| f64::from(z[2] > 0.000_1) + 1e-3 * z[0]).with(Sobol);
    let estimate = pricer.run(paths(13))?;
    assert!(estimate.std_error() > 0.5 / 8192.0, "{estimate}");
    assert_near(&estimate, (-0.000_1f64).normal_cdf());
    Ok(())
}

#[test]
fn a_shift_serves_each_trade_whatever_its_size() -> Result<()> {
    let errors = |size: f64| {
        let book = vec![
            Trade::new(call(100.0)).times(size)?,
            Trade::new(European::put(100.0, Maturity(1.0))?),
        ];
        Ok::<_, Error>(
            Pricer::new(stock(100.0, 0.0, 0.2), book)
                .with(OptimalShift)
                .run_all(paths(12))?
                .remove(1),
        )
    };
    assert_eq!(errors(1.0)?.value(), errors(1024.0)?.value());
    assert_reduction(&errors(1024.0)?, 0.2..2.0);
    Ok(())
}

#[test]
fn a_short_put_out_of_the_money_shortens_the_step_of_its_gamma() -> Result<()> {
    let (maturity, strike) = (0.0015, 99.65);
    let short = European::put(strike, Maturity(maturity))?;
    let price = |spot: f64| short.closed_form(&stock(spot, 0.0, 0.047));
    let gamma = (price(100.001)? - 2.0 * price(100.0)? + price(99.999)?) / 1e-6;
    let book = vec![Trade::new(European::call(95.0, Maturity(3.0))?), Trade::new(short.clone())];
    let pricer =
        Pricer::new(stock(100.0, 0.0, 0.047), book).with(Greeks::new([Greek::second("spot")]));
    assert_right(&pricer.run_all(paths(16))?[3], gamma, 0.1);
    Ok(())
}

#[test]
fn a_trade_that_is_all_rounding_leaves_the_others_their_pathwise_greeks() -> Result<()> {
    let (model, call) = (stock(100.0, 0.02, 0.2), call(100.0));
    let delta = (call.closed_form(&stock(100.001, 0.02, 0.2))? - call.closed_form(&model)?) / 0.001;
    for width in [0.07, 0.08, 0.1] {
        let watch = Watch::during(0.0..1.0)?
            .with_lower(100.0 - 50.0 * width)?
            .with_upper(100.0 + 50.0 * width)?;
        let book = vec![
            Trade::new(WindowBarrier::put(120.0, Maturity(1.0), watch)?),
            Trade::new(call.clone()),
        ];
        let pricer =
            Pricer::new(model.clone(), book).steps(1).with(Greeks::new([Greek::first("spot")]));
        assert_right(&pricer.run_all(paths(16))?[3], delta, 0.01);
    }
    Ok(())
}
