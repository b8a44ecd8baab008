//! One call of a pricer, from its settings to the launch.

use std::path::{Path, PathBuf};

use super::budget::Budget;
use super::checkpoint::Keeping;
use super::cluster::{Cluster, follow_first_rank};
use super::role::{Alone, Merge, Rank, Reader, Role, Shard, ShardWriter};
use super::setup::{Settings, Setup};
use super::stop::Stop;
use super::work::{Shared, Source};
use crate::storage::followed;
use crate::{Calendar, Error, Estimator, Integrand, Result};

/// What the user asked for.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub(crate) stop: Stop,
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
    /// None: it only reads the checkpoint.
    Reader,
}

/// All that a run needs beside its sampler.
pub(super) struct Call<'a> {
    pub(super) setup: Setup,
    pub(super) request: Request<'a>,
    /// Its watcher sees the estimates after each wave, whatever the part.
    pub(super) budget: Budget,
    pub(super) keeping: Option<Keeping>,
    is_preparing_again: bool,
}

impl<'a> Call<'a> {
    pub(super) fn new(settings: &Settings, request: Request<'a>) -> Result<Self> {
        let mut setup = Setup::new(settings, request.stop)?;
        let budget = setup.budget.clone();
        match request.part {
            Part::Whole => setup.rule.time = budget.left(),
            // Processes that share a run cannot each cut it short.
            _ => setup.budget = Budget::default(),
        }
        if let (Part::Shard(_, file), Some(keep)) = (request.part, &settings.checkpoint)
            && followed(file) == followed(&keep.file)
        {
            return Err(Error::invalid("file of a shard", file, "another than the checkpoint"));
        }
        Ok(Self { setup, request, budget, keeping: None, is_preparing_again: false })
    }

    /// Prepares the problem on its own grid. Any checkpoint is read first, since it holds the techniques' decisions.
    pub(super) fn prepare<'s, E>(&mut self, source: &'s dyn Source<E>) -> Result<Shared<'s, E>> {
        let Self { setup, request, keeping, is_preparing_again, .. } = self;
        setup.budget.begin("the set-up of the techniques");
        source.stacked(Calendar::default(), setup, &mut |setup, problem, identity| {
            // Before any pilot is paid for, and again at the launch, since a technique may add outputs.
            if source.keeps_outputs() {
                request.outputs.check(problem.layout().outputs())?;
            }
            let is_kept =
                setup.settings.checkpoint.is_some() || !matches!(request.part, Part::Whole);
            if is_kept && !*is_preparing_again {
                *keeping =
                    Some(Keeping::new(setup, identity(), request.part.writes_the_checkpoint())?);
            }
            setup.is_resumed |= !*is_preparing_again && setup.recalled.is_some();
            // A reader takes the bias of the steps as it was measured.
            if let (Part::Reader, Some(earlier)) = (request.part, &mut setup.recalled) {
                setup.rule = *earlier.steps.rule.get_or_insert(setup.rule);
            }
            setup.budget.expect(problem.layout().outputs());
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

impl Settings {
    /// A rank runs on the caller's thread alone, unless its cluster allows more.
    pub(crate) fn for_part(&self, part: Part) -> Self {
        match part {
            Part::Rank(cluster) if !cluster.allows_threads() => {
                Self { threads: Some(1), ..self.clone() }
            }
            _ => self.clone(),
        }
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
    fn writes_the_checkpoint(self) -> bool {
        match self {
            Self::Whole | Self::Merge(_) => true,
            Self::Rank(cluster) => cluster.rank() == 0,
            Self::Shard(..) | Self::Reader => false,
        }
    }

    pub(super) fn role<E: Estimator>(self, setup: &Setup) -> Box<dyn Role<E> + 'a> {
        match self {
            Self::Whole => Box::new(Alone),
            Self::Rank(cluster) => Box::new(Rank(cluster)),
            Self::Shard(shard, file) => Box::new(ShardWriter::new(shard, file)),
            Self::Reader => Box::new(Reader),
            Self::Merge(files) => Box::new(Merge::new(files, setup.settings.checkpoint.is_some())),
        }
    }
}
