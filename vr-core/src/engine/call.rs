//! One call of a pricer, from its settings to the launch.

use std::path::{Path, PathBuf};

use super::checkpoint::Keeping;
use super::cluster::{Cluster, follow_first_rank};
use super::role::{Alone, Merge, Rank, Role, Shard, ShardWriter};
use super::setup::{Settings, Setup};
use super::stop::{Stop, Watcher};
use super::work::{Shared, Source};
use crate::{Calendar, Error, Estimator, Integrand, Result};

/// What the user asked for.
pub(crate) struct Request<'a, 'w> {
    pub(crate) stop: Stop,
    pub(crate) watcher: Watcher<'w>,
    pub(crate) outputs: Outputs,
    pub(crate) part: Part<'a>,
}

/// How many outputs the caller can take.
#[derive(Clone, Copy)]
pub(crate) enum Outputs {
    One,
    Any,
}

/// This process's part of the run.
#[derive(Clone, Copy)]
pub(crate) enum Part<'a> {
    Whole,
    Rank(&'a dyn Cluster),
    Shard(Shard, &'a Path),
    Merge(&'a [PathBuf]),
}

/// All that a run needs beside its sampler.
pub(super) struct Call<'a, 'w> {
    pub(super) setup: Setup,
    pub(super) request: Request<'a, 'w>,
    pub(super) keeping: Option<Keeping>,
    is_preparing_again: bool,
}

impl<'a, 'w> Call<'a, 'w> {
    pub(super) fn new(settings: &Settings, request: Request<'a, 'w>) -> Result<Self> {
        let setup = Setup::new(settings, request.stop)?;
        Ok(Self { setup, request, keeping: None, is_preparing_again: false })
    }

    /// Prepares the problem on its own grid. Any checkpoint is read first, since it holds the techniques' decisions.
    pub(super) fn prepare<'s, E>(&mut self, source: &Source<'s, E>) -> Result<Shared<'s, E>> {
        let Self { setup, request, keeping, is_preparing_again } = self;
        (source.stacked)(Calendar::default(), setup, &mut |setup, problem, identity| {
            // Before any pilot is paid for, and again at the launch, since a technique may add outputs.
            request.outputs.check(problem.layout().outputs())?;
            let is_kept =
                setup.settings.checkpoint.is_some() || !matches!(request.part, Part::Whole);
            if is_kept && !*is_preparing_again {
                *keeping = Some(Keeping::new(setup, identity())?);
            }
            Ok(())
        })
    }

    /// Whether the techniques must prepare once more, because the ranks of a cluster decided differently.
    pub(super) fn must_prepare_again(&mut self) -> Result<bool> {
        self.is_preparing_again = match self.request.part {
            Part::Rank(cluster) if !self.is_preparing_again => {
                follow_first_rank(cluster, &mut self.setup)?
            }
            _ => false,
        };
        Ok(self.is_preparing_again)
    }
}

impl Outputs {
    pub(super) fn check(self, count: usize) -> Result<()> {
        match self {
            Self::One if count != 1 => {
                Err(Error::invalid("number of outputs", count, "1, unless you call `run_all`"))
            }
            _ => Ok(()),
        }
    }
}

impl<'a> Part<'a> {
    pub(super) fn role<E: Estimator>(self, setup: &Setup) -> Box<dyn Role<E> + 'a> {
        match self {
            Self::Whole => Box::new(Alone),
            Self::Rank(cluster) => Box::new(Rank(cluster)),
            Self::Shard(shard, file) => Box::new(ShardWriter::new(shard, file)),
            Self::Merge(files) => Box::new(Merge::new(files, setup.settings.checkpoint.is_some())),
        }
    }
}
