//! Memory grows no faster than the method needs. This binary holds one test, so that the heap's peak is
//! that test's.

use peak_alloc::PeakAlloc;
use vr_examples::growth::RUNS;
use vr_examples::problems::{asian_12, paths};
use vr_models::prelude::{Pricer, Sobol};

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

fn peak<T>(work: impl FnOnce() -> vr_models::Result<T>) -> f64 {
    HEAP.reset_peak_usage();
    let before = HEAP.current_usage();
    work().unwrap();
    (HEAP.peak_usage() - before) as f64
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn memory_grows_as_the_method_needs() {
    for (name, power, run) in RUNS {
        // The first run builds the tables that all share.
        run(1).unwrap();
        let (small, large) = (peak(|| run(1)), peak(|| run(10)));
        // Vectors double as they grow.
        assert!(large < 1.6 * 10f64.powi(power) * small, "{name}: {small} bytes grew to {large}");
    }

    let pricer = Pricer::of_normals(1, |z| z[0].abs()).threads(2);
    let long = |log2| {
        peak(|| pricer.run(paths(log2)).and_then(|_| pricer.clone().with(Sobol).run(paths(log2))))
    };
    let (small, large) = (long(20), long(27));
    assert!(large < small + 1e6, "on two threads, {small} bytes grew to {large}");

    let kept = |log2| {
        let file = format!("{}/{}-{log2}.json", env!("CARGO_TARGET_TMPDIR"), std::process::id());
        let bytes = peak(|| {
            asian_12().threads(2).checkpoint(&file, std::time::Duration::ZERO).run(paths(log2))
        });
        std::fs::remove_file(file).unwrap();
        bytes
    };
    let (small, large) = (kept(18), kept(25));
    assert!(large < small + 1e6, "with a checkpoint, {small} bytes grew to {large}");
}
