//! Each form of declaration, against a closed form.

use nalgebra::DMatrix;
use vr_examples::dynamics::*;
use vr_examples::fourier;
use vr_models::prelude::*;
use vr_models::{Equation, TimeGrid, TimeStep};

use crate::support::*;
use crate::{assert_all_near, moment};

fn cube(x: f64) -> f64 {
    x * x * x
}

fn cube_slope(x: f64) -> f64 {
    3.0 * x * x
}

/// A compound Poisson process of each law, and one stock that they all move.
#[derive(Clone, Model)]
#[model(state(a = 0.0, b = 0.0, c = 0.0, d = 0.0, e = 0.0, f = 0.0, x = 0.0, m = 1.0), constructor = none)]
#[model(observe(a, b, c, d, e, f, exp(x), m))]
#[model(jump(intensity = rate, y = exponential(4), a += y, x += 0.3 * y, compensate(exp(x))))]
#[model(jump(intensity = rate, y = two_sided(0.8, 3.0, 6.0), b += y, x -= 0.3 * y, compensate(exp(x))))]
#[model(jump(intensity = rate, y = gamma(shape, 0.1), c += y, x += 0.3 * y, compensate(exp(x))))]
#[model(jump(intensity = rate, y = discrete(values, chances), d += y, x += 0.2 * y, compensate(exp(x))))]
#[model(jump(intensity = rate, y = quantile(|u| differentiable(cube, cube_slope, u)), e += y))]
#[model(jump(intensity = rate, y = uniform(0.0, 0.2), z = normal(y, 0.1), f += z, x += 0.5 * z, m += 0.1 * y,
    compensate(exp(x)), compensate(m)))]
struct EveryLaw {
    rate: f64,
    shape: f64,
    values: [f64; 3],
    chances: [f64; 3],
}

#[test]
fn each_law_has_its_moments_and_its_compensator() -> Result<()> {
    // The second has more jumps than are drawn ahead.
    for (rate, shape, steps) in [(2.0, 0.4, 1), (20.0, 2.5, 3)] {
        let model = EveryLaw { rate, shape, values: [-0.2, 0.1, 0.5], chances: [0.2, 0.5, 0.3] };
        let of_one = [
            [0.25, 0.125],
            [0.8 / 3.0 - 0.2 / 6.0, 1.6 / 9.0 + 0.4 / 36.0],
            [0.1 * shape, 0.01 * shape * (shape + 1.0)],
            [0.16, 0.088],
            [0.25, 1.0 / 7.0],
            [0.1, 0.04 / 3.0 + 0.01],
        ];
        let of_all = of_one
            .iter()
            .flat_map(|&[mean, square]| [rate * mean, rate * square + (rate * mean).powi(2)]);
        let expected: Vec<f64> = of_all.chain([1.0, 1.0]).collect();
        let book = (0..12)
            .map(|own| moment(own / 2, 1 + own as i32 % 2, 1.0))
            .chain([6, 7].map(|own| moment(own, 1, 1.0)));
        let pricer = Pricer::new(model, Vec::from_iter(book)).steps(steps);
        assert_all_near(&pricer.run_all(paths(17))?, &expected);
        // In time order, each step draws its own.
        assert_all_near(&pricer.with(ArrayRqmc).run_all(paths(16))?, &expected);
    }
    Ok(())
}

#[derive(Clone, Model)]
#[model(state(s = spot), positive(s), rate = rate.at(t), constructor = none)]
#[model(drift(s = rate.at(t) * s), diffusion(s = vol * s))]
#[model(jump(intensity = intensity.at(t), y = normal(-size, size), s = s * exp(y), compensate(s)))]
struct OnCurves {
    spot: f64,
    rate: Curve,
    vol: f64,
    intensity: Curve,
    size: f64,
}

