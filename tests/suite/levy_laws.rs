//! Lévy processes that users declare: their tables, their bridges and their clocks.

use statrs::function::gamma::{gamma_lr, ln_gamma};
use vr_examples::levy::*;
use vr_models::levy::{
    BridgeQuantile, Complex, GammaQuantile, Law, LevyBridge, LevyLaw, LevyProcess, Quantile,
    TabulatedSplit,
};
use vr_models::prelude::*;

use crate::support::*;

#[test]
fn each_function_of_a_law_gives_its_quantile() {
    for (shape, scale, start) in [(0.05, 1.0, 0.0), (1.0, 1e-6, 3e-7), (30.0, 1e4, -2e5)] {
        let standard = move |x: f64| (x - start) / scale;
        let laws = [
            Law::log_density(move |x| {
                (shape - 1.0) * standard(x).ln() - standard(x) - ln_gamma(shape) - scale.ln()
                    + 0.0 * standard(x).sqrt()
            }),
            Law::distribution(move |x| if x > start { gamma_lr(shape, standard(x)) } else { 0.0 }),
            Law::characteristic(move |u| {
                Complex::new(1.0, -u * scale).powf(-shape) * Complex::cis(u * start)
            }),
        ];
        let exact = GammaQuantile::new(shape).unwrap();
        for (kind, law) in laws.iter().enumerate() {
            let table = law.quantile().unwrap();
            for normal in (-50..=50).map(|node| f64::from(node) / 10.0) {
                let bounds = exact.at(normal - 1e-7) - 1e-11..=exact.at(normal + 1e-7) + 1e-11;
                assert!(
                    bounds.contains(&standard(table.at(normal))),
                    "{kind}: shape {shape} at {normal}"
                );
            }
        }
    }
    let cauchy = Law::density(|x| 1.0 / std::f64::consts::PI / (1.0 + x * x)).quantile().unwrap();
    let far = 1.0 / (std::f64::consts::PI * (-11.0f64).normal_cdf());
    assert!((cauchy.at(11.0) / far - 1.0).abs() < 1e-7);
}

#[derive(Clone, Parameters)]
#[parameters(constructor = new)]
struct Logistic {
    scale: f64,
}

/// The sum of two logistic variables is not one.
impl LevyLaw for Logistic {
    fn law(&self, time: f64) -> Law<'_> {
        Law::distribution(move |x| 1.0 / (1.0 + (-x / (self.scale * time.sqrt())).exp()))
    }
}

#[test]
fn what_is_no_law_or_no_process_is_refused() {
    let refused = |law: Law| refusal(law.quantile());
    assert!(
        refused(Law::density(|x| (-x * x).exp())).contains("`integral of the density` is 1.77")
    );
    assert!(refused(Law::density(|_| f64::NAN)).contains("`integral of the density` is 0"));
    assert!(refused(Law::distribution(|x| x)).contains("must be in [0, 1]"));
    assert!(refused(Law::distribution(|x| x.normal_cdf() / 2.0)).contains("goes from 0 to 1"));
    assert!(
        refused(Law::distribution(
            |x| x.normal_cdf() - 0.3 * (5.0 * x).sin() * (-4.0 * x * x).exp()
        ))
        .contains("never falls")
    );
    assert!(refused(Law::characteristic(|_| Complex::from(0.5))).contains("near 0"));
    assert!(refused(Law::characteristic(|u| (Complex::cis(u) - 1.0).exp())).contains("too sharp"));

    let asset = ExponentialLevy::builder().spot(1.0).rate(0.0);
    assert!(
        refusal(asset.process(Logistic::new(1.0).unwrap()).build())
            .contains("martingale correction")
    );
    assert!(
        refusal(Logistic::new(0.1).unwrap().split(1.0, 1.0)).contains("increments that add up")
    );
    let falling = Subordinated::builder().clock(meixner()).theta(0.0).sigma(1.0).build().unwrap();
    assert!(
        refusal(Pricer::new(ObservedLevy::new(falling), call(0.0)).run(paths(8)))
            .contains("tick of the clock")
    );
}

