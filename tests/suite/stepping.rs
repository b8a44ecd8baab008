//! All that a scheme gets from its one step.

use vr_models::prelude::*;
use vr_models::{Dynamic, Equation, Structure, TimeGrid, TimeStep};

use crate::support::*;

/// The exact step of geometric Brownian motion, as a user would write it, with nothing else declared.
#[derive(Clone)]
struct Geometric;

impl<M: Diffusion<1, 1>> Scheme<M> for Geometric {
    type Plan = ();
    const MARKOV: bool = true;

    fn plan(&self, _: &M, _: &TimeGrid) -> Result<()> {
        Ok(())
    }

    #[inline(always)]
    fn step<R: Real>(&self, model: &M, (): &(), step: TimeStep<R>, state: &mut [R]) {
        let [growth] = model.drift(step.time, [R::one()]);
        let [[vol]] = model.diffusion(step.time, [R::one()]);
        state[0] *= ((growth - vol * vol * 0.5) * step.dt + vol * step.dw[0]).exp();
    }
}

/// On the same paths, each number is that of the exact scheme, which has its own bridges and facts.
#[test]
fn a_step_alone_gives_dividends_continuous_monitoring_and_risk() -> Result<()> {
    for (spot, maturity) in [(100.0, 1.0), (1e-4, 1.0 / 365.0)] {
        let away = 0.2 * f64::sqrt(maturity);
        let rate = Curve::new([(0.0, 0.02), (0.5 * maturity, 0.06)])?;
        let model = BlackScholes::builder().spot(spot).rate(0.0).vol(0.2).build()?;
        let dividends = Dividends::cash([(0.3 * maturity, 0.2 * away * spot)])?;
        let model = Equity::new(model).with_rate(rate)?.with_dividends(dividends)?;
        let watch = Watch::during(0.0..maturity)?.with_lower(spot * (1.0 - 0.7 * away))?;
        let book = vec![
            Trade::new(WindowBarrier::call(spot, Maturity(maturity), watch)?),
            Trade::new(European::put(spot, Maturity(maturity))?),
        ];
        let pricer = Pricer::new(model, book).steps(4);
        let risk = || Risk::of(["spot", "vol", "cash"]);
        let own = pricer.clone().scheme(ExDividend(Geometric)).with(risk()).run_all(paths(12))?;
        let exact = pricer.with(risk()).run_all(paths(12))?;
        assert_eq!(own.len(), 8);
        for (own, exact) in own.iter().zip(&exact) {
            assert!(exact.value().abs() > 4.0 * exact.std_error(), "{exact}");
            assert_close(&[own.value()], &[exact.value()], 0.5 * exact.std_error());
        }
        assert_close(&[own[0].value() / exact[0].value()], &[1.0], 1e-9);
    }
    Ok(())
}

#[test]
fn continuous_monitoring_serves_any_scheme_with_bridges() -> Result<()> {
    let option = Barrier::call(100.0, Knock::DownAndOut(90.0), Dates::new([1.0])?)?;
    let pricer = Pricer::new(black_scholes(0.0, 0.2), option).scheme(Geometric).steps(2);
    // By reflection.
    assert_near(&pricer.with(ContinuousMonitoring).with(Sobol).run(paths(14))?, 6.4674);
    Ok(())
}

/// Rates that each revert to the one before, the first to 0, with a noise of their own and one in common.
#[derive(Clone)]
struct Cascade(usize);

const SPEED: f64 = 0.8;
const OWN_VOL: f64 = 0.3;
const COMMON_VOL: f64 = 0.2;

impl Model for Cascade {
    type Shape = Dynamic;
    type Driver = BrownianMotion;
    type Scheme = Euler;

    fn driver(&self) -> BrownianMotion {
        BrownianMotion
    }

    fn start<R: Real>(&self, state: &mut [R]) {
        state.fill(R::one());
    }

    fn states(&self) -> usize {
        self.0
    }

    fn factors(&self) -> usize {
        self.0 + 1
    }
}

impl Equation for Cascade {
    #[inline(always)]
    fn drifts<R: Real>(&self, _: f64, state: &[R], mut write: impl FnMut(usize, R)) {
        let mut before = R::zero();
        for (i, &rate) in state.iter().enumerate() {
            write(i, (before - rate) * SPEED);
            before = rate;
        }
    }

    #[inline(always)]
    fn loadings<R: Real>(&self, _: f64, state: &[R], mut write: impl FnMut(usize, usize, R)) {
        for (i, &rate) in state.iter().enumerate() {
            write(i, i, OWN_VOL.into());
            write(i, self.0, rate * COMMON_VOL);
        }
    }
}

