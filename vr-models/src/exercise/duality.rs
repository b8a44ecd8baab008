use std::ops::Range;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::bracket::combined;
use super::martingale::has_mean_zero;
use super::notes::Notes;
use super::rule::{ExerciseRule, Start, Walk};
use super::source::{Drawn, Source, Tabulator};
use super::table::{AMOUNT, CASH, OPEN};
use super::{Bracket, Exercised};
use crate::internal::{Budget, Job};
use crate::random::{Normals, Stream};
use crate::stack::Plain;
use crate::{
    Error, Estimate, Exercisable, LANES, Lanes, Model, Outcome, Result, Scheme, Setup, StopReason,
    Warning,
};

/// The child of a seed's stream that the paths come from. No run, pilot or training reaches it.
const STREAM: u64 = u64::MAX - 3;
const DEFAULT_PATHS: usize = 512;
const DEFAULT_INNER_PATHS: usize = 512;
const ALLOWED_PATHS: std::ops::RangeInclusive<u64> = LANES as u64..=1 << 20;
/// A decision gets the inner paths that would put its advantage this many errors from 0.
const CLEAR: f64 = 3.0;
/// While under one in this many of the wanted paths has met a decision, the paths double, up to this many times as many.
const DECIDING_ONE_IN: usize = 8;
const MOST_GROWTH: usize = 64;
/// They also double while few show a loss. Such paths each need inner ones, so that stops at this many times as many.
const MOST_DEAR_GROWTH: usize = 4;
/// Fewer paths than this cannot show a variance.
const FEW: usize = 10;
/// The outer paths that are taken even past a time budget, unless they would last longer than this. Then two are.
const FEWEST_PATHS: usize = 16;
const FEWEST_PATHS_TIME: Duration = Duration::from_millis(100);
const TIMED_PATHS: usize = 2;
/// The inner paths are cut to leave time for this many outer ones.
const AMPLE_PATHS: f64 = 64.0;
/// Those between two looks at the clock and at the checkpoint.
const PATHS_AT_A_TIME: usize = 32;
/// Their name among a checkpoint's notes.
const LOSSES: &str = "losses";

/// Bounds what a rule loses against the best one, by Andersen and Broadie's nested paths.
///
/// On each date of an outer path where exercise is possible, inner paths estimate the advantage `A` of exercising over
/// following the rule on. From the last date back, the loss is `G = max(G', A)` where the rule waits, and `max(0, G' - A)`
/// where it exercises. Its mean today is the gap between the bounds. With several rights there is a `G` for each number
/// left, as in Schoenmakers' dual. The inner paths have the rule's [martingale](super::StoppedMartingale) taken off.
///
/// - **Assumes** only a scheme that steps in time order, which it checks. An inner path keeps its outer path's normals up
///   to the date, so the model need not be Markov.
/// - **Error:** that of the outer paths, with a floor if few show a loss. Inner noise only widens the bracket.
/// - **Cost:** 512 outer paths, and more if few are ever in the money or show a loss. A date takes 16 inner paths to see how close the
///   decision is, and then from 16 to 512. So it grows as the square of the dates, times the rights.
/// - **Choose it** to know how good a rule is. The gap changes little with the market, so it need not be run with every price.
///
/// ```
/// use vr_models::prelude::*;
///
/// let model = BlackScholes::builder().spot(36.0).rate(0.06).vol(0.2).build()?;
/// let pricer = Pricer::new(model, Bermudan::put(40.0, Dates::uniform(1.0, 10)?)?);
/// let frozen = LongstaffSchwartz::new().train(&pricer)?;
/// let lower = frozen.clone().with(StoppedMartingale).with(Pca).with(Sobol).run(Stop::paths(1 << 14))?;
/// let bracket = Duality::new().with_paths(256)?.bracket(&frozen, lower)?;
/// assert!(bracket.upper().value() - bracket.lower().value() < 0.005);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Duality {
    paths: usize,
    inner_paths: usize,
}

impl Default for Duality {
    fn default() -> Self {
        Self { paths: DEFAULT_PATHS, inner_paths: DEFAULT_INNER_PATHS }
    }
}

impl Duality {
    /// With the default paths.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes this many outer paths, for a smaller error of the gap.
    ///
    /// # Errors
    /// Unless they are from 16 to 2²⁰.
    pub fn with_paths(self, paths: u64) -> Result<Self> {
        Error::check_count("outer paths", paths, ALLOWED_PATHS)?;
        Ok(Self { paths: paths as usize, ..self })
    }

