//! Pins the messages for mistakes in derives and for stacks that must not compile.
//! `TRYBUILD=overwrite cargo test --workspace --test diagnostics -- --ignored` rewrites them.

/// The compiler whose own wording surrounds our messages in `tests/ui/traits`.
const PINNED_COMPILER: &str = "rustc 1.95.";

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn mistakes_get_readable_messages() {
    let cases = trybuild::TestCases::new();
    cases.compile_fail("tests/ui/derive/*.rs");
    let version = std::process::Command::new("rustc").arg("--version").output().unwrap().stdout;
    if version.starts_with(PINNED_COMPILER.as_bytes()) {
        cases.compile_fail("tests/ui/traits/*.rs");
    } else {
        eprintln!("tests/ui/traits is left out: its output is that of {PINNED_COMPILER}x");
    }
}
