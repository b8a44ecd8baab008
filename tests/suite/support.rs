pub use vr_examples::problems::*;
pub use vr_examples::techniques::*;
use vr_models::prelude::*;
pub use vr_models::stack::Plain;

/// Within four standard errors, which must themselves be under 2% of the value.
#[track_caller]
pub fn assert_near(estimate: &Estimate, expected: f64) {
    assert_near_with(estimate, expected, 0.0);
}

/// `slack` allows for the reference's own error, or a scheme's bias.
#[track_caller]
pub fn assert_near_with(estimate: &Estimate, expected: f64, slack: f64) {
    let allowed = 4.0 * estimate.std_error() + slack + 1e-12 * expected.abs();
    assert!((estimate.value() - expected).abs() <= allowed, "{estimate}, expected {expected}");
    assert!(
        expected == 0.0 || estimate.std_error() < 0.02 * expected.abs(),
        "too noisy: {estimate}"
    );
}

#[track_caller]
pub fn assert_reduction(estimate: &Estimate, range: std::ops::Range<f64>) {
    assert!(
        range.contains(&estimate.variance_reduction().unwrap()),
        "{estimate}, expected {range:?}"
    );
}

/// The message of an error.
#[track_caller]
pub fn refusal<T>(result: Result<T>) -> String {
    result.err().expect("it should have been refused").to_string()
}

/// The rows of a table in `tests/data`, computed independently with NumPy and SciPy.
pub fn reference(file: &str, table: &str) -> Vec<serde_json::Value> {
    let text = std::fs::read_to_string(fixture(file)).unwrap();
    serde_json::from_str::<serde_json::Value>(&text).unwrap()[table].as_array().unwrap().clone()
}

pub fn fixture(file: &str) -> String {
    format!("{}/tests/data/{file}", env!("CARGO_MANIFEST_DIR"))
}

/// A path that one test may write to.
pub fn scratch(file: &str) -> String {
    format!("{}/{}-{file}", env!("CARGO_TARGET_TMPDIR"), std::process::id())
}

pub fn parse<T: serde::de::DeserializeOwned>(value: &serde_json::Value) -> T {
    serde_json::from_value(value.clone()).unwrap()
}

#[track_caller]
pub fn assert_close(actual: &[f64], expected: &[f64], tolerance: f64) {
    let close = actual.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(close && actual.len() == expected.len(), "{actual:?}, expected {expected:?}");
}

/// The ends of the 95% interval, which depend on everything that a run measured.
pub fn ends(estimate: &Estimate) -> [f64; 2] {
    estimate.interval().into_inner().into()
}

/// Both, for a test that compares them. It says so if they are the same here.
pub fn instruction_sets() -> [InstructionSet; 2] {
    if InstructionSet::Detected.name() == InstructionSet::Portable.name() {
        // The harness hides what `eprintln!` says in a test that passes.
        let note =
            b"note: this processor has no SIMD lanes, so portable code was compared with itself\n";
        std::io::Write::write_all(&mut std::io::stderr(), note).unwrap();
    }
    [InstructionSet::Detected, InstructionSet::Portable]
}

/// For a test that compares it with the default.
pub fn portable() -> InstructionSet {
    instruction_sets()[1]
}
