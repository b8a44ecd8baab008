//! Lévy processes, their quantiles and their samplers.

use statrs::distribution::{self, ContinuousCDF};
use vr_models::levy::{
    BetaQuantile, BridgeQuantile, GammaQuantile, LevyProcess, Quantile, SampledBy,
};
use vr_models::prelude::*;

use crate::engine::assert_reproducible;
use crate::support::*;

fn variance_gamma(nu: f64) -> VarianceGamma {
    VarianceGamma::builder().theta(-0.2).sigma(0.3).nu(nu).build().unwrap()
}

pub fn normal_inverse_gaussian() -> NormalInverseGaussian {
    NormalInverseGaussian::builder().theta(-0.2).sigma(0.3).nu(0.3).build().unwrap()
}

fn rows<const N: usize>(table: &str) -> Vec<[f64; N]> {
    reference("levy.json", table)
        .iter()
        .map(|row| parse::<Vec<f64>>(row).try_into().unwrap())
        .collect()
}

/// An error of 1e-10 in the normal deviate is at most 4e-11 in probability, and far less in a tail.
#[test]
fn quantiles_match_independent_ones_from_tail_to_tail() {
    for [shape, normal, x, slope] in rows("gamma") {
        let error = (GammaQuantile::new(shape).unwrap().at(normal) / x).ln() * slope;
        assert!(error.abs() < 1e-10, "gamma {shape} at {normal}: {error:e}");
    }
    for [a, b, normal, logit, slope] in rows("beta") {
        let [x, rest] = BetaQuantile::new(a, b).unwrap().parts(normal, 1.0);
        let error = (x.ln() - rest.ln() - logit) * slope;
        assert!(
            error.abs() < 1e-10 && (x + rest - 1.0).abs() < 1e-15,
            "beta {a}, {b} at {normal}: {error:e}"
        );
    }
    for [shape, normal, x, slope] in rows("inverse_gaussian") {
        let law = InverseGaussian::builder()
            .mean(1.0)
            .variance(1.0 / shape)
            .build()
            .unwrap()
            .increment(1.0)
            .unwrap();
        assert!(
            ((law.at(normal) / x).ln() * slope).abs() < 1e-10,
            "inverse Gaussian {shape} at {normal}"
        );
    }
    let at = |shape, p: f64| GammaQuantile::new(shape).unwrap().at(p.normal_quantile());
    assert_close(&[at(0.5, 0.01) / 7.8544e-5, at(0.1, 1e-6) / 6.073e-61], &[1.0; 2], 1e-4);
}

#[test]
fn the_probability_error_holds_between_the_reference_points() {
    for shape in (-16..=12).map(|power| 10f64.powf(f64::from(power) / 4.0)) {
        let (ours, theirs) =
            (GammaQuantile::new(shape).unwrap(), distribution::Gamma::new(shape, 1.0).unwrap());
        for normal in (-700..700).map(|i| f64::from(i) / 100.0) {
            // statrs takes a tiny argument for 0.
            let x = ours.at(normal);
            assert!(
                x < 1e-12 || (theirs.cdf(x) - normal.normal_cdf()).abs() < 1e-10,
                "{shape} at {normal}"
            );
        }
    }
}

#[test]
fn quantiles_are_monotone_and_finite_for_every_shape() {
    let normals: Vec<f64> = (-8000..8000).map(|i| f64::from(i) / 200.0).collect();
    for a in (-14..=9).map(|power| 10f64.powi(power)) {
        let gamma = GammaQuantile::new(a).unwrap();
        assert!(normals.iter().map(|&z| gamma.at(z)).is_sorted(), "{a}");
        for b in [1e-14, 1e-4, a, 1.0, 1e9] {
            let beta = BetaQuantile::new(a, b).unwrap();
            assert!(normals.iter().map(|&z| -beta.parts(z, 1.0)[1]).is_sorted(), "{a}, {b}");
        }
    }
}

