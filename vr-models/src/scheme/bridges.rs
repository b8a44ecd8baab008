//! What a diffusion's assets do between the nodes.

use crate::{Diffusion, Dual, GaussianProcess, Real, TimeGrid};

/// The most assets that a model may show. Their derivatives are kept on the stack.
pub(crate) const ASSETS: usize = 8;
/// Added to an asset, so that one absorbed at 0 has a logarithm, far below any barrier. A negative one gives NaN.
pub(crate) const LEAST_SPOT: f64 = 1e-150;

/// [`Scheme::bridges`](crate::Scheme::bridges), with the coefficients of each step's start.
#[inline(always)]
pub(super) fn frozen<R: Real, const N: usize, const F: usize>(
    model: &impl Diffusion<N, F>,
    grid: &TimeGrid,
    states: &[R],
    variances: &mut [R],
) -> bool {
    let count = model.assets();
    if count > ASSETS || !model.driver().is_brownian() {
        return false;
    }
    let steps = grid.intervals().zip(states.as_chunks::<N>().0);
    for (variances, ((start, end), state)) in variances.chunks_exact_mut(count).zip(steps) {
        for (variance, [_, rate]) in
            variances.iter_mut().zip(log_variance_rates(model, start, state))
        {
            *variance = rate * (end - start);
        }
    }
    true
}

/// Each asset, and the variance of its logarithm for each unit of time: `Σ (∂S/∂W)² / S²`, over the factors `W`.
#[inline(always)]
pub(crate) fn log_variance_rates<R: Real, const N: usize, const F: usize>(
    model: &impl Diffusion<N, F>,
    time: f64,
    state: &[R; N],
) -> [[R; 2]; ASSETS] {
    let count = model.assets();
    let diffusion = model.diffusion(time, *state);
    let mut moving = [Dual::from(0.0); N];
    let mut assets = [Dual::from(0.0); ASSETS];
    let mut rates = [[R::zero(); 2]; ASSETS];
    for factor in 0..F {
        // The states move by their loadings on this factor, and dual numbers carry that to the assets.
        for (moving, (&x, loadings)) in moving.iter_mut().zip(state.iter().zip(&diffusion)) {
            *moving = Dual::new(x, loadings[factor]);
        }
        model.observe(time, &moving, &mut assets[..count]);
        for ([_, rate], asset) in rates.iter_mut().zip(&assets[..count]) {
            *rate = asset.tangent().mul_add(asset.tangent(), *rate);
        }
    }
    for ([spot, rate], asset) in rates.iter_mut().zip(&assets[..count]) {
        *spot = asset.value() + LEAST_SPOT;
        *rate = *rate / (*spot * *spot);
    }
    rates
}
