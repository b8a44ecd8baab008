//! Each payoff against its definition on given paths, and against published prices.

use vr_models::prelude::*;

use crate::support::*;

/// Checks a payoff on four quarterly dates against a plain function of the five spots.
#[track_caller]
fn assert_pays(payoff: Result<impl Payoff>, definition: impl Fn(&[f64]) -> f64) {
    let pricer = Pricer::new(black_scholes(0.0, 0.3), payoff.unwrap());
    let mut paid = 0;
    for path in pricer.sample_paths().unwrap().take(300) {
        let expected = definition(&path.assets()[0]);
        assert!((path.outputs()[0] - expected).abs() < 1e-10, "{path:?} should pay {expected}");
        paid += usize::from(expected != 0.0);
    }
    assert!(paid > 3);
}

fn quarters() -> Dates {
    dates(1.0, 4)
}

fn mean(s: &[f64]) -> f64 {
    s.iter().sum::<f64>() / s.len() as f64
}

fn high(s: &[f64]) -> f64 {
    s.iter().copied().fold(f64::MIN, f64::max)
}

fn low(s: &[f64]) -> f64 {
    s.iter().copied().fold(f64::MAX, f64::min)
}

#[test]
fn asians_pay_as_defined() {
    assert_pays(Asian::call(101.0, quarters()), |s| (mean(&s[1..]) - 101.0).max(0.0));
    assert_pays(Asian::put(101.0, quarters().with_start()), |s| (101.0 - mean(s)).max(0.0));
    assert_pays(Asian::straddle(101.0, quarters()), |s| (mean(&s[1..]) - 101.0).abs());
    assert_pays(Asian::floating_call(quarters()), |s| (s[4] - mean(&s[1..])).max(0.0));
    assert_pays(Asian::floating_put(quarters()), |s| (mean(&s[1..]) - s[4]).max(0.0));
    assert_pays(Asian::put(101.0, quarters()).unwrap().binary(), |s| {
        f64::from(mean(&s[1..]) < 101.0)
    });
    let seasoned = Asian::call(95.0, quarters()).unwrap().with_past_fixings([90.0]).unwrap();
    assert_pays(Ok(seasoned.clone()), |s| ((90.0 + 4.0 * mean(&s[1..])) / 5.0 - 95.0).max(0.0));
    assert_pays(Ok(seasoned.geometric()), |s| {
        ((90.0 * s[1] * s[2] * s[3] * s[4]).powf(0.2) - 95.0).max(0.0)
    });
}

#[test]
fn barriers_and_lookbacks_pay_as_defined() {
    type Alive = fn(&[f64]) -> bool;
    let knocks: [(Knock, Alive); 4] = [
        (Knock::UpAndIn(108.0), |s| high(&s[1..]) >= 108.0),
        (Knock::UpAndOut(120.0), |s| high(&s[1..]) < 120.0),
        (Knock::DownAndIn(101.0), |s| low(&s[1..]) <= 101.0),
        (Knock::DownAndOut(85.0), |s| low(&s[1..]) > 85.0),
    ];
    for (knock, alive) in knocks {
        let rebated = Barrier::put(100.0, knock, quarters()).unwrap().with_rebate(2.0);
        assert_pays(rebated, |s| if alive(s) { (100.0 - s[4]).max(0.0) } else { 2.0 });
        assert_pays(Barrier::call(100.0, knock, quarters()), |s| {
            f64::from(alive(s)) * (s[4] - 100.0).max(0.0)
        });
    }
    assert_pays(Lookback::call(105.0, quarters()), |s| (high(&s[1..]) - 105.0).max(0.0));
    assert_pays(Lookback::put(105.0, quarters()), |s| (105.0 - low(&s[1..])).max(0.0));
    assert_pays(Lookback::floating_call(quarters().with_start()), |s| s[4] - low(s));
    assert_pays(Lookback::floating_put(quarters()), |s| high(&s[1..]) - s[4]);
}

#[test]
fn cliquets_and_ratchets_pay_as_defined() {
    let cliquet =
        Cliquet::put(quarters()).unwrap().with_local_floor(-0.05).unwrap().with_local_cap(0.1);
    assert_pays(cliquet.unwrap().with_global_cap(0.2), |s| {
        s.windows(2).map(|s| (1.0 - s[1] / s[0]).clamp(-0.05, 0.1)).sum::<f64>().clamp(0.0, 0.2)
    });
    assert_pays(Cliquet::call(quarters()).unwrap().with_absolute_changes(true), |s| {
        s.windows(2).map(|s| (s[1] - s[0]).max(0.0)).sum()
    });
    for (ratchet, sign) in
        [(Ratchet::call(0.1, quarters()), 1.0), (Ratchet::put(0.1, quarters()), -1.0)]
    {
        assert_pays(ratchet, |s| {
            let coupons = s.windows(2).scan(0.0, |coupon: &mut f64, s| {
                *coupon = (*coupon + 0.1 + sign * 4.0 * (s[1] - s[0]) / s[1]).max(0.0);
                Some(*coupon)
            });
            coupons.sum()
        });
    }
}

