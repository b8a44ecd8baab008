//! One call of a pricer, from its settings to the launch.

use std::path::{Path, PathBuf};

use super::checkpoint::Keeping;
use super::cluster::{Cluster, follow_first_rank};
use super::fingerprint::Fingerprint;
use super::role::{Alone, Merge, Rank, Role, Shard, ShardWriter};
use super::setup::{Settings, Setup};
use super::stop::{Stop, Watcher};
use crate::integrand::Erased;
use crate::{Error, Estimate, Estimator, Integrand, Result};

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

/// All that a run needs beside its sampler. None of it is generic, so a pricer's own code stays small.
pub(crate) struct Call<'a, 'w> {
    pub(crate) setup: Setup,
    pub(super) request: Request<'a, 'w>,
    pub(super) keeping: Option<Keeping>,
    is_preparing_again: bool,
}

impl<'a, 'w> Call<'a, 'w> {
    /// Lends a call to the pricer's own code, which prepares the sampler and launches it.
    pub(crate) fn make(
        settings: &Settings,
        request: Request<'a, 'w>,
        prepare_and_launch: &dyn Fn(&mut Call) -> Result<Vec<Estimate>>,
    ) -> Result<Vec<Estimate>> {
        let setup = Setup::new(settings, request.stop)?;
        prepare_and_launch(&mut Self { setup, request, keeping: None, is_preparing_again: false })
    }

    /// Sees the problem before any technique, and reads any checkpoint. `identity` is of its model and its payoffs.
    pub(crate) fn meet(
        &mut self,
        problem: Erased,
        identity: &dyn Fn() -> [Fingerprint; 2],
    ) -> Result<()> {
        // Before any pilot is paid for, and again at the launch, since a technique may add outputs.
        self.check_outputs(problem.layout().outputs())?;
        let is_kept =
            self.setup.settings.checkpoint.is_some() || !matches!(self.request.part, Part::Whole);
        if is_kept && !self.is_preparing_again {
            self.keeping = Some(Keeping::new(&mut self.setup, identity())?);
        }
        Ok(())
    }

    /// Whether the techniques must prepare once more, because the ranks of a cluster decided differently.
    pub(crate) fn must_prepare_again(&mut self) -> Result<bool> {
        self.is_preparing_again = match self.request.part {
            Part::Rank(cluster) if !self.is_preparing_again => {
                follow_first_rank(cluster, &mut self.setup)?
            }
            _ => false,
        };
        Ok(self.is_preparing_again)
    }

    pub(super) fn check_outputs(&self, count: usize) -> Result<()> {
        match self.request.outputs {
            Outputs::One if count != 1 => {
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
