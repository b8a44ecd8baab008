//! The estimators' cases of the example `coverage`, each over 1,000 seeds. `.ci/run` runs all its cases.

use vr_models::prelude::*;

macro_rules! cases {
    ($($name:ident = ($truth:expr, $run:expr $(,)?)),* $(,)?) => {$(
        #[test]
        fn $name() {
            super::assert_covers($truth, &$run);
        }
    )*};
}

#[path = "../../examples/coverage/estimators.rs"]
mod estimators;

/// The 95% interval must hold the truth between 92.5% and 98% of the time.
fn assert_covers(truth: f64, run: &dyn Fn(u64) -> Result<Estimate>) {
    let covered = (0..1000).filter(|&seed| run(seed).unwrap().interval().contains(&truth)).count();
    assert!((925..=980).contains(&covered), "it covers {covered} of 1000");
}
