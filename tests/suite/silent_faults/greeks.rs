//! A Greek's step follows the problem's scale, and its bias is in the error bar.

use vr_models::greeks::Method;
use vr_models::prelude::*;

use super::{assert_right, curve, stock};
use crate::support::*;

fn delta_and_gamma() -> Greeks {
    Greeks::new([Greek::first("spot"), Greek::second("spot")])
}

fn method(estimates: &[Estimate], greek: usize) -> Method {
    estimates[0].report::<Methods>().unwrap().iter().nth(greek).unwrap().1
}

/// The roots hide its closed form, so that its Greeks take differences.
#[derive(Clone, Payoff)]
#[payoff(value = if sqrt(last(s) + strike) > sqrt(2.0 * strike) { 1.0 } else { 0.0 }, constructor = none)]
struct Binary {
    strike: f64,
    #[dates]
    maturity: f64,
}

#[test]
fn the_unit_of_a_price_changes_nothing() {
    for spot in [1e-6, 1e-4, 6.5e-3, 0.05, 100.0, 1e9] {
        let model = stock(spot, 0.05, 0.2);
        let greeks =
            Greeks::new([Greek::first("spot"), Greek::second("spot"), Greek::first("strike")])
                .including_payoff();
        let option = European::call(spot, Maturity(1.0)).unwrap();
        let estimates = Pricer::new(model.clone(), option)
            .with(greeks.clone())
            .with(Sobol)
            .run_all(paths(16))
            .unwrap();
        assert_right(&estimates[1], 0.6368307, 1e-3);
        assert_right(&estimates[2], 1.876202 / spot, 2e-4);
        assert_right(&estimates[3], -0.5323248, 1e-3);

        let estimates = Pricer::new(model, Binary { strike: spot, maturity: 1.0 })
            .with(greeks)
            .with(Sobol)
            .run_all(paths(20))
            .unwrap();
        assert_right(&estimates[1], 1.876202 / spot, 5e-3);
        assert_right(&estimates[2], -3.283353 / (spot * spot), 5e-2);
        assert_right(&estimates[3], -1.876202 / spot, 5e-3);
    }
}

#[test]
fn a_yen_option_has_its_heston_delta() {
    let model =
        heston().spot(0.0065).variance(0.01).level(0.01).vol_of_variance(0.2).build().unwrap();
    let pricer = Pricer::new(model, European::call(0.0065, Maturity(1.0)).unwrap());
    let estimates = pricer
        .with(Greeks::new([Greek::first("spot")]))
        .with(Bridge)
        .with(Sobol)
        .run_all(paths(14))
        .unwrap();
    assert_right(&estimates[1], 0.777180, 3e-3);
}

#[test]
fn a_strike_of_zero_takes_its_step_from_the_assets() {
    for spot in [1e-6, 1e9] {
        let model = MultiBlackScholes::builder().spots([spot; 2]).vols([0.2; 2]).rate(0.0);
        let model = model.correlation(Correlation::uniform(2, 0.5).unwrap()).build().unwrap();
        let greeks =
            Greeks::new([Greek::first("strike"), Greek::second("strike")]).including_payoff();
        let pricer = Pricer::new(model, Spread::call(0.0, Maturity(1.0)).unwrap()).with(greeks);
        let estimates = pricer.run_all(paths(18)).unwrap();
        assert_right(&estimates[1], -0.5, 1e-2);
        // The density of the spread at 0 is φ(0) / 0.2 times the mean of 1 / S given equal ends.
        assert_right(&estimates[2], 0.0.normal_pdf() / 0.2 * 0.035f64.exp() / spot, 3e-2);
    }
}

