//! Barriers, touches, seasoned and negative-strike options, the worst-of note, and schedules in derived payoffs.

use vr_examples::market::*;

use super::*;

fn window(start: f64, end: f64) -> Watch {
    Watch::during(start..end).unwrap()
}

#[test]
fn window_and_double_barriers_have_their_reference_prices() {
    let monthly =
        Watch::on(dates(1.0, 12)).unwrap().with_lower(80.0).unwrap().with_upper(130.0).unwrap();
    let knock_out = |watch| WindowBarrier::call(100.0, Maturity(1.0), watch);
    let late = window(0.25, 0.75).with_upper(120.0).unwrap();
    let book = trades![
        double_out(),
        knock_out(monthly),
        knock_out(late.clone()),
        knock_out(late).unwrap().knock_in()
    ];
    let vanilla = call(100.0).closed_form(&yielding().unwrap()).unwrap();
    for (estimate, expected) in prices(yielding().unwrap(), book, None, 16).iter().zip([
        DOUBLE_OUT,
        3.953694,
        2.590536,
        vanilla - 2.590536,
    ]) {
        assert_near(estimate, expected);
    }
    // With jumps, against a solution of the integro-differential equation.
    let jumping = Merton::builder().spot(50.0).rate(0.05).vol(0.3).intensity(8.0).jump_mean(0.0);
    let rebated =
        WindowBarrier::call(55.0, Maturity(1.0), window(0.0, 1.0).with_lower(45.0).unwrap());
    let book = trades![rebated.unwrap().with_rebate_at_hit(1.0)];
    assert_near(
        &Pricer::new(jumping.jump_vol(0.05).build().unwrap(), book).run_all(paths(16)).unwrap()[0],
        4.50398,
    );
    assert!(refusal(knock_out(window(0.0, 1.0))).contains("`barrier` is not set"));
    assert!(
        refusal(knock_out(window(0.0, 2.0).with_lower(1.0).unwrap()))
            .contains("the end of the watch, 2")
    );
}

/// `E exp(-rate τ) 1{τ ≤ maturity}` for the first passage to a level above 100, at a drift of 0.1 and a volatility of 0.2.
fn first_passage(spot: f64, level: f64, rate: f64, maturity: f64) -> f64 {
    let distance = (level / spot).ln() / 0.2;
    let drift = 0.1 / 0.2 - 0.1;
    let speed = (drift * drift + 2.0 * rate).sqrt();
    let term = |sign: f64| {
        (distance * (drift - sign * speed)).exp()
            * ((sign * speed * maturity - distance) / maturity.sqrt()).normal_cdf()
    };
    term(1.0) + term(-1.0)
}

#[test]
fn touches_have_their_closed_forms_and_deltas() {
    for (level, maturity) in [(130.0, 5.0), (100.5, DAY)] {
        let watch = window(0.0, maturity).with_upper(level).unwrap();
        let book = trades![
            Touch::at_hit(watch.clone()),
            Touch::once(Maturity(maturity), watch.clone()),
            Touch::never(Maturity(maturity), watch.clone()),
            WindowBarrier::call(1e3, Maturity(maturity), watch).unwrap().with_rebate_at_hit(2.0),
        ];
        let known = |spot: f64| {
            let at_hit = first_passage(spot, level, 0.1, maturity);
            let chance = first_passage(spot, level, 0.0, maturity);
            let discount = (-0.1 * maturity).exp();
            [at_hit, discount * chance, discount * (1.0 - chance), 2.0 * at_hit]
        };
        let pricer =
            Pricer::new(black_scholes(0.1, 0.2), book).with(Greeks::new([Greek::first("spot")]));
        let estimates = pricer.with(Bridge).with(Sobol).run_all(paths(16)).unwrap();
        for trade in 0..4 {
            assert_near(&estimates[trade], known(100.0)[trade]);
            assert_near(
                &estimates[4 + trade],
                (known(100.0001)[trade] - known(99.9999)[trade]) / 2e-4,
            );
        }
    }
    let touched = trades![Touch::at_hit(window(0.0, 1.0).with_upper(100.0).unwrap())];
    assert_eq!(prices(black_scholes(0.1, 0.2), touched, None, 6)[0].value(), 1.0);
}

