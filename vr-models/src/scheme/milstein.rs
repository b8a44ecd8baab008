use super::euler::{advanced, shocked};
use super::full_truncation::truncated;
use crate::process::BrownianMotion;
use crate::{Diffusion, Dual, GaussianProcess, Real, Step, TimeGrid, march};

/// Milstein's scheme, for any [`Diffusion`]: Euler plus `½ Σⱼₖ (σⱼ·∇)σₖ (ΔWⱼ ΔWₖ - δⱼₖ dt)`.
///
/// The derivatives come from dual numbers, at the cost of one more evaluation of the diffusion for
/// each factor. Lévy areas are left out, so the pathwise error is of order `dt` with one factor or
/// commuting noise, and of order `√dt` otherwise. States with a [`Domain`](crate::Domain) are
/// truncated as in [`FullTruncation`](super::FullTruncation).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Milstein;

super::diffusion_scheme!(Milstein, step, BrownianMotion);

#[inline(always)]
fn step<R: Real, M: Diffusion<N, F>, const N: usize, const F: usize>(
    model: &M,
    step: &Step<R, F>,
    state: &mut [R; N],
) -> [R; N] {
    corrected(model, step, step.dt, state)
}

/// Solves the Stratonovich form along a smooth path. Milstein's step does so by itself: its `-dt`
/// term is the Itô-Stratonovich correction, and the rest makes Euler's rule for the differential
/// equation more accurate. For any driver, the variance of its increment stands for `dt`.
#[inline(always)]
pub(super) fn stratonovich<R: Real, const N: usize, const F: usize>(
    model: &impl Diffusion<N, F>,
    grid: &TimeGrid,
    driver: &[R],
    states: &mut [R],
) {
    let process = model.driver();
    march(
        grid,
        driver,
        states,
        #[inline(always)]
        |step, state| {
            let s = step.time;
            let t = grid.times()[step.index + 1];
            corrected(
                model,
                step,
                process.covariance(s, s) + process.covariance(t, t)
                    - 2.0 * process.covariance(s, t),
                state,
            )
        },
    );
}

#[inline(always)]
fn corrected<R: Real, M: Diffusion<N, F>, const N: usize, const F: usize>(
    model: &M,
    step: &Step<R, F>,
    variance: f64,
    state: &mut [R; N],
) -> [R; N] {
    let at = truncated(*state, M::DOMAINS);
    let diffusion = model.diffusion(step.time, at);
    *state = advanced(model, step, *state, at);
    for factor in 0..F {
        let slopes = slopes(model, step.time, at, &diffusion, factor);
        for (x, slopes) in state.iter_mut().zip(&slopes) {
            let term =
                shocked(R::zero(), slopes, &step.dw) * step.dw[factor] - slopes[factor] * variance;
            *x = term.mul_add(0.5, *x);
        }
    }
    truncated(*state, M::DOMAINS)
}

/// The derivative of the diffusion matrix along its own column `factor`.
#[inline(always)]
fn slopes<R: Real, const N: usize, const F: usize>(
    model: &impl Diffusion<N, F>,
    time: f64,
    state: [R; N],
    diffusion: &[[R; F]; N],
    factor: usize,
) -> [[R; F]; N] {
    let mut moving = [Dual::from(0.0); N];
    for i in 0..N {
        moving[i] = Dual::new(state[i], diffusion[i][factor]);
    }
    let moved = model.diffusion(time, moving);
    let mut slopes = *diffusion;
    for (slope, moved) in slopes.as_flattened_mut().iter_mut().zip(moved.as_flattened()) {
        *slope = moved.tangent();
    }
    slopes
}
