//! Reproducibility, stopping rules, faults and honest warnings.

use std::ops::ControlFlow;
use std::time::Duration;

use vr_models::prelude::*;
use vr_models::stack::Runnable;

use crate::support::*;

#[track_caller]
pub fn assert_reproducible<T: Runnable + Clone>(pricer: Pricer<T>) {
    for stop in [Stop::paths(9001), Stop::relative_error(1e-2)] {
        let reference = pricer.clone().threads(1).run_all(stop).unwrap();
        for threads in [2, 3, 7] {
            assert_eq!(pricer.clone().threads(threads).run_all(stop).unwrap(), reference);
        }
        assert_eq!(pricer.clone().instruction_set(portable()).run_all(stop).unwrap(), reference);
        assert_ne!(pricer.clone().seed(1).run_all(stop).unwrap(), reference);
    }
}

#[test]
fn a_seed_gives_the_same_bits_on_any_threads_and_instruction_set() {
    assert_reproducible(asian_12());
    assert_reproducible(asian_12().with(GeometricControl).with(Antithetic).fit(Fit::pilot(2000)));
    assert_reproducible(asian_12().with(GeometricControl).with(Pca).with(Sobol));
    assert_reproducible(basket().with(Bridge).with(Sobol.with_scramble(Scramble::Matrix)));
    assert_reproducible(
        Pricer::new(heston().vol_of_variance(1.0).build().unwrap(), call(100.0)).steps(5),
    );
}

#[test]
fn neighbouring_seeds_are_unrelated() {
    let plain = |seed| asian_12().seed(seed).run(paths(8)).unwrap().value() - ASIAN_12;
    let scrambled =
        |seed| asian_12().with(Sobol).seed(seed).run(paths(8)).unwrap().value() - ASIAN_12;
    for errors in [(0..2000).map(plain).collect::<Vec<_>>(), (0..2000).map(scrambled).collect()] {
        let lagged: f64 = errors.windows(2).map(|pair| pair[0] * pair[1]).sum();
        assert!(lagged.abs() < 0.08 * errors.iter().map(|error| error * error).sum::<f64>());
    }
}

#[test]
fn sample_paths_are_those_of_the_plain_run() {
    let (pricer, count) = (asian_12().seed(9), 2500);
    let values: Vec<f64> =
        pricer.sample_paths().unwrap().take(count).map(|path| path.outputs()[0]).collect();
    let mean = values.iter().sum::<f64>() / count as f64;
    let variance = values.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / (count - 1) as f64;
    let estimate = pricer.run(Stop::paths(count as u64)).unwrap();
    assert_eq!((estimate.paths(), estimate.stop_reason()), (2500, StopReason::Paths));
    assert!((estimate.value() - mean).abs() < 1e-12);
    assert!((estimate.std_error() - (variance / count as f64).sqrt()).abs() < 1e-13);
    assert!((estimate.plain_variance() - variance).abs() < 1e-10);
    assert!((estimate.variance_reduction().unwrap() - 1.0).abs() < 1e-12);
}

#[test]
fn several_payoffs_share_their_paths() {
    let payoffs = vec![call(100.0), European::put(100.0, Maturity(1.0)).unwrap(), call(0.0)];
    let pricer = Pricer::new(black_scholes(0.0, 0.2), payoffs);
    let values: Vec<f64> = pricer.run_all(paths(12)).unwrap().iter().map(Estimate::value).collect();
    assert!(
        (values[0] - values[1] - (values[2] - 100.0)).abs() < 1e-12,
        "parity holds path by path"
    );
    for estimate in pricer.run_all(Stop::std_error(0.05)).unwrap() {
        assert!(estimate.std_error() <= 0.05);
    }
    assert_eq!(
        refusal(pricer.run(paths(4))),
        "`number of outputs` is 3, but must be 1, unless you call `run_all`"
    );
    // This shift would be refused as it prepares, which must not begin.
    let unprepared = pricer.clone().with(Shift::new([1.0; 2]).unwrap());
    assert!(refusal(unprepared.run(paths(4))).starts_with("`number of outputs`"));
}

#[test]
fn a_tolerance_stops_soon_after_it_is_met() {
    for (stop, tolerance) in
        [(Stop::std_error(0.03), 0.03), (Stop::relative_error(3e-3), 3e-3 * ASIAN_12)]
    {
        let estimate = asian_12().run(stop).unwrap();
        assert_eq!(estimate.stop_reason(), StopReason::Tolerance);
        assert!((0.92..1.01).contains(&(estimate.std_error() / tolerance)), "{estimate}");
        assert_eq!(
            estimate.value(),
            asian_12().run(Stop::paths(estimate.paths())).unwrap().value()
        );
    }
    let short = asian_12().run(Stop::std_error(1e-6).or(Stop::paths(5000))).unwrap();
    assert_eq!((short.paths(), short.stop_reason()), (5000, StopReason::PathLimit));
}

