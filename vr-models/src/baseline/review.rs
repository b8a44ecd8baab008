//! A baseline as an insta snapshot that fails only on a real change.

use std::io::Write;
use std::sync::{Arc, OnceLock};

use insta::internals::SettingsBindDropGuard;
use insta::{Comparator, Settings, Snapshot};

use super::{Baseline, Comparison};
use crate::Result;

/// Asserts that a [`Baseline`](crate::baseline::Baseline) has not really changed. It needs the feature `insta`.
///
/// It is `insta::assert_snapshot!` with another rule for a match, and takes the same arguments. So a first or a failing run leaves a
/// snapshot for `cargo insta review`. A failure ends with the table of the [`Comparison`](crate::baseline::Comparison).
///
/// A row on another sample passes if it agrees, but no longer shows a small change. A note then asks you to renew the snapshot, by
/// `cargo insta test --require-full-match --review`.
#[macro_export]
macro_rules! assert_baseline {
    ($($arguments:tt)*) => {{
        let _review = $crate::baseline::Review::begin();
        $crate::__private::insta::assert_snapshot!($($arguments)*);
    }};
}

/// While it lives, insta compares snapshots as baselines. It then tells what that showed.
pub struct Review {
    judge: Judge,
    _settings: SettingsBindDropGuard,
}

#[derive(Clone, Default)]
struct Judge(Arc<OnceLock<Result<Comparison>>>);

impl Judge {
    fn compare(&self, accepted: &Snapshot, now: &Snapshot) -> Option<&Comparison> {
        let parse = |snapshot: &Snapshot| -> Result<Baseline> {
            snapshot.as_text().map(ToString::to_string).unwrap_or_default().parse()
        };
        self.0.get_or_init(|| Ok(parse(accepted)?.compare(&parse(now)?))).as_ref().ok()
    }
}

impl Comparator for Judge {
    fn matches(&self, accepted: &Snapshot, now: &Snapshot) -> bool {
        self.compare(accepted, now).is_some_and(Comparison::passes)
    }

    fn matches_fully(&self, accepted: &Snapshot, now: &Snapshot) -> bool {
        self.compare(accepted, now).is_some_and(Comparison::is_current)
    }

    fn dyn_clone(&self) -> Box<dyn Comparator> {
        Box::new(self.clone())
    }
}

impl Review {
    /// On this thread.
    pub fn begin() -> Self {
        let judge = Judge::default();
        let mut settings = Settings::clone_current();
        settings.set_comparator(Box::new(judge.clone()));
        Self { judge, _settings: settings.bind_to_scope() }
    }
}

/// So the table comes after insta's own diff, even as that panics.
impl Drop for Review {
    fn drop(&mut self) {
        match self.judge.0.get() {
            Some(Err(cause)) => eprintln!("The snapshot is no baseline: {cause}"),
            Some(Ok(comparison)) if !comparison.passes() || std::thread::panicking() => {
                eprintln!("{comparison}");
            }
            Some(Ok(comparison)) if !comparison.is_current() => {
                let thread = std::thread::current();
                let test = thread.name().unwrap_or("a test");
                let note = "passes on another sample. To see small changes again, run";
                // The test harness hides what a passing test prints, but not this.
                writeln!(
                    std::io::stderr(),
                    "{test} {note} `cargo insta test --require-full-match --review`."
                )
                .ok();
                println!("{comparison}");
            }
            _ => {}
        }
    }
}

impl std::fmt::Debug for Review {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Review").finish_non_exhaustive()
    }
}
