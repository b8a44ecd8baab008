//! What a technique that takes any problem can learn of the model behind it, if there is one.

use super::construction::Factor;
use crate::integrand::Sequential;
use crate::internal::{OfFunction, OfModel};

/// The [origin](crate::internal::Unchanged::Origin) of a problem `I`.
pub trait Origin<I> {
    /// What a path construction needs.
    fn noise(problem: &I) -> Option<&dyn Factor>;
}

impl<I: Sequential> Origin<I> for OfModel {
    fn noise(problem: &I) -> Option<&dyn Factor> {
        Some(problem.noise())
    }
}

impl<I> Origin<I> for OfFunction {
    fn noise(_: &I) -> Option<&dyn Factor> {
        None
    }
}
