//! What is priced.

mod calendar;
mod closure;
mod exercise;
mod fitted;
mod path;
mod set;
mod timeline;
mod touch;
mod trade;

pub(crate) use calendar::Rung;
pub use calendar::{Calendar, StepUse};
pub use closure::PayoffFn;
pub use exercise::{Exercisable, Offer, Party, Rights};
pub use fitted::{FitMove, Fitted, Tabulate};
pub(crate) use path::Places;
pub use path::{Path, Series};
pub use set::{Book, PayoffVisitor, Payoffs};
pub use timeline::Timeline;
pub(crate) use touch::Bridges;
pub use trade::Trade;

use crate::terms::Terms;
use crate::{Real, Result};

/// A contract: the dates that it looks at, and what a path is worth.
///
/// `#[derive(Payoff)]` and [`PayoffFn`] write this for you. Tuples, arrays and vectors of payoffs
/// share paths (see [`Payoffs`]). There is no `dyn Payoff`, since its methods are generic: a [`Trade`] holds one of
/// any type.
///
/// ```
/// use vr_core::{Dates, Path, Payoff, Real};
///
/// #[derive(Clone)]
/// struct Range(Dates);
///
/// impl Payoff for Range {
///     fn dates(&self) -> &[f64] {
///         &self.0
///     }
///
///     #[inline(always)]
///     fn value<R: Real>(&self, path: &Path<R>) -> R {
///         let spot = path.asset(0);
///         path.discount(0) * (spot.maximum() - spot.minimum())
///     }
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a payoff",
    note = "add `#[derive(Payoff)]`, or wrap a closure in `PayoffFn::new`"
)]
pub trait Payoff: Clone + Send + Sync {
    /// When the assets are observed, in increasing order. These dates join the time grid.
    fn dates(&self) -> &[f64];

    /// When cash is paid, in increasing order. By default, once, on the last date.
    fn payments(&self) -> &[f64] {
        let dates = self.dates();
        &dates[dates.len().saturating_sub(1)..]
    }

    /// All that it asks of a simulation. By default that is its [`dates`](Self::dates) and its
    /// [`payments`](Self::payments), which are not read if this is overridden. A type that wraps a payoff must pass it on.
    fn timeline(&self) -> Timeline {
        Timeline::new(self.dates(), self.payments())
    }

    /// The discounted value of a path. Mark it `#[inline(always)]`.
    fn value<R: Real>(&self, path: &Path<R>) -> R;

    /// Whether [`value`](Self::value) is continuous in the path and the parameters, and never takes lanes
    /// apart. Only then is its derivative taken pathwise, by dual numbers.
    fn is_continuous(&self) -> bool {
        false
    }

    /// Numbers that tell it from others of its type, such as its parameters. A checkpoint compares them,
    /// as well as what it does on some fixed paths.
    fn identity(&self) -> Vec<f64> {
        Vec::new()
    }

    /// Adds every field, for a stored run's identity. The derives write it.
    #[doc(hidden)]
    fn add_terms(&self, _terms: &mut Terms) {}

    /// What it has fitted on the model's paths.
    #[doc(hidden)]
    fn fitted(&self) -> Option<Fitted<'_>> {
        None
    }

    /// Checks the parameters, and that a model with this many assets suits, before a run.
    ///
    /// # Errors
    /// If either fails.
    fn check(&self, _assets: usize) -> Result<()> {
        Ok(())
    }
}
