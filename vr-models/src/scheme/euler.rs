use crate::{Diffusion, Real, Step};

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
