//! Other crates' generators, the system's threads, and its files.

use std::collections::HashSet;
use std::sync::Mutex;

use vr_models::crates::rand::SeedableRng;
use vr_models::crates::rand::rngs::Xoshiro256PlusPlus;
use vr_models::crates::rand_distr::Distribution;
use vr_models::integrand::Noise;
use vr_models::internal::Format;
use vr_models::prelude::*;
use vr_models::{Cluster, TimeGrid};

use crate::support::*;

const DRAWS: usize = 20_000;

#[test]
fn a_process_is_a_distribution_with_its_covariance() {
    let process = FractionalBrownianMotion::new(0.3).unwrap();
    let noise = Noise::single(process, TimeGrid::new(&[0.5, 2.0], 1).unwrap()).unwrap();
    let paths = noise.sample_iter(Xoshiro256PlusPlus::seed_from_u64(0)).take(DRAWS);
    let covariance = paths.map(|path| path[1] * path[2]).sum::<f64>() / DRAWS as f64;
    assert_close(&[covariance], &[process.covariance(0.5, 2.0)], 0.03);
}

#[test]
fn a_simulation_is_a_distribution_with_its_price() {
    let paths = vanilla().simulation().unwrap().sample_iter(Xoshiro256PlusPlus::seed_from_u64(0));
    let mean = paths.take(DRAWS).map(|path| path.outputs()[0]).sum::<f64>() / DRAWS as f64;
    assert_close(&[mean], &[VANILLA], 0.4);
}

/// The threads on which some runs evaluate their paths.
fn threads_of(run: impl Fn(&(dyn Fn(&[f64]) -> f64 + Sync))) -> HashSet<std::thread::ThreadId> {
    let seen = Mutex::new(HashSet::new());
    run(&|z| {
        seen.lock().unwrap().insert(std::thread::current().id());
        z[0]
    });
    seen.into_inner().unwrap()
}

#[test]
fn later_runs_get_the_threads_of_earlier_ones() {
    const THREADS: usize = 5;
    const RUNS: usize = 40;
    let seen = threads_of(|function| {
        for _ in 0..RUNS {
            Pricer::of_normals(1, function).threads(THREADS).run(paths(13)).unwrap();
        }
    });
    // Other tests may crowd an idle pool out now and then.
    assert!(seen.len() < RUNS / 2, "{} threads", seen.len());
}

struct OneThread;

impl Cluster for OneThread {
    fn rank(&self) -> usize {
        0
    }

    fn size(&self) -> usize {
        1
    }

    fn allows_threads(&self) -> bool {
        false
    }

    fn all_gather(&self, message: &[u8]) -> Vec<Vec<u8>> {
        vec![message.to_vec()]
    }
}

#[test]
fn a_cluster_that_allows_no_threads_gets_none() {
    let seen = threads_of(|function| {
        Pricer::of_normals(1, function).threads(3).run_on(&OneThread, paths(14)).unwrap();
    });
    assert_eq!(seen, HashSet::from([std::thread::current().id()]));
}

#[test]
fn a_saved_file_is_like_any_other_and_leaves_nothing_beside_it() {
    let folder = std::path::PathBuf::from(scratch("saving"));
    std::fs::create_dir_all(folder.join("taken")).unwrap();
    std::fs::write(folder.join("plain"), "").unwrap();
    let format = Format::new("test", 1);
    format.save(&folder.join("saved"), &1).unwrap();
    assert!(refusal(format.save(&folder.join("taken"), &1)).contains("cannot be written"));

    let permissions = |name: &str| std::fs::metadata(folder.join(name)).unwrap().permissions();
    assert_eq!(permissions("saved"), permissions("plain"));
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 3);
}
