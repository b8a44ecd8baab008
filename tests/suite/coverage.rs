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
fn assert_covers(truth: f64, run: &(dyn Fn(u64) -> Result<Estimate> + Sync)) {
    let coverage = vr_examples::sweeps::coverage(1000, truth, run).unwrap();
    assert!((0.925..=0.98).contains(&coverage), "it covers {coverage}");
}
