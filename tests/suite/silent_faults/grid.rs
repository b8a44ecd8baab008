//! The grid knows where the model breaks.

use vr_models::model::BlackScholesBuilder;
use vr_models::prelude::*;

use super::{assert_right, black, curve};
use crate::support::*;

fn market() -> BlackScholesBuilder {
    BlackScholes::builder().spot(100.0).rate(0.0).vol(0.2)
}

fn down_and_out() -> Barrier {
    Barrier::call(100.0, Knock::DownAndOut(90.0), dates(1.0, 1)).unwrap()
}

#[test]
fn continuous_monitoring_follows_a_volatility_curve_and_a_rate_curve() {
    let run = |model: BlackScholesBuilder| {
        let book = (down_and_out(), Lookback::floating_put(dates(1.0, 1)).unwrap());
        Pricer::new(model.build().unwrap(), book)
            .with(ContinuousMonitoring)
            .with(Sobol)
            .run_all(paths(16))
            .unwrap()
    };
    let estimates = run(market().vol(curve([(0.0, 0.1), (0.5, 0.3)])));
    assert_right(&estimates[0], 6.833545, 1e-3);
    assert_right(&estimates[1], 19.128387, 1e-3);
    assert_right(&run(market().rate(curve([(0.0, 0.01), (0.5, 0.07)])))[0], 7.949120, 1e-3);
}

#[test]
fn continuous_monitoring_takes_steps_under_an_exact_scheme_only_where_it_needs_them() {
    // With exponent 0 this is Bachelier's model, where the barrier takes away the call on the mirrored spot.
    let bachelier = |spot: f64| {
        let moneyness = (spot - 100.0) / 20.0;
        20.0 * (moneyness * moneyness.normal_cdf() + moneyness.normal_pdf())
    };
    let model = Cev::builder().spot(100.0).rate(0.0).vol(20.0).exponent(0.0).build().unwrap();
    let pricer = Pricer::new(model, down_and_out()).scheme(Exact).with(ContinuousMonitoring);
    assert_eq!(pricer.simulation().unwrap().grid().steps(), 64);
    let estimate = pricer.with(Bridge).with(Sobol).run(paths(12)).unwrap();
    assert_near(&estimate, bachelier(100.0) - bachelier(80.0));

    let flat = Pricer::new(market().build().unwrap(), down_and_out()).with(ContinuousMonitoring);
    assert_eq!(flat.simulation().unwrap().grid().steps(), 1);
}

/// A dividend of 3%, as the yield of one day.
fn dividend_on(day: u32) -> Curve {
    curve([(0.0, 0.0), (f64::from(day) / 365.0, 0.03 * 365.0), (f64::from(day + 1) / 365.0, 0.0)])
}

const AFTER_DIVIDEND: f64 = 8.652528;

fn flat_surface() -> VolatilityGrid {
    VolatilityGrid::new(Dates::new([0.0]).unwrap(), [100.0], [[0.2]]).unwrap()
}

fn price<M: Model>(model: M) -> Estimate {
    Pricer::new(model, call(100.0)).with(Bridge).with(Sobol).run(paths(14)).unwrap()
}

#[test]
fn a_dividend_of_one_day_counts_once_under_local_volatility() {
    for day in [100, 182] {
        let model = LocalVolatility::builder().spot(100.0).rate(0.05).surface(flat_surface());
        assert_right(
            &price(model.clone().dividend(dividend_on(day)).build().unwrap()),
            AFTER_DIVIDEND,
            1e-3,
        );

        // The spot drops by 3% of itself.
        let (start, end) = (f64::from(day) / 365.0, f64::from(day + 1) / 365.0);
        let drop = curve([(0.0, 0.0), (start, -365.0 * 0.97f64.ln()), (end, 0.0)]);
        assert_right(&price(model.dividend(drop).build().unwrap()), 8.626741, 1e-3);
    }
}

/// Curves that are fields, in a list, and inside a type of the user's.
#[derive(Clone, Model)]
#[model(state(s = 100.0), positive(s), rate = rate.at(t), constructor = none)]
#[model(drift(s = (rate.at(t) - yields[0].at(t) - nested.0.at(t)) * s), diffusion(s = 0.2 * s))]
struct OnCurves {
    rate: Curve,
    yields: Vec<Curve>,
    nested: (Curve,),
}

#[derive(Clone, Model)]
#[model(state(s = 100.0), positive(s), rate = 0.05, constructor = none, diffusion(s = 0.2 * s))]
#[model(drift(s = if t >= ex_date && t < ex_date + 0.01 { -2.95 * s } else { 0.05 * s }))]
struct OnADate {
    ex_date: f64,
}

