//! Who may write a file, what a save keeps, and what a resumed run does.

use std::fs;
use std::time::Duration;

use vr_models::prelude::*;
use vr_models::{FailedSaves, Progress};

use super::{cancel_at, cancel_if, folder};
use crate::support::*;

#[test]
fn a_second_run_cannot_take_a_checkpoint_but_can_read_it() {
    let folder = folder("held");
    let kept = vanilla().checkpoint(folder.join("run.json"), Duration::ZERO);
    assert!(refusal(kept.estimates_so_far()).contains("absent"));
    let meanwhile = |progress: &Progress| {
        if progress.paths() > 0 {
            assert!(refusal(kept.run(paths(12))).contains("in use by another run"));
            assert_eq!(kept.estimates_so_far().unwrap(), progress.estimates());
        }
        cancel_if(progress.paths() > 0)
    };
    let part = kept.run(paths(24).watch(meanwhile)).unwrap();
    assert_eq!(kept.estimates_so_far().unwrap()[0].value(), part.value());
    assert!(refusal(kept.clone().seed(1).estimates_so_far()).contains("seed"));
    assert!(kept.run(Stop::paths(2 * part.paths())).is_ok());
    assert_eq!(fs::read_dir(folder).unwrap().count(), 1);
}

#[test]
fn a_failed_save_is_reported_at_once_and_tried_again() {
    let (here, away) = (folder("failing"), folder("failing-away"));
    let kept = vanilla().threads(1).checkpoint(here.join("run.json"), Duration::ZERO);
    let mut paths_when_moved = None;
    let mut paths_when_told = None;
    let watcher = |progress: &Progress| {
        let is_behind = progress.failed_saves().map(FailedSaves::is_behind);
        if progress.paths() > 0 && paths_when_moved.is_none() {
            fs::rename(&here, &away).unwrap();
            paths_when_moved = Some(progress.paths());
        } else if is_behind == Some(true) && paths_when_told.is_none() {
            fs::rename(&away, &here).unwrap();
            paths_when_told = Some(progress.paths());
        }
        cancel_if(is_behind == Some(false))
    };
    let estimate = kept.run(paths(24).watch(watcher)).unwrap();
    assert_eq!(paths_when_told, paths_when_moved, "before the next estimates");
    let failed = estimate.report::<FailedSaves>().unwrap();
    assert!(failed.count() == 1 && failed.cause().contains("cannot be written"), "{failed}");
    assert!(estimate.to_string().contains("a later one worked"));
    assert_eq!(kept.estimates_so_far().unwrap()[0].paths(), estimate.paths());
}

#[test]
fn no_call_overwrites_other_work() -> Result<()> {
    let folder = folder("others");
    let [checkpoint, shard, notes] =
        ["run.json", "shard.json", "notes.txt"].map(|file| folder.join(file));
    let kept = vanilla().checkpoint(&checkpoint, Duration::MAX);
    let [first, second] = [Shard::new(0, 2)?, Shard::new(1, 2)?];
    assert!(
        refusal(kept.run_shard(paths(12), first, folder.join("./run.json")))
            .contains("another than the checkpoint")
    );
    kept.run(paths(12))?;
    vanilla().run_shard(paths(12), first, &shard)?;
    fs::write(&notes, "a night's notes").unwrap();

    let contents = || [&checkpoint, &shard, &notes].map(|file| fs::read(file).unwrap());
    let before = contents();
    for file in [&checkpoint, &shard, &notes] {
        assert!(refusal(vanilla().run_shard(paths(12), second, file)).contains("not overwritten"));
        assert!(
            refusal(vanilla().seed(1).run_shard(paths(12), first, file))
                .contains("not overwritten")
        );
        assert!(refusal(Quantizer::scalars([2])?.save(file)).contains("not overwritten"));
        let levels = vanilla().scheme(Milstein).checkpoint(file, Duration::MAX);
        assert!(matches!(Multilevel::new(0.1)?.run(&levels), Err(Error::Storage { .. })));
    }
    assert_eq!(contents(), before);
    vanilla().run_shard(paths(13), first, &shard)
}

#[cfg(unix)]
#[test]
fn a_save_follows_a_link_and_keeps_the_mode() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = folder("linked");
    let [link, target] = ["link.json", "target.json"].map(|file| folder.join(file));
    symlink("target.json", &link).unwrap();
    vanilla().checkpoint(&link, Duration::MAX).run(paths(12)).unwrap();
    fs::set_permissions(&target, fs::Permissions::from_mode(0o600)).unwrap();
    vanilla().checkpoint(&link, Duration::MAX).run(paths(13)).unwrap();
    assert!(link.is_symlink());
    assert_eq!(fs::metadata(&target).unwrap().permissions().mode() & 0o777, 0o600);
    assert_eq!(
        vanilla().checkpoint(&target, Duration::MAX).estimates_so_far().unwrap()[0].paths(),
        8192
    );
}

#[test]
fn a_resumed_run_obeys_its_new_rule() -> Result<()> {
    let long = || Stop::paths(200_000_000).watch(cancel_at(1));
    let file = folder("rule").join("run.json");
    let kept = vanilla().threads(1).checkpoint(&file, Duration::MAX);
    kept.run(long())?;
    assert_eq!(kept.run(Stop::paths(100_000))?, vanilla().run(Stop::paths(100_000))?);

    fs::remove_file(&file).unwrap();
    let kept = kept.with(Sobol);
    kept.run(long())?;
    let counted = kept.run(Stop::paths(100_000))?;
    assert_eq!((counted.paths(), counted.stop_reason()), (99_328, StopReason::Paths));
    assert_eq!(kept.run(Stop::paths(5000))?.paths(), 99_328);
    let tight = kept.run(Stop::std_error(counted.std_error() / 3.0))?;
    assert!(tight.stop_reason() == StopReason::Tolerance && tight.paths() < 2_000_000, "{tight}");
    assert_near(&tight, vanilla().payoffs().closed_form(vanilla().model())?);
    Ok(())
}

#[test]
fn a_saved_rule_serves_its_own_contract_in_any_market() -> Result<()> {
    let file = folder("exercise-rule").join("rule.json");
    let put = |vol: f64, strike: f64| {
        Ok(Pricer::new(black_scholes(0.05, vol), Bermudan::put(strike, dates(1.0, 6))?))
    };
    let method = LongstaffSchwartz::new();
    let trained = method.train(&put(0.2, 100.0)?)?;
    trained.payoffs().rule().save(&file)?;
    let loaded = method.load(&file, &put(0.2, 100.0)?)?;
    assert_eq!(
        loaded.with(StoppedMartingale).run(paths(12))?,
        trained.with(StoppedMartingale).run(paths(12))?
    );

    let moved = method.load(&file, &put(0.21, 100.0)?)?.with(StoppedMartingale).run(paths(16))?;
    let fresh = method.train(&put(0.21, 100.0)?)?.with(StoppedMartingale).run(paths(16))?;
    assert_near_with(&moved, fresh.value(), 0.02);
    let stored = method.load(fixture("exercise_rule_v1.json"), &put(0.21, 100.0)?)?;
    assert_near_with(&stored.with(StoppedMartingale).run(paths(16))?, fresh.value(), 0.02);
    assert!(refusal(method.load(&file, &put(0.2, 101.0)?)).contains("`contract` is different"));
    Ok(())
}
