use super::euler::advanced;
use crate::{Diffusion, Domain, Real, Step};

/// The full-truncation Euler scheme of Lord, Koekkoek and van Dijk, for any [`Diffusion`].
///
/// A state with a [`Domain`] may run below zero, but the coefficients and the payoffs see its
/// positive part. Of the Euler fixes for a square-root variance, this one has the least bias.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FullTruncation;

super::diffusion_scheme!(FullTruncation, step);

#[inline(always)]
fn step<R: Real, M: Diffusion<N, F>, const N: usize, const F: usize>(
    model: &M,
    step: &Step<R, F>,
    state: &mut [R; N],
) -> [R; N] {
    *state = advanced(model, step, *state, truncated(*state, M::DOMAINS));
    truncated(*state, M::DOMAINS)
}

#[inline(always)]
pub(super) fn truncated<R: Real, const N: usize>(
    mut state: [R; N],
    domains: [Domain; N],
) -> [R; N] {
    for i in 0..N {
        if domains[i] != Domain::Real {
            state[i] = state[i].max(0.0);
        }
    }
    state
}
