//! Checkpoints.

use std::ops::ControlFlow;
use std::time::Duration;

use vr_models::Progress;
use vr_models::prelude::*;
use vr_models::stack::Runnable;

use crate::support::*;

fn cancel_at(paths: u64) -> impl FnMut(&Progress) -> ControlFlow<()> {
    move |progress| {
        if progress.paths() < paths { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }
}

pub fn fresh(name: &str) -> String {
    let file = scratch(name);
    let _ = std::fs::remove_file(&file);
    file
}

pub fn adaptive() -> FunctionalStrata {
    functional_strata(Allocation::Adaptive)
}

fn searching() -> Pricer<impl Runnable> {
    let plan = Plan::new([
        Stage::Preintegration,
        Stage::Pca,
        Stage::OptimalShift,
        Stage::GradientRotation,
        Stage::Sobol,
    ]);
    asian_12().with(plan)
}

/// Returns the estimate of the whole run.
pub fn assert_survives_stops<T: Runnable + Clone>(name: &str, pricer: &Pricer<T>) -> Estimate {
    let stop = Stop::paths(140_001);
    let (whole, kept) =
        (pricer.run(stop).unwrap(), pricer.clone().checkpoint(fresh(name), Duration::MAX));
    for (threads, paths) in [(1, 5000), (3, 20_000), (1, 40_000)] {
        let part = kept.clone().threads(threads).run(stop.watch(cancel_at(paths))).unwrap();
        assert!(
            part.stop_reason() == StopReason::Cancelled && part.paths() < whole.paths(),
            "{name}: {part}"
        );
    }
    assert_eq!(kept.run(stop).unwrap(), whole, "{name}");
    assert_eq!(kept.run(stop).unwrap(), whole, "{name}, once finished");
    whole
}

pub fn assert_resumes<T: Runnable + Clone>(name: &str, pricer: Pricer<T>) {
    let whole = assert_survives_stops(name, &pricer);
    let (kept, tight) =
        (pricer.clone().checkpoint(fresh(name), Duration::MAX), Stop::std_error(whole.std_error()));
    let rough = kept.run(Stop::std_error(4.0 * whole.std_error())).unwrap();
    assert_eq!(kept.run(tight).unwrap(), pricer.run(tight).unwrap(), "{name}, tightened");
    assert!(kept.run(Stop::paths(5000)).unwrap().paths() > rough.paths(), "nothing is thrown away");
}

#[test]
fn a_resumed_run_has_the_bits_of_one_never_stopped() {
    assert_resumes("plain", asian_12());
    assert_resumes("strata", asian_12().with(adaptive()));
    assert_resumes("sobol", asian_12().with(GeometricControl).with(Pca).with(Sobol));
    assert_resumes("running", asian_12().with(GeometricControl).fit(Fit::running()));
}

#[test]
fn auto_keeps_its_plan_when_the_tolerance_tightens() {
    let kept = asian_12().with(Auto).checkpoint(fresh("auto"), Duration::MAX);
    let plan = kept.run(Stop::std_error(1e-2)).unwrap().report::<Choice>().unwrap().plan();
    let (resumed, pinned) = (
        kept.run(Stop::std_error(2e-5)).unwrap(),
        asian_12().with(plan).run(Stop::std_error(2e-5)).unwrap(),
    );
    assert_eq!((resumed.value(), resumed.paths()), (pinned.value(), pinned.paths()));
}

/// The test starts itself again as a child, which stalls in mid-run until it is killed.
#[test]
fn a_killed_process_resumes_to_the_same_bits() {
    let (pricer, stop) = (asian_12().with(Pca).with(Sobol), paths(19));
    if let Ok(file) = std::env::var("VR_TEST_CHECKPOINT") {
        let stall = |progress: &Progress| {
            if progress.paths() > 100_000 {
                std::fs::write(format!("{file}.stalled"), "").unwrap();
                std::thread::sleep(Duration::from_secs(300));
            }
            ControlFlow::Continue(())
        };
        pricer.threads(1).checkpoint(&file, Duration::ZERO).run(stop.watch(stall)).unwrap();
        return;
    }
    let (file, marker) = (fresh("killed"), fresh("killed.stalled"));
    let mut child = std::process::Command::new(std::env::current_exe().unwrap());
    child
        .arg("a_killed_process_resumes")
        .env("VR_TEST_CHECKPOINT", &file)
        .stdout(std::process::Stdio::null());
    let mut child = child.spawn().unwrap();
    while !std::fs::exists(&marker).unwrap() && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(5));
    }
    child.kill().unwrap();
    assert!(!child.wait().unwrap().success());

    let mut first = None;
    let note = |progress: &Progress| {
        first.get_or_insert(progress.paths());
        ControlFlow::Continue(())
    };
    let resumed = pricer.clone().checkpoint(&file, Duration::MAX).run(stop.watch(note)).unwrap();
    assert_eq!(resumed, pricer.run(stop).unwrap());
    assert!(first > Some(40_000), "it started again from {first:?}");
}

