//! Each kind of contract and model, against an independent price.

use vr_examples::market::{BATES_CALL, bates, hull_white, paying};
use vr_examples::problems::heston;

use super::*;

#[test]
fn a_put_at_any_scale_and_maturity() {
    for (unit, maturity) in [(1.0, 1.0), (1e-4 / 36.0, 1.0), (1e7, 20.0), (1.0, 1.0 / 365.0)] {
        let strike = unit * 36.0 * (1.0 + 0.05 * f64::sqrt(maturity));
        let dates = dates(maturity, 8);
        let truth =
            lattice::flat(36.0 * unit, 0.06, 0.2, |own| own.option(-1.0, strike, &dates, 1));
        let pricer =
            Pricer::new(stock(36.0 * unit, 0.2).unwrap(), Bermudan::put(strike, dates).unwrap());
        assert_holds(&bracket(&pricer), truth, 0.01);
    }
}

#[test]
fn a_swing_option_for_any_number_of_rights() {
    for rights in [2, 5, 6, 100] {
        let dates = dates(1.0, 6);
        let truth =
            lattice::flat(36.0, 0.06, 0.2, |own| own.option(-1.0, 40.0, &dates, rights.min(6)));
        let option = Bermudan::put(40.0, dates).unwrap().with_rights(rights).unwrap();
        let bracket = bracket(&Pricer::new(stock(36.0, 0.2).unwrap(), option));
        assert_holds(&bracket, truth, 0.003);
        assert!(bracket.rule().probabilities().iter().sum::<f64>() > 1.0);
    }
}

#[test]
fn a_poor_swing_rule_is_shown_up_by_its_upper_bound() {
    let dates = dates(1.0, 6);
    let truth = lattice::flat(36.0, 0.06, 0.2, |own| own.option(-1.0, 40.0, &dates, 3));
    let option = Bermudan::put(40.0, dates).unwrap().with_rights(3).unwrap();
    let bracket = bracket_by(&on_paths(2), &Pricer::new(stock(36.0, 0.2).unwrap(), option));
    assert!(*bracket.lower().interval().end() < 0.99 * truth, "{bracket}");
    assert_holds(&bracket, truth, 0.5);
}

#[test]
fn an_issuers_rule_gives_the_upper_bound() {
    let (pricer, truth) = callable_note().unwrap();
    let bracket = bracket(&pricer);
    assert_holds(&bracket, truth, 0.002);
    assert_eq!(bracket.value(), bracket.upper().value());
    assert_holds(&bracket_by(&on_paths(3), &pricer), truth, 0.3);
}

#[test]
fn calls_on_the_best_of_several() {
    assert_holds(&bracket(&max_call(2, 100.0).unwrap()), MAX_CALL_ON_TWO, 0.01);
    assert_holds(&bracket(&max_call(5, 100.0).unwrap()), MAX_CALL, 0.01);
}

#[test]
fn a_put_on_the_geometric_mean_of_ten_unlike_assets() {
    let vols: Vec<f64> = (0..10).map(|asset| 0.1 + 0.03 * f64::from(asset)).collect();
    let squares = vols.iter().map(|vol| vol * vol).sum::<f64>();
    let variance = (0.5 * squares + 0.5 * vols.iter().sum::<f64>().powi(2)) / 100.0;
    let growth = 0.05 - squares / 20.0 + variance / 2.0;
    let dates = dates(2.0, 6);
    let lattice = Lattice {
        spot: 100.0,
        rate: &|t| 0.05 * t,
        growth: &|t| growth * t,
        variance: &|t| variance * t,
    };
    let truth = lattice.option(-1.0, 100.0, &dates, 1);

    let spots: Vec<f64> = (0..10).map(|asset| if asset % 2 == 0 { 1e-2 } else { 1e6 }).collect();
    let model = MultiBlackScholes::builder().spots(spots).vols(vols).rate(0.05);
    let model = model.correlation(Correlation::uniform(10, 0.5).unwrap()).build().unwrap();
    let option =
        Bermudan::put(100.0, dates).unwrap().with_underlying(Underlying::GeometricAverage).unwrap();
    assert_holds(&bracket(&Pricer::new(model, option)), truth, 0.006);
}

#[test]
fn the_rule_sees_hestons_variance() {
    let option = Bermudan::put(100.0, dates(1.0, 12)).unwrap();
    let bracket = bracket(&Pricer::new(heston().build().unwrap(), option).steps(36));
    assert_holds(&bracket, 5.94545, 0.01);
    assert!(bracket.rule().to_string().contains("model_state(0)"));
    assert_eq!(bracket.rule().boundary()[5], None);
}

#[test]
fn a_call_under_jumps_and_no_dividend_is_the_european() {
    let pricer = Pricer::new(bates().unwrap(), Bermudan::call(100.0, dates(1.0, 4)).unwrap());
    assert_holds(&bracket(&pricer.steps(16)), BATES_CALL, 0.02);
}

#[test]
fn a_swaption_under_hull_and_white() {
    let years = |first: i32, last: i32| Dates::new((first..=last).map(f64::from)).unwrap();
    let option = BermudanSwaption::receiver(0.035, years(2, 6), years(3, 7)).unwrap();
    assert_holds(&bracket(&Pricer::new(hull_white().unwrap(), option)), 0.01895868, 0.01);
}