/// A closure on every date of the two schedules, paid on the last.
fn closure(
    times: &[f64],
    amount: impl Fn(&[f64]) -> f64 + Send + Sync + 'static,
) -> Result<PayoffFn<impl Fn(&Path<f64>) -> f64>> {
    Ok(PayoffFn::new(Dates::new(times.iter().copied())?, move |path| {
        amount(&Vec::from_iter(path.asset(0).iter()))
    }))
}

#[test]
fn seasoned_and_late_options_pay_what_they_say() {
    let fixings = Dates::new([0.1, 0.2]).unwrap();
    let watch = Watch::on(fixings.clone()).unwrap().with_lower(95.0).unwrap();
    let book = trades![
        AverageStrike::put(fixings.clone(), Maturity(1.0)).unwrap().with_past_fixings([110.0]),
        closure(&[0.1, 0.2, 1.0], |s| ((110.0 + s[0] + s[1]) / 3.0 - s[2]).max(0.0)),
        Lookback::floating_call(fixings.clone()).unwrap().with_past_extreme(97.0),
        closure(&[0.1, 0.2], |s| s[1] - s[0].min(s[1]).min(97.0)),
        WindowBarrier::call(90.0, Maturity(1.0), watch).unwrap().with_rebate_at_hit(3.0),
        closure(&[0.1, 0.2, 1.0], |s| match s[..2].iter().position(|&spot| spot <= 95.0) {
            Some(date) => 3.0 * f64::exp(0.05 * [0.9, 0.8][date]),
            None => (s[2] - 90.0).max(0.0),
        }),
    ];
    prices(black_scholes(0.05, 0.2), book, None, 10)
        .chunks(2)
        .for_each(|pair| assert_same(&pair[0], &pair[1]));
}

#[test]
fn a_negative_strike_is_priced_by_every_method() {
    let model = black_scholes(0.05, 0.2);
    let bond = (-0.05f64).exp();
    let option = European::call(-10.0, Maturity(1.0)).unwrap();
    let digital = Digital::call(-10.0, Maturity(1.0)).unwrap();
    assert_close(
        &[option.closed_form(&model).unwrap(), digital.closed_form(&model).unwrap()],
        &[100.0 + 10.0 * bond, bond],
        1e-12,
    );
    let book = vec![
        Trade::new(option),
        Trade::new(digital),
        Trade::new(Asian::call(-10.0, dates(1.0, 1)).unwrap().geometric()),
    ];
    for stage in [Stage::Preintegration, Stage::Preintegration] {
        let estimates = Pricer::new(model.clone(), book.clone())
            .with(Plan::new([stage]))
            .run_all(paths(6))
            .unwrap();
        assert_close(
            &Vec::from_iter(estimates.iter().map(Estimate::value)),
            &[100.0 + 10.0 * bond, bond, 100.0 + 10.0 * bond],
            1e-9,
        );
    }
    // On a Brownian motion, a put at -1 has Bachelier's price.
    let put =
        Pricer::new(Observed::new(BrownianMotion), European::put(-1.0, Maturity(1.0)).unwrap());
    assert_near(&put.run(paths(16)).unwrap(), 1.0.normal_pdf() - (-1.0).normal_cdf());
}

/// The note in plain numbers, with monthly monitoring and a date each quarter. It is paid at the end.
fn note_by_hand(path: &Path<f64>, has_memory: bool) -> f64 {
    const LAG: f64 = 0.02;
    let mut paid = 0.0;
    let mut missed = 0.0;
    let mut lowest = f64::INFINITY;
    let mut level = 0.0;
    for (date, time) in path.dates().iter().enumerate() {
        level = (path.asset(0).at(date) / 100.0).min(path.asset(1).at(date) / 105.0);
        lowest = lowest.min(level);
        if date % 3 < 2 {
            continue;
        }
        let growth = (0.05 * (2.0 - time - LAG)).exp();
        if level >= 0.85 {
            paid += growth * (0.02 + std::mem::take(&mut missed));
        } else if has_memory {
            missed += 0.02;
        }
        if date > 2 && level >= 1.0 {
            return paid + growth;
        }
    }
    paid + (-0.05 * LAG).exp() * if lowest <= 0.7 { level.min(1.0) } else { 1.0 }
}

