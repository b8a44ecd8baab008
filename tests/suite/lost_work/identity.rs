//! A change to a problem refuses its old checkpoint and shards, however far in the tail it acts.

use std::time::Duration;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use vr_models::prelude::*;

use super::folder;
use crate::support::*;

/// Stores a run of the first problem, which resumes. Each other one must be refused.
#[track_caller]
fn assert_told_apart<M: Model>(
    name: &str,
    stop: Stop,
    problems: impl IntoIterator<Item = (M, Trade)>,
) {
    let folder = folder(name);
    let [checkpoint, shard] = ["run.json", "shard.json"].map(|file| folder.join(file));
    let mut pricers = problems.into_iter().map(|(model, trade)| Pricer::new(model, trade).steps(2));
    let first = pricers.next().unwrap();
    let resume =
        |pricer: &Plain<M, Trade>| pricer.clone().checkpoint(&checkpoint, Duration::MAX).run(stop);
    first.run_shard(stop, Shard::new(0, 1).unwrap(), &shard).unwrap();
    assert_eq!(resume(&first).unwrap(), resume(&first).unwrap());
    assert_eq!(first.merge_shards(stop, [&shard]).unwrap()[0], resume(&first).unwrap());
    for (change, other) in pricers.enumerate() {
        let results = [resume(&other).map(drop), other.merge_shards(stop, [&shard]).map(drop)];
        for result in results {
            let is_refused = result
                .as_ref()
                .is_err_and(|error| error.to_string().contains("as in the saved run"));
            assert!(is_refused, "{name}, change {change}: {result:?}");
        }
    }
}

fn closure(pays: impl Fn(f64) -> f64 + Send + Sync + 'static) -> (BlackScholes, Trade) {
    let pays: Box<dyn Fn(f64) -> f64 + Send + Sync> = Box::new(pays);
    (
        black_scholes(0.0, 0.2),
        Trade::new(PayoffFn::new(dates(1.0, 1), move |path| pays(path.asset(0).last()))),
    )
}

