//! Baselines, and their verdicts. The example `study` counts the wrong ones over many seeds.

use std::time::Duration;

use vr_examples::regression::Suite;
use vr_models::baseline::Verdict;
use vr_models::prelude::*;

use crate::support::*;

fn pinned(result: &impl vr_models::baseline::Pinned) -> Baseline {
    let mut baseline = Baseline::new();
    baseline.add("row", result);
    baseline.to_string().parse().unwrap()
}

fn verdict(earlier: &Estimate, later: &Estimate) -> (Verdict, Vec<&'static str>) {
    let change = pinned(earlier).compare(&pinned(later)).changes()[0].clone();
    (change.verdict, change.reasons)
}

fn asian(vol: f64) -> Plain<BlackScholes, Asian> {
    Pricer::new(black_scholes(0.05, vol), Asian::call(100.0, dates(1.0, 12)).unwrap())
}

#[test]
fn a_suite_is_pinned_through_insta() -> Result<()> {
    assert_baseline!(Suite::new(0).run()?);
    Ok(())
}

#[test]
fn the_first_version_loads_and_a_small_bug_fails_where_another_seed_passes() -> Result<()> {
    let saved = Baseline::load(fixture("baseline_v1.json"))?;
    assert!(
        saved.upper("bermudan").is_some() && Plan::of(saved.get("bermudan").unwrap()).is_some()
    );
    assert!(saved.compare(&Suite::new(1).run()?).passes());

    let baseline = Suite::new(0).run()?;
    let with_a_bug = baseline.compare(&Suite { notional: 1.0001, ..Suite::new(0) }.run()?);
    let other_seed = baseline.compare(&Suite::new(1).run()?);
    assert!(!with_a_bug.passes() && other_seed.passes() && !other_seed.is_current());
    insta::assert_snapshot!(format!("{with_a_bug}\n\n{other_seed}"));
    let other_vol = baseline.compare(&Suite { vol: 0.20002, ..Suite::new(0) }.run()?);
    assert!(other_vol.changes().iter().all(|change| change.verdict == Verdict::Changed));
    Ok(())
}

#[test]
fn the_sample_is_known_by_its_inputs_and_not_by_what_the_problem_decides() -> Result<()> {
    let stop = Stop::relative_error(1e-2);
    let plain = asian(0.2).run(stop)?;
    assert_eq!(verdict(&plain, &asian(0.2).threads(1).run(stop)?), (Verdict::Unchanged, vec![]));
    // It stops after other paths.
    let wilder = asian(0.4).run(stop)?;
    assert_ne!(wilder.paths(), plain.paths());
    assert_eq!(verdict(&plain, &wilder), (Verdict::Changed, vec![]));
    assert_eq!(verdict(&plain, &asian(0.4).seed(1).run(stop)?), (Verdict::Disagrees, vec!["seed"]));
    assert_eq!(verdict(&plain, &asian(0.2).run(paths(12))?), (Verdict::Agrees, vec!["stop"]));
    assert_eq!(verdict(&plain, &asian(0.2).steps(24).run(stop)?).1, ["steps", "stack"]);

    let on_nets = |replicates| asian(0.2).with(Sobol.with_replicates(replicates)?).run(paths(12));
    assert_eq!(verdict(&on_nets(32)?, &on_nets(16)?), (Verdict::Agrees, vec!["stack"]));
    let timed = |milliseconds| asian(0.2).run(Stop::time(Duration::from_millis(milliseconds)));
    assert_eq!(verdict(&timed(1)?, &timed(20)?).1, ["clock or checkpoint"]);
    let auto = |vol| asian(vol).with(Auto).run(Stop::std_error(1e-3));
    assert_eq!(verdict(&auto(0.2)?, &auto(0.20002)?).0, Verdict::Changed);
    Ok(())
}