#[test]
fn the_worst_of_note_pays_what_it_says_and_is_pre_integrated() {
    let model = like_assets(2, 0.25, 0.5, 0.05);
    for has_memory in [true, false] {
        let note = WorstOfAutoCall::builder()
            .references([100.0, 105.0])
            .dates(dates(2.0, 8))
            .coupon(0.02)
            .coupon_barrier(0.85);
        let note = note
            .knock_in(0.7)
            .monitoring(dates(2.0, 24))
            .first_call(1)
            .lag(0.02)
            .memory(has_memory)
            .build()
            .unwrap();
        let by_hand = PayoffFn::new(dates(2.0, 24), move |path| note_by_hand(path, has_memory));
        let estimates =
            prices(model.clone(), vec![Trade::new(note.clone()), Trade::new(by_hand)], None, 14);
        assert_same(&estimates[0], &estimates[1]);
        let plan = Plan::new([Stage::Preintegration, Stage::Bridge, Stage::Sobol]);
        let smoothed =
            Pricer::new(model.clone(), vec![Trade::new(note)]).with(plan).run(paths(14)).unwrap();
        assert_agree(&smoothed, &estimates[0]);
        assert!(smoothed.std_error() < estimates[0].std_error());
    }
}

#[derive(Clone, Payoff)]
#[payoff(each = if on(coupons) { pay(sizes[index(coupons)]); }, constructor = new)]
#[payoff(value = mean(s, fixings) + maximum(s, coupons) - first(s, coupons) - 0.5 * last(s, fixings))]
struct TwoSchedules {
    #[dates]
    fixings: Dates,
    #[dates]
    coupons: Dates,
    sizes: Vec<f64>,
}

#[derive(Clone, Payoff)]
#[payoff(value = product(stays_above(s, level)) + stays_below(s[1], 1e9) - 1.0, constructor = new)]
struct NoneFalls {
    level: f64,
    #[dates]
    maturity: f64,
}

#[test]
fn a_derived_payoff_tells_its_schedules_apart() {
    let fixings = Dates::new([0.1, 0.1 + 0.2, 0.5]).unwrap();
    let coupons = Dates::new([0.3, 1.0]).unwrap();
    let book = trades![
        TwoSchedules::new(fixings.clone(), coupons.clone(), vec![2.0, 3.0]),
        closure(&[0.1, 0.1 + 0.2, 0.5, 1.0], |s| 2.0 * (0.05f64 * 0.7).exp()
            + 3.0
            + (s[0] + s[1] + s[2]) / 3.0
            + s[1].max(s[3])
            - s[1]
            - 0.5 * s[2]),
    ];
    let estimates = prices(black_scholes(0.05, 0.2), book, None, 8);
    assert_same(&estimates[0], &estimates[1]);
    let short = trades![TwoSchedules::new(fixings, coupons, vec![2.0])];
    assert!(
        refusal(Pricer::new(black_scholes(0.05, 0.2), short).run(paths(4)))
            .contains("one for each date of coupons")
    );
}

#[test]
fn a_derived_payoff_watches_every_asset_between_its_dates() {
    // With no drift in the logarithm, the reflection principle gives each asset's chance.
    let chance = 2.0 * ((100.0f64 / 85.0).ln() / 0.2).normal_cdf() - 1.0;
    let estimates =
        prices(like_assets(2, 0.2, 0.0, 0.02), trades![NoneFalls::new(85.0, 1.0)], Some(1), 14);
    assert_near(&estimates[0], chance * chance * (-0.02f64).exp());
}
