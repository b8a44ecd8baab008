//! The trait behind every technique.

use crate::{Calendar, Result, Setup};

/// A technique: it wraps a prepared problem `I` in one with the same mean and, if all goes well, a
/// smaller variance.
///
/// Every technique makes one of four moves, which is why they compose:
///
/// | move | its output is | and it |
/// |---|---|---|
/// | add outputs of known mean | an [`Integrand`](crate::Integrand) | writes [controls](crate::integrand::Sample::controls_mut) |
/// | take a conditional mean | an `Integrand` | rewrites the [outputs](crate::integrand::Sample::outputs_mut) |
/// | change variables | an `Integrand` | maps the normals, perhaps with a [weight](crate::integrand::Sample::add_log_weight) |
/// | choose the points | a [`Sampler`](crate::sampler::Sampler) | names its [`Estimator`](crate::Estimator) |
///
/// [`Pricer::with`](crate::Pricer::with) wraps what came before it, so stacks are written in the
/// order of that table. Bounds on `I` say what a technique needs, and so a stack that would be
/// biased or useless does not compile.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a technique that can wrap this pricer",
    note = "techniques go in this order: controls and conditioning, changes of variables, one point set",
    note = "if this is a `Result`, a `?` is missing"
)]
pub trait VarianceReduction<I> {
    /// The wrapped problem.
    type Output;

    /// Asks for dates to join the grid, before the problem is prepared.
    ///
    /// # Errors
    /// If the calendar refuses them.
    fn request(&self, _calendar: &mut Calendar) -> Result<()> {
        Ok(())
    }

    /// Whether it holds for any parameters of the problem that it wraps. One that is given a formula or a
    /// price for some parameters does not, so it cannot be differentiated by wrapping moved problems.
    fn follows_parameters(&self) -> bool {
        true
    }

    /// Whether it replaces the outputs by others that jump where the payoffs do. A conditional mean does not.
    fn keeps_jumps(&self) -> bool {
        false
    }

    /// Whether a run still gives an estimate for each output of the problem that it wraps.
    #[doc(hidden)]
    fn keeps_outputs(&self) -> bool {
        true
    }

    /// Its settings that change the sample but not the mean, in any words. A baseline then knows another sample from a changed
    /// problem. By default it goes by the type's name alone.
    fn settings(&self) -> Option<String> {
        None
    }

    /// Does the work that precedes a run, pilots included.
    ///
    /// # Errors
    /// If the technique does not suit this problem.
    fn wrap(&self, inner: I, setup: &mut Setup) -> Result<Self::Output>;
}