#[test]
fn mertons_twin_is_exact_on_curves_at_any_scale() -> Result<()> {
    for (spot, maturity) in [(100.0, 2.0), (1e-4, 1.0 / 365.0)] {
        let rate = Curve::new([(0.0, 0.02), (maturity / 2.0, 0.06)])?;
        let intensity = Curve::new([(0.0, 3.0 / maturity), (maturity / 4.0, 1.0 / maturity)])?;
        let size = 0.1 * f64::sqrt(maturity);
        let twin = Merton::builder().spot(spot).rate(0.04).vol(0.2).intensity(1.5 / maturity);
        let put = European::put(spot, Maturity(maturity))?;
        let price = put.closed_form(&twin.jump_mean(-size).jump_vol(size).build()?)?;
        let pricer =
            Pricer::new(OnCurves { spot, rate, vol: 0.2, intensity, size }, Trade::new(put));
        assert_eq!(pricer.simulation()?.grid().steps(), 3);
        assert_near(&pricer.with(Auto).run(Stop::relative_error(1e-3))?, price);
    }
    Ok(())
}

#[test]
fn a_twin_of_bates_has_his_price_on_few_steps() -> Result<()> {
    let diffusion =
        JointJumps::builder().spot(100.0).rate(0.05).variance(0.04).speed(1.5).level(0.04);
    let jumps =
        diffusion.vol_of_variance(0.3).correlation(-0.7).intensity(0.5).variance_jump(1e-12);
    let model = jumps.jump_mean(-0.1).jump_slope(0.0).jump_vol(0.15).build()?;
    let pricer = Pricer::new(model, Trade::new(call(100.0))).steps(16);
    assert_near_with(&pricer.with(Auto).run(Stop::std_error(2e-3))?, 11.6496, 2e-3);
    Ok(())
}

/// A stock that defaults once, and whose intensity may be negative.
#[derive(Clone, Model)]
#[model(state(is_alive = 1.0, x = 0.0), diffusion(x = 1.0), constructor = none)]
#[model(jump(intensity = is_alive * (base + slope * x), is_alive = 0.0))]
struct Defaulting {
    base: f64,
    slope: f64,
}

#[test]
fn an_intensity_follows_the_state_within_a_step_and_must_not_be_negative() -> Result<()> {
    let survival = |slope| Pricer::new(Defaulting { base: 2.0, slope }, moment(0, 1, 1.0));
    assert_near(&survival(0.0).steps(1).run(paths(16))?, f64::exp(-2.0));
    let message = refusal(survival(3.0).steps(8).run(paths(12)));
    assert!(message.contains("after an intensity that is negative"), "{message}");
    assert_near(
        &Pricer::new(Hawkes::new(1.0, 2.0, 1.0)?, moment(0, 1, 2.0)).run(paths(16))?,
        3.135_335_3,
    );
    Ok(())
}

/// Two stocks whose correlation is 1 in one regime, -1 in another, and 0 in the third.
#[derive(Clone, Model)]
#[model(state(x = 0.0, y = 0.0), regime(z = 0, generator = generator), factors(w, b), constructor = none)]
#[model(diffusion(x(w) = 1.0, y(w) = shared[z], y(b) = if z == 2 { 1.0 } else { 0.0 }), observe(x + y, z))]
struct Correlated {
    shared: [f64; 3],
    generator: Generator,
}

