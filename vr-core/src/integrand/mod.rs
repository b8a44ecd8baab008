//! Problems as functions of independent standard normals: what techniques wrap.

mod combination;
pub(crate) mod derivation;
pub(crate) mod derived;
mod distribution;
pub(crate) mod dynamics;
mod erased;
mod facts;
pub(crate) mod far;
mod function;
mod kernel;
mod layout;
pub(crate) mod nearby;
pub(crate) mod noise;
pub(crate) mod origin;
mod sample;
mod sample_path;
pub(crate) mod simulation;
mod stages;
mod stepping;
mod sums;
pub(crate) mod surplus;
mod traced;
mod trajectory;

#[doc(hidden)]
pub use combination::Turned;
pub(crate) use combination::{Combination, HasProblem, Held, Recipe, Term, is_value};
pub use erased::Erased;
pub(crate) use erased::Owned;
pub(crate) use facts::{Facts, Outliers};
pub(crate) use function::OfNormals;
pub use function::{NormalFn, NormalFunction};
pub use kernel::{ErasedKernel, Kernel};
pub use layout::Layout;
pub use noise::Noise;
pub use sample::Sample;
pub use sample_path::SamplePath;
pub use simulation::{PathGenerator, Simulation};
pub(crate) use stepping::Stepping;
pub use sums::Sums;
pub use trajectory::{Binding, Trajectory};

use crate::{GaussianProcess, Model, Payoffs, Real, Result, Scheme};

/// A pure function from independent standard normals to outputs whose means are wanted.
#[diagnostic::on_unimplemented(
    message = "this technique must come before the point set",
    label = "the pricer's points are already chosen",
    note = "a pricer takes one point set, such as `Sobol`, and takes it last"
)]
pub trait Integrand: Send + Sync {
    /// The sizes of the input and the outputs. A wrapper starts from its inner integrand's.
    fn layout(&self) -> Layout;

    /// Evaluates one batch of paths.
    ///
    /// A wrapper that has [asked for scratch](Layout::with_scratch) takes it from the end of
    /// `scratch`, and passes the rest inward. [`buffers!`](crate::buffers) does that by name.
    ///
    /// # Errors
    /// If a path is not finite.
    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()>;

    /// Rewrites a direction of the innermost normals as one of its own, which are as many as `direction` holds. A
    /// wrapper asks its inner integrand first, and then undoes any rotation of its own.
    ///
    /// It only steers the look at rare paths before a run, so the default, which changes nothing, costs no bias.
    fn express(&self, _direction: &mut [f64]) {}
}

/// An integrand whose leading normals still drive the noise step by step, so that a path construction can
/// reorder them.
#[diagnostic::on_unimplemented(
    message = "this technique needs a model's normals in time order",
    label = "there is no model here, or its normals are already rearranged",
    note = "a pricer takes one path construction, `Bridge` or `Pca`, and takes it before the point set"
)]
pub trait Sequential: Integrand {
    /// The process behind each factor.
    type Driver: GaussianProcess;

    /// How the normals become the driving path.
    fn noise(&self) -> &Noise<Self::Driver>;
}

/// An integrand that evaluates one unweighted path of a [`Simulation`] and leaves it at the front
/// of the scratch, where [`PathGenerator::trajectory`] reads it.
#[diagnostic::on_unimplemented(
    message = "this technique needs the simulated path itself",
    label = "there is no model here, or another technique hides its path",
    note = "add controls and conditioning first: before `Antithetic`, shifts, `Bridge`, `Pca` and the point set"
)]
pub trait Simulated: Integrand {
    /// What is simulated.
    type Model: Model;
    /// How it is stepped.
    type Scheme: Scheme<Self::Model>;
    /// What is priced.
    type Payoffs: Payoffs;

    /// The simulation inside.
    fn simulation(&self) -> &Simulation<Self::Model, Self::Scheme, Self::Payoffs>;

    /// Whether its outputs are those of [its formula](Layout::formula_of_outputs), with no technique between.
    #[doc(hidden)]
    fn is_bare(&self) -> bool {
        false
    }

    /// The same problem with its paths sampled in another order, if it has that form.
    #[doc(hidden)]
    fn reordered(&self, _order: simulation::PathOrder) -> Option<Result<Self>>
    where
        Self: Sized,
    {
        None
    }

    /// If the outputs are means along a line of the normals: the slope of each observation, and the paths' positions,
    /// as the last evaluation left them in `scratch`. A control can then be averaged along the same line.
    fn line<'a, R: Real>(&self, _scratch: &'a [R]) -> Option<(&'a [R], R)> {
        None
    }
}