    /// Takes up to this many inner paths on a date, for a smaller gap.
    ///
    /// # Errors
    /// Unless they are from 16 to 2²⁰.
    pub fn with_inner_paths(self, inner_paths: u64) -> Result<Self> {
        Error::check_count("inner paths", inner_paths, ALLOWED_PATHS)?;
        Ok(Self { inner_paths: inner_paths as usize, ..self })
    }

    /// Both bounds, given an estimate of the `frozen` pricer's price by any techniques. [Short of time](crate::Stop::during), it takes
    /// fewer inner and outer paths, which widens the bracket.
    ///
    /// # Errors
    /// If a parameter is not allowed, a path is not finite, or the scheme looks ahead.
    pub fn bracket<M: Model, S: Scheme<M>, P: Exercisable>(
        &self,
        frozen: &Plain<M, Exercised<P>, S>,
        estimate: Estimate,
    ) -> Result<Bracket> {
        self.kept_bracket(frozen, estimate, Notes::default())
    }

    pub(super) fn kept_bracket<M: Model, S: Scheme<M>, P: Exercisable>(
        &self,
        frozen: &Plain<M, Exercised<P>, S>,
        estimate: Estimate,
        notes: Notes,
    ) -> Result<Bracket> {
        let simulation = frozen.simulation()?;
        let rule = frozen.payoffs().rule();
        let stream = Stream::new(frozen.current_seed()).child(STREAM);
        let gap = self
            .gap(rule, &Tabulator::new(&simulation).source()?, stream, &frozen.setup()?, notes)
            .map_err(|error| error.with_estimates(vec![estimate.clone()]))?;
        let dual = combined(&[(1.0, &estimate), (rule.form.sign(), &gap)], 0.0)?;
        let bracket = Bracket::new(estimate.value(), estimate, dual, rule);
        let provenance = bracket.provenance_under(self, frozen.current_seed(), &[]);
        Ok(bracket.with_provenance(provenance))
    }

    fn gap(
        &self,
        rule: &ExerciseRule,
        source: &Source,
        stream: Stream,
        setup: &Setup,
        notes: Notes,
    ) -> Result<Estimate> {
        let budget = setup.budget();
        budget.begin("the dual bound");
        let started = Instant::now();
        let walk = Walk::new(rule, has_mean_zero(rule, source, setup.instruction_set())?);
        let has_choices = !source.is_certain
            && (rule.form.rights.has_other_flows || rule.dates().len() > rule.form.rights.count);
        let outer = |paths: Range<usize>, effort: Effort| {
            let path = |offset: usize| {
                let path = paths.start + offset;
                let stream = stream.child(path as u64);
                setup.instruction_set().run(Outer {
                    source,
                    walk,
                    stream,
                    effort,
                    budget,
                    is_needed: path < effort.needed_paths,
                })
            };
            Vec::from_iter(setup.map(paths.len(), &path).into_iter().map_while(|loss| loss))
        };
        let mut losses: Vec<Loss> = notes.recall(LOSSES)?.unwrap_or_default();
        let mut effort = Effort { inner_paths: Some(self.inner_paths), needed_paths: FEWEST_PATHS };
        if budget.left().is_some() {
            let timed = outer(0..TIMED_PATHS, Effort { inner_paths: None, ..effort });
            effort = self.effort_in_time(budget, started.elapsed() / TIMED_PATHS as u32);
            if losses.is_empty() && effort.inner_paths.is_none() {
                losses = timed;
            }
        }
        let at_a_time = if budget.is_attended() || notes.journal.is_some() {
            PATHS_AT_A_TIME
        } else {
            usize::MAX
        };

        let mut goal = self.paths;
        let mut is_cut = false;
        while !is_cut {
            let first = losses.len();
            if first < goal {
                let count = at_a_time.min(goal - first);
                losses.extend(outer(first..first + count, effort));
                is_cut = losses.len() < first + count;
                notes.save(LOSSES, &losses, false);
            } else if has_choices && self.needs_more(&losses[..goal]) {
                goal *= 2;
            } else {
                break;
            }
        }
        notes.save(LOSSES, &losses, true);
        if losses.len() < effort.needed_paths {
            budget.check_at_once()?;
        }

        let mut outcome = mean_of(&losses, has_choices);
        if is_cut {
            outcome.stop_reason =
                if budget.is_cancelled() { StopReason::Cancelled } else { StopReason::TimeBudget };
        }
        outcome.warning = (has_choices && deciding(&losses) < FEW).then_some(Warning::FewPaths);
        outcome.elapsed = started.elapsed();
        if !outcome.value.is_finite() {
            return Err(Error::invalid("a payment on a nested path", outcome.value, "finite"));
        }
        outcome.try_into()
    }

