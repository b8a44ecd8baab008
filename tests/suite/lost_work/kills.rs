//! The test starts itself again as a child, and kills that at random moments.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use vr_models::prelude::*;
use vr_models::stack::Stack;

use super::folder;
use crate::support::*;

const KINDS: [&str; 8] =
    ["plain", "auto", "strata", "steps", "risk", "multilevel", "bermudan", "american"];
const KILLS: usize = 8;

fn run(kind: &str, file: Option<&Path>) -> Result<Vec<Estimate>> {
    fn kept<T: Stack>(pricer: Pricer<T>, file: Option<&Path>) -> Pricer<T> {
        match file {
            Some(file) => pricer.threads(1).checkpoint(file, Duration::ZERO),
            None => pricer,
        }
    }
    let average = kept(asian_12(), file);
    let put =
        |dates| Ok(kept(Pricer::new(black_scholes(0.05, 0.2), Bermudan::put(100.0, dates)?), file));
    let bounds = |bracket: Bracket| vec![bracket.lower().clone(), bracket.upper().clone()];
    match kind {
        "plain" => average.run_all(Stop::std_error(5e-3)),
        "auto" => average.with(Auto).run_all(paths(20)),
        "strata" => average.with(functional_strata(Allocation::Adaptive)).run_all(paths(20)),
        "steps" => kept(Pricer::new(heston().build()?, call(100.0)), file).run_all(paths(17)),
        "risk" => average.with(Risk::all()).run_all(paths(19)),
        "multilevel" => Multilevel::new(0.02)?
            .run(&kept(vanilla(), file).scheme(Milstein).steps(1))
            .map(|own| vec![own.estimate().clone()]),
        "bermudan" => LongstaffSchwartz::new().run(&put(dates(1.0, 16))?, paths(16)).map(bounds),
        _ => American::new(Maturity(1.0))?.with_dates(4)?.run(put, paths(14)).map(bounds),
    }
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn every_kind_of_run_resumes_to_its_own_bits_after_kills() {
    if let (Ok(kind), Ok(file)) = (std::env::var("VR_TEST_KIND"), std::env::var("VR_TEST_FILE")) {
        return drop(run(&kind, Some(file.as_ref())).unwrap());
    }
    let mut random = Xoshiro256PlusPlus::seed_from_u64(29);
    for kind in KINDS {
        let folder = folder("kills");
        let file = folder.join("run.json");
        let started = Instant::now();
        let whole = run(kind, Some(&file)).unwrap();
        let time = started.elapsed();
        assert_eq!(whole, run(kind, None).unwrap(), "{kind}");
        std::fs::remove_file(&file).unwrap();

        for _ in 0..KILLS {
            let mut child = Command::new(std::env::current_exe().unwrap());
            child
                .args(["--ignored", "after_kills"])
                .env("VR_TEST_KIND", kind)
                .env("VR_TEST_FILE", &file);
            let mut child = child.stdout(Stdio::null()).spawn().unwrap();
            std::thread::sleep(time.mul_f64(random.random_range(0.05..0.5)));
            child.kill().unwrap();
            // It was killed, or had finished.
            assert!(
                child.wait().unwrap().code().is_none_or(|code| code == 0 || cfg!(windows)),
                "{kind}"
            );
            assert!(std::fs::read_dir(&folder).unwrap().count() <= 3, "{kind}");
        }
        assert_eq!(run(kind, Some(&file)).unwrap(), whole, "{kind}");
        assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 1, "{kind}");
    }
}