#[test]
fn regimes_are_right_however_fast_they_switch() -> Result<()> {
    for speed in [0.5, 40.0, 900.0] {
        let rows = [[-3.0, 1.0, 2.0], [1.0, -1.0, 0.0], [2.0, 2.0, -4.0]]
            .map(|row| row.map(|rate| speed * rate));
        let generator = DMatrix::from_row_slice(3, 3, rows.as_flattened());
        let vols = vec![0.1, 0.6, 0.25];
        let capped = fourier::capped(
            fourier::switching(vols.clone(), generator.clone(), |_| 0.0.into(), 1.0),
            100.0,
            110.0,
            90.0,
        );
        let model = Switching::new(100.0, [0.0; 3], vols, Generator::new(rows)?, 0)?;
        let count = if speed > 100.0 { 14 } else { 16 };
        let estimate =
            Pricer::new(model, Trade::new(call(110.0))).with(Auto).run(paths(count - 1))?;
        assert_near(&estimate, 100.0 - capped);

        // The variance of the sum grows at 4, 0 and 2 in the three regimes.
        let chances = |time: f64| (&generator * time).exp().row(0).into_owned();
        let at = |node: u32| chances((f64::from(node) + 0.5) / 2000.0);
        let variance: f64 =
            (0..2000).map(|node| (4.0 * at(node)[0] + 2.0 * at(node)[2]) / 2000.0).sum();
        let model = Correlated { shared: [1.0, -1.0, 0.0], generator: Generator::new(rows)? };
        let estimates = Pricer::new(model, vec![moment(0, 2, 1.0), moment(1, 1, 1.0)])
            .steps(2)
            .run_all(paths(count))?;
        assert_all_near(&estimates, &[variance, chances(1.0)[1] + 2.0 * chances(1.0)[2]]);
    }
    Ok(())
}

#[derive(Clone, Model)]
#[model(index(i) = 2, state(x[i] = scale * (1.0 + i as f64), y = 0.2 * scale), constructor = none)]
#[model(diffusion(x[i] = scale, y = scale), absorbing(x[i] >= 0.0), reflecting(y >= 0.0, y <= scale))]
#[model(observe(if x[i] > 0.0 { 0.0 } else { 1.0 }, x[0] / scale, y / scale))]
struct Walled {
    scale: f64,
}

#[test]
fn walls_absorb_between_the_nodes_and_reflect_on_both_sides() -> Result<()> {
    for scale in [1.0, 1e-4] {
        let book = vec![moment(0, 1, 2.0), moment(1, 1, 2.0), moment(2, 1, 2.0), moment(3, 2, 2.0)];
        let absorbed = |gap: f64| 2.0 * (-gap / f64::sqrt(2.0)).normal_cdf();
        let estimates = Pricer::new(Walled { scale }, book).steps(8).run_all(paths(17))?;
        assert_all_near(&estimates, &[absorbed(1.0), absorbed(2.0), 1.0, 1.0 / 3.0]);
    }
    Ok(())
}

/// A Brownian stock with a fractional volatility.
#[derive(Clone, Model)]
#[model(state(x = 0.0, v = 0.0), driver(v) = noise, correlation(x, v) = correlation, constructor = none)]
#[model(define(vol = 0.2 * exp(0.5 * v)), drift(x = -0.5 * vol * vol), diffusion(x = vol, v = 1.0 + feedback * v))]
#[model(observe(exp(x), v, x * x))]
struct Rough {
    noise: FractionalBrownianMotion,
    correlation: f64,
    feedback: f64,
}

#[test]
fn a_factor_can_have_a_driver_of_its_own() -> Result<()> {
    let model = |hurst, feedback| {
        Ok(Rough { noise: FractionalBrownianMotion::new(hurst)?, correlation: -0.7, feedback })
    };
    let book = vec![moment(0, 1, 2.0), moment(1, 2, 2.0), moment(1, 2, 0.5)];
    let estimates = Pricer::new(model(0.15, 0.0)?, book.clone()).steps(16).run_all(paths(16))?;
    assert_all_near(&estimates, &[1.0, f64::powf(2.0, 0.3), f64::powf(0.5, 0.3)]);
    assert!(refusal(Pricer::new(model(0.15, 0.3)?, book).run_all(paths(4))).contains("no rougher"));

    // With a Hurst index of ½ it is the Brownian model, correlation and all.
    #[derive(Clone, Model)]
    #[model(state(x = 0.0, v = 0.0), correlation(x, v) = -0.7, observe(exp(x)), constructor = none)]
    #[model(define(vol = 0.2 * exp(0.5 * v)), drift(x = -0.5 * vol * vol), diffusion(x = vol, v = 1.0))]
    struct Brownian;
    let book = vec![Trade::new(European::put(0.8, Maturity(1.0))?)];
    let ours = Pricer::new(model(0.5, 0.0)?, book.clone()).steps(8).run_all(paths(10))?;
    let theirs = Pricer::new(Brownian, book).steps(8).run_all(paths(10))?;
    assert_close(&[ours[0].value()], &[theirs[0].value()], 1e-9);
    Ok(())
}