    /// Given the time of an outer path with the fewest inner ones.
    fn effort_in_time(&self, budget: &Budget, cheapest: Duration) -> Effort {
        let room = budget.left().unwrap_or_default().div_duration_f64(cheapest) / AMPLE_PATHS;
        // One batch goes to the sizing of the rest.
        let batches = (room as usize).saturating_sub(1);
        let is_cheap = cheapest * FEWEST_PATHS as u32 <= FEWEST_PATHS_TIME;
        Effort {
            inner_paths: (batches > 0).then(|| self.inner_paths.min(batches.saturating_mul(LANES))),
            needed_paths: if is_cheap { FEWEST_PATHS } else { TIMED_PATHS },
        }
    }

    fn needs_more(&self, losses: &[Loss]) -> bool {
        let growth = losses.len() / self.paths;
        let lacks_decisions = DECIDING_ONE_IN * deciding(losses) < self.paths;
        lacks_decisions && growth < MOST_GROWTH || losing(losses) < FEW && growth < MOST_DEAR_GROWTH
    }
}

fn deciding(losses: &[Loss]) -> usize {
    losses.iter().filter(|own| own.decisions > 0).count()
}

fn losing(losses: &[Loss]) -> usize {
    losses.iter().filter(|own| own.size > 0.0).count()
}

/// What the rule loses on one outer path.
#[derive(Serialize, Deserialize)]
struct Loss {
    size: f64,
    /// The dates with inner paths, and the sum of their advantages' sizes.
    decisions: usize,
    stakes: f64,
}

fn mean_of(losses: &[Loss], has_choices: bool) -> Outcome {
    let count = losses.len() as f64;
    let mean = losses.iter().map(|own| own.size).sum::<f64>() / count;
    let moment =
        |power: i32| losses.iter().map(|own| (own.size - mean).powi(power)).sum::<f64>() / count;
    let mut outcome = Outcome::exact(mean);
    outcome.paths = losses.len() as u64;
    if !has_choices {
        return outcome;
    }
    let variance = moment(2);
    outcome.std_error = (variance / (count - 1.0)).sqrt();
    outcome.degrees_of_freedom = count - 1.0;
    let skewness = moment(3) / (variance * (variance * count).sqrt());
    outcome.skewness = if skewness.is_finite() { skewness.clamp(-1.0, 1.0) } else { 0.0 };
    // Few losses show no variance. The floor is the error of one more path that gets a typical decision wrong.
    if losing(losses) < FEW {
        let decisions: usize = losses.iter().map(|own| own.decisions).sum();
        let typical = losses.iter().map(|own| own.stakes).sum::<f64>() / decisions.max(1) as f64;
        outcome.std_error = outcome.std_error.max(typical / count);
    }
    outcome
}

#[derive(Clone, Copy)]
struct Effort {
    /// The most on a date. With none, each date takes a single batch.
    inner_paths: Option<usize>,
    /// The outer paths that no time budget cuts.
    needed_paths: usize,
}

struct Outer<'a> {
    source: &'a Source<'a>,
    walk: Walk<'a>,
    stream: Stream,
    effort: Effort,
    budget: &'a Budget,
    /// Whether there is no bound without it.
    is_needed: bool,
}

/// The inner paths of one outer path.
struct Inner<L> {
    normals: Normals,
    drawn: Drawn<L>,
    scratch: Vec<L>,
}

/// The mean and the variance of the samples of one advantage.
#[derive(Clone, Copy, Default)]
struct Moments {
    mean: f64,
    variance: f64,
}

