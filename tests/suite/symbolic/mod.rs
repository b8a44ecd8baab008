//! Pre-integration from a payoff's formula.

mod formulas;

use vr_models::Payoffs;
use vr_models::prelude::*;

use crate::engine::assert_reproducible;
use crate::support::*;

/// A note on the worst asset, with a memory coupon and a put that knocks in.
#[derive(Clone, Payoff)]
#[payoff(state(owed = 0.0, hit = 0.0), constructor = new)]
#[payoff(each = {
    let level = worst(s / start(s));
    if level < 1.0 - 1.5 * width { hit = 1.0; }
    if date % 2 == 1 {
        owed += 0.3 * width;
        if level > 1.0 - width { pay(owed); owed = 0.0; }
        if level > 1.0 { pay(1.0); stop(); }
    }
})]
#[payoff(value = 1.0 - hit * max(1.0 - worst(last(s) / start(s)), 0.0))]
struct Note {
    /// About a deviation of the logarithm.
    width: f64,
    #[dates]
    dates: Dates,
}

#[derive(Clone, Payoff)]
#[payoff(each = if s / start(s) < 1.0 - width || s / start(s) > 1.0 + 1.5 * width { stop(); })]
#[payoff(value = max(last(s) / start(s) - 1.0, 0.0), constructor = new)]
struct DoubleKnockOut {
    width: f64,
    #[dates]
    dates: Dates,
}

/// One payoff of several kinds, so that each model compiles once.
#[derive(Clone, Payoff)]
#[payoff(constructor = new, value = match kind {
    0 => maximum(best(s / start(s))) - last(s) / start(s),
    1 => max(width + minimum(s / previous(s) - 1.0), 0.0),
    2 => max(last(s) - mean(s), 0.0) / start(s),
    3 => sum(clamp(s / previous(s) - 1.0, -0.2 * width, 0.3 * width)) + width,
    4 => mean(if abs(ln(s / start(s))) < width { 1.0 } else { 0.0 }),
    5 => powi(max(average(last(s) / start(s)) - 1.0, 0.0), 2),
    _ => sqrt(sum(powi(ln(s / previous(s)), 2))),
})]
struct Various {
    kind: u32,
    width: f64,
    #[dates]
    dates: Dates,
}

/// The last trade has no closed form.
fn book(maturity: f64) -> impl Payoffs {
    let width = 0.2 * maturity.sqrt();
    let dates = || dates(maturity, 6);
    let various: Vec<_> = (0..7).map(|kind| Various::new(kind, width, dates()).unwrap()).collect();
    (Note::new(width, dates()).unwrap(), DoubleKnockOut::new(width, dates()).unwrap(), various)
}

/// It lists the asset first, so no factor is the asset's own, and it declares nothing.
#[derive(Clone, Model)]
#[model(state(s = spot, y = 0.0), positive(s), observe(s), rate = rate.at(t), constructor = new)]
#[model(drift(s = rate.at(t) * s, y = -y), diffusion(s = 0.2 * exp(y) * s, y = 0.6), correlation(s, y) = -0.5)]
struct Bergomi {
    spot: f64,
    #[param(finite)]
    rate: Curve,
}

/// Its discount moves along any line.
#[derive(Clone, Model)]
#[model(state(x = 0.0, r = 0.03), observe(exp(x)), rate = r, log_linear = 0..2, constructor = none)]
#[model(drift(x = r - 0.02, r = 0.5 * (0.04 - r)), diffusion(x = 0.2, r = 0.03), correlation(x, r) = 0.3)]
struct Hybrid;

/// Lognormal but for a band that trial paths on one step would not meet.
#[derive(Clone, Model)]
#[model(state(s = 100.0), positive(s), diffusion(s = if abs(s - 110.0) < 0.01 { s } else { 0.2 * s }), constructor = none)]
struct Banded;

#[track_caller]
fn assert_agree(ours: &Estimate, theirs: &Estimate) {
    let error = ours.std_error().hypot(theirs.std_error());
    assert!((ours.value() - theirs.value()).abs() < 4.5 * error, "{ours}\n{theirs}");
    assert!(error < 0.01 * theirs.value().abs() && ours.warning().is_none(), "{ours}\n{theirs}");
}

fn smoothed() -> Plan {
    Plan::new([Stage::Preintegration, Stage::Bridge, Stage::Sobol])
}

fn rough() -> Plan {
    Plan::new([Stage::Bridge, Stage::Sobol])
}

#[track_caller]
fn assert_keeps_the_book(model: impl Model, maturity: f64) {
    let pricer = Pricer::new(model, book(maturity)).steps(12);
    let ours = pricer.clone().with(smoothed()).run_all(paths(15)).unwrap();
    let theirs = pricer.with(rough()).seed(1).run_all(paths(18)).unwrap();
    ours.iter().zip(&theirs).for_each(|(ours, theirs)| assert_agree(ours, theirs));
    // The double knock-out does better with an eighth of the paths.
    assert!(ours[1].std_error() < 1.5 * theirs[1].std_error(), "{}\n{}", ours[1], theirs[1]);
}

