//! The threads of a run.

use std::panic::resume_unwind;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::budget::{Budget, SILENCE};
use crate::{Error, Result, limits};

#[derive(Debug)]
pub(super) enum Threads {
    /// Whichever rayon pool the caller is in.
    Ambient,
    Caller,
    Own(Loan),
}

/// Pools that no run is using, the latest last. Starting threads would otherwise be much of a short run.
static IDLE: Mutex<Vec<Arc<ThreadPool>>> = Mutex::new(Vec::new());
const MOST_IDLE: usize = 4;

/// A pool that one run has to itself, and then gives back.
#[derive(Debug)]
pub(super) struct Loan(Arc<ThreadPool>);

impl Loan {
    fn new(threads: usize) -> Result<Self> {
        let mut idle = IDLE.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(found) = idle.iter().rposition(|pool| pool.current_num_threads() == threads) {
            return Ok(Self(idle.remove(found)));
        }
        drop(idle);
        match ThreadPoolBuilder::new().num_threads(threads).build() {
            Ok(pool) => Ok(Self(Arc::new(pool))),
            Err(cause) => Err(Error::Threads { threads, cause: cause.to_string() }),
        }
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        let mut idle = IDLE.lock().unwrap_or_else(PoisonError::into_inner);
        idle.push(Arc::clone(&self.0));
        if idle.len() > MOST_IDLE {
            idle.remove(0);
        }
    }
}

impl Threads {
    pub(super) fn new(wanted: Option<usize>) -> Result<Self> {
        match wanted {
            None => Ok(Self::Ambient),
            Some(1) => Ok(Self::Caller),
            Some(threads) => {
                Error::check_count("threads", threads, 1..=limits::THREADS)?;
                Loan::new(threads).map(Self::Own)
            }
        }
    }

    pub(super) fn count(&self) -> usize {
        match self {
            Self::Ambient => rayon::current_num_threads(),
            Self::Caller => 1,
            Self::Own(Loan(pool)) => pool.current_num_threads(),
        }
    }

    /// The results of `work` on `0..count`, in order. The budget's watcher is called meanwhile.
    pub(super) fn map<T: Send>(
        &self,
        budget: &Budget,
        count: usize,
        work: &(dyn Fn(usize) -> T + Sync),
    ) -> Vec<T> {
        // Each result goes into a slot of its own, so that rayon is not compiled again for each type of result.
        let slots: Vec<Mutex<Option<T>>> = (0..count).map(|_| Mutex::new(None)).collect();
        self.for_each(budget, count, &|index| {
            let result = work(index);
            *slots[index].lock().unwrap_or_else(PoisonError::into_inner) = Some(result);
        });
        let result =
            |slot: Mutex<Option<T>>| slot.into_inner().unwrap_or_else(PoisonError::into_inner);
        slots.into_iter().filter_map(result).collect()
    }

    fn for_each(&self, budget: &Budget, count: usize, work: &(dyn Fn(usize) + Sync)) {
        // What a task starts can be cancelled with it. Its size must not depend on when the task had its turn.
        let of_tasks = budget.untimed();
        let task = |index: usize| of_tasks.enter(|| work(index));
        let in_parallel = || (0..count).into_par_iter().with_max_len(1).for_each(task);
        let is_in_a_pool = rayon::current_thread_index().is_some();
        match self {
            _ if count <= 1 => (0..count).for_each(task),
            Self::Caller => (0..count).for_each(task),
            // While it waits, a pool's thread takes other work of that pool, which is under no budget of ours.
            Self::Ambient if is_in_a_pool => Budget::default().enter(in_parallel),
            Self::Ambient if budget.is_watched() => stand_by(budget, &in_parallel),
            Self::Ambient => in_parallel(),
            // It would start further runs there, each with threads of its own.
            Self::Own(Loan(pool)) if is_in_a_pool || budget.is_watched() => {
                stand_by(budget, &|| pool.install(in_parallel))
            }
            Self::Own(Loan(pool)) => pool.install(in_parallel),
        }
    }
}

/// Has another thread hand over the work and wait for it. This one only calls the watcher.
fn stand_by(budget: &Budget, work: &(dyn Fn() + Sync)) {
    let (running, ended) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        let helper = std::thread::Builder::new().spawn_scoped(scope, move || {
            work();
            drop(running);
        });
        let Ok(helper) = helper else { return work() };
        while ended.recv_timeout(SILENCE / 4) == Err(RecvTimeoutError::Timeout) {
            budget.is_cancelled();
        }
        helper.join().unwrap_or_else(|panic| resume_unwind(panic));
    });
}
