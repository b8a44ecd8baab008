//! From paths to a rule.

mod backward;
mod dictionary;
mod fitter;
mod outline;
mod sample;
mod survey;
mod value_test;

pub(super) use outline::outline;
pub(super) use value_test::{FIRST_POINTS, is_a_martingale, serves_the_run};

use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::foresight::check_no_foresight;
use super::rule::{ExerciseRule, View};
use super::source::Source;
use crate::internal::Job;
use crate::random::Stream;
use crate::{Error, Lanes, Result, Setup};
use sample::Sample;

/// The most numbers that the training paths may hold, which take 1 GiB.
const MOST_NUMBERS: usize = 1 << 27;
/// The default paths with one asset and no other state, and otherwise. A value function's control needs fewer.
const PATHS: [usize; 2] = [1 << 13, 1 << 15];
const PATHS_WITH_A_VALUE: [usize; 2] = [1 << 10, 1 << 13];
/// The default is cut to fit the memory, but not below this.
const FEWEST_BY_DEFAULT: usize = 256;
/// Under a time budget, the rule is fitted again only on at least this many times the paths.
const LEAST_GROWTH: f64 = 2.0;

/// How many paths to train on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) enum Paths {
    #[default]
    Default,
    /// More than the memory allows are refused.
    Exactly(usize),
    /// As near to so many as the memory allows, whatever the time.
    About(usize),
}

pub(super) struct Training<'a> {
    pub(super) source: &'a Source<'a>,
    pub(super) paths: Paths,
    /// Whether the value function is a martingale.
    pub(super) trusts_value: bool,
    pub(super) stream: Stream,
    pub(super) setup: &'a Setup,
}

impl Training<'_> {
    pub(super) fn rule(self) -> Result<ExerciseRule> {
        check_no_foresight(self.source, self.setup.instruction_set())?;
        self.setup.instruction_set().run(self)
    }

    fn paths(&self, view: &View) -> Result<usize> {
        let form = self.source.form;
        // Beside its rows, a path has a value and a target for each right, and a byte for each decision.
        let count = form.rights.count;
        let numbers = form.rows() * (view.width() + count.div_ceil(size_of::<f64>())) + 2 * count;
        let most = MOST_NUMBERS / numbers;
        let columns = form.columns;
        let is_simple = columns.assets + columns.states + columns.running == 1;
        let [simple, other] = if self.trusts_value { PATHS_WITH_A_VALUE } else { PATHS };
        let usual = if is_simple { simple } else { other };
        let fitting = |wanted: usize| wanted.min(most).max(FEWEST_BY_DEFAULT);
        let paths = match self.paths {
            Paths::Default => fitting(usual),
            Paths::About(paths) => fitting(paths),
            Paths::Exactly(paths) => paths,
        };
        Error::check_count("training paths for this many dates and variables", paths, 1..=most)?;
        Ok(paths)
    }

    fn fit<L: Lanes>(&self, view: &View, paths: usize) -> Result<ExerciseRule> {
        let Self { source, setup, .. } = *self;
        let sample = Sample::draw::<L>(source, view, paths, self.stream.child(1), setup)?;
        let needs_money = sample.waiting_is_free();
        Ok(ExerciseRule {
            stages: backward::stages::<L>(source, view, &sample, needs_money, setup)?,
            form: source.form.clone(),
            view: view.clone(),
            needs_money,
            paths,
            fingerprint: source.fingerprint(),
            contract: Vec::new(),
        })
    }
}

impl Job for Training<'_> {
    type Output = Result<ExerciseRule>;

    fn run<L: Lanes>(self) -> Self::Output {
        let Self { source, setup, .. } = self;
        let view = survey::view::<L>(source, self.trusts_value, self.stream.child(0));
        let paths = self.paths(&view)?;
        if setup.budget().left().is_none() || matches!(self.paths, Paths::About(_)) {
            return self.fit::<L>(&view, paths);
        }
        // Each fit shows how many paths the time that is left allows.
        let mut next = paths.min(FEWEST_BY_DEFAULT);
        loop {
            let started = Instant::now();
            let rule = self.fit::<L>(&view, next)?;
            let growth =
                setup.budget().left().unwrap_or_default().div_duration_f64(started.elapsed());
            if next == paths || growth < LEAST_GROWTH {
                return Ok(rule);
            }
            next = paths.min((next as f64 * growth) as usize);
        }
    }
}
