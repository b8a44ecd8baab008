use super::rule::ExerciseRule;
use super::source::Tabulator;
use super::table::{Form, Hint, Hints};
use super::training::{Paths, Training, is_a_martingale, outline};
use super::{Bracket, Duality, Exercised, StoppedMartingale};
use crate::random::Stream;
use crate::reduction::{Auto, ValueFunction};
use crate::stack::Plain;
use crate::{Error, Exercisable, Model, Result, Scheme, Stop};

/// The child of a seed's stream that training draws from. No run or pilot reaches it.
const STREAM: u64 = u64::MAX - 2;
const MOST_PATHS: u64 = 1 << 24;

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
        self.hints.features.push(Hint::new(feature));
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
        self.hints.value = Some(Hint::new(value));
        self
    }

    /// The pricer with its contract under a frozen rule. Training follows its scheme, steps, seed and threads.
    ///
    /// # Errors
    /// If a parameter is not allowed, a path is not finite, the contract or the scheme looks ahead, or the paths would
    /// pass the limit on memory.
    pub fn train<M: Model, S: Scheme<M>, P: Exercisable>(
        &self,
        pricer: &Plain<M, P, S>,
    ) -> Result<Plain<M, Exercised<P>, S>> {
        let contract = pricer.payoffs();
        let under = |rule| pricer.clone().pricing(Exercised::new(contract.clone(), rule));
        pricer.model().check()?;
        contract.check(pricer.model().assets())?;
        let bare = Form::new(&contract.timeline(), pricer.model().assets())?;
        let form = outline(&under(ExerciseRule::untrained(bare)).simulation()?, &self.hints)?;

        let untrained = under(ExerciseRule::untrained(form));
        let simulation = untrained.simulation()?;
        let tabulator = Tabulator::new(&simulation);
        let training = Training {
            source: &tabulator.source()?,
            paths: self.paths,
            trusts_value: is_a_martingale(&untrained)?,
            stream: Stream::new(pricer.current_seed()).child(STREAM),
            setup: &pricer.setup()?,
        };
        training.rule().map(under)
    }

    /// Trains a rule, prices it under [`StoppedMartingale`] and [`Auto`] until `stop`, and adds the default [`Duality`].
    ///
    /// A time budget covers only the pricing. For a snapshot, take the three steps yourself and pin the plan.
    ///
    /// # Errors
    /// Those of the three steps.
    pub fn run<M: Model, S: Scheme<M>, P: Exercisable>(
        &self,
        pricer: &Plain<M, P, S>,
        stop: Stop,
    ) -> Result<Bracket> {
        let frozen = self.train(pricer)?;
        let estimate = frozen.clone().with(StoppedMartingale).with(Auto).run(stop)?;
        Duality::new().bracket(&frozen, estimate)
    }
}