#[test]
fn a_spent_time_budget_still_gives_an_error_bar() {
    let stop = Stop::time(Duration::ZERO);
    for estimate in [asian_12().threads(1).run(stop), asian_12().with(Sobol).threads(1).run(stop)] {
        let estimate = estimate.unwrap();
        assert_eq!(estimate.stop_reason(), StopReason::TimeBudget);
        assert!(estimate.std_error() > 0.0 && estimate.paths() <= 1024, "{estimate}");
    }
}

#[test]
fn cancelling_keeps_the_partial_result() {
    let mut seen = Vec::new();
    let stop = paths(40).watch(|progress| {
        seen.push(progress.paths());
        if progress.paths() < 20_000 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    let partial = asian_12().run(stop).unwrap();
    assert_eq!(partial.stop_reason(), StopReason::Cancelled);
    assert!(seen.is_sorted() && seen.last() == Some(&partial.paths()));
    let whole = asian_12().run(Stop::paths(partial.paths())).unwrap();
    assert_eq!((partial.value(), partial.std_error()), (whole.value(), whole.std_error()));
}

#[test]
fn a_rounded_path_count_is_reported() {
    let paired = asian_12().with(Antithetic).run(Stop::paths(1001)).unwrap();
    assert!(paired.to_string().contains("1,000 paths (rounded from 1,001)"), "{paired}");
    let scrambled = asian_12().with(Sobol).run(Stop::paths(100_000)).unwrap();
    assert!(scrambled.to_string().contains("65,536 paths (rounded from 100,000)"), "{scrambled}");
}

#[test]
fn antithetic_pairs_count_as_single_samples() {
    let odd = Pricer::of_normals(1, |z| z[0]).with(Antithetic).run(paths(12)).unwrap();
    assert!(odd.value().abs() < 1e-15 && odd.std_error() == 0.0, "{odd}");
    let even =
        Pricer::of_normals(1, |z| z[0] * z[0]).with(Antithetic).run(Stop::paths(200_000)).unwrap();
    assert!((even.std_error() / (2.0f64 / 100_000.0).sqrt() - 1.0).abs() < 0.02);
    assert_reduction(&even, 0.499..0.501);
}

#[test]
fn a_large_mean_costs_the_variance_no_digits() {
    let large = Pricer::of_normals(1, |z| 1e9 + 1e-3 * z[0]).run(paths(16)).unwrap();
    let small = Pricer::of_normals(1, |z| 1e-3 * z[0]).run(paths(16)).unwrap();
    assert!((large.std_error() / small.std_error() - 1.0).abs() < 1e-5);
    assert!((large.plain_variance() / 1e-6 - 1.0).abs() < 0.02);
    assert!((large.value() - 1e9 - small.value()).abs() < 2e-7);
}

#[test]
fn a_payoff_that_never_paid_is_never_called_converged() {
    let pricer = Pricer::new(black_scholes(0.0, 0.2), Digital::call(300.0, Maturity(1.0)).unwrap());
    let stop = Stop::std_error(1e-3).or(Stop::paths(10_000));
    for estimate in [
        pricer.run(stop),
        pricer.clone().with(Antithetic).run(stop),
        pricer.clone().with(Control::new(call(0.0), 100.0).unwrap()).run(stop),
        pricer.clone().with(Sobol).run(stop),
        pricer.clone().with(Stratification::equiprobable(10).unwrap()).run(stop),
        pricer.clone().with(LatinHypercube).run(stop),
    ] {
        let estimate = estimate.unwrap();
        assert_eq!(
            (estimate.warning(), estimate.stop_reason()),
            (Some(Warning::NoPathPaid), StopReason::PathLimit)
        );
        assert!(estimate.to_string().starts_with("0 ± unknown"), "{estimate}");
    }
    assert_eq!(
        Pricer::new(black_scholes(0.0, 0.2), Digital::call(400.0, Maturity(1.0)).unwrap())
            .run(Stop::relative_error(0.1))
            .unwrap()
            .stop_reason(),
        StopReason::Unreliable
    );
}

#[test]
fn other_unsupported_error_bars_are_flagged() {
    let digital = |strike| {
        Pricer::new(black_scholes(0.0, 0.2), Digital::call(strike, Maturity(1.0)).unwrap())
    };
    assert_eq!(digital(10.0).run(paths(12)).unwrap().warning(), Some(Warning::NoVariation));
    assert_eq!(digital(190.0).run(paths(13)).unwrap().warning(), Some(Warning::FewPaths));
    let patient = digital(190.0).run(Stop::std_error(1.0)).unwrap();
    assert!(
        patient.warning().is_none() && patient.value() * patient.paths() as f64 > 9.5,
        "{patient}"
    );
    // Parity leaves only the put, which here pays never, then a handful of times.
    let through_put =
        |strike| Pricer::new(black_scholes(0.0, 0.2), call(strike)).with(Parity).run(paths(12));
    assert_eq!(through_put(30.0).unwrap().warning(), Some(Warning::NoSpread));
    assert_eq!(through_put(53.0).unwrap().warning(), Some(Warning::FewPaths));
    let nearly_even = Pricer::of_normals(1, |z| f64::from(z[0] > 1e-7)).with(Antithetic);
    assert_eq!(nearly_even.run(paths(12)).unwrap().warning(), Some(Warning::NoSpread));
    // Nearly every replicate puts exactly half its points above this threshold.
    let step = Pricer::of_normals(1, |z| f64::from(z[0] > 1e-7)).with(Sobol);
    assert_eq!(step.run(paths(12)).unwrap().warning(), Some(Warning::NoSpread));
}

#[test]
fn a_rare_nan_names_its_path_which_can_be_replayed() {
    let rare = PayoffFn::new(dates(1.0, 2), |path| (255.0 - path.asset(0).last()).sqrt());
    let pricer = Pricer::new(black_scholes(0.0, 0.2), rare);
    let error = pricer.run(paths(23)).unwrap_err();
    assert_eq!(
        pricer.clone().threads(3).run(paths(23)).unwrap_err().to_string(),
        error.to_string()
    );
    let Error::NonFinite { path, normals, .. } = error else { panic!("{error}") };
    assert!(pricer.run(Stop::paths(path)).is_ok() && pricer.run(Stop::paths(path + 1)).is_err());
    let replayed = pricer.replay(&normals).unwrap();
    assert!(replayed.outputs()[0].is_nan() && replayed.assets()[0][2] > 255.0);

    let stacked = pricer.with(Pca).with(Antithetic).with(Sobol);
    let Err(Error::NonFinite { normals, .. }) = stacked.run(paths(23)) else { panic!("no fault") };
    assert!(stacked.replay(&normals).unwrap().assets()[0][2] > 255.0);
}

#[test]
fn a_nan_state_cannot_hide_behind_a_comparison() {
    #[derive(Clone, Model)]
    #[model(state(x = 0.1), diffusion(x = sqrt(x)))]
    struct Unguarded;
    let payoff = PayoffFn::new(dates(1.0, 1), |path| f64::from(path.asset(0).last() > 0.1));
    assert!(
        refusal(Pricer::new(Unguarded, payoff).run(paths(8)))
            .starts_with("asset 0 at time 1 is NaN on path")
    );
    assert!(
        refusal(Pricer::of_normals(1, |z| 1e200 * z[0]).run(paths(8)))
            .starts_with("the square of output 0 is inf")
    );
}

#[test]
fn an_estimate_prints_to_the_digits_of_its_error() {
    let estimate =
        asian_12().with(GeometricControl).fit(Fit::pilot(1000)).run(Stop::paths(20_000)).unwrap();
    insta::assert_snapshot!(estimate);
    let (usual, wide) = (estimate.interval(), estimate.interval_at(0.99).unwrap());
    assert!(
        ((wide.end() - wide.start()) / (usual.end() - usual.start()) - 2.5758 / 1.96).abs() < 1e-3
    );
}

#[test]
fn the_interval_leans_towards_the_long_tail() {
    let pricer = Pricer::of_normals(1, |z| z[0] * z[0]);
    // A squared normal has skewness √8, and the strata are mirror images.
    for estimate in [
        pricer.run(paths(20)),
        pricer.with(Stratification::equiprobable(2).unwrap()).run(paths(20)),
    ] {
        assert_close(&[estimate.unwrap().skewness() * 1024.0], &[8f64.sqrt()], 0.05);
    }

    let values: Vec<f64> =
        asian_12().sample_paths().unwrap().take(2500).map(|path| path.outputs()[0]).collect();
    let estimate = asian_12().run(Stop::paths(2500)).unwrap();
    let moment = |power| values.iter().map(|x| (x - estimate.value()).powi(power)).sum::<f64>();
    let skewness = moment(3) / moment(2).powf(1.5) * (2499.0f64 / 2500.0).sqrt();
    let (t, ends) = (1.960914, estimate.interval().into_inner());
    let ends = [ends.0, ends.1].map(|end| (end - estimate.value()) / estimate.std_error());
    assert_close(&[estimate.skewness()], &[skewness], 1e-12);
    assert_close(&ends, &[-t, t + skewness * (2.0 * t * t + 1.0) / 4.0], 1e-6);
}