#[test]
fn a_checkpoint_of_another_run_is_refused_with_the_cause_and_left_alone() {
    let file = fresh("other");
    let digital = |vol, strike| {
        Pricer::new(black_scholes(0.0, vol), Digital::call(strike, Maturity(1.0)).unwrap())
            .checkpoint(&file, Duration::MAX)
    };
    digital(0.2, 130.0).run(paths(12)).unwrap();
    let text = std::fs::read_to_string(&file).unwrap();
    for (message, cause) in [
        (refusal(digital(0.2, 130.0).seed(1).run(paths(13))), "`seed` is 1, but must be 0"),
        (refusal(digital(0.2001, 130.0).run(paths(13))), "model"),
        (refusal(digital(0.2, 130.0).steps(2).run(paths(13))), "dates"),
        (refusal(digital(0.2, 130.000_001).run(paths(13))), "payoffs"),
        (refusal(digital(0.2, 130.0).with(Antithetic).run(paths(13))), "techniques"),
        (refusal(digital(0.2, 130.0).with(Sobol).run(paths(13))), "techniques"),
    ] {
        assert!(message.contains(cause) && message.contains("other"), "{message}");
    }
    assert_eq!(std::fs::read_to_string(&file).unwrap(), text);
    for (damaged, cause) in [
        (text[..text.len() - 9].to_string(), "cut short"),
        (text.replace("\"version\":2", "\"version\":7"), "version 7"),
    ] {
        std::fs::write(&file, damaged).unwrap();
        assert!(refusal(digital(0.2, 130.0).run(paths(13))).contains(cause));
    }
    let nowhere = vanilla().checkpoint(format!("{file}-missing/run.json"), Duration::MAX);
    assert!(refusal(nowhere.run(Stop::paths(1 << 46))).contains("cannot be written"));

    let strata = |allocation| {
        asian_12()
            .with(functional_strata(allocation))
            .checkpoint(scratch("allocated"), Duration::MAX)
    };
    fresh("allocated");
    strata(Allocation::Proportional).run(paths(12)).unwrap();
    assert!(refusal(strata(Allocation::Adaptive).run(paths(13))).contains("techniques"));
}

/// Another mathematical library, or a newer dependency, moves what a set-up computes by this much.
#[test]
fn rounding_in_the_set_up_does_not_lose_a_checkpoint_but_a_real_change_does() {
    let file = fresh("rounding");
    let run = |[scale, mean, shift]: [f64; 3]| {
        let function = NormalFn::new(2, move |z: &[f64]| scale * z[0].max(z[1]).exp());
        let pricer = Pricer::of_function(function)
            .with(NormalControl::new(Larger, mean * LARGER)?)
            .with(Shift::new([0.5 * shift, 0.5])?)
            .fit(Fit::running());
        pricer.checkpoint(&file, Duration::MAX).run(paths(12))
    };
    let saved = run([1.0; 3]).unwrap();
    for (part, cause) in ["payoffs", "techniques", "techniques"].into_iter().enumerate() {
        let moved = |by: f64| run(std::array::from_fn(|i| if i == part { 1.0 + by } else { 1.0 }));
        assert_close(&[moved(-1e-10).unwrap().value()], &[saved.value()], 1e-9);
        assert!(refusal(moved(1e-4)).contains(cause));
    }
}

