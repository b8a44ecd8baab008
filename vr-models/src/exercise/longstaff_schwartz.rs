use std::ops::ControlFlow;
use std::path::Path;

use super::notes::Notes;
use super::rule::{ExerciseRule, SavedRule};
use super::source::Tabulator;
use super::table::{Form, Hints};
use super::training::{FIRST_POINTS, Paths, Training, is_a_martingale, outline};
use super::{Bracket, Duality, Exercised, StoppedMartingale};
use crate::internal::Budget;
use crate::random::Stream;
use crate::reduction::{Auto, StateFunction, ValueFunction};
use crate::stack::Plain;
use crate::{Error, Exercisable, Model, Progress, Result, Scheme, Stop};

/// The child of a seed's stream that training draws from. No run or pilot reaches it.
const STREAM: u64 = u64::MAX - 2;
const MOST_PATHS: u64 = 1 << 24;
/// Under a time budget, the shares of the time that is then left for the training and for the pricing.
const TRAINING_SHARE: f64 = 0.3;
const PRICING_SHARE: f64 = 0.4;
/// The name of the rule among a checkpoint's notes.
const RULE: &str = "rule";

/// Fits an exercise rule by Longstaff and Schwartz's backward regressions, on paths of its own.
///
/// On each date it regresses the gain from exercising on what is known then: the exercise value, the contract's running
/// state, the model's states, and the assets or their order statistics. The variables that matter most get cubics and
/// splines, and a pivoted solve keeps the terms that are worth their noise. The fit is repeated near the boundary. A
/// [martingale](StoppedMartingale) is fitted along the way, and takes most of the noise out of the regressions.
///
/// - **Assumes** that the contract and the scheme look only at the past, which it checks on trial paths.
/// - **Error:** none that it can see. A poor rule gives a low price, and [`Duality`] says how low.
/// - **Cost:** by default 8,192 paths with one asset and no other state, and else 32,768. A path holds 10 to 60 numbers
///   a date, and all of them together at most 1 GiB. The default shrinks to fit, and more is refused.
/// - **Choose it** for any [`Exercisable`]. Where the bounds are far apart, give it more paths or a feature.
///
/// ```
/// use vr_models::prelude::*;
///
/// let model = BlackScholes::builder().spot(36.0).rate(0.06).vol(0.2).build()?;
/// let pricer = Pricer::new(model, Bermudan::put(40.0, Dates::uniform(1.0, 10)?)?);
/// let bracket = LongstaffSchwartz::new().run(&pricer, Stop::std_error(1e-3))?;
/// assert!(bracket.interval().contains(&4.4425));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct LongstaffSchwartz {
    paths: Paths,
    hints: Hints,
}

impl LongstaffSchwartz {
    /// With the default paths, and no hints.
    pub fn new() -> Self {
        Self::default()
    }

    /// Trains on this many paths.
    ///
    /// # Errors
    /// Unless they are from 1 to 2²⁴.
    pub fn with_paths(self, paths: u64) -> Result<Self> {
        Error::check_count("training paths", paths, 1..=MOST_PATHS)?;
        Ok(Self { paths: Paths::Exactly(paths as usize), ..self })
    }

    /// Adds a variable for the regressions. It takes the model's assets, or if it has another number of variables, the
    /// model's states. A derived contract's `state(..)` are variables already.
    #[must_use]
    pub fn with_feature<const N: usize>(
        mut self,
        feature: impl ValueFunction<N> + 'static,
    ) -> Self {
        self.hints.features.push(StateFunction::new(feature));
        self
    }

    /// Adds the exact price of a related contract, such as the European, as a feature and as the control. It takes the
    /// same variables as a [feature](Self::with_feature). The default paths fall to 1,024 and 8,192.
    ///
    /// As a control its discounted value must be a martingale. That is tested on 8,192 Sobol' points, and if it fails, it
    /// is [only a feature](ExerciseRule::is_controlled_by_value). A flaw too small for that test passes into the
    /// price, so give an approximation as a feature instead.
    #[must_use]
    pub fn with_value<const N: usize>(mut self, value: impl ValueFunction<N> + 'static) -> Self {
        self.hints.value = Some(StateFunction::new(value));
        self
    }

    /// The pricer with its contract under a frozen rule. Training follows its scheme, steps, seed and threads.
    /// [Short of time](Stop::during), it takes fewer paths.
    ///
    /// # Errors
    /// If a parameter is not allowed, a path is not finite, the contract or the scheme looks ahead, or the paths would
    /// pass the limit on memory.
    pub fn train<M: Model, S: Scheme<M>, P: Exercisable>(
        &self,
        pricer: &Plain<M, P, S>,
    ) -> Result<Plain<M, Exercised<P>, S>> {
        let rule = self.rule(pricer, &self.untrained(pricer)?)?;
        Ok(under(pricer, rule))
    }

