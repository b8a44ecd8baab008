//! The time and the watcher that some work is under.
//!
//! Each thread has a current [`Budget`]. A run, a pilot, a training or a fit takes it from there, so none needs an argument
//! for it. Work that must be done is only *checked*, which fails after a cancel. Work that can be cut asks how much time is left.

use std::cell::RefCell;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use super::stop::{Progress, Stop, Watcher};
use crate::{Error, Estimate, FailedSaves, Overrun, Result, StopReason};

/// A watcher is called again after this time, even if there is nothing new.
pub(super) const SILENCE: Duration = Duration::from_millis(25);
/// After a cancel, work that leads to a first result may go on for this long.
const GRACE: Duration = Duration::from_millis(75);
/// A budget counts as kept up to this multiple.
const KEPT: f64 = 1.2;
const FIRST_STAGE: &str = "the set-up";

thread_local!(static CURRENT: RefCell<Budget> = RefCell::default());

/// Calls a watcher, if it is that of the given watch.
type Attendant<'a> = dyn FnMut(&Arc<Watch>) + 'a;
// A watcher borrows from its caller, and stays on the caller's thread.
scoped_tls_hkt::scoped_thread_local!(static mut ATTENDANT: for<'a> &'a mut Attendant<'a>);

/// The default has no limit and no watcher.
#[derive(Clone, Debug, Default)]
pub struct Budget {
    deadline: Option<Instant>,
    watch: Option<Arc<Watch>>,
    /// Those of the innermost work that has a time budget of its own.
    laps: Option<Arc<Mutex<Laps>>>,
}

#[derive(Debug)]
struct Watch {
    cancelled: OnceLock<Instant>,
    /// What the watcher is to see, and when it last did.
    news: Mutex<(Progress, Instant)>,
}

/// The time of each stage so far. The last is under way.
#[derive(Debug)]
struct Laps(Vec<(&'static str, Instant)>);

/// When a piece of work is given up.
#[derive(Clone, Copy, Debug)]
pub(super) struct Limit<'a> {
    pub(super) budget: &'a Budget,
    pub(super) deadline: Option<Instant>,
    /// Whether a result can do without it, so that a cancel ends it at once.
    pub(super) is_optional: bool,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<W: FnMut(&Progress) -> ControlFlow<()>> Stop<W> {
    /// Puts any work of this library under the time budget and the watcher: a training, a fit, a dual bound, a multilevel
    /// estimate, or several runs. It reaches what `work` starts from this thread. A path count or a tolerance plays no part.
    ///
    /// Work that is short of time takes fewer paths, rounds, levels or members. If it still takes a fifth too long, the
    /// [`Overrun`] says why.
    ///
    /// ```
    /// use std::time::Duration;
    /// use vr_core::{Pricer, Stop, StopReason};
    ///
    /// let pricer = Pricer::of_normals(1, |z| z[0].abs());
    /// let (estimate, _overrun) = Stop::time(Duration::from_millis(50)).during(|| pricer.run(Stop::std_error(1e-9)))?;
    /// assert_eq!(estimate.stop_reason(), StopReason::TimeBudget);
    /// # Ok::<(), vr_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// Those of `work`, which gives [`Error::Interrupted`] if it is cancelled before it has a result.
    pub fn during<T>(mut self, work: impl FnOnce() -> Result<T>) -> Result<(T, Option<Overrun>)> {
        let (stop, watcher) = self.split();
        let mut work = Some(work);
        let mut result = None;
        let overrun =
            attend(stop.rule.time, watcher, &mut || result = work.take().map(|work| work()));
        result
            .ok_or_else(|| Error::internal("attended work was not done"))?
            .map(|result| (result, overrun))
    }
}

/// Does work under the current budget, with a further limit on its time and with a watcher of its own, if they are given.
pub(super) fn attend(
    time: Option<Duration>,
    watcher: Watcher,
    work: &mut dyn FnMut(),
) -> Option<Overrun> {
    let started = Instant::now();
    let mut budget = Budget::current();
    if let Some(time) = time {
        budget.deadline = budget.deadline.into_iter().chain(started.checked_add(time)).min();
        budget.laps = Some(Arc::new(Mutex::new(Laps(vec![(FIRST_STAGE, started)]))));
    }
    if let Some(watcher) = watcher {
        let progress = Progress {
            estimates: vec![Estimate::unknown()],
            stage: FIRST_STAGE,
            failed_saves: None,
        };
        let own =
            Arc::new(Watch { cancelled: OnceLock::new(), news: Mutex::new((progress, started)) });
        budget.watch = Some(own.clone());
        let mut attendant = |watch: &Arc<Watch>| {
            if Arc::ptr_eq(watch, &own) {
                own.call(watcher);
            }
        };
        ATTENDANT.set(&mut attendant, || budget.enter(work));
    } else {
        budget.enter(work);
    }
    let budget_time =
        time.filter(|time| started.elapsed().as_secs_f64() > KEPT * time.as_secs_f64())?;
    let (stage, stage_time) = locked(budget.laps.as_ref()?).longest();
    Some(Overrun { budget: budget_time, elapsed: started.elapsed(), stage, stage_time })
}

impl Watch {
    fn call(&self, watcher: &mut dyn FnMut(&Progress) -> ControlFlow<()>) {
        let progress = locked(&self.news).0.clone();
        // Whatever the watcher runs by itself is no part of this work.
        if Budget::default().enter(|| watcher(&progress)).is_break() {
            self.cancelled.get_or_init(Instant::now);
        }
        locked(&self.news).1 = Instant::now();
    }

    /// On any thread but the watcher's, this does nothing.
    fn tell(self: &Arc<Self>) {
        if self.cancelled.get().is_none() && ATTENDANT.is_set() {
            ATTENDANT.with(|attendant| attendant(self));
        }
    }
}

impl Laps {
    fn longest(&self) -> (&'static str, Duration) {
        let ends = self.0.iter().skip(1).map(|&(_, start)| start).chain([Instant::now()]);
        let mut totals = std::collections::BTreeMap::<_, Duration>::new();
        for (&(stage, start), end) in self.0.iter().zip(ends) {
            *totals.entry(stage).or_default() += end - start;
        }
        totals.into_iter().max_by_key(|&(_, time)| time).unwrap_or((FIRST_STAGE, Duration::ZERO))
    }
}

impl Budget {
    /// That of this thread.
    pub fn current() -> Self {
        CURRENT.with_borrow(Self::clone)
    }

    /// Does work with this as the current budget.
    pub fn enter<T>(&self, work: impl FnOnce() -> T) -> T {
        struct Restore(Budget);
        impl Drop for Restore {
            fn drop(&mut self) {
                CURRENT.set(std::mem::take(&mut self.0));
            }
        }
        let _outer = Restore(CURRENT.replace(self.clone()));
        work()
    }

    /// With a share of the time that is left.
    #[must_use]
    pub fn share(&self, share: f64) -> Self {
        let deadline = self.left().map(|left| Instant::now() + left.mul_f64(share));
        Self { deadline, ..self.clone() }
    }

    /// For work whose size must not depend on the clock. It can still be cancelled.
    #[must_use]
    pub fn untimed(&self) -> Self {
        Self { watch: self.watch.clone(), ..Self::default() }
    }

    /// The time that is left, if there is a limit.
    pub fn left(&self) -> Option<Duration> {
        self.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()))
    }

    /// Whether work that would take this long ends in time.
    pub fn allows(&self, time: Duration) -> bool {
        self.left().is_none_or(|left| time < left)
    }

    /// Whether it has a time limit or a watcher.
    pub fn is_attended(&self) -> bool {
        self.deadline.is_some() || self.is_watched()
    }

    pub(super) fn is_watched(&self) -> bool {
        self.watch.is_some()
    }

    /// Whether the watcher has cancelled. It is called first, if that is due.
    pub fn is_cancelled(&self) -> bool {
        self.cancelled().is_some()
    }

    fn cancelled(&self) -> Option<Instant> {
        let watch = self.watch.as_ref()?;
        if ATTENDANT.is_set() && locked(&watch.news).1.elapsed() >= SILENCE {
            watch.tell();
        }
        watch.cancelled.get().copied()
    }

    /// For work that a result needs.
    ///
    /// # Errors
    /// Once a cancel has waited long enough for that result.
    pub fn check(&self) -> Result<()> {
        Limit { budget: self, deadline: None, is_optional: false }.check()
    }

    /// For work that a cancel leaves no time to finish.
    ///
    /// # Errors
    /// After a cancel.
    pub fn check_at_once(&self) -> Result<()> {
        Limit { budget: self, deadline: None, is_optional: true }.check()
    }

    /// Says what is under way from now on.
    pub fn begin(&self, stage: &'static str) {
        if let Some(laps) = &self.laps {
            locked(laps).0.push((stage, Instant::now()));
        }
        if let Some(watch) = self.watch.as_ref().filter(|_| ATTENDANT.is_set()) {
            locked(&watch.news).0.stage = stage;
        }
    }

    /// Tells the watcher at once of saves that have failed.
    pub fn tell_of(&self, failed_saves: Option<FailedSaves>) {
        if let Some(watch) = &self.watch
            && std::mem::replace(&mut locked(&watch.news).0.failed_saves, failed_saves.clone())
                != failed_saves
        {
            watch.tell();
        }
    }

    /// Sets what the watcher sees until a run has estimates.
    pub(super) fn expect(&self, outputs: usize) {
        if let Some(watch) = self.watch.as_ref().filter(|_| ATTENDANT.is_set()) {
            locked(&watch.news).0.estimates = vec![Estimate::unknown(); outputs];
        }
    }

    /// Shows the watcher some estimates. Returns whether it has cancelled.
    pub(super) fn show(&self, estimates: Vec<Estimate>) -> bool {
        let Some(watch) = &self.watch else { return false };
        locked(&watch.news).0.estimates = estimates;
        watch.tell();
        watch.cancelled.get().is_some()
    }
}

impl Limit<'_> {
    pub(super) fn check(self) -> Result<()> {
        let grace = if self.is_optional { Duration::ZERO } else { GRACE };
        let reason = if self.budget.cancelled().is_some_and(|time| time.elapsed() >= grace) {
            StopReason::Cancelled
        } else if self.deadline.is_some_and(|deadline| Instant::now() > deadline) {
            StopReason::TimeBudget
        } else {
            return Ok(());
        };
        let stage =
            self.budget.watch.as_ref().map_or("a pilot", |watch| locked(&watch.news).0.stage);
        Err(Error::Interrupted { reason, stage, estimates: Default::default() })
    }

    /// For a loop over batches of paths.
    pub(super) fn pulse(self) -> impl FnMut() -> Result<()> {
        /// Batches that take less than this are not worth a look at the clock, since a whole block of them is short.
        const SLOW: Duration = Duration::from_micros(50);
        let mut is_due = self.deadline.is_some() || self.budget.is_watched();
        let mut first: Option<Instant> = None;
        move || {
            if !is_due {
                return Ok(());
            }
            match first {
                None => first = Some(Instant::now()),
                Some(first) => is_due = first.elapsed() >= SLOW,
            }
            self.check()
        }
    }
}
