use super::euler::shocked;
use super::full_truncation::truncated;
use crate::process::BrownianMotion;
use crate::{Diffusion, Domain, Real, Step};

/// The Euler scheme on the logarithm of each [`Positive`](Domain::Positive) state, for any
/// [`Diffusion`]. Other states follow [`FullTruncation`](super::FullTruncation).
///
/// Prices stay positive, a discounted martingale stays one, and geometric Brownian motion is exact.
/// A price that falls below 1e-100 is absorbed at 0. It costs an exponential and a division a step.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LogEuler;

super::diffusion_scheme!(LogEuler, step, BrownianMotion);

/// Below this, a squared local volatility could overflow.
const ABSORBED: f64 = 1e-100;

#[inline(always)]
pub(crate) fn step<R: Real, M: Diffusion<N, F>, const N: usize, const F: usize>(
    model: &M,
    step: &Step<R, F>,
    state: &mut [R; N],
) -> [R; N] {
    let at = truncated(*state, M::DOMAINS);
    let drift = model.drift(step.time, at);
    let diffusion = model.diffusion(step.time, at);
    for i in 0..N {
        let change = shocked(drift[i] * step.dt, &diffusion[i], &step.dw);
        if M::DOMAINS[i] == Domain::Positive {
            let variance = shocked(R::zero(), &diffusion[i], &diffusion[i]);
            let inverse = R::one() / at[i];
            let exponent = (variance * inverse).mul_add(-0.5 * step.dt, change) * inverse;
            let absorbed = at[i].less(ABSORBED);
            state[i] = R::select(absorbed, 0.0, at[i] * R::select(absorbed, 0.0, exponent).exp());
        } else {
            state[i] += change;
        }
    }
    truncated(*state, M::DOMAINS)
}
