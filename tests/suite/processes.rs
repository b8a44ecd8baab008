//! Gaussian processes and their Karhunen-Loève systems.

use std::f64::consts::PI;

use serde_json::Value;
use vr_models::TimeGrid;
use vr_models::integrand::Noise;
use vr_models::prelude::*;

use crate::support::*;

pub fn ornstein_uhlenbeck(params: &Value) -> OrnsteinUhlenbeck {
    let process =
        OrnsteinUhlenbeck::builder().speed(parse(&params["theta"])).vol(parse(&params["sigma"]));
    process.initial_variance(parse(&params["sigma0_sq"])).build().unwrap()
}

pub fn pinned() -> OrnsteinUhlenbeckBridge {
    let process = OrnsteinUhlenbeckBridge::builder().speed(2.0).vol(0.7).maturity(1.0);
    process.level(1.0).initial(0.5).terminal(-1.0).build().unwrap()
}

#[test]
fn ornstein_uhlenbeck_eigensystems_match_the_reference_in_every_regime() {
    for row in reference("corlay_pages.json", "ou_eigensystems") {
        let horizon = parse(&row["params"]["T"]);
        let expansion = ornstein_uhlenbeck(&row["params"]).expansion(horizon, 5).unwrap();
        assert_close(expansion.eigenvalues(), &parse::<Vec<f64>>(&row["eigenvalues"]), 1e-10);
        assert_close(&[expansion.total_variance()], &[parse(&row["trace"])], 1e-10);
        for (time, key) in [(0.0, "e_at_0"), (horizon, "e_at_T")] {
            let values: Vec<_> = (0..5).map(|term| expansion.eigenfunction(term, time)).collect();
            assert_close(&values, &parse::<Vec<f64>>(&row[key]), 1e-9);
        }
    }
}

#[test]
fn regression_matrices_match_the_reference() {
    for row in reference("corlay_pages.json", "regression") {
        let grid = TimeGrid::new(&parse::<Vec<f64>>(&row["dates"]), 1).unwrap();
        let (matrix, random) = match row["id"].as_str().unwrap() {
            "regression_brownian" => (BrownianMotion.regression(&grid, 3), 1..6),
            "regression_bridge" => (BrownianBridge::new(1.0).unwrap().regression(&grid, 3), 1..5),
            "regression_fixed_start_schwartz" => {
                (ornstein_uhlenbeck(&row["params"]).regression(&grid, 3), 1..6)
            }
            _ => (ornstein_uhlenbeck(&row["params"]).regression(&grid, 3), 0..6),
        };
        // The weight of a node that is not random has no effect.
        for (actual, expected) in matrix.unwrap().iter().zip(parse::<Vec<Vec<f64>>>(&row["R"])) {
            assert_close(&actual[random.clone()], &expected[random.clone()], 1e-10);
        }
    }
}

#[test]
fn the_numerical_system_agrees_with_closed_forms() {
    let numerical = FractionalBrownianMotion::new(0.5).unwrap().expansion(1.0, 8).unwrap();
    for (k, value) in (1..).map(f64::from).zip(numerical.eigenvalues()) {
        assert!((value * (PI * (k - 0.5)).powi(2) - 1.0).abs() < 3.2e-6 * k * k);
    }
    let grid = TimeGrid::new(&[0.1, 0.35, 0.5, 0.8], 1).unwrap();
    let twin = CovarianceProcess::new(|s, t| pinned().covariance(s, t));
    let (exact, numerical) = (pinned().expansion(0.8, 4).unwrap(), twin.expansion(0.8, 4).unwrap());
    assert_close(exact.eigenvalues(), numerical.eigenvalues(), 1e-6);
    for (a, b) in
        pinned().regression(&grid, 4).unwrap().iter().zip(twin.regression(&grid, 4).unwrap())
    {
        assert_close(&a[1..], &b[1..], 1e-4);
    }
}

/// Sampling is affine, so unit normals give its whole law.
fn assert_samples_its_law(process: impl GaussianProcess) {
    let grid = TimeGrid::new(&[0.01, 0.3, 0.3 + 1e-9, 0.55, 1.0], 1).unwrap();
    let noise = Noise::single(process.clone(), grid.clone()).unwrap();
    let count = noise.normals_per_factor();
    let unit = |index| noise.path(&(0..count).map(|i| f64::from(i == index)).collect::<Vec<_>>());
    let (mean, paths): (_, Vec<_>) = (unit(count), (0..count).map(unit).collect());
    for (a, &s) in grid.times().iter().enumerate() {
        assert_close(&[mean[a]], &[process.mean(s)], 1e-12);
        for (b, &t) in grid.times().iter().enumerate() {
            let covariance = paths.iter().map(|x| (x[a] - mean[a]) * (x[b] - mean[b])).sum();
            assert_close(&[covariance], &[process.covariance(s, t)], 1e-8);
        }
    }
}

#[test]
fn every_process_samples_its_own_law_on_an_uneven_grid() {
    let process = OrnsteinUhlenbeck::builder().speed(1.5).vol(0.4).level(2.0).initial(-1.0);
    assert_samples_its_law(process.clone().build().unwrap());
    assert_samples_its_law(process.initial_variance(3.0).build().unwrap());
    assert_samples_its_law(BrownianBridge::new(1.0).unwrap());
    assert_samples_its_law(pinned());
    assert_samples_its_law(FractionalBrownianMotion::new(0.1).unwrap());
    assert_samples_its_law(FractionalBrownianMotion::new(0.9).unwrap());
    assert_samples_its_law(
        CovarianceProcess::new(|s, t| (-(s - t).powi(2)).exp()).with_mean(f64::sin),
    );
}

#[test]
fn the_bridge_is_the_free_process_given_its_end() {
    let free =
        OrnsteinUhlenbeck::builder().speed(2.0).vol(0.7).level(1.0).initial(0.5).build().unwrap();
    let slope = |t| free.covariance(t, 1.0) / free.covariance(1.0, 1.0);
    let expected = [
        free.mean(0.3) + slope(0.3) * (-1.0 - free.mean(1.0)),
        free.covariance(0.3, 0.8) - slope(0.3) * free.covariance(0.8, 1.0),
    ];
    assert_close(&[pinned().mean(0.3), pinned().covariance(0.3, 0.8)], &expected, 1e-14);
}

#[test]
fn bad_processes_are_refused() {
    let run = |process| {
        Pricer::new(Observed::new(process), Asian::call(0.0, dates(1.0, 5)).unwrap()).run(paths(8))
    };
    assert!(refusal(run(CovarianceProcess::new(|s, t| (s - t).abs()))).contains("covariance"));
    assert!(
        refusal(run(CovarianceProcess::new(|_, _| f64::NAN))).contains("variance at the nodes")
    );
    assert!(refusal(FractionalBrownianMotion::new(1.0)).contains("hurst"));
    assert!(refusal(pinned().expansion(1.5, 3)).contains("1.5"));
}
