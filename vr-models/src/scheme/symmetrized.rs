use super::general::{Leg, Rule, general_scheme};
use super::survey::Survey;
use crate::{Domain, Equation, Real};

/// The symmetrized Euler scheme of Berkaoui, Bossy and Diop, for any [`Equation`].
///
/// After each Euler step, a state with a [`Domain`] is replaced by its absolute value. Reflection
/// pushes the mean up when zero is often reached, and [`FullTruncation`](super::FullTruncation) is
/// then much more accurate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Symmetrized;

general_scheme!(Symmetrized);

impl Rule for Symmetrized {
    const TRUNCATES: bool = false;

    #[inline(always)]
    fn diffuse<R: Real>(model: &impl Equation, survey: &Survey, leg: Leg<R>, state: &mut [R]) {
        super::Euler::diffuse(model, survey, leg, state);
        for (i, x) in state.iter_mut().enumerate() {
            if model.domain(i) != Domain::Real {
                *x = x.abs();
            }
        }
    }
}