#[test]
fn a_short_maturity_changes_nothing() {
    let day = European::call(100.0, Maturity(1.0 / 365.0)).unwrap();
    let estimates = Pricer::new(stock(100.0, 0.0, 0.08), day)
        .with(delta_and_gamma())
        .run_all(paths(12))
        .unwrap();
    assert_right(&estimates[2], 0.952721, 1e-4);

    // At an hour, the customary step in the rate moves one path in 50,000 across the strike.
    let hour = 1.0 / 8760.0;
    let deviation = 0.2 * f64::sqrt(hour);
    let density = (deviation / 2.0).normal_pdf() / deviation;
    let greeks = Greeks::new([Greek::first("spot"), Greek::first("rate")]);
    let pricer = Pricer::new(stock(100.0, 0.0, 0.2), Binary { strike: 100.0, maturity: hour });
    let estimates = pricer.with(greeks).run_all(paths(16)).unwrap();
    assert_right(&estimates[1], density / 100.0, 3e-2);
    assert_right(&estimates[2], hour * (density - 0.5), 3e-2);
}

/// The continuous down-and-out call of Merton, with its strike at or above the barrier.
fn down_and_out(spot: f64) -> f64 {
    let vanilla = |spot| {
        European::call(100.0, Maturity(0.5)).unwrap().closed_form(&stock(spot, 0.05, 0.2)).unwrap()
    };
    vanilla(spot) - (95.0 / spot).powf(1.5) * vanilla(95.0 * 95.0 / spot)
}

#[test]
fn no_step_crosses_a_live_barrier() {
    for spot in [95.001, 95.3, 95.9, 96.5] {
        let option = Barrier::call(100.0, Knock::DownAndOut(95.0), dates(0.5, 1)).unwrap();
        let pricer = Pricer::new(stock(spot, 0.05, 0.2), option)
            .with(delta_and_gamma().under(ContinuousMonitoring));
        let estimates = pricer.with(Sobol).run_all(paths(18)).unwrap();
        let [below, here, above] = [spot - 0.01, spot, spot + 0.01].map(down_and_out);
        assert_right(&estimates[1], (above - below) / 0.02, 2e-3);
        assert_right(&estimates[2], (above - 2.0 * here + below) / 1e-4, 5e-2);
    }
}

#[test]
fn no_step_crosses_the_barrier_of_an_option_that_seldom_pays() {
    // So few paths pay that no pilot could show the barrier's kink. It is 0.07% below the spot.
    let vanilla = |spot| {
        European::call(140.0, Maturity(0.5)).unwrap().closed_form(&stock(spot, 0.05, 0.2)).unwrap()
    };
    let down_and_in = |spot: f64| (95.0 / spot).powf(1.5) * vanilla(95.0 * 95.0 / spot);
    let spot = 95.07;
    let [below, here, above] = [spot - 0.01, spot, spot + 0.01].map(down_and_in);
    let option = Barrier::call(140.0, Knock::DownAndIn(95.0), dates(0.5, 1)).unwrap();
    let pricer = Pricer::new(stock(spot, 0.05, 0.2), option)
        .with(delta_and_gamma().under(ContinuousMonitoring));
    let estimates = pricer.with(Sobol).run_all(paths(18)).unwrap();
    assert_right(&estimates[1], (above - below) / 0.02, 5e-2);
    assert_right(&estimates[2], (above - 2.0 * here + below) / 1e-4, 0.2);
}

#[test]
fn an_expectation_of_the_users_serves_only_where_it_holds() {
    let value = EuropeanValue::new(call(100.0), black_scholes(0.05, 0.2));
    let halfway = PayoffFn::new(Dates::new([0.5]).unwrap(), move |path| {
        value.value(0.5, [path.asset(0).last()])
    });
    let greeks =
        Greeks::new(["spot", "vol", "rate"].map(Greek::first)).under(Conditioning::new(halfway));
    let estimates = vanilla().with(greeks).run_all(paths(16)).unwrap();
    for (estimate, expected) in estimates.iter().zip([VANILLA, 0.636831, 37.524, 53.2325]) {
        assert_right(estimate, expected, 1e-2);
    }
    // The delta of the payoff itself has a deviation of 0.58.
    assert!(estimates[1].std_error() * 256.0 < 0.4);

    let unmoved = NormalConditioning::new(NormalFn::new(1, |z| {
        (100.0 * (0.2 * z[0] - 0.02).exp() - 95.122942).max(0.0)
    }));
    let estimates = vanilla()
        .with(Greeks::new([Greek::first("spot")]).under(unmoved))
        .run_all(paths(16))
        .unwrap();
    assert_right(&estimates[1], 0.636831, 1e-2);
}

