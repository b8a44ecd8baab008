use super::general::{Leg, Rule, general_scheme, truncate};
use super::survey::Survey;
use crate::process::BrownianMotion;
use crate::{Equation, Real};

/// The Euler scheme on the logarithm of each [`Positive`](crate::Domain::Positive) state, for any
/// [`Equation`]. Other states follow [`FullTruncation`](super::FullTruncation). So does a positive one that can reach 0 and
/// leave it again, such as a square-root variance.
///
/// Prices stay positive, a discounted martingale stays one, and geometric Brownian motion is exact.
/// A price that falls below 1e-100 is absorbed at 0. It costs an exponential and a division a step.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LogEuler;

general_scheme!(LogEuler, Driver = BrownianMotion);

/// Below this, a squared local volatility could overflow.
const ABSORBED: f64 = 1e-100;

impl Rule for LogEuler {
    const TRUNCATES: bool = true;
    const TAKES_LOGARITHMS: bool = true;

    #[inline(always)]
    fn diffuse<R: Real>(model: &impl Equation, survey: &Survey, leg: Leg<R>, state: &mut [R]) {
        let Leg { time, dt, dw, spare: [at, variances] } = leg;
        let has_logarithm = |i: usize| survey.takes_logarithm(model, i);
        at.copy_from_slice(state);
        truncate(model, at);
        variances.fill(R::zero());
        // A positive state is in `at` as well, so its own entry is free to gather its move.
        for (i, x) in state.iter_mut().enumerate() {
            if has_logarithm(i) {
                *x = R::zero();
            }
        }
        model.drifts(
            time,
            at,
            #[inline(always)]
            |i, drift| state[i] = drift.mul_add(dt, state[i]),
        );
        model.loadings(
            time,
            at,
            #[inline(always)]
            |i, factor, loading| {
                state[i] = loading.mul_add(dw[factor], state[i]);
                variances[i] = loading.mul_add(loading, variances[i]);
            },
        );
        for (i, x) in state.iter_mut().enumerate() {
            if has_logarithm(i) {
                let inverse = R::one() / at[i];
                let exponent = (variances[i] * inverse).mul_add(dt * -0.5, *x) * inverse;
                let is_absorbed = at[i].less(ABSORBED);
                *x = R::select(
                    is_absorbed,
                    0.0,
                    at[i] * R::select(is_absorbed, 0.0, exponent).exp(),
                );
            }
        }
    }
}
