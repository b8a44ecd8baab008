use super::general::{Leg, Rule, add_euler_move, general_scheme};
use super::survey::Survey;
use crate::{Equation, Real};

/// The Euler-Maruyama scheme, `X += drift dt + diffusion ΔW`, for any [`Equation`].
///
/// Its bias is of order `dt`, and its pathwise error of order `√dt`. It ignores domains, so a price
/// or a variance can turn negative.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Euler;

general_scheme!(Euler);

impl Rule for Euler {
    const TRUNCATES: bool = false;

    #[inline(always)]
    fn diffuse<R: Real>(model: &impl Equation, _: &Survey, leg: Leg<R>, state: &mut [R]) {
        let Leg { time, dt, dw, spare: [at, _] } = leg;
        at.copy_from_slice(state);
        add_euler_move(model, (time, dt), dw, at, state);
    }
}