#[test]
fn a_date_is_a_parameter_like_any_other() {
    let theta = |name| Greeks::new([Greek::first(name)]).including_payoff();
    for steps in [1, 7] {
        let estimates = vanilla()
            .steps(steps)
            .with(theta("maturity"))
            .with(Bridge)
            .with(Sobol)
            .run_all(paths(16))
            .unwrap();
        assert_right(&estimates[1], 6.414028, 1e-3);
    }
    let digital = |maturity| Digital::call(100.0, Maturity(maturity)).unwrap();
    let price = |maturity| digital(maturity).closed_form(&black_scholes(0.05, 0.2)).unwrap();
    let day = 1.0 / 365.0;
    let estimates = Pricer::new(black_scholes(0.05, 0.2), digital(day))
        .with(theta("maturity"))
        .run_all(paths(8))
        .unwrap();
    assert_right(&estimates[1], (price(1.0001 * day) - price(0.9999 * day)) / (2e-4 * day), 1e-3);

    let late = Asian::call(100.0, dates(1.0, 4)).unwrap().with_payment(1.5).unwrap();
    let estimates = Pricer::new(black_scholes(0.05, 0.2), late)
        .with(theta("payment"))
        .run_all(paths(8))
        .unwrap();
    assert_close(&[estimates[1].value() / estimates[0].value()], &[-0.05], 1e-7);
}

#[test]
fn a_piece_of_a_flat_curve_gets_its_own_nodes() {
    let model = BlackScholes::builder()
        .spot(100.0)
        .rate(0.05)
        .vol(curve([(0.0, 0.2), (0.3, 0.2)]))
        .build()
        .unwrap();
    let pricer = Pricer::new(model, call(100.0))
        .scheme(LogEuler)
        .steps(2)
        .with(Greeks::new([Greek::first("vol[0]")]));
    assert_right(&pricer.with(Sobol).run_all(paths(16)).unwrap()[1], 0.3 * 37.524035, 3e-3);
}

#[test]
fn a_bias_is_in_the_error_bar_and_a_tolerance_shortens_the_step() {
    /// The root hides its closed form.
    #[derive(Clone, Payoff)]
    #[payoff(value = abs(sqrt(powi(last(s) + 1.0, 2)) - 101.0), constructor = none)]
    struct Straddle {
        #[dates]
        maturity: f64,
    }
    // A straddle's gamma, by differences of 1%, is low by 2e-4 of itself.
    let pricer = Pricer::new(black_scholes(0.05, 0.2), Straddle { maturity: 1.0 });
    let gamma = |greek: Greek, stop| {
        pricer.clone().with(Greeks::new([greek])).with(Sobol).run_all(stop).unwrap()
    };
    let counted = gamma(Greek::second("spot"), paths(22));
    assert_right(&counted[1], 0.03752403, 1e-3);
    assert!((0.5..2.0).contains(&(counted[1].bias() / 8.6e-6)), "{}", counted[1].bias());

    let tight = gamma(Greek::second("spot"), Stop::relative_error(1e-4));
    assert_right(&tight[1], 0.03752403, 1e-4);
    assert!(matches!(method(&tight, 0), Method::Differences(step) if step < 1.0));

    let forced =
        gamma(Greek::second("spot").by(Method::Differences(10.0)), Stop::relative_error(1e-4));
    assert_right(&forced[1], 0.03752403, 5e-2);
    assert_eq!(
        [0, 1].map(|output| forced[output].stop_reason()),
        [StopReason::Tolerance, StopReason::BiasLimit]
    );
    assert_eq!(method(&forced, 0), Method::Differences(10.0));
}

