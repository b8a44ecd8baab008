use super::euler::advanced;
use crate::{Diffusion, Domain, Real, Step};

/// The symmetrized Euler scheme of Berkaoui, Bossy and Diop, for any [`Diffusion`].
///
/// After each Euler step, a state with a [`Domain`] is replaced by its absolute value. Reflection
/// pushes the mean up when zero is often reached, and [`FullTruncation`](super::FullTruncation) is
/// then much more accurate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Symmetrized;

super::diffusion_scheme!(Symmetrized, step);

#[inline(always)]
fn step<R: Real, M: Diffusion<N, F>, const N: usize, const F: usize>(
    model: &M,
    step: &Step<R, F>,
    state: &mut [R; N],
) -> [R; N] {
    *state = advanced(model, step, *state, *state);
    for (x, domain) in state.iter_mut().zip(M::DOMAINS) {
        if domain != Domain::Real {
            *x = x.abs();
        }
    }
    *state
}
