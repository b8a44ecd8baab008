use super::general::general_scheme;
use super::survey::Survey;
use crate::{Domain, Equation, Real, TimeStep};

/// The symmetrized Euler scheme of Berkaoui, Bossy and Diop, for any [`Equation`].
///
/// After each Euler step, a state with a [`Domain`] is replaced by its absolute value. Reflection
/// pushes the mean up when zero is often reached, and [`FullTruncation`](super::FullTruncation) is
/// then much more accurate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Symmetrized;

general_scheme!(Symmetrized, step);

#[inline(always)]
fn step<R: Real>(model: &impl Equation, survey: &Survey, step: TimeStep<R>, state: &mut [R]) {
    super::euler::step(model, survey, step, state);
    for (i, x) in state.iter_mut().enumerate() {
        if model.domain(i) != Domain::Real {
            *x = x.abs();
        }
    }
}