#[test]
fn the_general_schemes_run_a_model_whose_size_is_known_only_at_run_time() -> Result<()> {
    const DT: f64 = 0.25;
    for size in [1, 3, 20] {
        let pricer = Pricer::new(Cascade(size), call(0.0)).steps(4);
        let euler = pricer.sample_paths()?.next().unwrap();
        let milstein = pricer.scheme(Milstein).sample_paths()?.next().unwrap();
        for (path, order) in [(euler, 0.0), (milstein, 1.0)] {
            let mut rates = vec![1.0; size];
            for step in 0..4 {
                let dw =
                    |factor: usize| path.factors()[factor][step + 1] - path.factors()[factor][step];
                let next = |i: usize| {
                    let before = if i == 0 { 0.0 } else { rates[i - 1] };
                    let noise = OWN_VOL * dw(i) + COMMON_VOL * rates[i] * dw(size);
                    let correction =
                        0.5 * COMMON_VOL * (noise * dw(size) - COMMON_VOL * rates[i] * DT);
                    rates[i] + SPEED * (before - rates[i]) * DT + noise + order * correction
                };
                rates = (0..size).map(next).collect();
            }
            let ends: Vec<f64> = path.states().iter().map(|state| state[4]).collect();
            assert_close(&ends, &rates, 1e-13);
        }
    }
    // The first rate's mean falls by a factor of `1 - SPEED dt` in each step.
    let first = PayoffFn::new(Dates::new([1.0])?, |path| path.asset(0).last());
    assert_near(&Pricer::new(Cascade(20), first).steps(4).run(paths(13))?, 0.8f64.powi(4));
    Ok(())
}

/// A particle that Brownian motion pushes: its position is `∫ W dt`, of variance `t³ / 3`.
#[derive(Clone, Model)]
#[model(state(position = 0.0, speed = 0.0), drift(position = speed), diffusion(speed = 1.0), constructor = none)]
struct Langevin;

/// The trapezoidal rule leaves out a variance of `dt³ / 12` in each step, which an extra normal puts back.
#[derive(Clone)]
struct Trapezoid {
    has_normal: bool,
}

impl Scheme<Langevin> for Trapezoid {
    type Plan = ();
    const MARKOV: bool = true;

    fn plan(&self, _: &Langevin, _: &TimeGrid) -> Result<()> {
        Ok(())
    }

    fn describe(&self, _: &Langevin, structure: &mut Structure) {
        structure.order = 2.0;
    }

    fn extra_normals(&self, _: &Langevin, _: &Self::Plan) -> usize {
        self.has_normal.into()
    }

    #[inline(always)]
    fn step<R: Real>(&self, _: &Langevin, (): &(), step: TimeStep<R>, state: &mut [R]) {
        state[0] += (state[1] + step.dw[0] * 0.5) * step.dt;
        if self.has_normal {
            state[0] += step.normal(0) * (step.dt.powi(3) / 12.0).sqrt();
        }
        state[1] += step.dw[0];
    }
}

#[test]
fn a_scheme_gets_its_extra_normals_and_is_extrapolated_by_its_order() -> Result<()> {
    let square = PayoffFn::new(Dates::new([1.0])?, |path| path.asset(0).last().powi(2));
    let pricer = |has_normal, steps| {
        Pricer::new(Langevin, square.clone()).scheme(Trapezoid { has_normal }).steps(steps)
    };
    for steps in [1, 3] {
        assert_near(&pricer(true, steps).with(Pca).with(Sobol).run(paths(16))?, 1.0 / 3.0);
    }
    assert_near(&pricer(false, 1).with(Pca).with(Sobol).run(paths(16))?, 1.0 / 4.0);
    // At order 1 it would give 3/8.
    assert_near(&pricer(false, 1).with(Richardson).with(Sobol).run(paths(16))?, 1.0 / 3.0);
    Ok(())
}

/// It fills the whole path, and does not say that it ignores the level.
#[derive(Clone)]
struct Still;

impl Scheme<BlackScholes> for Still {
    type Plan = ();

    fn plan(&self, _: &BlackScholes, _: &TimeGrid) -> Result<()> {
        Ok(())
    }

    fn advance<R: Real>(&self, _: &BlackScholes, (): &(), _: &[R], states: &mut [R]) {
        states.fill(states[0]);
    }
}

#[test]
fn a_scheme_with_no_step_is_refused_what_needs_one() -> Result<()> {
    let model = Equity::new(black_scholes(0.0, 0.2));
    let paying = model.clone().with_dividends(Dividends::cash([(0.5, 1.0)])?)?;
    let touch = Trade::new(Touch::at_hit(Watch::during(0.0..1.0)?.with_lower(90.0)?)?);
    let simulation =
        |model, trade| Pricer::new(model, trade).scheme(ExDividend(Still)).simulation();
    assert!(refusal(simulation(paying, Trade::new(call(100.0)))).contains("to pay dividends"));
    assert!(refusal(simulation(model, touch)).contains("watches between its dates"));
    Ok(())
}
