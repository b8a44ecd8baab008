//! Whether a problem has a model behind it, for a technique that takes either kind.

use super::derived::Derived;
use super::{Integrand, NormalFunction, OfNormals, Simulated};

/// A problem whose normals are still its own: a [`Simulated`] one, or a function of normals.
#[diagnostic::on_unimplemented(
    message = "this technique needs the problem's own normals",
    label = "another technique has already changed them",
    note = "put it before `Antithetic`, shifts, `Bridge`, `Pca` and the point set"
)]
pub trait Unchanged: Integrand {
    /// [`OfModel`] or [`OfFunction`].
    type Origin;
}

/// The origin of a simulation.
#[derive(Debug)]
pub enum OfModel {}

/// The origin of a problem with no model.
#[derive(Debug)]
pub enum OfFunction {}

impl<I: Simulated> Unchanged for I {
    type Origin = OfModel;
}

#[diagnostic::do_not_recommend]
impl<F: NormalFunction> Unchanged for OfNormals<F> {
    type Origin = OfFunction;
}

#[diagnostic::do_not_recommend]
impl<F: NormalFunction> Unchanged for Derived<OfNormals<F>> {
    type Origin = OfFunction;
}

/// A problem with no model, whose cost can be counted.
pub trait Metered: Integrand {
    /// About the nanoseconds of one evaluation on a typical processor, from a count of its operations.
    fn cost(&self) -> f64;
}

impl<F: NormalFunction> Metered for OfNormals<F> {
    fn cost(&self) -> f64 {
        self.metered_cost()
    }
}

impl<I: Metered> Metered for Derived<I> {
    fn cost(&self) -> f64 {
        self.inner.cost()
    }
}