#[derive(Clone, Model)]
#[model(state(x = ln(spot)), observe(exp(x)), discount = exp(-rate.integral(0.0, t)), constructor = new)]
#[model(drift(x = rate.at(t) - 0.5 * vol * vol), diffusion(x = vol))]
struct Declared {
    spot: f64,
    #[param(finite)]
    rate: Curve,
    vol: f64,
}

/// A put whose strike is the first fixing, with a fee on each date and a late settlement.
#[derive(Clone, Payoff)]
#[payoff(state(strike = 0.0), constructor = new, lag = 0.1)]
#[payoff(each = if on(fixing) { strike = s } else { pay(-0.002 * strike) }, exercise = strike - s)]
struct ForwardStart {
    #[dates]
    fixing: f64,
    #[exercise]
    dates: Dates,
}

#[test]
fn a_derived_contract_with_a_state_and_flows_under_a_derived_model_with_a_curve() {
    let later = [0.25, 0.5, 0.75, 1.0];
    let rate = |t: f64| 0.02 * t.min(0.5) + 0.09 * (t - 0.5).max(0.0);
    let lattice = Lattice { spot: 1.0, rate: &rate, growth: &rate, variance: &|t| 0.04 * t };
    let unit_price = lattice.price(&later, 1, &mut |date, spot, value| {
        let lagged = (rate(later[date]) - rate(later[date] + 0.1)).exp();
        value[0] = value[0].max(lagged * (1.0 - spot)) - 0.002 * lagged;
    });

    let model = Declared::new(1e-4, Curve::new([(0.0, 0.02), (1.0, 0.09)]).unwrap(), 0.2).unwrap();
    let option = ForwardStart::new(0.5, Dates::new(later.map(|time| time + 0.5)).unwrap()).unwrap();
    assert_holds(&bracket(&Pricer::new(model, option).steps(6)), 1e-4 * unit_price, 0.03);
}

#[derive(Clone, Payoff)]
#[payoff(each = if s > 44.0 { stop() }, exercise = max(40.0 - s, 0.0), value = max(40.0 - last(s), 0.0), constructor = new)]
struct KnockOutPut {
    #[exercise]
    dates: Dates,
}

#[test]
fn a_contract_that_stops_cannot_be_exercised_after() {
    let dates = dates(2.0, 6);
    let truth = lattice::flat(42.0, 0.06, 0.2, |lattice| {
        lattice.price(&dates, 1, &mut |_, spot, value| {
            // The barrier is spread over one node's width, since it falls between two.
            let alive = (0.5 - (spot / 44.0).ln() / 0.004714).clamp(0.0, 1.0);
            value[0] = alive * value[0].max(40.0 - spot);
        })
    });
    let pricer = Pricer::new(stock(42.0, 0.2).unwrap(), KnockOutPut::new(dates).unwrap());
    assert_holds(&bracket(&pricer), truth, 0.03);
}

#[test]
fn an_american_call_is_exercised_just_before_a_dividend() {
    let growth = |t: f64| 0.05 * t + if t >= 0.6 { 0.92f64.ln() } else { 0.0 };
    let lattice =
        Lattice { spot: 100.0, rate: &|t| 0.05 * t, growth: &growth, variance: &|t| 0.0625 * t };
    let truth = lattice.option(1.0, 95.0, &[0.6 - 1e-9, 1.0], 1);

    let model = paying(0.05, Dividends::proportional([(0.6, 0.08)]).unwrap()).unwrap();
    let bermudan = |dates| Ok(Pricer::new(model.clone(), Bermudan::call(95.0, dates)?));
    let american = American::new(Maturity(1.0)).unwrap().with_dates(1).unwrap();
    assert_holds(&american.run(bermudan, paths(15)).unwrap(), truth, 0.01);
}

#[test]
fn an_american_put_is_worth_more_than_its_finest_bermudan() {
    let bermudan = |dates| Ok(Pricer::new(stock(36.0, 0.2)?, Bermudan::put(40.0, dates)?));
    let american = American::new(Maturity(1.0)).unwrap().with_dates(4).unwrap();
    let bracket = american.run(bermudan, paths(15)).unwrap();
    assert_holds(&bracket, 4.48667, 0.01);
    assert!(
        (bracket.value() - 4.48667).abs() < 0.2 * (4.48667 - put_price(16).unwrap()),
        "{}",
        bracket.value()
    );
}

#[derive(Clone, Payoff)]
#[payoff(value = mean(model_state(0)) + last(model_state(1) - ln(s)), constructor = new)]
struct MeanVariance {
    #[dates]
    dates: Dates,
}

#[test]
fn a_payoff_can_read_the_models_states() {
    let payoff = MeanVariance::new(dates(1.0, 2)).unwrap();
    let model = heston().variance(0.09).build().unwrap();
    let estimate = Pricer::new(model, payoff.clone()).steps(2).run(paths(15)).unwrap();
    let mean = 0.04 + 0.05 * ((-0.75f64).exp() + (-1.5f64).exp()) / 2.0;
    assert_near_with(&estimate, mean * (-0.05f64).exp(), 0.0);
    let lacking = Pricer::new(stock(1.0, 0.2).unwrap(), payoff).simulation();
    assert_eq!(
        refusal(lacking),
        "`position of a state` is 1, but must be below 1, the model's number"
    );
}