fn auto_call(dates: Dates) -> AutoCall {
    AutoCall::builder()
        .trigger(110.0)
        .barrier(80.0)
        .nominal(100.0)
        .coupon(0.07)
        .dates(dates)
        .build()
        .unwrap()
}

#[test]
fn an_auto_call_is_discounted_from_the_date_it_ends() {
    let pricer = Pricer::new(black_scholes(0.1, 0.3), auto_call(quarters()));
    for path in pricer.sample_paths().unwrap().take(300) {
        let s = &path.assets()[0];
        let (quarter, amount) = match (1..5).find(|&i| s[i] > 110.0) {
            Some(quarter) => (quarter, 107.0),
            None => (4, if s[4] > 80.0 { 100.0 } else { s[4] / 1.1 }),
        };
        assert!((path.outputs()[0] - amount * (-0.025 * quarter as f64).exp()).abs() < 1e-11);
    }
}

#[test]
fn prices_match_independent_references() {
    let barrier = Barrier::call(100.0, Knock::UpAndIn(125.0), dates(1.5, 365)).unwrap();
    let pricer = Pricer::new(black_scholes(0.0, 0.3), barrier).with(Pca).with(Sobol);
    assert_near(&pricer.run(paths(16)).unwrap(), 13.96292);
    let cev = Cev::builder().spot(100.0).rate(0.0).vol(0.3).exponent(0.75).build().unwrap();
    let note = Pricer::new(cev, auto_call(dates(3.0, 3))).steps(300);
    assert_near_with(&note.run(paths(17)).unwrap(), 99.0513, 0.006);
    assert_near(&asian_12().run(paths(19)).unwrap(), ASIAN_12);
    assert_near(&basket().run(paths(19)).unwrap(), BASKET);
}

#[test]
fn geometric_asians_and_digitals_match_their_closed_forms() {
    let model =
        BlackScholes::builder().spot(100.0).rate(0.05).vol(0.3).dividend(0.01).build().unwrap();
    let fixings = || Dates::new([0.0, 0.1, 0.45, 0.5, 1.0]).unwrap();
    let asians = [
        Asian::call(100.0, fixings()),
        Asian::put(100.0, fixings()).unwrap().with_payment(3.0),
        Asian::straddle(100.0, fixings()),
        Asian::call(100.0, fixings()).unwrap().binary(),
        Asian::floating_call(fixings()).unwrap().with_past_fixings([80.0, 120.0]),
        Asian::floating_put(fixings()).unwrap().binary(),
    ];
    let asians = asians.map(|asian| asian.unwrap().geometric());
    let digitals =
        [Digital::call(110.0, Maturity(0.7)).unwrap(), Digital::put(110.0, Maturity(2.0)).unwrap()];
    let prices = asians.iter().map(|asian| asian.closed_form(&model));
    let prices = prices.chain(digitals.iter().map(|digital| digital.closed_form(&model)));
    let pricer = Pricer::new(model.clone(), (asians.clone(), digitals.clone()));
    for (estimate, price) in pricer.run_all(paths(20)).unwrap().iter().zip(prices) {
        assert_near(estimate, price.unwrap());
    }
}

#[test]
fn an_option_that_ends_today_is_worth_what_it_pays() {
    let model = BlackScholes::builder().spot(111.205).rate(0.0).vol(0.2).build().unwrap();
    let today = European::call(111.0, Maturity(0.0)).unwrap();
    assert!((today.closed_form(&model).unwrap() - 0.205).abs() < 1e-12);
    assert_near(&Pricer::new(model, today).scheme(Euler).run(Stop::paths(2)).unwrap(), 0.205);
}

#[test]
fn dates_off_the_steps_join_the_grid() {
    let fixings = Dates::new([0.013, 0.3, 0.1 * 3.0, 0.301, 0.77, 1.0]).unwrap();
    let (model, option) =
        (black_scholes(0.05, 0.3), Asian::call(100.0, fixings.clone()).unwrap().geometric());
    let price = option.closed_form(&model).unwrap();
    let pricer = Pricer::new(model, option).scheme(LogEuler).steps(4);
    let path = pricer.sample_paths().unwrap().next().unwrap();
    assert!(fixings.iter().all(|date| path.times().contains(date)));
    assert_near(&pricer.with(Pca).with(Sobol).run(paths(16)).unwrap(), price);
}

#[test]
fn a_closure_gives_the_bits_of_the_built_in_payoff() {
    let closure = PayoffFn::new(dates(1.0, 12), |path| (path.asset(0).mean() - 100.0).max(0.0));
    assert_eq!(
        Pricer::new(black_scholes(0.1, 0.3), closure).run(paths(12)),
        asian_12().run(paths(12))
    );
}