impl Job for Outer<'_> {
    /// There is none if the path is given up.
    type Output = Option<Loss>;

    fn run<L: Lanes>(self) -> Option<Loss> {
        let form = self.source.form;
        let mut outer = self.source.room::<f64>();
        Normals::new(self.stream.child(0)).fill(&mut outer.normals);
        self.source.fill(&mut outer);
        let mut scratch = vec![0.0; self.walk.scratch()];
        let mut inner = Inner {
            normals: Normals::new(self.stream.child(1)),
            drawn: self.source.room(),
            scratch: vec![L::zero(); self.walk.scratch()],
        };
        inner
            .drawn
            .normals
            .iter_mut()
            .zip(&outer.normals)
            .for_each(|(own, &known)| *own = known.into());

        let mut loss = Loss { size: 0.0, decisions: 0, stakes: 0.0 };
        // For each number of rights left, from 0 on.
        let mut later = vec![0.0; form.rights.count + 1];
        // With no other flows, no one exercises out of the money, and the last decision is plain.
        let is_alone = !form.rights.has_other_flows;
        for row in (1..form.rows() - usize::from(is_alone)).rev() {
            if self.is_given_up() {
                return None;
            }
            let terms = &outer.table[row * form.columns.total()..];
            if terms[OPEN] == 0.0 || is_alone && terms[AMOUNT] <= 0.0 {
                continue;
            }
            let decide =
                |rights| self.walk.exercises(&outer.table, Start { row, rights }, &mut scratch);
            let exercises: Vec<bool> = (1..=form.rights.count).map(decide).collect();
            let advantages = self.advantages(row, &exercises, &mut inner);
            for rights in (1..=form.rights.count).rev() {
                let advantage = advantages[rights - 1].mean;
                let best = crate::Real::max(advantage + later[rights - 1], later[rights]);
                later[rights] = if exercises[rights - 1] { best - advantage } else { best };
            }
            loss.decisions += 1;
            loss.stakes += advantages[0].mean.abs();
        }
        Some(Loss { size: crate::Real::max(later[form.rights.count], 0.0), ..loss })
    }
}

impl Outer<'_> {
    fn is_given_up(&self) -> bool {
        match self.is_needed {
            true => self.budget.check().is_err(),
            false => self.budget.is_cancelled() || !self.budget.allows(Duration::ZERO),
        }
    }

    /// The first batch only sizes the rest, so that the estimates stay unbiased.
    fn advantages<L: Lanes>(
        &self,
        row: usize,
        exercises: &[bool],
        inner: &mut Inner<L>,
    ) -> Vec<Moments> {
        let Some(inner_paths) = self.effort.inner_paths else {
            return self.sample(row, LANES, inner);
        };
        let needed = |(trial, &exercises): (Moments, &bool)| {
            let margin = if exercises { trial.mean } else { -trial.mean };
            match trial.variance > 0.0 {
                true => CLEAR * CLEAR * trial.variance / margin.max(0.0).powi(2),
                false => 0.0,
            }
        };
        let most = self
            .sample(row, LANES, inner)
            .into_iter()
            .zip(exercises)
            .map(needed)
            .fold(1.0, f64::max);
        self.sample(row, (most as usize).min(inner_paths).next_multiple_of(LANES), inner)
    }

    /// The rows come from the last to the first, so the normals before this one are still the outer path's.
    fn sample<L: Lanes>(&self, row: usize, paths: usize, inner: &mut Inner<L>) -> Vec<Moments> {
        let form = self.source.form;
        let mut samples = vec![Vec::with_capacity(paths); form.rights.count];
        for _ in 0..paths / L::WIDTH {
            inner.normals.fill(&mut inner.drawn.normals[self.source.shocks.known(row)..]);
            self.source.fill(&mut inner.drawn);
            let Drawn { table, shocks, .. } = &inner.drawn;
            let cash = table[row * form.columns.total() + CASH];
            let mut with_fewer = L::zero();
            for (rights, samples) in (1..).zip(&mut samples) {
                let [flows, martingale] =
                    self.walk.after(Start { row, rights }, [table, shocks], &mut inner.scratch);
                let waiting = flows - martingale;
                let advantage = cash + with_fewer - waiting;
                samples.extend((0..L::WIDTH).map(|lane| advantage.lane(lane)));
                with_fewer = waiting;
            }
        }
        let moments = |samples: Vec<f64>| {
            let mean = samples.iter().sum::<f64>() / paths as f64;
            Moments {
                mean,
                variance: samples.iter().map(|own| (own - mean).powi(2)).sum::<f64>()
                    / paths as f64,
            }
        };
        samples.into_iter().map(moments).collect()
    }
}
