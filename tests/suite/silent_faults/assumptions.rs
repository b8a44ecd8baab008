//! What a technique assumes, it checks.

use vr_models::crates::jiff::civil::date;
use vr_models::prelude::*;
use vr_models::{DayCount, TimeGrid, TimeStep, march};

use super::{assert_honest, assert_right, put};
use crate::support::*;

#[test]
fn a_running_fit_looks_at_far_paths() -> Result<()> {
    let model = black_scholes(0.0, 0.2);
    let price = call(100.0).closed_form(&model)? + 1000.0 * put(45.0).closed_form(&model)?;
    let control = Control::new(call(101.0), call(101.0).closed_form(&model)?)?;
    let both = PayoffFn::new(dates(1.0, 1), |path| {
        let last = path.asset(0).last();
        (last - 100.0).max(0.0) + 1000.0 * (45.0 - last).max(0.0)
    });
    let pricer = Pricer::new(model, both).with(control).fit(Fit::running());
    for seed in 0..40 {
        assert_honest(&pricer.clone().seed(seed).run(paths(12))?, price);
    }
    Ok(())
}

#[test]
fn a_scheme_that_is_exact_only_for_the_inner_model_is_not_taken_for_exact() -> Result<()> {
    let cev = Cev::builder().spot(100.0).rate(0.0).vol(3.0).exponent(0.5).build()?;
    let model = Equity::new(cev).with_rate(Curve::from_zero_rates([(1.0, 0.08), (5.0, 0.1)])?)?;
    let pricer = Pricer::new(model, European::put(120.0, Maturity(5.0))?)
        .scheme(ExDividend(Exact))
        .steps(20);
    assert!(!pricer.simulation()?.is_exact());
    let plain = pricer.clone().with(Sobol).run(paths(11))?;
    match pricer.with(EuropeanControl).with(Sobol).run(paths(11)) {
        Ok(controlled) => assert_near_with(&controlled, plain.value(), 4.0 * plain.std_error()),
        Err(refused) => assert!(refused.to_string().contains("exact"), "{refused}"),
    }
    Ok(())
}

#[derive(Clone, Model)]
#[model(state(x = 101.0), diffusion(x = 1.0), driver = noise, constructor = none)]
struct Driven {
    noise: CovarianceProcess,
}

#[derive(Clone, Payoff)]
#[payoff(value = stays_above(s, 100.0), constructor = none)]
struct StaysAbove {
    #[dates]
    maturity: f64,
}

#[test]
fn a_driver_with_its_own_clock_has_its_own_bridges() -> Result<()> {
    let clock = |s: f64, t: f64| s.min(t) + 3.0 * (s.min(t) - 1.0).max(0.0);
    let stays = 2.0 * 0.2f64.sqrt().normal_cdf() - 1.0;
    for steps in [2, 16] {
        let pricer = Pricer::new(
            Driven { noise: CovarianceProcess::new(clock) },
            StaysAbove { maturity: 2.0 },
        );
        assert_near_with(&pricer.steps(steps).with(Sobol).run(paths(13))?, stays, 3e-3);
    }
    let observed = Observed::new(CovarianceProcess::new(clock).with_mean(|_| 101.0));
    assert_right(&Pricer::new(observed, StaysAbove { maturity: 2.0 }).run(paths(12))?, stays, 0.03);
    Ok(())
}

/// Kou's model by hand, with nothing said of its jumps. The factors are the diffusion, a jump's time and its size.
#[derive(Clone)]
struct Kou;

#[derive(Clone, Default)]
struct KouStep;

const INTENSITY: f64 = 1e-5;

impl Model for Kou {
    type Shape = Fixed<1, 3>;
    type Driver = BrownianMotion;
    type Scheme = KouStep;

    fn driver(&self) -> BrownianMotion {
        BrownianMotion
    }

    fn start<R: Real>(&self, state: &mut [R]) {
        state[0] = 100.0.into();
    }
}

impl Scheme<Kou> for KouStep {
    type Plan = ();
    const MARKOV: bool = true;

    fn plan(&self, _: &Kou, _: &TimeGrid) -> Result<()> {
        Ok(())
    }

    /// Every jump is down, by a logarithm of mean 1.
    #[inline(always)]
    fn step<R: Real>(&self, _: &Kou, (): &(), step: TimeStep<R>, state: &mut [R]) {
        let uniform = |factor: usize| (step.dw[factor] * step.dt.sqrt().recip()).normal_cdf();
        let jump = R::select(uniform(1).less(INTENSITY * step.dt), uniform(2).ln(), 0.0);
        state[0] *= (step.dw[0] * 0.16 + jump - 0.0128 * step.dt).exp();
    }
}

