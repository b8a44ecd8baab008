//! A sample that has not seen its tail says so.

use rayon::prelude::*;
use vr_models::prelude::*;

use crate::support::*;

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn an_infinite_variance_warns_and_never_meets_a_tolerance() {
    let model =
        heston().rate(0.0).speed(0.5).vol_of_variance(1.0).correlation(0.7).build().unwrap();
    let pricer = Pricer::new(model, European::call(100.0, Maturity(10.0)).unwrap()).steps(80);
    let run =
        |seed| pricer.clone().seed(seed).run(Stop::relative_error(0.05).or(paths(19))).unwrap();
    for estimate in (0..16).into_par_iter().map(run).collect::<Vec<_>>() {
        assert!(
            estimate.warning().is_some() && estimate.stop_reason() != StopReason::Tolerance,
            "{estimate}"
        );
    }
}

#[test]
fn a_pareto_tail_warns_from_a_shape_of_one_half_on() {
    let warned = |shape: f64| {
        let pricer = Pricer::of_normals(1, move |z| z[0].normal_cdf().powf(-shape));
        (0..100)
            .filter(|&seed| pricer.clone().seed(seed).run(paths(14)).unwrap().warning().is_some())
            .count()
    };
    assert!(warned(0.75) >= 98 && warned(0.2) <= 2, "{} and {}", warned(0.75), warned(0.2));
}

#[test]
fn a_tolerance_waits_for_the_paths_to_double_after_a_warning() {
    // Ten payments end the warning, and any error meets the tolerance.
    let pricer = Pricer::of_normals(1, |z| f64::from(z[0] > 3.5));
    for seed in 0..10 {
        let mut last_warned = 0;
        let stop = Stop::std_error(1.0).watch(|progress| {
            if progress.estimates()[0].warning().is_some() {
                last_warned = progress.paths();
            }
            std::ops::ControlFlow::Continue(())
        });
        let estimate = pricer.clone().seed(seed).threads(1).run(stop).unwrap();
        assert!(
            last_warned > 0 && 10 * estimate.paths() >= 17 * last_warned,
            "{estimate} after {last_warned}"
        );
    }
}

/// The estimates, over many seeds, that are far from the truth with no warning.
fn silently_wrong(truth: f64, run: impl Fn(u64) -> Estimate + Sync) -> Vec<String> {
    let estimates: Vec<Estimate> = (0..200).into_par_iter().map(&run).collect();
    let is_wrong = |own: &&Estimate| {
        own.warning().is_none() && !own.interval_at(0.99999).unwrap().contains(&truth)
    };
    estimates.iter().filter(is_wrong).map(Estimate::to_string).collect()
}

#[test]
fn a_region_that_plain_paths_have_not_reached_warns() {
    // The put is drawn often, and the call, which is worth far more, hardly ever.
    let option = PayoffFn::new(dates(1.0, 8), |path| {
        let last = path.asset(0).last();
        (80.0 - last).max(0.0) + 1e7 * f64::from(last > 250.0)
    });
    let estimate = Pricer::new(black_scholes(0.0, 0.2), option).run(paths(12)).unwrap();
    assert_eq!(estimate.warning(), Some(Warning::Unreached), "{estimate}");
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn jumps_that_a_day_seldom_has_are_drawn_or_missed_aloud() {
    let model = merton().intensity(0.3).build().unwrap();
    let option = European::call(98.0, Maturity(1.0 / 365.0)).unwrap();
    let truth = option.closed_form(&model).unwrap();
    let pricer = Pricer::new(model, option).steps(10).with(Pca).with(Sobol);
    assert_eq!(
        silently_wrong(truth, |seed| pricer.clone().seed(seed).run(paths(13)).unwrap()),
        [""; 0]
    );
}

#[test]
fn replicates_that_agree_on_a_jump_do_not_hide_it() {
    // The jump lies a fiftieth of the way into a cell of the 128 points, on top of a gentle slope.
    let chance = (40.0 + 0.02) / 128.0;
    let pricer = Pricer::of_normals(1, move |z| {
        f64::from(z[0].normal_cdf() < chance) + 1e-3 * z[0].normal_cdf()
    });
    let run = |seed| pricer.clone().with(Sobol).seed(seed).run(paths(12)).unwrap();
    assert_eq!(silently_wrong(chance + 5e-4, run), [""; 0]);
}

#[test]
fn replicates_that_all_draw_one_rare_jump_do_not_claim_its_chance() {
    // Each replicate of 1,024 points expects 0.93 jumps, and any jump ends far from the narrow band that pays.
    let model = Merton::builder()
        .spot(100.0)
        .rate(0.0)
        .vol(0.1)
        .intensity(0.9117)
        .jump_mean(-1.0)
        .jump_vol(0.0)
        .build()
        .unwrap();
    let digital = Digital::call(99.0, Maturity(1e-3)).unwrap();
    let drift = (0.9117 * (1.0 - (-1.0f64).exp()) - 0.005) * 1e-3;
    let truth =
        (-0.9117e-3f64).exp() * (((100.0f64 / 99.0).ln() + drift) / 1e-5f64.sqrt()).normal_cdf();
    for seed in 0..20 {
        let pricer =
            Pricer::new(model.clone(), digital.clone()).seed(seed).with(Preintegration).with(Sobol);
        let estimate = pricer.run(Stop::paths(1 << 14)).unwrap();
        assert!(
            estimate.warning().is_some()
                || (estimate.value() - truth).abs() < 5.0 * estimate.std_error(),
            "{estimate}"
        );
    }
}

#[test]
fn a_short_trade_in_a_long_book_has_its_own_far_points() {
    // The short put's rho jumps where it ends out of the money, 4.6 deviations up, which no normal of the bridge leads to.
    let short = Asian::put(100.49, dates(2.067e-4, 2)).unwrap().geometric();
    let long = Barrier::put(138.0, Knock::DownAndOut(98.7), dates(8.5, 12)).unwrap();
    let rho = |rate: f64| short.closed_form(&black_scholes(rate, 0.094)).unwrap();
    let truth = (rho(0.021) - rho(0.019)) / 0.002;
    let pricer =
        Pricer::new(black_scholes(0.02, 0.094), (long, short.clone())).scheme(LogEuler).steps(20);
    let pricer = pricer.with(Greeks::new([Greek::first("rate")])).with(Bridge).with(Sobol);
    for seed in 0..10 {
        let estimate = pricer.clone().seed(seed).run_all(Stop::paths(4096)).unwrap().remove(3);
        assert!(
            estimate.warning().is_some()
                || (estimate.value() - truth).abs() < 5.0 * estimate.std_error(),
            "{estimate}, for {truth}"
        );
    }
}