#[test]
fn a_method_can_be_forced_unless_it_is_wrong() {
    let by = |method| Greeks::new([Greek::first("spot").by(method)]);
    let smoothed = vanilla().with(by(Method::Smoothed)).run_all(paths(8)).unwrap();
    assert_right(&smoothed[1], 0.6368307, 1e-6);
    let closure = PayoffFn::new(dates(1.0, 1), |path| (path.asset(0).last() - 100.0).max(0.0));
    let pathwise = Pricer::new(black_scholes(0.05, 0.2), closure)
        .with(by(Method::Pathwise))
        .run_all(paths(14))
        .unwrap();
    assert_right(&pathwise[1], 0.6368307, 1e-2);
    assert_eq!([method(&smoothed, 0), method(&pathwise, 0)], [Method::Smoothed, Method::Pathwise]);

    let binary = Pricer::new(black_scholes(0.05, 0.2), Binary { strike: 100.0, maturity: 1.0 });
    for (method, cause) in [
        (Method::Pathwise, "jumps"),
        (Method::Smoothed, "no closed form"),
        (Method::Differences(-1.0), "above 0"),
    ] {
        assert!(refusal(binary.clone().with(by(method)).run_all(paths(8))).contains(cause));
    }
}

#[test]
fn a_smooth_discount_does_not_hide_a_jump_that_few_paths_cross() {
    // The rate moves the discount on every path, and the strike's crossing on about one in 30,000.
    let (maturity, strike) = (4.0, 28.0);
    let price = |rate| {
        Digital::call(strike, Maturity(maturity))
            .unwrap()
            .closed_form(&stock(100.0, rate, 0.2))
            .unwrap()
    };
    let rho = (price(0.0201) - price(0.0199)) / 2e-4;
    let pricer = Pricer::new(stock(100.0, 0.02, 0.2), Binary { strike, maturity })
        .with(Greeks::new([Greek::first("rate")]));
    let pricer = pricer.with(Stratification::equiprobable(32).unwrap());
    for seed in 0..20 {
        let estimate = &pricer.clone().seed(seed).run_all(paths(13)).unwrap()[1];
        assert!(
            estimate.warning().is_some()
                || (estimate.value() - rho).abs() < 5.0 * estimate.std_error(),
            "{estimate}, not {rho}"
        );
    }
}

/// The discount makes a smooth rho, which must not hide that hardly any path crosses the trigger.
#[test]
fn a_rare_jump_beside_a_smooth_part_warns_in_a_trade_and_in_the_total() {
    #[derive(Clone, Payoff)]
    #[payoff(value = if last(s) > trigger { 1.05 } else { 1.0 }, constructor = new)]
    struct Note {
        trigger: f64,
        #[dates]
        maturity: f64,
    }
    let model = MultiBlackScholes::builder().spots([100.0; 2]).vols([0.033, 0.3]).rate(0.02);
    let model = model.correlation(Correlation::uniform(2, 0.6).unwrap()).build().unwrap();
    let price = |rate: f64| {
        let above =
            ((100.0f64 / 86.0).ln() + 7.0 * (rate - 0.033 * 0.033 / 2.0)) / (0.033 * 7f64.sqrt());
        (-7.0 * rate).exp() * (1.0 + 0.05 * above.normal_cdf())
    };
    let rho = (price(0.020001) - price(0.019999)) / 2e-6;
    let book = Book::new([Note::new(86.0, 7.0).unwrap()]).with_total();
    for seed in 0..20 {
        let pricer = Pricer::new(model.clone(), book.clone())
            .seed(seed)
            .with(Greeks::new([Greek::first("rate")]));
        for found in &pricer.with(Bridge).with(Sobol).run_all(Stop::paths(1 << 15)).unwrap()[2..] {
            assert!(
                found.warning().is_some() || (found.value() - rho).abs() < 5.0 * found.std_error(),
                "{found}, expected {rho}"
            );
        }
    }
}
