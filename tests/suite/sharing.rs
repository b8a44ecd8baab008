//! Shards, and clusters whose ranks are threads.

use std::ops::ControlFlow;
use std::sync::{Barrier, Mutex};
use std::time::Duration;

use vr_models::Cluster;
use vr_models::prelude::*;
use vr_models::stack::Runnable;

use crate::resuming::{adaptive, fresh};
use crate::support::*;

pub fn shards<T: Runnable>(
    name: &str,
    pricer: &Pricer<T>,
    stop: Stop,
    count: usize,
) -> Vec<String> {
    let write = |index| {
        let file = scratch(&format!("{name}-{index}.json"));
        pricer.run_shard(stop, Shard::new(index, count).unwrap(), &file).unwrap();
        file
    };
    (0..count).rev().map(write).collect()
}

#[test]
fn shards_merge_in_any_order_to_the_same_bits() {
    let (sobol, stop) =
        (asian_12().with(GeometricControl).with(Pca).with(Sobol), Stop::paths(70_001));
    for count in [1, 3, 7, 100] {
        let mut files = shards(&format!("plain-{count}"), &asian_12(), stop, count);
        files.rotate_left(count / 2);
        assert_eq!(
            asian_12().merge_shards(stop, files).unwrap(),
            asian_12().run_all(stop).unwrap()
        );
        assert_eq!(
            sobol
                .merge_shards(stop, shards(&format!("sobol-{count}"), &sobol, stop, count))
                .unwrap(),
            sobol.run_all(stop).unwrap()
        );
    }
}

#[test]
fn strata_and_tolerances_go_through_stages() {
    let pricer = asian_12().with(adaptive());
    for stop in [Stop::paths(30_000), Stop::std_error(0.02)] {
        let files = shards("staged", &pricer, stop, 3);
        assert!(refusal(pricer.merge_shards(stop, files)).contains("several stages"));
        let kept = pricer.clone().checkpoint(fresh("stages"), Duration::MAX);
        let mut stages = std::iter::repeat_with(|| {
            kept.merge_shards(stop, shards("staged", &kept, stop, 3)).unwrap()
        });
        assert_eq!(stages.next().unwrap()[0].stop_reason(), StopReason::Running);
        assert!(
            refusal(kept.merge_shards(stop, [scratch("staged-0.json")])).contains("other stage")
        );
        assert_eq!(
            stages.find(|merged| merged[0].stop_reason() != StopReason::Running),
            pricer.run_all(stop).ok()
        );
    }
}

#[test]
fn a_missing_repeated_or_foreign_shard_is_named() {
    let (pricer, stop) = (asian_12(), paths(13));
    let files = shards("named", &pricer, stop, 4);
    assert!(
        refusal(pricer.merge_shards(stop, [&files[0], &files[2]]))
            .contains("`missing shards` is [0, 2]")
    );
    assert!(
        refusal(pricer.merge_shards(stop, files.iter().chain([&files[1]])))
            .contains("`shard 2` is also in")
    );
    assert!(refusal(pricer.merge_shards(paths(14), &files)).contains("stopping rule"));
    assert!(refusal(pricer.clone().seed(5).merge_shards(stop, &files)).contains("seed"));
    assert!(refusal(vanilla().merge_shards(stop, &files)).contains("model"));
    let halves = shards("halves", &pricer, stop, 2);
    assert!(
        refusal(pricer.merge_shards(stop, [&files[0], &halves[0]])).contains("number of shards")
    );
    assert!(
        refusal(pricer.run_shard(Stop::time(Duration::MAX), Shard::new(0, 1).unwrap(), &files[0]))
            .contains("time budget")
    );
    assert!(refusal(Shard::new(4, 4)).contains("index"));
}

#[test]
fn a_stored_shard_merges_with_a_new_one() {
    let (pricer, stop) = (asian_12().with(Pca).with(Sobol.with_replicates(4).unwrap()), paths(13));
    let files = [shards("stored", &pricer, stop, 2).remove(0), fixture("shard_v1.json")];
    // Another system's paths may differ in the last bit.
    assert_close(
        &ends(&pricer.merge_shards(stop, files).unwrap()[0]),
        &ends(&pricer.run(stop).unwrap()),
        1e-12,
    );
}

pub struct Thread<'a>(usize, &'a Barrier, &'a [Mutex<Vec<u8>>]);

impl Cluster for Thread<'_> {
    fn rank(&self) -> usize {
        self.0
    }

    fn size(&self) -> usize {
        self.2.len()
    }

    fn all_gather(&self, message: &[u8]) -> Vec<Vec<u8>> {
        *self.2[self.0].lock().unwrap() = message.into();
        self.1.wait();
        let all = self.2.iter().map(|slot| slot.lock().unwrap().clone()).collect();
        self.1.wait();
        all
    }
}