/// A gamma process's parts have a known share, whatever their sum.
#[test]
fn a_tabulated_bridge_is_the_gamma_processs_own() {
    let process = Gamma::builder().mean(1.0).variance(0.2).build().unwrap();
    for (before, after) in [(1.0, 1.0), (0.02, 0.05), (0.9, 0.01)] {
        let table = TabulatedSplit::new(&process, before, after).unwrap();
        let exact = process.split(before, after).unwrap();
        let laws = [before, after, before + after].map(|time| process.increment(time).unwrap());
        for point in 0..400 {
            let [normal, score] = [point / 20, point % 20].map(|node| 0.31 * f64::from(node) - 3.0);
            let whole = laws[2].at(score);
            let expected = exact.parts(normal, whole);
            for (part, found) in table.parts(normal, score).into_iter().enumerate() {
                let error = laws[part].at(found) - expected[part];
                assert!(
                    error.abs() < 1e-3 * whole + 1e-9,
                    "{before}, {after} at {normal}, {score}: {error:e}"
                );
            }
        }
    }
}

#[test]
fn meixners_process_has_fouriers_prices_and_gains_by_its_bridge() -> Result<()> {
    for (spot, maturity) in [(100.0, 1.0), (1e-4, 1.0 / 365.0)] {
        let model = ExponentialLevy::builder().process(meixner()).spot(spot).rate(0.05).build()?;
        let ends = [maturity, maturity * 3.0 / 8.0];
        let calls = ends.iter().map(|&end| Ok(Trade::new(European::call(spot, Maturity(end))?)));
        let pricer = Pricer::new(model, calls.collect::<Result<Vec<_>>>()?).steps(8);
        let in_order = pricer.clone().with(Sobol).run_all(paths(18))?;
        let bridged = pricer.scheme(BridgeInversion).with(Bridge).with(Sobol).run_all(paths(18))?;
        for (output, end) in ends.into_iter().enumerate() {
            let expected = fourier_call(meixner().exponent(end), 100.0, end) * spot / 100.0;
            for estimate in [&in_order[output], &bridged[output]] {
                assert!(
                    (estimate.value() - expected).abs() < 4.0 * estimate.std_error(),
                    "{estimate}, expected {expected}"
                );
            }
        }
        // Within a day, one rare jump is most of the variance in any order.
        assert!(
            maturity < 1.0
                || 5.0 * bridged[0].std_error().powi(2) < in_order[0].std_error().powi(2)
        );
    }
    Ok(())
}

#[test]
fn a_users_clock_takes_every_sampler() -> Result<()> {
    let (process, exponent) = on_a_tempered_clock(0.5);
    let expected = fourier_call(exponent, 100.0, 0.5);
    let pricer =
        Pricer::new(asset(process), (call(100.0), European::call(100.0, Maturity(0.5))?)).steps(4);
    let bridged =
        pricer.clone().scheme(BridgeInversion).with(Bridge).with(Sobol).run_all(paths(15))?;
    assert_near(&bridged[1], expected);
    assert_reduction(&bridged[0], 500.0..f64::INFINITY);
    assert_near(
        &pricer.scheme(PathPca::new(Inversion)).with(Pca).with(Sobol).run_all(paths(15))?[1],
        expected,
    );
    assert_eq!(process.parameters().len(), 4);
    Ok(())
}

#[test]
fn auto_bridges_a_levy_process_and_its_plan_repeats_that() -> Result<()> {
    let chosen = on_a_clock().with(Auto).run(paths(16))?;
    let plan = chosen.report::<Choice>().unwrap().plan();
    assert!(plan.stages().any(|stage| stage == Stage::LevyBridge), "{plan}");
    assert_near(&chosen, VG_ASIAN);
    assert_eq!(on_a_clock().with(plan).run(paths(16))?.value(), chosen.value());
    assert!(
        chosen.std_error()
            < on_a_clock()
                .scheme(BridgeInversion)
                .with(Pca)
                .with(Sobol)
                .run(paths(16))?
                .std_error()
    );
    assert!(refusal(vanilla().with(plan).run(paths(10))).contains("a Lévy model"));

    // On a curve, with a dividend, and through the tabulated bridge.
    let process = NormalInverseGaussian::builder().theta(-0.2).sigma(0.3).nu(0.3).build()?;
    let model = Equity::new(asset(process)).with_rate(Curve::new([(0.0, 0.01), (0.5, 0.03)])?)?;
    let model = model.with_dividends(Dividends::proportional([(0.4, 0.02)])?)?;
    let pricer = Pricer::new(model, Asian::put(100.0, dates(1.0, 6))?);
    let in_order = pricer.clone().with(Plan::new([Stage::Pca, Stage::Sobol])).run(paths(18))?;
    assert_near_with(
        &pricer.with(plan).run(paths(14))?,
        in_order.value(),
        3.0 * in_order.std_error(),
    );
    Ok(())
}
