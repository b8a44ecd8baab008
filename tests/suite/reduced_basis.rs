//! Reduced-basis control variates.

use vr_examples::papers::{self, HYPERBOLIC_BOX, hyperbolic_call, uniform_points};
use vr_models::kolmogorov::{CrankNicolson, HookeanValue};
use vr_models::prelude::*;
use vr_models::reduced_basis::{Gradients, Measure, Snapshots};

use crate::kolmogorov::stress;
use crate::support::*;

#[test]
fn both_algorithms_price_the_local_volatility_call() {
    let greedy =
        Greedy::new(uniform_points(&HYPERBOLIC_BOX, 50, 0)).unwrap().with_size(10).unwrap();
    let solve = |point: &[f64], _| {
        CrankNicolson::new(0.0..=300.0)?.solve(
            &papers::hyperbolic(point)?,
            &call(100.0),
            Maturity(1.0),
        )
    };
    let (first, second) = (
        greedy.snapshots(hyperbolic_call).unwrap(),
        greedy.gradients(hyperbolic_call, solve).unwrap(),
    );
    // The Euler chain's means, by quadrature.
    for (point, price) in [([0.1, 1.0], 2.425433), ([0.15, 0.5], 7.346139)] {
        for (estimate, least) in [(first.query(&point), 2000.0), (second.query(&point), 200.0)] {
            assert_near(&estimate.as_ref().unwrap()[0], price);
            assert_reduction(&estimate.unwrap()[0], least..1e6);
        }
    }
    for estimates in [first.query(&[-0.05, 1.5]), second.query(&[-0.05, 1.5])] {
        let estimate = estimates.unwrap().remove(0);
        assert_eq!((estimate.value(), estimate.warning()), (0.0, Some(Warning::NoPathPaid)));
    }
}

#[test]
fn each_output_gets_its_own_basis() {
    let stresses = [[0, 0], [0, 1], [1, 1]].map(stress);
    let family =
        |point: &[f64]| Ok(Pricer::new(papers::dumbbell(None, point)?, stresses).steps(100));
    let greedy =
        Greedy::new(uniform_points(&[[-1.0, 1.0]; 3], 20, 0)).unwrap().with_size(8).unwrap();
    let solve = |point: &[f64], output: usize| {
        HookeanValue::new(&papers::dumbbell(None, point)?, &stresses[output])
    };
    let first = greedy
        .snapshots_with(family, |member| member.with(Pca).with(Sobol).run_all(paths(11)))
        .unwrap();
    let (second, point) = (greedy.gradients(family, solve).unwrap(), [0.0, 1.0, 0.0]);
    for (estimates, fresh) in [
        (first.query(&point), first.validate(&[point], 2000)),
        (second.query(&point), second.validate(&[point], 2000)),
    ] {
        for ((estimate, fresh), exact) in estimates
            .unwrap()
            .iter()
            .zip(&fresh.unwrap()[0])
            .zip([1.05777206, 0.41780576, 0.56916577])
        {
            assert_near(estimate, exact);
            assert!(fresh.plain_variance() > 20.0 * fresh.residual_variance(), "{fresh:?}");
        }
    }
}

#[test]
fn selection_follows_its_measure_and_stops_on_tolerance_or_rank() {
    let trial = [[80.0, 0.15], [100.0, 0.2], [120.0, 0.4], [10.0, 0.1]];
    let first = |measure| {
        let basis =
            Greedy::new(trial).unwrap().with_measure(measure).gradients(calls, call_value).unwrap();
        let points = basis.points().next().unwrap().to_vec();
        assert_eq!(points.len(), 3, "a point that never pays is never chosen");
        points[0][0]
    };
    assert_eq!([Measure::Absolute, Measure::Relative].map(first), [120.0, 80.0]);

    let basis = greedy(16).with_tolerance(0.05).unwrap().snapshots(calls).unwrap();
    let history = basis.history().next().unwrap();
    assert!(
        history.is_sorted_by(|a, b| a >= b)
            && history.iter().position(|&x| x <= 0.05) == Some(history.len() - 1)
    );

    // These outputs span one dimension, so one member is exact for all.
    let scaled = |point: &[f64]| {
        Ok(Pricer::new(
            BlackScholes::builder().spot(point[0]).rate(0.0).vol(0.2).build()?,
            call(0.0),
        ))
    };
    let basis = Greedy::new([[1.0], [2.0], [2.0], [3.0]]).unwrap().snapshots(scaled).unwrap();
    assert_eq!(basis.points().next().unwrap(), [[3.0]]);
    assert_near(&basis.query(&[50.0]).unwrap()[0], 50.0);
}