    /// As [`train`](Self::train), with a rule that was [saved](ExerciseRule::save). The market may have moved since. Give the
    /// same hints as then.
    ///
    /// # Errors
    /// If the file is unreadable, damaged or newer, or the rule is for another contract, or for other assets, states or hints.
    pub fn load<M: Model, S: Scheme<M>, P: Exercisable>(
        &self,
        path: impl AsRef<Path>,
        pricer: &Plain<M, P, S>,
    ) -> Result<Plain<M, Exercised<P>, S>> {
        let form = self.untrained(pricer)?.payoffs().form().clone();
        Ok(under(pricer, ExerciseRule::load(path.as_ref(), form, pricer.payoffs().identity())?))
    }

    /// Trains a rule, prices it under [`StoppedMartingale`] and [`Auto`] until `stop`, and adds the default [`Duality`].
    ///
    /// A time budget, a watcher and the pricer's checkpoint cover all three steps. For a snapshot, take the steps yourself and
    /// pin the plan.
    ///
    /// # Errors
    /// Those of the three steps.
    pub fn run<M: Model, S: Scheme<M>, P: Exercisable>(
        &self,
        pricer: &Plain<M, P, S>,
        mut stop: Stop<impl FnMut(&Progress) -> ControlFlow<()>>,
    ) -> Result<Bracket> {
        let of_pricing = stop.split().0.without_time();
        let journal = pricer.journal(None)?;
        let notes = Notes { journal: journal.as_ref(), name: None };
        let (bracket, overrun) = stop.during(|| self.bracket(pricer, of_pricing, notes))?;
        Ok(bracket.with_mishaps(overrun, notes))
    }

    /// The three steps, within the current budget.
    pub(super) fn bracket<M: Model, S: Scheme<M>, P: Exercisable>(
        &self,
        pricer: &Plain<M, P, S>,
        stop: Stop,
        notes: Notes,
    ) -> Result<Bracket> {
        let budget = Budget::current();
        let untrained = self.untrained(pricer)?;
        let settings = (self.paths, pricer.current_seed().to_string());
        let rule = match notes.recall::<((Paths, String), SavedRule)>(RULE)? {
            Some((theirs, saved)) if theirs == settings => recalled(saved, &untrained)?,
            _ => None,
        };
        let rule = match rule {
            Some(rule) => rule,
            None => budget.share(TRAINING_SHARE).enter(|| self.rule(pricer, &untrained))?,
        };
        if notes.journal.is_some() {
            notes.note(RULE, &(settings, SavedRule::new(&rule)))?;
        }

        let frozen = under(pricer, rule);
        let priced =
            frozen.clone().kept_in(notes.journal, notes.name).with(StoppedMartingale).with(Auto);
        let estimate = budget.share(PRICING_SHARE).enter(|| priced.run(stop))?;
        let bracket = Duality::new().kept_bracket(&frozen, estimate, notes)?;
        let provenance = bracket.provenance_under(self, pricer.current_seed(), &[]);
        Ok(bracket.with_provenance(provenance))
    }

    /// The pricer under a rule that never exercises, with the columns that training needs.
    fn untrained<M: Model, S: Scheme<M>, P: Exercisable>(
        &self,
        pricer: &Plain<M, P, S>,
    ) -> Result<Plain<M, Exercised<P>, S>> {
        let contract = pricer.payoffs();
        pricer.model().check()?;
        contract.check(pricer.model().assets())?;
        let bare = Form::new(&contract.timeline(), pricer.model().assets())?;
        let form =
            outline(&under(pricer, ExerciseRule::untrained(bare)).simulation()?, &self.hints)?;
        Ok(under(pricer, ExerciseRule::untrained(form)))
    }

    fn rule<M: Model, S: Scheme<M>, P: Exercisable>(
        &self,
        pricer: &Plain<M, P, S>,
        untrained: &Plain<M, Exercised<P>, S>,
    ) -> Result<ExerciseRule> {
        let budget = Budget::current();
        budget.begin("the test of the value function");
        let simulation = untrained.simulation()?;
        let trusts_value = budget.untimed().enter(|| is_a_martingale(&simulation, FIRST_POINTS))?;
        budget.begin("the training of the rule");
        let tabulator = Tabulator::new(&simulation);
        let training = Training {
            source: &tabulator.source()?,
            paths: self.paths,
            trusts_value,
            stream: Stream::new(pricer.current_seed()).child(STREAM),
            setup: &pricer.setup()?,
        };
        Ok(ExerciseRule { contract: pricer.payoffs().identity(), ..training.rule()? })
    }
}

fn under<M: Model, S: Scheme<M>, P: Exercisable>(
    pricer: &Plain<M, P, S>,
    rule: ExerciseRule,
) -> Plain<M, Exercised<P>, S> {
    pricer.clone().pricing(Exercised::new(pricer.payoffs().clone(), rule))
}

/// A checkpoint's rule, if it was trained on these very paths. Else the run's own identity decides whether the file is its own.
fn recalled<M: Model, S: Scheme<M>, P: Exercisable>(
    saved: SavedRule,
    untrained: &Plain<M, Exercised<P>, S>,
) -> Result<Option<ExerciseRule>> {
    let payoff = untrained.payoffs();
    let fingerprint = Tabulator::new(&untrained.simulation()?).source()?.fingerprint();
    let rule = saved.into_rule(payoff.form().clone(), payoff.contract().identity()).ok();
    Ok(rule.filter(|rule| rule.fingerprint == fingerprint))
}