/// Vasicek's short rate, with its bond prices.
#[derive(Clone, Model)]
#[model(state(r = 0.03), drift(r = speed * (level - r)), diffusion(r = vol), rate = r, constructor = none)]
#[model(define(life = maturity - t, weight = -exp_m1(-speed * life) / speed, spread = vol * vol / (2.0 * speed * speed)))]
#[model(bond = exp((level - spread) * (weight - life) - 0.5 * spread * speed * weight * weight - weight * r))]
struct Vasicek {
    speed: f64,
    level: f64,
    vol: f64,
}

#[test]
fn declared_bonds_and_a_numeraire_price_rate_options() -> Result<()> {
    let model = Vasicek { speed: 0.3, level: 0.05, vol: 0.02 };
    let [near, far] = [1.0, 3.0].map(|maturity| model.bond(0.0, maturity, &[0.03]).unwrap());
    let deviation = 0.02 * -f64::exp_m1(-0.6) / 0.3 * f64::sqrt(-f64::exp_m1(-0.6) / 0.6);
    let chance =
        |side: f64| ((far / near / 0.92).ln() / deviation + side * deviation / 2.0).normal_cdf();
    let option = Trade::new(BondOption::call(0.92, Maturity(1.0), 3.0)?);
    assert_near(
        &Pricer::new(model, option).run(paths(16))?,
        far * chance(1.0) - 0.92 * near * chance(-1.0),
    );

    let caplet = Trade::new(Caplet::cap(0.06, 1.0..1.5)?);
    assert_near(
        &Pricer::new(libor_market(4.0, 0.3)?, caplet).with(Auto).run(paths(13))?,
        21.868_868e-4,
    );
    Ok(())
}

#[derive(Clone, Model)]
#[model(state(x = x0), drift(x = -tanh(x) + 0.1 * atan(x) * cos(x)), diffusion(x = vol * (1.0 + 0.2 * sin(x))), constructor = none)]
#[model(observe(ln_1p(x * x) + exp_m1(0.1 * x) + differentiable(cube, cube_slope, x)))]
struct Wavy {
    x0: f64,
    vol: f64,
}

#[test]
fn the_further_functions_have_adjoints() -> Result<()> {
    let pricer = |x0| Pricer::new(Wavy { x0, vol: 0.4 }, moment(0, 1, 1.0)).steps(4);
    let [down, up] = [0.5 - 1e-5, 0.5 + 1e-5].map(|x0| pricer(x0).run(paths(10)).unwrap().value());
    let report = RiskReport::new(&pricer(0.5).with(Risk::of(["x0"])).run_all(paths(10))?)?;
    assert_close(&[report.get("x0")?.value()], &[(up - down) / 2e-5], 1e-5);
    assert!(Model::is_continuous(&Wavy { x0: 0.5, vol: 0.4 }));
    Ok(())
}

/// It knows only drifts.
#[derive(Clone)]
struct DriftOnly;

impl<M: Equation> Scheme<M> for DriftOnly {
    type Plan = ();
    const MARKOV: bool = true;

    fn plan(&self, _: &M, _: &TimeGrid) -> Result<()> {
        Ok(())
    }

    fn step<R: Real>(&self, model: &M, (): &(), step: TimeStep<R>, state: &mut [R]) {
        let start = state.to_vec();
        model.drifts(step.time, &start, |own, drift| state[own] += drift * step.dt);
    }
}

#[test]
fn a_scheme_that_would_leave_out_the_jumps_is_refused_and_a_general_one_keeps_them() -> Result<()> {
    assert!(refusal(kou_call().scheme(DriftOnly).simulation()).contains("steps the model's jumps"));
    assert_near(&kou_call().scheme(Milstein).run(paths(16))?, KOU_CALL);
    Ok(())
}