fn rates() -> Curve {
    Curve::new([(0.0, 0.01), (0.001, 0.06), (0.4, 0.02)]).unwrap()
}

#[test]
fn a_book_keeps_its_prices_under_lognormal_models_at_any_scale() {
    let vol = Curve::new([(0.0, 0.3), (0.001, 0.0), (0.002, 0.15), (0.5, 0.25)]).unwrap();
    for (spot, maturity) in [(100.0, 1.0), (1e-4, 1.0 / 365.0), (1e9, 4.0)] {
        let model = BlackScholes::builder().spot(spot).rate(rates()).vol(vol.clone());
        assert_keeps_the_book(model.build().unwrap(), maturity);
    }
    let three =
        MultiBlackScholes::builder().spots([1e-4, 100.0, 1e6]).vols([0.2, 0.25, 0.35]).rate(0.03);
    assert_keeps_the_book(
        three.correlation(Correlation::uniform(3, 0.6).unwrap()).build().unwrap(),
        1.0,
    );
    assert_keeps_the_book(Hybrid, 2.0);
}

#[test]
fn a_book_keeps_its_prices_under_a_direction_for_each_path() {
    assert_keeps_the_book(heston().vol_of_variance(0.6).build().unwrap(), 1.0);
    assert_keeps_the_book(Bergomi::new(100.0, rates()).unwrap(), 1.0);
    assert_keeps_the_book(Bergomi::new(1e-4, rates()).unwrap(), 1.0 / 365.0);
    let gamma = VarianceGamma::builder().theta(-0.15).sigma(0.2).nu(0.05).build().unwrap();
    assert_keeps_the_book(
        ExponentialLevy::builder().process(gamma).spot(100.0).rate(0.03).build().unwrap(),
        1.0,
    );
}

#[test]
fn it_gives_the_samples_of_the_hand_written_closed_forms() {
    let note = AutoCall::builder().trigger(110.0).barrier(80.0).nominal(100.0).coupon(0.07);
    // So many dates are blended into a few.
    let daily = || dates(1.0, 250);
    let book = (
        [
            Asian::call(100.0, daily()),
            Asian::put(40.0, daily()),
            Asian::call(220.0, daily()).and_then(Asian::binary),
        ]
        .map(Result::unwrap),
        Asian::straddle(95.0, daily()).unwrap().geometric(),
        Barrier::put(100.0, Knock::UpAndOut(110.0), daily()).unwrap().with_rebate(2.0).unwrap(),
        note.dates(daily()).build().unwrap(),
    );
    let pricer = Pricer::new(black_scholes(0.05, 0.2), book);
    let ours = pricer.clone().with(Preintegration).run_all(paths(8)).unwrap();
    let theirs = pricer.with(Preintegration).run_all(paths(8)).unwrap();
    for (ours, theirs) in ours.iter().zip(&theirs) {
        assert!((ours.value() / theirs.value() - 1.0).abs() < 1e-9, "{ours}\n{theirs}");
    }
}

#[test]
fn a_derived_european_is_exact_however_far_out() {
    let model = black_scholes(0.05, 0.2);
    for strike in [100.0, 20.0, 1000.0] {
        let price = Digital::call(strike, Maturity(1.0)).unwrap().closed_form(&model).unwrap();
        let option = Jumping::builder().strike(strike).maturity(1.0).build().unwrap();
        let estimate = Pricer::new(model.clone(), option).with(smoothed()).run(paths(10)).unwrap();
        assert!(
            (estimate.value() / price - 1.0).abs() < 1e-11 && estimate.warning().is_none(),
            "{estimate}"
        );
    }
}

#[test]
fn an_asset_that_lies_on_its_level_is_compared_as_written() {
    // It stays at exactly 100 on the first date.
    let vol = Curve::new([(0.0, 0.0), (0.5, 0.2)]).unwrap();
    let model = BlackScholes::builder().spot(100.0).rate(0.0).vol(vol).build().unwrap();
    let knocked_out = Barrier::put(100.0, Knock::UpAndOut(100.0), dates(1.0, 2)).unwrap();
    let estimate = Pricer::new(model, knocked_out).with(Preintegration).run(paths(8)).unwrap();
    assert_eq!(estimate.value(), 0.0);
}

#[test]
fn a_tangent_keeps_the_price_and_takes_out_the_jump() {
    for (spot, maturity) in [(100.0, 1.0), (1e-4, 1.0 / 365.0)] {
        let width = 0.2 * f64::sqrt(maturity);
        let spots = [-2.0, 0.0, 0.7, 2.0].map(|deviations: f64| spot * (deviations * width).exp());
        let surface =
            VolatilityGrid::new(Dates::new([0.0]).unwrap(), spots, [[0.28, 0.2, 0.17, 0.16]])
                .unwrap();
        let model =
            LocalVolatility::builder().spot(spot).rate(rates()).surface(surface).build().unwrap();
        let option =
            Barrier::call(spot, Knock::UpAndOut(spot * (1.5 * width).exp()), dates(maturity, 8))
                .unwrap();
        let pricer = Pricer::new(model, option).steps(8);
        let ours = pricer.clone().with(smoothed()).run(paths(16)).unwrap();
        let theirs = pricer.with(rough()).seed(1).run(paths(19)).unwrap();
        assert_agree(&ours, &theirs);
        assert!(ours.std_error() < theirs.std_error(), "{ours}\n{theirs}");
    }
}