#[test]
fn rare_jumps_that_a_model_does_not_declare_are_found() -> Result<()> {
    // After a jump the asset is uniform below where it would have been, so the put is then worth `K² E[1/S] / 2`.
    let after_a_jump = 50.0 * 50.0 * 0.0256f64.exp() / 200.0;
    let price = put(50.0).closed_form(&black_scholes(0.0, 0.16))? + INTENSITY * after_a_jump;
    for seed in 0..6 {
        assert_honest(
            &Pricer::new(Kou, put(50.0)).steps(8).with(Auto).seed(seed).run(paths(13))?,
            price,
        );
    }
    let watched = Pricer::new(Kou, StaysAbove { maturity: 1.0 }).simulation();
    assert!(refusal(watched).contains("tells of each of the model's jumps"));
    Ok(())
}

/// It fills the whole path, by a `march` with `F` factors. With `shuffles`, a finer grid turns the signs of more of its steps.
#[derive(Clone)]
struct Marching<const F: usize> {
    shuffles: bool,
}

impl<const F: usize> Scheme<BlackScholes> for Marching<F> {
    type Plan = TimeGrid;

    fn plan(&self, _: &BlackScholes, grid: &TimeGrid) -> Result<TimeGrid> {
        Ok(grid.clone())
    }

    fn advance<R: Real>(&self, _: &BlackScholes, grid: &TimeGrid, driver: &[R], states: &mut [R]) {
        march::<R, 1, F>(grid, driver, states, |step, state| {
            let is_flipped = self.shuffles && step.time < (grid.steps() as f64 - 8.0) / 30.0;
            state[0] += step.dw[0] * if is_flipped { -20.0 } else { 20.0 };
            *state
        });
    }
}

#[test]
fn a_march_with_the_wrong_factors_is_refused_and_levels_that_drift_apart_warn() -> Result<()> {
    assert!(
        refusal(vanilla().scheme(Marching::<2> { shuffles: false }).run(paths(8)))
            .contains("factors")
    );
    let levels = |shuffles| {
        let pricer = vanilla().scheme(Marching::<1> { shuffles }).steps(8);
        Multilevel::new(0.3)
            .unwrap()
            .with_levels(3)
            .unwrap()
            .run(&pricer)
            .unwrap()
            .estimate()
            .warning()
    };
    assert_eq!(levels(true), Some(Warning::GrowingCorrections));
    assert_ne!(levels(false), Some(Warning::GrowingCorrections));
    Ok(())
}

#[test]
fn a_name_that_a_trade_would_ignore_is_refused() -> Result<()> {
    let names = ["Alder", "Birch", "Cedar"];
    let stocks = names.map(|name| Stock::new(name, 100.0, 0.2).unwrap());
    let market = Stocks::new(stocks, Correlation::uniform(3, 0.5)?, 0.0)?;
    let touch = Touch::at_hit(Watch::during(0.0..1.0)?.with_lower(90.0)?)?;
    assert!(refusal(market.trade(call(100.0), &names[..2])).contains("number of assets"));
    assert!(refusal(market.trade(touch, &names[..2])).contains("number of assets"));
    assert!(
        refusal(market.trade(Spread::call(0.0, Maturity(1.0))?, names))
            .contains("number of assets")
    );
    market.trade(Spread::call(0.0, Maturity(1.0))?, &names[..2])?;
    market.trade(WorstOf::put(100.0, Maturity(1.0))?, names)?;
    market.trade(Basket::call(100.0, [0.5, 0.5, 0.0], Maturity(1.0))?, names).map(drop)
}

#[test]
fn each_period_of_thirty_day_months_is_counted_on_its_own() -> Result<()> {
    let today = date(2027, 1, 15);
    let ends = [date(2027, 3, 31), date(2027, 9, 30), date(2028, 3, 31), date(2028, 9, 30)];
    let Maturity(start) = DayCount::Thirty360.maturity(today, ends[0])?;
    let later = DayCount::Thirty360.dates(today, ends[1..].to_vec())?;
    for times in [[&[start], &later[..]].concat(), DayCount::Thirty360.dates(today, ends)?.to_vec()]
    {
        assert_close(
            &Vec::from_iter(times.windows(2).map(|ends| ends[1] - ends[0])),
            &[0.5; 3],
            1e-12,
        );
    }
    let stub = DayCount::Thirty360.dates(today, [date(2027, 3, 15), ends[0], ends[1]])?;
    assert_close(&[stub[1] - stub[0], stub[2] - stub[1]], &[16.0 / 360.0, 0.5], 1e-12);
    Ok(())
}