#[test]
fn a_batch_is_its_queries_on_any_threads_and_one_bad_point_spoils_no_other() {
    let points =
        [vec![100.0, 0.2], vec![100.0, -1.0], vec![95.0, 0.0], vec![100.0], vec![f64::NAN, 0.2]];
    let run = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let results = pool.install(|| greedy(5).snapshots(calls).unwrap().query_many(&points));
        results
            .into_iter()
            .map(|result| result.map_err(|error| error.to_string()))
            .collect::<Vec<_>>()
    };
    let results = run(1);
    assert_eq!(results, run(3));
    assert_eq!(
        results.iter().map(Result::is_ok).collect::<Vec<_>>(),
        [true, false, true, false, false]
    );
    let certain = &results[2].as_ref().unwrap()[0];
    assert_eq!((certain.value(), certain.std_error(), certain.warning()), (0.0, 0.0, None));
}

#[test]
fn a_saved_basis_gives_the_same_bits_and_serves_only_its_family() {
    let (path, point) = (scratch("basis.json"), [101.0, 0.22]);
    let second = greedy(3).gradients(calls, call_value).unwrap();
    second.save(&path).unwrap();
    assert_eq!(
        Gradients::load(&path, calls, call_value).unwrap().query(&point).unwrap(),
        second.query(&point).unwrap()
    );
    assert!(refusal(Snapshots::load(&path, calls)).contains("kind of basis"));

    let first = greedy(5).with_seed(u64::MAX).snapshots(calls).unwrap();
    first.save(&path).unwrap();
    assert_eq!(
        Snapshots::load(&path, calls).unwrap().query(&point).unwrap(),
        first.query(&point).unwrap()
    );
    let stored = Snapshots::load(fixture("reduced_basis_v1.json"), calls).unwrap();
    insta::assert_snapshot!(SnapshotTable::from_iter([
        ("snapshots", stored.query(&point).unwrap().remove(0)),
        ("gradients", second.query(&point).unwrap().remove(0)),
    ]));

    let other_strike = |point: &[f64]| {
        Ok(Pricer::new(
            BlackScholes::builder().spot(point[0]).rate(0.05).vol(point[1]).build()?,
            call(100.001),
        )
        .steps(4))
    };
    assert!(refusal(Snapshots::load(&path, other_strike)).contains("another family"));
    assert!(
        refusal(Snapshots::load(&path, |point: &[f64]| Ok(calls(point)?.steps(5))))
            .contains("grid of its training")
    );
    assert!(refusal(Snapshots::load(fixture("quantizer_v1.json"), calls)).contains("vr-quantizer"));
    std::fs::write(&path, std::fs::read_to_string(&path).unwrap().replace("1000", "1001")).unwrap();
    assert!(refusal(Snapshots::load(&path, calls)).contains("checksum"));
}

#[test]
fn a_basis_is_a_control_that_other_techniques_can_follow() {
    let (first, second) =
        (greedy(6).snapshots(calls).unwrap(), greedy(3).gradients(calls, call_value).unwrap());
    let pricer = vanilla().steps(4);
    for (estimate, gain) in [
        (pricer.clone().with(&first).with(Antithetic).run(paths(12)), 500.0..1e6),
        (pricer.with(&second).run(paths(12)), 10.0..100.0),
    ] {
        assert_near(estimate.as_ref().unwrap(), VANILLA);
        assert_reduction(&estimate.unwrap(), gain);
    }
    assert!(refusal(vanilla().with(&first).with(Antithetic).run(paths(8))).contains("training"));
}

#[test]
fn bad_trainings_are_refused() {
    assert!(refusal(Greedy::new(Vec::<Vec<f64>>::new())).contains("trial points"));
    assert!(refusal(greedy(16).with_paths(100).unwrap().snapshots(calls)).contains("160"));
    let uneven = |point: &[f64]| Ok(calls(point)?.steps(point[0] as usize));
    assert!(refusal(greedy(2).snapshots(uneven)).contains("number of normals"));
}