#[test]
fn only_smooth_expressions_show_a_model_to_be_log_linear() {
    assert_eq!(Bergomi::new(100.0, rates()).unwrap().structure().asset_states, [0]);
    assert!(Banded.structure().asset_states.is_empty());
    let calls = Pricer::new(Banded, [call(100.0), call(110.0)]).steps(2).with(Preintegration);
    assert!(refusal(calls.run_all(paths(8))).starts_with("`log-linear factors`"));
}

#[test]
fn it_refuses_what_it_cannot_read_or_reach() {
    let closure = PayoffFn::new(dates(1.0, 4), |path| path.asset(0).mean());
    let closure = Pricer::new(black_scholes(0.05, 0.2), closure).with(Preintegration);
    assert!(refusal(closure.run(paths(8))).contains("no closed form"));
    let far = Pricer::new(local_volatility(0.0, 1.0), call(200.0)).steps(4).with(Preintegration);
    assert!(refusal(far.run(paths(8))).contains("within 2.5 deviations"));
}

#[test]
fn greeks_of_a_derived_payoff_are_smoothed() {
    let greeks = Greeks::new([Greek::first("spot")]);
    let estimates =
        Pricer::new(black_scholes(0.05, 0.2), jumping()).with(greeks).run_all(paths(8)).unwrap();
    assert!(format!("{:?}", estimates[0].report::<Methods>()).contains("Smoothed"));
    assert_near_with(&estimates[1], 0.01876202, 1e-8);
}

#[test]
fn a_european_control_keeps_the_price_and_gains_under_jumps() {
    let option = Barrier::put(100.0, Knock::DownAndIn(80.0), dates(1.0, 24)).unwrap();
    let pricer = Pricer::new(merton().build().unwrap(), option);
    let without = pricer.clone().with(rough()).seed(1).run(paths(18)).unwrap();
    for plan in [rough(), smoothed()] {
        let plan = Plan::new(plan.stages().chain([Stage::EuropeanControl]));
        let with = pricer.clone().with(plan).run(paths(16)).unwrap();
        assert_agree(&with, &without);
        assert!(
            with.variance_reduction() > without.variance_reduction().map(|own| 2.0 * own),
            "{with}\n{without}"
        );
    }
    let inexact = Pricer::new(heston().build().unwrap(), call(100.0)).with(EuropeanControl);
    assert!(refusal(inexact.run(paths(8))).starts_with("`scheme` is not exact"));
    assert!(refusal(vanilla().with(EuropeanControl).run(paths(8))).contains("steps"));
}

#[test]
fn it_is_reproducible() {
    let all = [Stage::Preintegration, Stage::EuropeanControl, Stage::Bridge, Stage::Sobol];
    assert_reproducible(
        Pricer::new(black_scholes(0.05, 0.2), Various::new(0, 0.2, dates(1.0, 6)).unwrap())
            .with(Plan::new(all)),
    );
    let option = Barrier::call(100.0, Knock::UpAndOut(130.0), dates(1.0, 4)).unwrap();
    assert_reproducible(Pricer::new(local_volatility(0.0, 1.0), option).steps(4).with(smoothed()));
}

/// The average of the first asset against that of the second, or else against its own over the first half.
#[derive(Clone, Payoff)]
#[payoff(state(ahead = 0.0), constructor = new, each = {
    let own = if date < 3 { -2.0 * s[0] } else { 2.0 * s[0] };
    ahead += (if is_relative { s[0] - s[1] } else { own }) / 6.0;
})]
#[payoff(value = if is_digital { if ahead > strike { 1.0 } else { 0.0 } } else { max(ahead - strike, 0.0) })]
struct Outperformance {
    is_relative: bool,
    is_digital: bool,
    strike: f64,
    #[dates]
    dates: Dates,
}

#[test]
fn one_sum_against_another_has_a_closed_form() -> Result<()> {
    for (spot, maturity, correlation) in [(100.0, 1.0, 0.8), (1e-4, 1.0 / 365.0, -0.3)] {
        let model = MultiBlackScholes::builder().spots([spot; 2]).vols([0.15, 0.35]).rate(0.03);
        let model = model.correlation(Correlation::uniform(2, correlation)?).build()?;
        for [is_relative, is_digital] in
            [[true, false], [true, true], [false, false], [false, true]]
        {
            let strike = 0.05 * spot * f64::sqrt(maturity);
            let option = Outperformance::new(is_relative, is_digital, strike, dates(maturity, 6))?;
            let pricer = Pricer::new(model.clone(), Trade::new(option));
            let plain = pricer.run(paths(19))?;
            let integrated = pricer
                .with(Plan::new([Stage::Preintegration, Stage::Pca, Stage::Sobol]))
                .run(paths(14))?;
            assert_near_with(&integrated, plain.value(), 4.0 * plain.std_error());
            assert_reduction(&integrated, 500.0..f64::INFINITY);
        }
    }
    Ok(())
}
