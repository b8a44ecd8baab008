//! Which techniques combine, as the manual says in prose, held to what compiles and runs.
//!
//! Its hundreds of stacks are slow to compile, so it is not among the default tests: `cargo test --test combinations`.

#[allow(dead_code, unused_imports)]
#[path = "suite/support.rs"]
mod support;

use std::collections::BTreeSet;
use std::marker::PhantomData;

use vr_models::multilevel::LevelPricer;
use vr_models::prelude::*;
use vr_models::stack::{Runnable, Stack, With};

use crate::support::*;

/// The groups from 1 on, each with its techniques and the groups that it can follow.
#[rustfmt::skip]
const GROUPS: [(&str, &[usize]); 14] = [
    ("Greeks Risk StoppedMartingale", &[14]),
    ("Control ModelControl GeometricControl Parity DiscountedAssets DeltaHedge MartingaleControl QuantizedControl ReducedBasis", &[1, 2, 3, 4, 5, 14]),
    ("Conditioning Preintegration GivenSecondAsset GivenVolatility ContinuousMonitoring", &[2, 4, 14]),
    ("NormalControl QuantizedVectorControl", &[1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 14]),
    ("NormalConditioning", &[2, 4, 6, 7, 8, 9, 10, 14]),
    ("EuropeanControl JumpIntensity ValueDrift", &[1, 2, 3, 4, 5, 14]),
    ("Girsanov ShiftToTheMoney", &[1, 2, 3, 4, 5, 6, 7, 8, 14]),
    ("Antithetic Shift ModeShift OptimalShift ImportanceSampling Screening", &[1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 14]),
    ("Bridge Pca", &[1, 2, 3, 4, 5, 6, 7, 8, 14]),
    ("GradientRotation NumericalPreintegration ShiftMixture", &[1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 14]),
    ("Sobol LatinHypercube Stratification ProductStrata", &[1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 14]),
    ("FunctionalStrata", &[1, 2, 3, 4, 5, 6, 7, 8, 14]),
    ("Auto Plan", &[1, 2, 3, 4, 5, 14]),
    ("StepBias Richardson", &[]),
];

struct Group {
    number: usize,
    techniques: Vec<&'static str>,
    follows: &'static [usize],
}

