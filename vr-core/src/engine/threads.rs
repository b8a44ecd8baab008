//! The threads of a run.

use std::sync::{Arc, Mutex, PoisonError};

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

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

    /// The results of `work` on `0..count`, in order.
    pub(super) fn map<T: Send>(&self, count: usize, work: &(dyn Fn(usize) -> T + Sync)) -> Vec<T> {
        // Each result goes into a slot of its own, so that rayon is not compiled again for each type of result.
        let slots: Vec<Mutex<Option<T>>> = (0..count).map(|_| Mutex::new(None)).collect();
        self.for_each(count, &|index| {
            let result = work(index);
            *slots[index].lock().unwrap_or_else(PoisonError::into_inner) = Some(result);
        });
        let result =
            |slot: Mutex<Option<T>>| slot.into_inner().unwrap_or_else(PoisonError::into_inner);
        slots.into_iter().filter_map(result).collect()
    }

    fn for_each(&self, count: usize, work: &(dyn Fn(usize) + Sync)) {
        let in_parallel = || (0..count).into_par_iter().with_max_len(1).for_each(work);
        match self {
            Self::Own(Loan(pool)) if count > 1 => pool.install(in_parallel),
            Self::Ambient if count > 1 => in_parallel(),
            _ => (0..count).for_each(work),
        }
    }
}