/// What every one of three ranks returns, which must be the same.
pub fn on_three(work: impl Fn(&Thread) -> Result<Vec<Estimate>> + Sync) -> Result<Vec<Estimate>> {
    let (barrier, slots, work) = (&Barrier::new(3), &[0; 3].map(|_| Mutex::default()), &work);
    let [first, second, third] = std::thread::scope(|scope| {
        [0, 1, 2]
            .map(|rank| scope.spawn(move || work(&Thread(rank, barrier, slots))))
            .map(|rank| rank.join().unwrap())
    });
    assert!(first == second && first == third, "{first:?} {second:?} {third:?}");
    first
}

#[test]
fn ranks_give_the_same_bits_and_resume_together() {
    let (pricer, stop) = (asian_12().with(adaptive()).threads(1), Stop::std_error(8e-3));
    let (kept, whole) =
        (pricer.clone().checkpoint(fresh("ranks"), Duration::ZERO), pricer.run_all(stop));
    assert_eq!(on_three(|rank| pricer.run_on(rank, stop)), whole);
    let cancel = |rank: &Thread| {
        if rank.0 == 2 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let part = on_three(|rank| kept.run_on(rank, stop.watch(|_| cancel(rank)))).unwrap();
    assert_eq!(part[0].stop_reason(), StopReason::Cancelled);
    assert_eq!(on_three(|rank| kept.run_on(rank, stop)), whole);
}

#[test]
fn a_resumed_run_that_one_rank_cancels_at_once_gives_every_rank_its_result() {
    let kept = asian_12().threads(1).checkpoint(fresh("cancelled"), Duration::ZERO);
    let saved = kept.run(Stop::std_error(0.2)).unwrap();
    let cancel = |rank: &Thread| {
        if rank.0 == 1 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let part =
        on_three(|rank| kept.run_on(rank, Stop::std_error(1e-3).watch(|_| cancel(rank)))).unwrap();
    assert_eq!((part[0].value(), part[0].stop_reason()), (saved.value(), StopReason::Cancelled));
}

#[test]
fn every_rank_gets_the_estimate_that_could_not_be_saved() {
    let folder = scratch("ranks-folder");
    std::fs::create_dir_all(&folder).unwrap();
    let kept = asian_12().threads(1).checkpoint(format!("{folder}/run.json"), Duration::MAX);
    let remove = |_: &vr_models::Progress| {
        std::fs::remove_dir_all(&folder).ok();
        ControlFlow::Continue(())
    };
    let error = on_three(|rank| kept.run_on(rank, paths(15).watch(remove))).unwrap_err();
    assert_eq!(error.estimates(), asian_12().run_all(paths(15)).unwrap());
}

#[test]
fn ranks_whose_clocks_differ_take_one_plan() {
    // Rank 1 starts with its budget spent, and so has no time for trials.
    let budget = Duration::from_millis(500);
    let estimates = on_three(|rank| {
        let late = std::sync::Once::new();
        let is_late = rank.0 == 1;
        let option = PayoffFn::new(dates(1.0, 4), move |path| {
            late.call_once(|| std::thread::sleep(if is_late { budget } else { Duration::ZERO }));
            (path.asset(0).last() - 100.0).max(0.0)
        });
        Pricer::new(black_scholes(0.05, 0.2), option)
            .with(Auto)
            .threads(1)
            .run_on(rank, Stop::time(budget))
    });
    assert_near(&estimates.unwrap()[0], VANILLA);
}

#[test]
fn a_fault_on_one_rank_ends_all_with_its_message() {
    let stop = paths(20);
    let failure = |fault: fn() -> f64| {
        refusal(on_three(|rank| {
            let (calls, faulty) = (std::sync::atomic::AtomicU32::new(0), rank.0 == 1);
            let late = move || calls.fetch_add(1, std::sync::atomic::Ordering::Relaxed) > 50_000;
            Pricer::of_normals(1, move |z| if faulty && late() { fault() } else { z[0] })
                .threads(1)
                .run_on(rank, stop)
        }))
    };
    assert!(failure(|| f64::NAN).starts_with("on rank 1: output 0 is NaN"));
    assert!(failure(|| panic!("out of coffee")).contains("out of coffee"));
    assert!(
        refusal(on_three(|rank| vanilla().steps(rank.0).run_on(rank, stop)))
            .starts_with("on rank 0: `steps` is 0")
    );
    assert!(
        refusal(on_three(|rank| vanilla().seed(rank.0 as u64 / 2).run_on(rank, stop)))
            .starts_with("on rank 2: it differs")
    );
}