fn table() -> Vec<Group> {
    let group = |(number, (names, follows)): (usize, (&'static str, _))| Group {
        number,
        techniques: names.split(' ').collect(),
        follows,
    };
    (1..).zip(GROUPS).map(group).collect()
}

fn group(technique: &str) -> Group {
    table().into_iter().find(|group| group.techniques.contains(&technique)).expect(technique)
}

fn listed(earlier: &str, later: &str) -> bool {
    group(later).follows.contains(&group(earlier).number)
}

/// A second conditioning would discard the first, or the Greeks. That is refused when the run starts.
fn conditions_twice(earlier: &str, later: &str) -> bool {
    let conditions = |name| {
        [group("Conditioning").number, group("NormalConditioning").number]
            .contains(&group(name).number)
    };
    conditions(later) && (conditions(earlier) || group(earlier).number == group("Greeks").number)
}

/// Its own methods apply if the technique can wrap the pricer, and otherwise those of [`Unstackable`].
struct Pair<T, V>(PhantomData<(T, V)>);

/// Only the closures' types matter, so no code is generated for them.
fn pair<T, V>(_: impl FnOnce() -> Pricer<T>, _: impl FnOnce() -> V) -> Pair<T, V> {
    Pair(PhantomData)
}

impl<T: Stack, V: VarianceReduction<T::Prepared>> Pair<T, V>
where
    With<T, V>: Runnable,
{
    fn compiles(self) -> bool {
        true
    }

    fn run(self, pricer: Pricer<T>, technique: V) -> Option<Result<Vec<Estimate>>> {
        Some(pricer.with(technique).run_all(paths(16)))
    }
}

trait Unstackable<T, V>: Sized {
    fn compiles(self) -> bool {
        false
    }

    fn run(self, _: Pricer<T>, _: V) -> Option<Result<Vec<Estimate>>> {
        None
    }
}

impl<T, V> Unstackable<T, V> for Pair<T, V> {}

/// The Asian is a function of the normals, which is a conditional mean of itself.
fn on_normals() -> NormalFn<fn(&[f64]) -> f64> {
    NormalFn::new(12, |z| {
        let spots = z.iter().scan(100.0, |spot, z| {
            *spot *= (0.055 / 12.0 + 0.3 * z / 12f64.sqrt()).exp();
            Some(*spot)
        });
        (-0.1f64).exp() * (spots.sum::<f64>() / 12.0 - 100.0).max(0.0)
    })
}

/// Calls a macro with the name and a value of one technique from each group but that of `ValueDrift`.
macro_rules! each_group {
    ($then:ident!($($given:tt)*)) => {
        $then!($($given)* "Greeks", Greeks::new([Greek::first("rate")]));
        $then!($($given)* "Control", Control::new(call(0.0), 100.0).unwrap());
        $then!($($given)* "Conditioning", Conditioning::new(Asian::call(100.0, dates(1.0, 12)).unwrap()));
        $then!($($given)* "NormalControl", NormalControl::new(Larger, LARGER).unwrap());
        $then!($($given)* "NormalConditioning", NormalConditioning::new(on_normals()));
        $then!($($given)* "Girsanov", Girsanov::new([0.3]).unwrap());
        $then!($($given)* "Antithetic", Antithetic);
        $then!($($given)* "Pca", Pca);
        $then!($($given)* "NumericalPreintegration", NumericalPreintegration);
        $then!($($given)* "Sobol", Sobol);
        $then!($($given)* "FunctionalStrata", functional_strata(Allocation::Proportional));
        $then!($($given)* "Plan", Plan::new([Stage::Pca, Stage::Sobol]));
    };
}

#[track_caller]
fn assert_compiles(compiles: bool, earlier: &str, later: &str) {
    let expected = listed(earlier, later) || conditions_twice(earlier, later);
    assert_eq!(compiles, expected, "{earlier}, then {later}");
}

#[test]
fn each_technique_compiles_before_and_after_the_groups_that_the_table_says() {
    let mut seen = BTreeSet::new();
    macro_rules! both_ways {
        ($pricer:expr, $name:expr, $technique:expr, $other_name:expr, $other:expr) => {
            assert_compiles(
                pair(|| $pricer.with($technique), || $other).compiles(),
                $name,
                $other_name,
            );
            assert_compiles(
                pair(|| $pricer.with($other), || $technique).compiles(),
                $other_name,
                $name,
            );
        };
    }
    macro_rules! place {
        ($pricer:expr $(, $guide:literal: $guided:expr)?; $($rest:tt)*) => {
            place!(@each $pricer, [$($guide, $guided)?], $($rest)*);
        };
        (@each $pricer:expr, $guide:tt, $($name:ident = $technique:expr),* $(,)?) => {$({
            let (pricer, technique) = (|| $pricer, || $technique);
            seen.insert(stringify!($name));
            each_group!(both_ways!(pricer(), stringify!($name), technique(),));
            place!(@guide pricer(), stringify!($name), technique(), $guide);
        })*};
        (@guide $pricer:expr, $name:expr, $technique:expr, [$($guide:literal, $guided:expr)?]) => {
            $(both_ways!($pricer, $name, $technique, $guide, $guided);)?
        };
    }

    let (basis, value) = (greedy(1).gradients(calls, call_value).unwrap(), vanilla_value);
    place!(asian_12(), "ValueDrift": ValueDrift::new(value());
        Greeks = Greeks::new([]),
        Risk = Risk::all(),
        StepBias = StepBias,
        Richardson = Richardson,
        Control = Control::new(call(0.0), 100.0).unwrap(),
        ModelControl = lower_volatility(),
        GeometricControl = GeometricControl,
        Parity = Parity,
        DiscountedAssets = DiscountedAssets,
        DeltaHedge = delta_hedge(1),
        MartingaleControl = MartingaleControl::new(value()),
        QuantizedControl = quantized_control(),
        ReducedBasis = &basis,
        Conditioning = halfway(),
        Preintegration = Preintegration,
        EuropeanControl = EuropeanControl,
        NormalControl = NormalControl::new(Larger, LARGER).unwrap(),
        QuantizedVectorControl = plane_control(256),
        NormalConditioning = NormalConditioning::new(Larger),
        ValueDrift = ValueDrift::new(value()),
        Girsanov = Girsanov::new([0.3]).unwrap(),
        ShiftToTheMoney = ShiftToTheMoney,
        Antithetic = Antithetic,
        Shift = Shift::new([0.3]).unwrap(),
        ModeShift = ModeShift,
        OptimalShift = OptimalShift,
        ImportanceSampling = logistic(),
        Screening = Screening,
        Bridge = Bridge,
        Pca = Pca,
        GradientRotation = GradientRotation,
        ShiftMixture = ShiftMixture,
        NumericalPreintegration = NumericalPreintegration,
        Sobol = Sobol,
        LatinHypercube = LatinHypercube,
        Stratification = twenty(Allocation::Proportional),
        ProductStrata = ProductStrata::new([2]).unwrap(),
        FunctionalStrata = functional_strata(Allocation::Proportional),
        Auto = Auto,
        Plan = Plan::default(),
    );
    place!(vanilla(), "ValueDrift": ValueDrift::new(value()); GivenVolatility = GivenVolatility);
    place!(knock_out(), "ValueDrift": ValueDrift::new(value()); ContinuousMonitoring = ContinuousMonitoring);
    place!(merton_put(), "JumpIntensity": JumpIntensity::new(2.0).unwrap(); JumpIntensity = JumpIntensity::new(2.0).unwrap());
    let frozen = LongstaffSchwartz::new().train(&vr_examples::exercise::put(2).unwrap()).unwrap();
    place!(frozen.clone(); StoppedMartingale = StoppedMartingale);
    place!(exchange(0.0).0; GivenSecondAsset = GivenSecondAsset);
    assert_eq!(seen, table().into_iter().flat_map(|group| group.techniques).collect());
}

#[track_caller]
fn assert_runs(result: Option<Result<Vec<Estimate>>>, earlier: &str, later: &str) {
    assert_compiles(result.is_some(), earlier, later);
    match result {
        Some(Ok(estimates)) => {
            let (estimate, error) = (&estimates[0], (estimates[0].value() - ASIAN_12).abs());
            let near = error < 4.5 * estimate.std_error() + 1e-5 && error < 1.0;
            assert!(listed(earlier, later) && near, "{earlier}, then {later}: {estimate}");
        }
        Some(Err(error)) => assert!(!listed(earlier, later), "{earlier}, then {later}: {error}"),
        None => {}
    }
}

#[test]
fn every_pair_of_groups_keeps_the_price_or_is_refused() {
    let gentle = ValueFn::new(|_, [spot]| spot);
    macro_rules! second {
        ($earlier:expr, $pricer:expr, $later:expr, $technique:expr) => {
            let technique = $technique;
            let pair = pair(|| $pricer.clone(), || technique.clone());
            assert_runs(pair.run($pricer.clone(), technique), $earlier, $later);
        };
    }
    macro_rules! first {
        ($name:expr, $technique:expr) => {
            let pricer = asian_12().with($technique);
            each_group!(second!($name, pricer,));
            second!($name, pricer, "ValueDrift", ValueDrift::new(gentle));
        };
    }
    each_group!(first!());
    first!("ValueDrift", ValueDrift::new(gentle));
}

#[test]
fn levels_and_running_fits_take_what_the_manual_says() {
    let level =
        || -> LevelPricer<BlackScholes, Euler, European> { unreachable!("only its type matters") };
    macro_rules! on_a_level {
        ($name:expr, $technique:expr) => {
            let expected = matches!(group($name).number, 4 | 5 | 7..=12);
            assert_eq!(pair(level, || $technique).compiles(), expected, "{}", $name);
        };
    }
    each_group!(on_a_level!());

    let running = asian_12().with(GeometricControl).fit(Fit::running());
    for result in [running.clone().with(Sobol).run(paths(12)), running.with(Auto).run(paths(12))] {
        assert!(refusal(result).starts_with("`fit` is running"));
    }
}
