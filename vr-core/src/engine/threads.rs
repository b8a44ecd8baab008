//! The threads of a run.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::{Error, Result, limits};

#[derive(Debug)]
pub(super) enum Threads {
    /// Whichever rayon pool the caller is in.
    Ambient,
    Caller,
    Own(ThreadPool),
}

impl Threads {
    pub(super) fn new(wanted: Option<usize>) -> Result<Self> {
        match wanted {
            None => Ok(Self::Ambient),
            Some(1) => Ok(Self::Caller),
            Some(threads) => {
                Error::check_count("threads", threads, 1..=limits::THREADS)?;
                let pool = ThreadPoolBuilder::new().num_threads(threads).build();
                pool.map(Self::Own)
                    .map_err(|cause| Error::Threads { threads, cause: cause.to_string() })
            }
        }
    }

    pub(super) fn count(&self) -> usize {
        match self {
            Self::Ambient => rayon::current_num_threads(),
            Self::Caller => 1,
            Self::Own(pool) => pool.current_num_threads(),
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
            Self::Own(pool) if count > 1 => pool.install(in_parallel),
            Self::Ambient if count > 1 => in_parallel(),
            _ => (0..count).for_each(work),
        }
    }
}
