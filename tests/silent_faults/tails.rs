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
    for estimate in (0..24).into_par_iter().map(run).collect::<Vec<_>>() {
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