/// The file must hold part of the run. Another system's paths may differ in the last bit.
#[track_caller]
fn assert_stored_resumes(name: &str, pricer: Pricer<impl Runnable>, whole: Result<Estimate>) {
    let (text, file) = (std::fs::read_to_string(fixture(name)).unwrap(), fresh(name));
    std::fs::write(&file, format!("\u{feff}{}", text.replace("],", "],\r\n"))).unwrap();
    let kept = pricer.threads(1).checkpoint(&file, Duration::MAX);
    assert!((8192..1 << 16).contains(&kept.run(paths(16).watch(cancel_at(1))).unwrap().paths()));
    assert_close(&ends(&kept.run(paths(16)).unwrap()), &ends(&whole.unwrap()), 1e-9);
}

/// For a technique whose samples have changed: the file's paths are a finished part.
#[track_caller]
fn assert_stored_paths_are_kept(name: &str, pricer: Pricer<impl Runnable + Clone>) {
    let file = fresh(name);
    std::fs::copy(fixture(name), &file).unwrap();
    let kept = pricer.clone().checkpoint(&file, Duration::MAX);
    assert!((8192..1 << 16).contains(&kept.estimates_so_far().unwrap()[0].paths()));
    let (resumed, whole) = (kept.run(paths(16)).unwrap(), pricer.run(paths(20)).unwrap());
    assert!(
        resumed.paths() == 1 << 16 && resumed.std_error() < 6.0 * whole.std_error(),
        "{resumed}"
    );
    assert_near_with(&resumed, whole.value(), 2.0 * whole.std_error());
}

#[test]
fn stored_checkpoints_resume_even_after_windows_has_saved_them() {
    let (running, strata) =
        (asian_12().with(GeometricControl).fit(Fit::running()), asian_12().with(adaptive()));
    assert_stored_resumes("checkpoint_v1.json", running.clone(), running.run(paths(16)));
    assert_stored_paths_are_kept("checkpoint_strata_v1.json", strata);
    assert_stored_resumes("checkpoint_search_v1.json", searching(), searching().run(paths(16)));
    let plan = Plan::new([Stage::Preintegration, Stage::Pca, Stage::Sobol]);
    assert_stored_resumes(
        "checkpoint_auto_v1.json",
        asian_12().with(Auto),
        asian_12().with(plan).run(paths(16)),
    );
}

/// It has all the fields that a checkpoint may lack: a Greek's step, the tails, the extremes and the probation.
#[test]
fn a_stored_checkpoint_with_a_greeks_step_resumes() {
    let delta = Greeks::new([Greek::first("spot")]);
    let pricer = Pricer::new(black_scholes(0.05, 0.2), disguised()).with(delta);

    let file = fresh("checkpoint_greeks_v1.json");
    std::fs::copy(fixture("checkpoint_greeks_v1.json"), &file).unwrap();
    let kept = pricer.clone().threads(1).checkpoint(&file, Duration::MAX);
    assert!(
        (8192..1 << 16).contains(&kept.run_all(paths(16).watch(cancel_at(1))).unwrap()[1].paths())
    );
    // Its step was shortened for a tolerance, and stays so without it.
    let resumed = kept.run_all(paths(16)).unwrap().remove(1);
    let method =
        |estimate: &Estimate| estimate.report::<Methods>().unwrap().iter().next().unwrap().1;
    assert_ne!(method(&resumed), method(&pricer.run_all(paths(12)).unwrap()[1]));
    let forced = Greeks::new([Greek::first("spot").by(method(&resumed))]);
    let whole =
        Pricer::new(black_scholes(0.05, 0.2), disguised()).with(forced).run_all(paths(16)).unwrap();
    assert_close(&[resumed.value()], &[whole[1].value()], 1e-9);
}
