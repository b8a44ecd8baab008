use super::general::{Leg, Rule, add_euler_move, general_scheme, truncate};
use super::survey::Survey;
use crate::{Equation, Real};

/// The full-truncation Euler scheme of Lord, Koekkoek and van Dijk, for any [`Equation`].
///
/// A state with a [`Domain`](crate::Domain) may run below zero, but the coefficients and the payoffs see its
/// positive part. Of the Euler fixes for a square-root variance, this one has the least bias.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FullTruncation;

general_scheme!(FullTruncation);

impl Rule for FullTruncation {
    const TRUNCATES: bool = true;

    #[inline(always)]
    fn diffuse<R: Real>(model: &impl Equation, _: &Survey, leg: Leg<R>, state: &mut [R]) {
        let Leg { time, dt, dw, spare: [at, _] } = leg;
        at.copy_from_slice(state);
        truncate(model, at);
        add_euler_move(model, (time, dt), dw, at, state);
    }
}