#[test]
fn reordered_factors_are_another_sample() -> Result<()> {
    #[derive(Clone, Model)]
    #[model(state(x = 0.0), factors(w, z), diffusion(x(w) = 1.0, x(z) = 2.0), constructor = none)]
    struct Before;
    #[derive(Clone, Model)]
    #[model(state(x = 0.0), factors(z, w), diffusion(x(w) = 1.0, x(z) = 2.0), constructor = none)]
    struct After;
    let before = Pricer::new(Before, Trade::new(call(0.0))).steps(1).run(paths(12))?;
    let after = Pricer::new(After, Trade::new(call(0.0))).steps(1).run(paths(12))?;
    assert_eq!(verdict(&before, &after), (Verdict::Agrees, vec!["factors"]));
    Ok(())
}

#[test]
fn rows_that_come_go_or_warn_have_their_verdicts() -> Result<()> {
    let far = Pricer::new(black_scholes(0.05, 0.2), call(300.0));
    let [blind, seeing] = [far.run(paths(10))?, far.with(Auto).run(paths(13))?];
    assert_eq!(verdict(&blind, &seeing).0, Verdict::Unjudged);
    assert_eq!(verdict(&seeing, &blind).0, Verdict::Disagrees);

    let mut later = Baseline::new();
    later.add("=other", &seeing).add("=other", &seeing);
    let comparison = pinned(&seeing).compare(&later);
    let rows: Vec<_> = comparison.changes().iter().map(|own| (&*own.name, own.verdict)).collect();
    assert_eq!(
        rows,
        [("=other", Verdict::Added), ("=other (2)", Verdict::Added), ("row", Verdict::Removed)]
    );
    assert!(!comparison.passes() && comparison.csv().contains("\n'=other,ADDED,,,"));
    assert!(refusal(later.add_each(["one"], &[blind, seeing])).contains("number of names"));
    Ok(())
}

#[test]
fn estimates_plans_and_baselines_read_back_whole() -> Result<()> {
    let estimate = asian(0.2).with(GeometricControl).with(Auto).run(paths(13))?;
    let loaded: Estimate =
        serde_json::from_str(&serde_json::to_string(&estimate).unwrap()).unwrap();
    assert_eq!((&loaded, ends(&loaded)), (&estimate, ends(&estimate)));
    let plan = estimate.report::<Choice>().unwrap().plan();
    assert_eq!(Plan::of(&loaded), Some(plan));
    assert_eq!(parse::<Plan>(&serde_json::to_value(plan).unwrap()), plan);
    let first_version = serde_json::json!({"version": 1, "stages": ["Pca", "Sobol"]});
    assert_eq!(parse::<Plan>(&first_version), Plan::new([Stage::Pca, Stage::Sobol]));

    let mut baseline = Baseline::new();
    baseline.add("a \"name\"\n---\n", &estimate);
    assert_eq!(parse::<Baseline>(&serde_json::to_value(&baseline).unwrap()), baseline);
    let file = scratch("baseline.json");
    baseline.save(&file)?;
    baseline.save(&file)?;
    assert_eq!(Baseline::load(&file)?, baseline);
    let as_a_snapshot =
        format!("\u{feff}---\nsource: a.rs\n---\n{baseline}\n").replace('\n', "\r\n");
    std::fs::write(&file, as_a_snapshot).unwrap();
    assert_eq!(Baseline::load(&file)?, baseline);
    assert!(refusal(baseline.save(&file)).contains("not overwritten"));

    let text = baseline.to_string();
    for (damaged, cause) in [
        (text.replace("\"version\":1", "\"version\":2"), "at most 1"),
        (text.replace("vr-baseline", "vr-shard"), "`format`"),
        (text.replace("\"std_error\":", "\"std_error\":-"), "`std_error`"),
        (text[..text.len() / 2].into(), "cut short"),
        (format!("<<<<<<< HEAD\n{text}"), "line 1"),
    ] {
        assert!(refusal(damaged.parse::<Baseline>()).contains(cause), "{cause}");
    }
    Ok(())
}
