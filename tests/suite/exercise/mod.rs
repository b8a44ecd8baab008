//! Early exercise.

mod contracts;
mod edges;
mod frozen;
mod hints;

use vr_examples::exercise::*;
use vr_examples::lattice::{self, Lattice};
use vr_models::prelude::*;

use crate::support::{Plain, assert_near_with, dates, paths, refusal};

fn on_paths(paths: u64) -> LongstaffSchwartz {
    LongstaffSchwartz::new().with_paths(paths).unwrap()
}

fn bracket_by<M: Model, P: Exercisable>(
    method: &LongstaffSchwartz,
    pricer: &Plain<M, P>,
) -> Bracket {
    let frozen = method.train(pricer).unwrap();
    let estimate = frozen.clone().with(StoppedMartingale).run(paths(15)).unwrap();
    Duality::new().with_paths(128).unwrap().bracket(&frozen, estimate).unwrap()
}

fn bracket<M: Model, P: Exercisable>(pricer: &Plain<M, P>) -> Bracket {
    bracket_by(&on_paths(8192), pricer)
}

/// Each bound is on its side but for four errors, and the whole interval is within `width` times the price.
#[track_caller]
fn assert_holds(bracket: &Bracket, truth: f64, width: f64) {
    let slack = |bound: &Estimate| 4.0 * bound.std_error() + 3e-5 * truth.abs();
    let (low, high) = bracket.interval().into_inner();
    assert!(
        bracket.lower().value() <= truth + slack(bracket.lower())
            && bracket.upper().value() >= truth - slack(bracket.upper())
            && high - low <= width * truth.abs()
            && bracket.warning().is_none(),
        "{bracket}, expected {truth}"
    );
}

#[test]
fn the_lattice_gives_the_published_put() {
    assert!((put_price(50).unwrap() - PUT).abs() < 1e-4);
}

#[test]
fn intervals_cover_and_the_lower_bound_stays_low_on_64_training_paths() {
    const SEEDS: u64 = 1000;
    let truth = put_price(4).unwrap();
    let duality = Duality::new().with_paths(32).unwrap().with_inner_paths(32).unwrap();
    let mut covered = 0;
    let mut lower = 0.0;
    for seed in 0..SEEDS {
        let frozen = on_paths(64).train(&put(4).unwrap().seed(seed).threads(1)).unwrap();
        let estimate = frozen.clone().with(StoppedMartingale).run(Stop::paths(1000)).unwrap();
        let bracket = duality.bracket(&frozen, estimate).unwrap();
        covered += u64::from(bracket.interval().contains(&truth));
        lower += bracket.lower().value() / SEEDS as f64;
    }
    assert!(covered >= 940, "it covers {covered}");
    assert!((0.99 * truth..truth).contains(&lower), "{lower} against {truth}");
}

#[test]
fn a_bracket_and_its_rule_are_pinned() {
    let bracket = bracket_by(&on_paths(1024), &put(4).unwrap());
    insta::assert_snapshot!(format!("{bracket}\n{}\n{}", bracket.snapshot(), bracket.rule()));
}