/// The calls at three strikes, on an uneven grid and then on others.
fn assert_calls<L: SampledBy<Inversion>>(
    process: L,
    scheme: impl Scheme<ExponentialLevy<L>>,
    column: usize,
) {
    let (model, rows) = (
        ExponentialLevy::builder().process(process).spot(100.0).rate(0.1).build().unwrap(),
        rows::<3>("calls"),
    );
    let uneven = Asian::call(100.0, Dates::new([0.07, 0.5, 0.5 + 1e-9, 0.9]).unwrap()).unwrap();
    let calls: Vec<_> = rows.iter().map(|row| call(row[0])).collect();
    for (extra, steps) in [(vec![uneven], 1), (vec![], 1), (vec![], 7), (vec![], 100)] {
        let pricer =
            Pricer::new(model.clone(), (calls.clone(), extra)).scheme(scheme.clone()).steps(steps);
        let estimates = pricer.with(Pca).with(Sobol).run_all(paths(16)).unwrap();
        rows.iter().zip(estimates).for_each(|(row, estimate)| assert_near(&estimate, row[column]));
    }
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn european_prices_match_quadrature_under_every_sampler_on_any_grid() {
    let process = variance_gamma(0.3);
    assert_calls(process, Inversion, 1);
    assert_calls(process, BridgeInversion, 1);
    assert_calls(process, PathPca::new(Inversion), 1);
    assert_calls(process, PathPca::new(BridgeInversion).with_components(32).unwrap(), 1);
    assert_calls(process.as_difference(), Inversion, 1);
    assert_calls(process.as_difference(), BridgeInversion, 1);
    assert_calls(normal_inverse_gaussian(), Inversion, 2);
    assert_calls(normal_inverse_gaussian(), PathPca::new(Inversion), 2);
}

#[test]
fn the_gamma_bridge_gives_each_date_its_own_law() {
    let model = ObservedLevy::new(Gamma::builder().mean(2.0).variance(3.0).build().unwrap());
    let digitals =
        [0.03, 0.4, 0.45, 1.7, 2.0].map(|date| Digital::put(0.5, Maturity(date)).unwrap());
    let estimates =
        Pricer::new(model, digitals).scheme(BridgeInversion).run_all(paths(20)).unwrap();
    for (estimate, date) in estimates.iter().zip([0.03, 0.4, 0.45, 1.7, 2.0]) {
        assert_near(
            estimate,
            distribution::Gamma::new(date * 4.0 / 3.0, 2.0 / 3.0).unwrap().cdf(0.5),
        );
    }
}

#[test]
fn the_discounted_asset_is_a_martingale() {
    fn forward(process: impl SampledBy<Inversion>) -> Estimate {
        let model = ExponentialLevy::builder()
            .process(process)
            .spot(100.0)
            .rate(0.05)
            .dividend(0.02)
            .build()
            .unwrap();
        Pricer::new(model, call(0.0)).steps(3).run(paths(17)).unwrap()
    }
    assert_near(
        &forward(Gamma::builder().mean(0.5).variance(0.05).build().unwrap()),
        100.0 * (-0.02f64).exp(),
    );
    assert_near(
        &forward(InverseGaussian::builder().mean(0.5).variance(0.05).build().unwrap()),
        100.0 * (-0.02f64).exp(),
    );
}

#[test]
fn the_samplers_rank_as_in_the_paper() {
    let gain = |estimate: Result<Estimate>| {
        assert_near(estimate.as_ref().unwrap(), VG_ASIAN);
        estimate.unwrap().variance_reduction().unwrap()
    };
    let (points, stop) = (Sobol, paths(17));
    let sequential = gain(difference().with(points).run(stop));
    let bridge = gain(difference().scheme(BridgeInversion).with(Bridge).with(points).run(stop));
    let fixed = gain(on_a_clock().scheme(BridgeInversion).with(Pca).with(points).run(stop));
    let per_path =
        gain(on_a_clock().scheme(PathPca::new(BridgeInversion)).with(Pca).with(points).run(stop));
    assert!(
        sequential > 5.0 && [bridge, fixed, per_path].iter().all(|&gain| gain > 5.0 * sequential),
        "{sequential} {bridge} {fixed} {per_path}"
    );
}

/// With a clock that moves in a few jumps, only the path's own components put its variance first.
#[test]
fn the_first_normal_drives_the_paths_own_leading_component() {
    let process = VarianceGamma::builder().theta(0.0).sigma(1.0).nu(0.3).build().unwrap();
    let (clock, grid) = (
        Gamma::builder().mean(1.0).variance(0.3).build().unwrap(),
        Asian::call(0.0, dates(1.0, 6)).unwrap(),
    );
    let ticks = [0.3, -1.0, 1.7, 0.1, -0.4, 0.9];
    let times =
        Pricer::new(ObservedLevy::new(clock), grid.clone()).replay(&ticks).unwrap().assets()[0]
            [1..]
            .to_vec();
    let leading = |step: usize| {
        2.0 / 13f64.sqrt() * (std::f64::consts::PI * (step as f64 + 0.5) / 13.0).cos()
    };
    let normals: Vec<f64> = (0..6).flat_map(|step| [ticks[step], leading(step)]).collect();
    let path = Pricer::new(ObservedLevy::new(process), grid)
        .scheme(PathPca::new(Inversion))
        .replay(&normals)
        .unwrap();
    // The path is √λ e, so the covariance maps it to itself times its squared length.
    let path = &path.assets()[0][1..];
    let square: f64 = path.iter().map(|x| x * x).sum();
    let image = |&s: &f64| times.iter().zip(path).map(|(t, x)| t.min(s) * x).sum::<f64>() / square;
    assert_close(&times.iter().map(image).collect::<Vec<_>>(), path, 1e-5);
}

#[test]
fn controls_and_path_payoffs_work_on_them() {
    assert_near(&difference().with(Parity).run(paths(14)).unwrap(), VG_ASIAN);
    let model = ExponentialLevy::builder()
        .process(variance_gamma(0.3))
        .spot(100.0)
        .rate(0.1)
        .build()
        .unwrap();
    let barriers = [Knock::UpAndIn(120.0), Knock::UpAndOut(120.0)]
        .map(|knock| Barrier::call(101.0, knock, dates(1.0, 12)).unwrap());
    let parts = Pricer::new(model.clone(), barriers).run_all(paths(17)).unwrap();
    assert_near(&parts[0], rows::<3>("calls")[1][1] - parts[1].value());
    let expired = Pricer::new(model, European::call(99.0, Maturity(0.0)).unwrap());
    assert_eq!(expired.clone().scheme(BridgeInversion).run(paths(4)).unwrap().value(), 1.0);
    assert_eq!(expired.scheme(PathPca::new(Inversion)).run(paths(4)).unwrap().value(), 1.0);
}

#[test]
fn a_missing_martingale_correction_is_refused() {
    let wild = NormalInverseGaussian::builder().theta(0.5).sigma(1.0).nu(0.6).build().unwrap();
    assert!(
        refusal(ExponentialLevy::builder().process(wild).spot(100.0).rate(0.0).build())
            .contains("martingale correction` is 0.6, but must be finite and at most 0.5")
    );
    assert!(
        refusal(
            ExponentialLevy::builder()
                .process(Gamma::builder().mean(1.0).variance(1.0).build().unwrap())
                .spot(100.0)
                .rate(0.0)
                .build()
        )
        .contains("below 1")
    );
    let mut model = ExponentialLevy::builder()
        .process(variance_gamma(0.3))
        .spot(100.0)
        .rate(0.1)
        .build()
        .unwrap();
    assert!(refusal(model.set_parameter("theta", 4.0)).contains("martingale"));
    assert!(refusal(GammaQuantile::new(f64::NAN)).contains("shape"));
}

#[test]
fn they_are_reproducible() {
    assert_reproducible(difference().scheme(BridgeInversion).with(Bridge).with(Sobol));
    assert_reproducible(on_a_clock().scheme(PathPca::new(Inversion)).with(Pca).with(Sobol));
}
