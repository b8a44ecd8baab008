//! The cases of the example `coverage`, each over 1,000 seeds.

use vr_models::prelude::*;

macro_rules! cases {
    ($($(#[$attribute:meta])* $name:ident = ($truth:expr, $run:expr $(,)?)),* $(,)?) => {$(
        #[test]
        $(#[$attribute])*
        fn $name() {
            super::assert_covers($truth, &$run);
        }
    )*};
}

#[path = "../../examples/coverage/cases.rs"]
mod cases;

/// The 95% interval must hold the truth between 92.5% and 98% of the time.
fn assert_covers(truth: f64, run: &dyn Fn(u64) -> Result<Estimate>) {
    let covered = (0..1000).filter(|&seed| run(seed).unwrap().interval().contains(&truth)).count();
    assert!((925..=980).contains(&covered), "it covers {covered} of 1000");
}
