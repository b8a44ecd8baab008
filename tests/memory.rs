//! Memory must not grow with the number of paths. This binary holds one test, so that the process's
//! peak is that test's.

#![cfg(target_os = "linux")]

use vr_models::prelude::*;

fn peak_kib() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    line.trim().trim_end_matches(" kB").parse().unwrap()
}

#[test]
fn peak_memory_is_flat_from_a_million_to_a_hundred_million_paths() {
    let pricer = Pricer::of_normals(1, |z| z[0].abs()).threads(2);
    let peak_after = |paths| {
        pricer.run(Stop::paths(paths)).unwrap();
        pricer.clone().with(Sobol::default()).run(Stop::paths(paths)).unwrap();
        let file = format!("{}/{}-{paths}.json", env!("CARGO_TARGET_TMPDIR"), std::process::id());
        pricer
            .clone()
            .checkpoint(&file, std::time::Duration::from_millis(50))
            .run(Stop::paths(paths))
            .unwrap();
        std::fs::remove_file(file).unwrap();
        peak_kib()
    };
    let (small, large) = (peak_after(1 << 20), peak_after(1 << 27));
    assert!(large < small + 2048, "{small} KiB grew to {large} KiB");
}
