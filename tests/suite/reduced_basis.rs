//! Reduced-basis control variates.

use vr_examples::papers::{self, HYPERBOLIC_BOX, hyperbolic_call, uniform_points};
use vr_models::kolmogorov::{CrankNicolson, HookeanValue};
use vr_models::prelude::*;
use vr_models::reduced_basis::{Gradients, Greedy, Measure, Snapshots};

use crate::kolmogorov::stress;
use crate::support::*;

/// A call at the point `[spot, vol]`.
fn family(point: &[f64]) -> Result<Plain<BlackScholes, European>> {
    Ok(Pricer::new(BlackScholes::new(point[0], 0.05, point[1])?, call(100.0)).steps(4))
}

fn value(point: &[f64], _: usize) -> Result<EuropeanValue> {
    Ok(EuropeanValue::new(call(100.0), black_scholes(0.05, point[1])))
}

fn greedy(size: usize) -> Greedy {
    Greedy::new(uniform_points(&[[90.0, 110.0], [0.1, 0.3]], 16, 0))
        .unwrap()
        .with_size(size)
        .unwrap()
}

/// The offline error dominates here, which is where the paper's interval fails.
#[test]
fn snapshots_cover_with_rough_means() {
    assert_covers("snapshots", VANILLA, |seed| {
        let basis = greedy(4)
            .with_paths(300)?
            .with_seed(seed)
            .snapshots_with(family, |member| member.run_all(Stop::paths(100)));
        Ok(basis?.query(&[100.0, 0.2])?.remove(0))
    });
}

/// With exact means, all the error is that of the fit.
#[test]
fn snapshots_cover_with_exact_means() {
    let exact = |member: Plain<BlackScholes, European>| {
        let price = call(100.0).closed_form(member.simulation()?.model())?;
        Ok(vec![vr_models::estimator::Outcome::new(price, 0.0, 1.0, 2).try_into()?])
    };
    assert_covers("exact means", VANILLA, |seed| {
        Ok(greedy(8).with_seed(seed).snapshots_with(family, exact)?.query(&[100.0, 0.2])?.remove(0))
    });
}

#[test]
fn gradients_cover() {
    assert_covers("gradients", VANILLA, |seed| {
        Ok(greedy(3)
            .with_paths(300)?
            .with_seed(seed)
            .gradients(family, value)?
            .query(&[100.0, 0.2])?
            .remove(0))
    });
}

#[test]
fn both_algorithms_price_the_local_volatility_call() {
    let greedy =
        Greedy::new(uniform_points(&HYPERBOLIC_BOX, 50, 0)).unwrap().with_size(10).unwrap();
    let solve = |point: &[f64], _| {
        CrankNicolson::new(0.0..=300.0)?.solve(&papers::hyperbolic(point)?, &call(100.0), 1.0)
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
        .snapshots_with(family, |member| member.with(Pca).with(Sobol::default()).run_all(paths(11)))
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
            assert!(fresh.plain_variance > 20.0 * fresh.residual_variance, "{fresh:?}");
        }
    }
}

#[test]
fn selection_follows_its_measure_and_stops_on_tolerance_or_rank() {
    let trial = [[80.0, 0.15], [100.0, 0.2], [120.0, 0.4], [10.0, 0.1]];
    let first = |measure| {
        let basis =
            Greedy::new(trial).unwrap().with_measure(measure).gradients(family, value).unwrap();
        let points = basis.points().next().unwrap().to_vec();
        assert_eq!(points.len(), 3, "a point that never pays is never chosen");
        points[0][0]
    };
    assert_eq!([Measure::Absolute, Measure::Relative].map(first), [120.0, 80.0]);

    let basis = greedy(16).with_tolerance(0.05).unwrap().snapshots(family).unwrap();
    let history = basis.history().next().unwrap();
    assert!(
        history.is_sorted_by(|a, b| a >= b)
            && history.iter().position(|&x| x <= 0.05) == Some(history.len() - 1)
    );

    // These outputs span one dimension, so one member is exact for all.
    let scaled = |point: &[f64]| Ok(Pricer::new(BlackScholes::new(point[0], 0.0, 0.2)?, call(0.0)));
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
        let results = pool.install(|| greedy(5).snapshots(family).unwrap().query_all(&points));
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
    let second = greedy(3).gradients(family, value).unwrap();
    second.save(&path).unwrap();
    assert_eq!(
        Gradients::load(&path, family, value).unwrap().query(&point).unwrap(),
        second.query(&point).unwrap()
    );
    assert!(refusal(Snapshots::load(&path, family)).contains("kind of basis"));

    let first = greedy(5).with_seed(u64::MAX).snapshots(family).unwrap();
    first.save(&path).unwrap();
    assert_eq!(
        Snapshots::load(&path, family).unwrap().query(&point).unwrap(),
        first.query(&point).unwrap()
    );
    let stored = Snapshots::load(fixture("reduced_basis_v1.json"), family).unwrap();
    insta::assert_snapshot!(SnapshotTable::from_iter([
        ("snapshots", stored.query(&point).unwrap().remove(0)),
        ("gradients", second.query(&point).unwrap().remove(0)),
    ]));

    let other_strike = |point: &[f64]| {
        Ok(Pricer::new(BlackScholes::new(point[0], 0.05, point[1])?, call(100.001)).steps(4))
    };
    assert!(refusal(Snapshots::load(&path, other_strike)).contains("another family"));
    assert!(
        refusal(Snapshots::load(&path, |point: &[f64]| Ok(family(point)?.steps(5))))
            .contains("grid of its training")
    );
    assert!(
        refusal(Snapshots::load(fixture("quantizer_v1.json"), family)).contains("vr-quantizer")
    );
    std::fs::write(&path, std::fs::read_to_string(&path).unwrap().replace("1000", "1001")).unwrap();
    assert!(refusal(Snapshots::load(&path, family)).contains("checksum"));
}

#[test]
fn bad_trainings_are_refused() {
    assert!(refusal(Greedy::new(Vec::<Vec<f64>>::new())).contains("trial points"));
    assert!(refusal(greedy(16).with_paths(100).unwrap().snapshots(family)).contains("160"));
    let uneven = |point: &[f64]| Ok(family(point)?.steps(point[0] as usize));
    assert!(refusal(greedy(2).snapshots(uneven)).contains("number of normals"));
}
