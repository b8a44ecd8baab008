//! Array-RQMC.
//!
//! | file | job |
//! |---|---|
//! | `arrays` | the sampler: how large an array is, and who values its paths |
//! | `stretch` | where to sort |
//! | `pilot`, `relevance` | which numbers of the state matter there, and how much |
//! | `key` | from those to a place along a space-filling curve |
//! | `rank` | the radix sort |
//! | `dealer` | each rank's normals |
//! | `population` | one array on its way along the chain |
//! | `splitting` | arrays whose paths are also split and culled at each sort, for rare events |

mod arrays;
mod dealer;
mod key;
mod pilot;
mod population;
mod rank;
mod relevance;
mod splitting;
mod stretch;

pub(crate) use arrays::{ArrayProblem, Arrays};
pub use splitting::Splitting;
pub(crate) use stretch::usual_sorts;

use crate::estimator::WeightedReplicates;
use crate::integrand::{Sequential, Simulated};
use crate::reduction::{StateFunction, ValueFunction};
use crate::sampler::{Block, Demand, Evaluator, Sampler};
use crate::{Calendar, Error, Lanes, Result, Setup, VarianceReduction};

/// L'Ecuyer, Lécot and Tuffin's Array-RQMC, for contracts that carry a small state from date to date.
///
/// All the paths of an array advance together. Before each stretch of steps they are sorted by their state, and the `i`-th takes
/// the `i`-th point of a freshly scrambled Sobol' net. Paths that are alike then get noise that is evenly spread. Each path by
/// itself has independent normals, so the mean is unbiased however good the sort is.
///
/// The state is the model's, with whatever the payoffs remember, which is read from their formula. A pilot finds which of those
/// numbers change the way that later noise acts, and how much. The sort follows a Peano curve through the directions that matter.
///
/// - **Assumes** a scheme that steps in time order, a Markov driver with a fixed start, and at most 65,536 normals. A payoff must have a
///   formula, which a closure or one that watches between its dates has not. All of that is checked.
/// - **Error:** from the spread of independent arrays. A run has 16 or more, and they grow with it. A path count is rounded down to
///   whole arrays, by a sixteenth at most.
/// - **Cost:** about two plain paths for each path, and none once it has been knocked out. After a control or a conditioning, or on
///   extrapolated steps, each path is also evaluated in the usual way. The pilot takes up to 16,384 paths. An array has at most 262,144, and
///   takes at most 128 MiB on each thread.
/// - **Choose it** for accruals, cliquets, target notes and Parisians, which have no closed form. It gains most where one or two
///   numbers of the state matter, and on runs of over 100,000 paths. [`Auto`](crate::reduction::Auto) tries it.
///
/// ```
/// use vr_models::prelude::*;
///
/// #[derive(Clone, Payoff)]
/// #[payoff(value = max(0.4 + sum(min(s / previous(s) - 1.0, 0.0)), 0.0), constructor = new)]
/// struct ReverseCliquet {
///     #[dates]
///     months: Dates,
/// }
///
/// let model = BlackScholes::builder().spot(100.0).rate(0.05).vol(0.25).build()?;
/// let pricer = Pricer::new(model, ReverseCliquet::new(Dates::uniform(1.0, 12)?)?);
/// let estimate = pricer.with(ArrayRqmc).run(Stop::paths(1 << 16))?;
/// assert!(estimate.variance_reduction() > Some(300.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct ArrayRqmc {
    keys: Vec<StateFunction>,
    steps: Option<usize>,
}

/// The default settings, under which a pilot chooses the sort.
#[allow(non_upper_case_globals)]
pub const ArrayRqmc: ArrayRqmc = ArrayRqmc { keys: Vec::new(), steps: None };

impl ArrayRqmc {
    /// Sorts by a function of the time and the assets, in place of the model's own state. One with as many variables as the model has
    /// states, and not assets, takes those. Each further key is one more direction of the sort. What the payoffs remember still counts.
    #[must_use]
    pub fn with_key<const N: usize>(mut self, key: impl ValueFunction<N> + 'static) -> Self {
        self.keys.push(StateFunction::new(key));
        self
    }

    /// Sorts once in about so many steps, on a date where there is one near. A bridge fills in each stretch between two sorts.
    ///
    /// # Errors
    /// If they are 0.
    pub fn every(self, steps: usize) -> Result<Self> {
        Error::check_count("steps between sorts", steps, 1..=usize::MAX)
            .map(|()| Self { steps: Some(steps), ..self })
    }
}

/// What [`ArrayRqmc`](struct@ArrayRqmc) has chosen, from `estimate.report::<ArraySort>()`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ArraySort {
    /// For each sort, how many directions of the state it goes by.
    pub directions: Vec<usize>,
    /// Whether the chain values the paths too. It does so for a simulation with no earlier technique, once the pilot's paths have
    /// had the same values by both routes.
    pub is_valued_by_the_chain: bool,
}

/// A simulated problem on arrays.
#[derive(Debug)]
pub struct ArrayPoints<I> {
    inner: I,
    arrays: Arrays,
}

impl<I: Simulated + Sequential> VarianceReduction<I> for ArrayRqmc {
    type Output = ArrayPoints<I>;

    fn settings(&self) -> Option<String> {
        Some(format!("{self:?}"))
    }

    fn request(&self, calendar: &mut Calendar) -> Result<()> {
        calendar.require_time_order();
        Ok(())
    }

    fn wrap(&self, inner: I, setup: &mut Setup) -> Result<ArrayPoints<I>> {
        let arrays = Arrays::new(self, &inner, setup)?;
        setup.report(arrays.sort());
        Ok(ArrayPoints { inner, arrays })
    }
}

impl<I: Simulated> Sampler for ArrayPoints<I> {
    type Integrand = I;
    type Estimator = WeightedReplicates;
    /// The paths of each array.
    type Round = u64;

    fn integrand(&self) -> &I {
        &self.inner
    }

    fn minimum(&self) -> u64 {
        Arrays::FEWEST_PATHS
    }

    fn workspace(&self) -> u64 {
        self.arrays.bytes()
    }

    fn round(&self, demand: Demand, _: Option<&WeightedReplicates>) -> Option<(u64, u64)> {
        self.arrays.round(demand)
    }

    fn sample<L: Lanes>(
        &self,
        &paths: &u64,
        block: Block,
        evaluator: &mut Evaluator<I, L>,
    ) -> Result<WeightedReplicates> {
        self.arrays.sample(
            self.inner.simulation().stepper(),
            paths,
            block.stream,
            evaluator.erased(),
        )
    }
}
