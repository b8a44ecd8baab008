//! The automatic choice of techniques.
//!
//! | file | job |
//! |---|---|
//! | `search` | the order of the trials |
//! | `candidates` | each plan that may be tried, and when |
//! | `trials`, `evidence`, `cost` | one trial, what it shows, and what a plan costs |
//! | `plan`, `choice` | what users see |
//! | `base`, `modelless`, `planner` | from a plan to its stages: those that need the problem's types, and the rest |
//! | `staged`, `planned` | those stages as an integrand, and with their points as a sampler |

mod base;
mod candidates;
mod choice;
mod cost;
mod evidence;
mod modelless;
mod plan;
mod planned;
mod planner;
mod search;
mod staged;
mod trials;

pub use choice::{Choice, Trial};
pub use plan::{Plan, Stage};

use crate::integrand::{Sequential, Simulated};
use crate::internal::{OfModel, Unchanged};
use crate::{Calendar, Result, Setup, VarianceReduction};
use base::{Base, Bases};
use cost::Sizes;
use planned::Planned;
use planner::Planner;
use trials::Problem;

/// Chooses the techniques for any model and payoff, and runs the best on fresh streams.
///
/// It tries plain Monte Carlo, then Sobol' points under PCA, [pre-integrated](crate::reduction::Preintegration)
/// if the payoffs have closed forms, and then [arrays](struct@crate::reduction::ArrayRqmc). Unless those are far ahead, it changes one
/// [`Stage`] at a time, and keeps what lowers variance times cost.
/// The cost is a count of operations and never a clock, so a seed gives the same result everywhere.
///
/// After a [`Tail`](crate::reduction::Tail) it starts from the normal law that was fitted to that tail. A function of normals gets the
/// stages that need no model.
///
/// A trial can look steady because it missed where the payoff lives. So `Auto` first
/// [screens](crate::reduction::Screening) the far paths, shifts only by a
/// [`ShiftMixture`](crate::reduction::ShiftMixture), and sets aside a plan whose mean is contradicted by one
/// that saw more. A dead output takes no part in the choice, and does not hold up a tolerance.
///
/// - **Assumes** nothing. Controls and conditioning of yours may come before it.
/// - **Error:** that of the chosen [`Plan`], whose paths are independent of the trials.
/// - **Cost:** 512 far paths, and two or three trials of 1,024. More follow only while all of them stay under a
///   fifth of the run that the best plan so far would need. Under a time budget the clock also counts: trials end
///   at a fifth of it, or at half if they have no error bar yet or have gained little.
/// - **Choose it** first. A later release may choose better, so pin the plan for a snapshot.
///
/// ```
/// use vr_models::prelude::*;
///
/// let option = Barrier::call(100.0, Knock::UpAndOut(130.0), Dates::uniform(1.0, 50)?)?;
/// let pricer = Pricer::new(BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?, option);
/// let estimate = pricer.clone().with(Auto).run(Stop::std_error(5e-3))?;
///
/// let plan = estimate.report::<Choice>().unwrap().plan();
/// assert_eq!(pricer.with(plan).run(Stop::std_error(5e-3))?.value(), estimate.value());
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Auto;

impl<I: Unchanged<Origin: Plans<I>> + Clone> VarianceReduction<I> for Auto {
    type Output = Planned<<I::Origin as Plans<I>>::Base>;

    fn wrap(&self, inner: I, setup: &mut Setup) -> Result<Self::Output> {
        I::Origin::by_search(inner, setup)
    }
}

impl<I: Unchanged<Origin: Plans<I>>> VarianceReduction<I> for Plan {
    type Output = Planned<<I::Origin as Plans<I>>::Base>;

    fn settings(&self) -> Option<String> {
        Some(format!("{self:?}"))
    }

    fn request(&self, calendar: &mut Calendar) -> Result<()> {
        if self.has(Stage::ArrayRqmc) {
            calendar.require_time_order();
        }
        Ok(())
    }

    fn wrap(&self, inner: I, setup: &mut Setup) -> Result<Self::Output> {
        let planned = I::Origin::by_plan(inner, *self, setup)?;
        setup.report(self.taken(None));
        Ok(planned)
    }
}

/// How a problem `I` of one origin comes under a plan.
pub trait Plans<I> {
    /// The problem under the stages that need its types.
    type Base;

    fn by_search(inner: I, setup: &mut Setup) -> Result<Planned<Self::Base>>
    where
        I: Clone;

    fn by_plan(inner: I, plan: Plan, setup: &mut Setup) -> Result<Planned<Self::Base>>;
}

impl<I: Simulated + Sequential> Plans<I> for OfModel {
    type Base = Base<I>;

    fn by_search(inner: I, setup: &mut Setup) -> Result<Planned<Base<I>>>
    where
        I: Clone,
    {
        let sizes = Sizes::of(&inner);
        let bases = Bases::new(inner);
        let planner = Planner::new(Some(bases.inner().noise()));
        let (plan, stages) = search::choose(&Problem { bases: &bases, planner, sizes }, setup)?;
        Ok(Planned::new(bases.into_base(plan, setup)?, stages))
    }

    fn by_plan(inner: I, plan: Plan, setup: &mut Setup) -> Result<Planned<Base<I>>> {
        let noise = inner.noise().clone();
        let base = base::of_plan(inner, plan, setup)?;
        let stages = Planner::new(Some(&noise)).prepare(plan, base::AnyBase::of(&base), setup)?;
        Ok(Planned::new(base, stages))
    }
}
