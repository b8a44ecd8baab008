use crate::numerics::dot;
use crate::{Diffusion, Domain, OwnNoise, Real, Step, TimeGrid};

/// The Euler-Maruyama scheme, `X += drift dt + diffusion ΔW`, for any [`Diffusion`].
///
/// Its bias is of order `dt`, and its pathwise error of order `√dt`. It ignores domains, so a price
/// or a variance can turn negative.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Euler;

super::diffusion_scheme!(Euler, step);

#[inline(always)]
fn step<R: Real, const N: usize, const F: usize>(
    model: &impl Diffusion<N, F>,
    step: &Step<R, F>,
    state: &mut [R; N],
) -> [R; N] {
    *state = advanced(model, step, *state, *state);
    *state
}

/// `from` plus one Euler step whose coefficients are taken at `at`.
#[inline(always)]
pub(super) fn advanced<R: Real, const N: usize, const F: usize>(
    model: &impl Diffusion<N, F>,
    step: &Step<R, F>,
    mut from: [R; N],
    at: [R; N],
) -> [R; N] {
    let drift = model.drift(step.time, at);
    let diffusion = model.diffusion(step.time, at);
    for i in 0..N {
        from[i] = shocked(drift[i].mul_add(step.dt, from[i]), &diffusion[i], &step.dw);
    }
    from
}

/// `from + loadings · dw`.
#[inline(always)]
pub(super) fn shocked<R: Real, const F: usize>(mut from: R, loadings: &[R; F], dw: &[R; F]) -> R {
    for factor in 0..F {
        from = loadings[factor].mul_add(dw[factor], from);
    }
    from
}

/// [`Scheme::deviations`](crate::Scheme::deviations), with the coefficients of each step's start. A positive state is
/// taken for the asset, and any other for its logarithm.
#[inline(always)]
pub(super) fn deviations<R: Real, M: Diffusion<N, F>, const N: usize, const F: usize>(
    model: &M,
    grid: &TimeGrid,
    OwnNoise { state, mix, .. }: OwnNoise,
    states: &[R],
    deviations: &mut [R],
) {
    /// Keeps the division by an asset that is absorbed at 0 finite.
    const LEAST_ASSET: f64 = 1e-300;
    let steps = grid.intervals().zip(states.as_chunks::<N>().0);
    for (deviation, ((start, end), at)) in deviations.iter_mut().zip(steps) {
        *deviation = dot(&model.diffusion(start, *at)[state], mix) * (end - start).sqrt();
        if M::DOMAINS[state] == Domain::Positive {
            *deviation = *deviation / (at[state] + LEAST_ASSET);
        }
    }
}
