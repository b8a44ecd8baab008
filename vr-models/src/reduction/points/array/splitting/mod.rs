//! Splitting.
//!
//! | file | job |
//! |---|---|
//! | `populations` | the sampler, and the pilot that sizes it |
//! | `learning`, `progress` | how near a path is to paying: its fit on paths with more noise, and its value |
//! | `population` | one population on its way along the chain |
//! | `selection` | which paths go on, and with what weights |

mod learning;
mod population;
mod populations;
mod progress;
mod selection;

use self::populations::Populations;
use crate::estimator::Independent;
use crate::integrand::{Layout, Sample, Sequential, Simulated};
use crate::reduction::transform::{Transform, Transformed};
use crate::reduction::{StateFunction, ValueFunction};
use crate::sampler::{Block, Demand, Evaluator, Sampler};
use crate::{Calendar, Error, Integrand, Lanes, Real, Result, Setup, VarianceReduction};

/// Splitting with a fixed population, for a rare event that can come at any time, such as an escape from a well.
///
/// All the paths of a population advance together. After each step they are ranked by their *progress* towards paying. Those ahead
/// are split, and those behind are culled, so that each factor of `e` in the chance of having come so far keeps as many paths. Each
/// survivor carries the weight of those that it stands for, so the mean is unbiased however poor the ranking is. The ranks also
/// deal out Sobol' points, as [`ArrayRqmc`](struct@super::ArrayRqmc) does.
///
/// A pilot learns the progress. It raises the noise until the event is common, and regresses the payoff on the chain's state.
///
/// - **Assumes** a chain, as `ArrayRqmc` does, with no control or conditioning before it. It cannot measure the bias of the time steps,
///   so an inexact scheme needs [`steps`](crate::Pricer::steps). All of that is checked. A route to the event on which paths show no
///   progress is drawn no more often than by plain Monte Carlo.
/// - **Error:** from the spread of at least 16 independent populations. It [warns](crate::Warning::FewPopulations) if a few of them
///   carry the mean.
/// - **Cost:** about 20 ns more for each step of a path, and a pilot of about 12,000 paths. A path count is rounded down to whole
///   populations.
/// - **Choose it** where [`Auto`](crate::reduction::Auto) warns because no one shift reaches the event.
///
/// ```
/// use vr_models::prelude::*;
///
/// #[derive(Clone, Model)]
/// #[model(state(x = -1.0), drift(x = x - x * x * x), diffusion(x = 0.25))]
/// struct Well {}
///
/// #[derive(Clone, Payoff)]
/// #[payoff(value = if maximum(s) > 0.5 { 1.0 } else { 0.0 })]
/// struct Escape {
///     #[dates]
///     dates: Dates,
/// }
///
/// let pricer = Pricer::new(Well {}, Escape { dates: Dates::uniform(5.0, 50)? }).steps(50);
/// let estimate = pricer.with(Splitting).run(Stop::relative_error(0.05))?;
/// assert!(estimate.variance_reduction() > Some(50.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Splitting {
    progress: Option<StateFunction>,
    population: Option<usize>,
}

/// The default settings, under which a pilot finds the progress and the size of a population.
#[allow(non_upper_case_globals)]
pub const Splitting: Splitting = Splitting { progress: None, population: None };

impl Splitting {
    /// Ranks the paths by a function of the time and the assets, which is larger the nearer they are to paying. Only its order counts.
    /// One with as many variables as the model has states, and not assets, takes those.
    #[must_use]
    pub fn by<const N: usize>(self, progress: impl ValueFunction<N> + 'static) -> Self {
        Self { progress: Some(StateFunction::new(progress)), ..self }
    }

    /// Sets the paths of a population. By default it is the least from 1,024 at which the pilot's populations agree.
    ///
    /// # Errors
    /// Unless they are a power of two from 64 to 262,144.
    pub fn with_population(self, paths: usize) -> Result<Self> {
        Error::check_count("population", paths, 64..=populations::MOST_PATHS)?;
        if !paths.is_power_of_two() {
            return Err(Error::invalid("population", paths, "a power of two"));
        }
        Ok(Self { population: Some(paths), ..self })
    }
}

/// A simulated problem on split paths.
#[derive(Debug)]
pub struct SplitPoints<I> {
    integrand: Transformed<I, Marked>,
    populations: Populations,
}

/// Tells the engine that no sample is one path's value.
#[derive(Debug)]
pub struct Marked;

impl Transform for Marked {
    fn layout(&self, inner: Layout) -> Layout {
        inner.split()
    }

    fn evaluate<R: Real>(
        &self,
        inner: &impl Integrand,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        inner.evaluate(normals, sample, scratch)
    }
}

impl<I: Simulated + Sequential> VarianceReduction<I> for Splitting {
    type Output = SplitPoints<I>;

    fn settings(&self) -> Option<String> {
        Some(format!("{self:?}"))
    }

    fn request(&self, calendar: &mut Calendar) -> Result<()> {
        calendar.require_time_order();
        Ok(())
    }

    fn wrap(&self, inner: I, setup: &mut Setup) -> Result<SplitPoints<I>> {
        let populations = Populations::new(self, &inner, setup)?;
        Ok(SplitPoints { integrand: Transformed { inner, transform: Marked }, populations })
    }
}

impl<I: Simulated> Sampler for SplitPoints<I> {
    type Integrand = Transformed<I, Marked>;
    type Estimator = Independent;
    type Round = ();

    fn integrand(&self) -> &Self::Integrand {
        &self.integrand
    }

    fn minimum(&self) -> u64 {
        self.populations.fewest_paths()
    }

    fn workspace(&self) -> u64 {
        self.populations.bytes()
    }

    fn round(&self, demand: Demand, _: Option<&Independent>) -> Option<((), u64)> {
        self.populations.round(demand).map(|count| ((), count))
    }

    fn sample<L: Lanes>(
        &self,
        (): &(),
        block: Block,
        evaluator: &mut Evaluator<Self::Integrand, L>,
    ) -> Result<Independent> {
        let stepper = self.integrand.inner.simulation().stepper();
        self.populations.sample(stepper, block.stream, evaluator.erased())
    }
}