#[test]
fn a_derived_model_needs_to_declare_no_break() {
    let flat = OnCurves { rate: 0.05.into(), yields: vec![0.0.into()], nested: (0.0.into(),) };
    // A minute is too short for any scan.
    let minute = 1.0 / 525_600.0;
    let brief = curve([(0.0, 0.0), (0.3, 0.03 / minute), (0.3 + minute, 0.0)]);
    assert_right(&price(OnCurves { yields: vec![brief], ..flat.clone() }), AFTER_DIVIDEND, 1e-3);
    assert_right(
        &price(OnCurves { nested: (dividend_on(100),), ..flat.clone() }),
        AFTER_DIVIDEND,
        1e-3,
    );
    assert_right(&price(OnADate { ex_date: 0.283 }), AFTER_DIVIDEND, 1e-3);

    // The discount too, and a break at maturity is no part of it.
    let rate = curve([(0.0, 0.0), (0.4, 5.0), (0.41, 0.0), (1.0, 9.0)]);
    assert_right(&price(OnCurves { rate, ..flat }), VANILLA, 1e-3);
}

#[test]
fn a_brief_peak_of_a_surface_adds_its_variance() {
    let days = Dates::new([100.0, 101.0, 102.0].map(|day| day / 365.0)).unwrap();
    let surface = VolatilityGrid::new(days, [100.0], [[0.2], [1.0], [0.2]]).unwrap();
    let model = LocalVolatility::builder().spot(100.0).rate(0.0).surface(surface).build().unwrap();
    let added = 2.0 / 365.0 * (1.24 / 3.0 - 0.04);
    assert_right(&price(model), black(100.0, 100.0, 0.04 + added), 1e-3);
}

#[test]
fn a_control_with_an_inexact_scheme_gets_its_steps_and_breaks() {
    let local = LocalVolatility::builder().spot(100.0).rate(0.05).surface(flat_surface());
    let control = ModelControl::new(
        local.dividend(dividend_on(100)).build().unwrap(),
        call(100.0),
        AFTER_DIVIDEND,
    );
    assert_right(&vanilla().with(control.unwrap()).run(paths(14)).unwrap(), VANILLA, 1e-2);

    // By Schroder's formula.
    let cev = Cev::builder().spot(100.0).rate(0.05).vol(2.5).exponent(0.5).build().unwrap();
    let control = ModelControl::new(cev, call(100.0), 12.342340).unwrap();
    assert_right(&vanilla().with(control).run(paths(12)).unwrap(), VANILLA, 1e-2);
}

/// The same late ramp, with no break that the grid could be told of.
#[derive(Clone)]
struct LateRamp {
    skew: f64,
}

impl VolatilitySurface for LateRamp {
    #[inline(always)]
    fn vol<R: Real>(&self, time: f64, spot: R) -> R {
        (spot * -0.01).exp() * self.skew + 0.2 + (time - 0.8).max(0.0)
    }
}

fn multilevel(surface: impl VolatilitySurface) -> f64 {
    let model = LocalVolatility::builder().spot(100.0).rate(0.0).surface(surface).build().unwrap();
    let pricer = Pricer::new(model, call(100.0)).steps(1);
    let result = Multilevel::new(0.02)
        .unwrap()
        .run_with(&pricer, |level, stop| level.with(Bridge).with(Sobol).run(stop));
    let result = result.unwrap();
    assert!(result.converged(), "{result}");
    result.estimate().value()
}

#[test]
fn multilevel_takes_neither_zero_nor_tiny_corrections_as_proof() {
    let declared =
        VolatilityGrid::new(Dates::new([0.8, 1.0]).unwrap(), [100.0], [[0.2], [0.4]]).unwrap();
    let values = [
        multilevel(declared),
        multilevel(LateRamp { skew: 0.0 }),
        multilevel(LateRamp { skew: 1e-5 }),
    ];
    assert_close(&values, &[8.960973; 3], 0.05);
}

#[test]
fn multilevel_takes_a_break_that_rounding_has_put_beside_a_date() {
    let model = market().vol(curve([(0.0, 0.1), (0.1 * 3.0, 0.3)])).build().unwrap();
    let option = Asian::call(100.0, Dates::new([0.3, 1.0]).unwrap()).unwrap().geometric();
    let exact = option.closed_form(&model).unwrap();
    let result = Multilevel::new(0.02)
        .unwrap()
        .run(&Pricer::new(model, option).scheme(Milstein).steps(1))
        .unwrap();
    assert_close(&[result.estimate().value()], &[exact], 0.06);
}
