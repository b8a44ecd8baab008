//! The traits, lanes, estimators and engine of a variance-reduction library. Programs depend on
//! `vr-models`, which re-exports this crate and implements its traits.
//!
//! A problem is a pure function from independent standard normals to outputs, an [`Integrand`]:
//!
//! ```text
//! points → change of variables → GaussianProcess → Scheme(Model) → Payoff → controls → Estimator
//! ```
//!
//! | trait | its job |
//! |---|---|
//! | [`GaussianProcess`] | turns normals into a driving path |
//! | [`Scheme`] | advances a [`Model`] along that path |
//! | [`Payoff`] | turns what the model shows into a discounted value |
//! | [`VarianceReduction`] | wraps the problem, or chooses its points |
//! | [`Estimator`] | accumulates samples under the right error formula |
//!
//! A [`Pricer`] composes them at compile time, and runs them to a [`Stop`].
//!
//! ```
//! use vr_core::{Pricer, Stop};
//!
//! let square = Pricer::of_normals(1, |z| z[0] * z[0]).run(Stop::paths(10_000))?;
//! assert!((square.value() - 1.0).abs() < 4.0 * square.std_error());
//! # Ok::<(), vr_core::Error>(())
//! ```

/// The crates whose types and traits appear in ours, at the versions that we use.
///
/// They are in a module, so that `use vr_models::*` cannot clash with another version of yours.
pub mod crates {
    #[cfg(feature = "calendar")]
    pub use jiff;
    #[cfg(feature = "mpi")]
    pub use mpi;
    pub use {num_traits, rand, rand_distr, serde};
}

/// What only the library's own crates need. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::buffers::Room;
    pub use crate::engine::{Budget, Journal};
    pub use crate::estimate::{Numbers, PlanTaken, Remedy, rounded, short_name};
    pub use crate::estimator::moments::sum;
    pub use crate::events::{
        Breakdown, Draws, Driver, Events, Exactness, JumpCount, JumpKind, Wall, Walls,
    };
    pub use crate::formula::trace::{Table, Trace};
    pub use crate::integrand::derivation::{Derivation, DerivedOutput, Reader, Reading, Shape};
    pub use crate::integrand::derived::Derived;
    pub use crate::integrand::dynamics::local_copy;
    pub use crate::integrand::far::{
        Family, FarDirections, LEADING, golden, outer, place_far, unit,
    };
    pub use crate::integrand::nearby::Nearby;
    pub use crate::integrand::noise::Transition;
    pub use crate::integrand::origin::{Metered, OfFunction, OfModel, Unchanged};
    pub use crate::integrand::simulation::PathOrder;
    pub use crate::integrand::simulation::stepper::{Outline, Rows, Stepper};
    pub use crate::integrand::surplus::check_no_surplus;
    pub use crate::payoff::{FitMove, Fitted, StepUse, Tabulate};
    pub use crate::random::inversion::invert;
    pub use crate::random::stream::mix;
    pub use crate::random::table::rough_normals;
    pub use crate::real::math::branchless_exp;
    pub use crate::real::{Job, Widening, by_lane, logarithm_slope};
    pub use crate::storage::Format;
    pub use crate::terms::Terms;
    pub use crate::time::merge::Merge;
    pub use crate::time::{SAME_NUMBER, is_at_most};

    pub mod limits {
        pub use crate::limits::*;
    }
}

mod buffers;
mod engine;
mod equation;
mod error;
mod estimate;
pub mod estimator;
mod events;
pub mod formula;
pub mod integrand;
mod limits;
mod model;
mod paired;
mod parameters;
mod payoff;
mod pricer;
mod process;
pub mod random;
mod real;
mod reduction;
pub mod sampler;
mod scheme;
pub mod stack;
mod storage;
mod structure;
mod terms;
mod time;

pub use engine::{Cluster, Progress, Setup, Shard, Stop};
pub use equation::{Diffusion, Domain, Equation};
pub use error::{Error, Result, Salvaged};
pub use estimate::{
    Covariance, Estimate, FailedSaves, Outcome, Overrun, Provenance, Refinement, Snapshot,
    SnapshotTable, StepCheck, StopReason, Warning,
};
pub use estimator::{Estimator, Fit};
pub use integrand::{Integrand, NormalFunction, SamplePath};
pub use model::{Dynamic, Fixed, Model, Shape};
pub use paired::{Differences, Paired, Pricers, Takes};
pub use parameters::{Constraint, Parameters, Values};
pub use payoff::{
    Book, Calendar, Exercisable, Offer, Party, Path, Payoff, PayoffFn, PayoffVisitor, Payoffs,
    Rights, Series, Timeline, Trade,
};
pub use pricer::Pricer;
pub use process::GaussianProcess;
use real::Job;
pub use real::{Differentiable, Dual, InstructionSet, LANES, Lanes, Mask, Real};
pub use reduction::VarianceReduction;
pub use scheme::{Scheme, Step, StepBridge, TimeStep, march, walk};
pub use structure::{PoissonJumps, Structure};
#[cfg(feature = "calendar")]
pub use time::DayCount;
pub use time::{Dates, Maturity, TimeGrid};