#[test]
fn a_closures_rare_payment_is_seen() {
    let below = |level: f64| closure(move |spot| f64::from(spot < level));
    assert_told_apart("level", paths(12), [53.0, 54.0, 53.01].map(below));
    let bonus = |level: f64| closure(move |spot| (spot - 100.0).max(0.0) + f64::from(spot > level));
    assert_told_apart("bonus", paths(12), [290.0, 290.1, 1e9].map(bonus));
    // No far point falls in so narrow a window, but a path of the run does.
    let window = |[end, amount]: [f64; 2]| {
        closure(move |spot| amount * f64::from((71.0..end).contains(&spot)))
    };
    assert_told_apart(
        "window",
        paths(20),
        [[71.002, 1.0], [71.003, 1.0], [71.002, 1.01]].map(window),
    );
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Leg {
    Pay,
    Receive,
}

/// Nothing but `levels[1]` matters on any path that a run or a survey can reach.
#[derive(Clone, Payoff)]
#[payoff(value = if last(s) < levels[0] { if leg == Leg::Pay && is_live { count as f64 } else { 0.0 } } else { 0.0 } + max(last(s) - levels[1], 0.0))]
#[payoff(constructor = none)]
struct Remote {
    levels: Vec<f64>,
    count: usize,
    is_live: bool,
    leg: Leg,
    #[dates]
    maturity: f64,
}

#[test]
fn every_kind_of_field_of_a_derived_payoff_counts() {
    let changes: [fn(&mut Remote); 5] = [
        |_| (),
        |own| own.levels[0] *= 2.0,
        |own| own.count = 2,
        |own| own.is_live = false,
        |own| own.leg = Leg::Receive,
    ];
    let changed = |change: fn(&mut Remote)| {
        let mut payoff = Remote {
            levels: vec![1e-9, 100.0],
            count: 1,
            is_live: true,
            leg: Leg::Pay,
            maturity: 1.0,
        };
        change(&mut payoff);
        (black_scholes(0.0, 0.2), Trade::new(payoff))
    };
    assert_told_apart("fields", paths(10), changes.map(changed));
}

/// The value itself, and then each valid one that has a single number or flag of its saved form changed.
fn variants<T: Serialize + DeserializeOwned>(value: T, random: &mut Xoshiro256PlusPlus) -> Vec<T> {
    fn leaves(value: &Value, pointer: String, all: &mut Vec<String>) {
        match value {
            Value::Array(items) => items
                .iter()
                .enumerate()
                .for_each(|(i, item)| leaves(item, format!("{pointer}/{i}"), all)),
            Value::Object(fields) => fields
                .iter()
                .for_each(|(name, item)| leaves(item, format!("{pointer}/{name}"), all)),
            Value::Number(_) | Value::Bool(_) => all.push(pointer),
            _ => {}
        }
    }
    let saved = serde_json::to_value(&value).unwrap();
    let mut pointers = Vec::new();
    leaves(&saved, String::new(), &mut pointers);
    let changed = |pointer: String| {
        let mut other = saved.clone();
        let leaf = other.pointer_mut(&pointer)?;
        let share = 10f64.powf(random.random_range(-14.0..-10.0));
        *leaf = match leaf.as_f64() {
            Some(number) => (number + share * number.abs().max(1.0)).into(),
            None => (!leaf.as_bool()?).into(),
        };
        let other: T = serde_json::from_value(other).ok()?;
        (serde_json::to_value(&other).ok()? != saved).then_some(other)
    };
    let others: Vec<T> = pointers.into_iter().filter_map(changed).collect();
    assert!(others.len() > 1);
    [value].into_iter().chain(others).collect()
}

#[test]
fn a_tiny_change_to_any_one_field_is_refused() -> Result<()> {
    fn of_payoff<P: Payoff + Serialize + DeserializeOwned + 'static>(
        payoff: P,
        random: &mut Xoshiro256PlusPlus,
    ) {
        let problems = variants(payoff, random)
            .into_iter()
            .map(|own| (black_scholes(0.0, 0.2), Trade::new(own)));
        assert_told_apart("payoff", paths(8), problems);
    }
    fn of_model<M: Model + Serialize + DeserializeOwned>(
        model: M,
        random: &mut Xoshiro256PlusPlus,
    ) {
        assert_told_apart(
            "model",
            paths(8),
            variants(model, random).into_iter().map(|own| (own, Trade::new(call(100.0)))),
        );
    }
    let random = &mut Xoshiro256PlusPlus::seed_from_u64(29);
    of_payoff(Barrier::call(100.0, Knock::DownAndOut(1e-3), dates(1.0, 2))?, random);
    of_payoff(Asian::put(1e-3, dates(1.0, 2))?, random);
    of_payoff(
        WindowBarrier::put(100.0, Maturity(1.0), Watch::during(0.2..0.6)?.with_upper(1e6)?)?,
        random,
    );
    of_payoff(vr_models::payoff::Accumulated::new(call(1e6), dates(1.0, 2)), random);

    // Its outer nodes are out of any path's reach, and the dividend comes after the maturity.
    let surface = VolatilityGrid::new(Dates::new([0.0, 5.0])?, [1e-9, 1e-8, 100.0], [[0.2; 3]; 2])?;
    let dividends = Dividends::cash([(3.0, 1.0)])?;
    let local = LocalVolatility::builder()
        .spot(100.0)
        .rate(Curve::new([(0.0, 0.01), (4.0, 0.02)])?)
        .surface(surface.clone())
        .build()?;
    of_model(Equity::new(local).with_dividends(dividends.clone())?, random);
    let stocks =
        [Stock::new("a", 100.0, surface)?.with_dividends(dividends), Stock::new("b", 50.0, 0.3)?];
    of_model(Stocks::new(stocks, Correlation::uniform(2, 0.5)?, 0.01)?, random);
    of_model(merton().intensity(1e-12).build()?, random);
    of_model(on_a_clock().model().clone(), random);
    Ok(())
}
