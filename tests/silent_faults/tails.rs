//! A sample that has not seen its tail says so.

use rayon::prelude::*;
use vr_models::prelude::*;

use crate::support::*;

#[test]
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
