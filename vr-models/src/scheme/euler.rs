use super::general::{add_euler_move, general_scheme};
use super::survey::Survey;
use crate::{Equation, Real, TimeStep};

/// The Euler-Maruyama scheme, `X += drift dt + diffusion ΔW`, for any [`Equation`].
///
/// Its bias is of order `dt`, and its pathwise error of order `√dt`. It ignores domains, so a price
/// or a variance can turn negative.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Euler;

general_scheme!(Euler, step);

#[inline(always)]
pub(super) fn step<R: Real>(model: &impl Equation, _: &Survey, step: TimeStep<R>, state: &mut [R]) {
    let TimeStep { time, dt, dw, spare: [at, _], .. } = step;
    at.copy_from_slice(state);
    add_euler_move(model, (time, dt), dw, at, state);
}
