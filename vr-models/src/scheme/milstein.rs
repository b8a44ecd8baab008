use super::general::{Leg, Rule, add_euler_move, along_factor, general_scheme, truncate};
use super::survey::Survey;
use crate::internal::Room;
use crate::process::BrownianMotion;
use crate::{Dual, Equation, GaussianProcess, Real};

/// Milstein's scheme, for any [`Equation`]: Euler plus `½ Σⱼₖ (σⱼ·∇)σₖ (ΔWⱼ ΔWₖ - δⱼₖ dt)`.
///
/// The derivatives come from dual numbers, at the cost of one more evaluation of the diffusion for
/// each factor. Lévy areas are left out, so the pathwise error is of order `dt` with one factor or
/// commuting noise, and of order `√dt` otherwise. States with a [`Domain`](crate::Domain) are
/// truncated as in [`FullTruncation`](super::FullTruncation).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Milstein;

general_scheme!(Milstein, Driver = BrownianMotion);

impl Rule for Milstein {
    const TRUNCATES: bool = true;

    #[inline(always)]
    fn diffuse<R: Real>(model: &impl Equation, _: &Survey, leg: Leg<R>, state: &mut [R]) {
        corrected(model, leg.dt, leg, state);
    }
}

/// Solves the Stratonovich form along a smooth path. Milstein's step does so by itself: its `-dt`
/// term is the Itô-Stratonovich correction, and the rest makes Euler's rule for the differential
/// equation more accurate. For any driver, the variance of its increment stands for `dt`.
#[inline(always)]
pub(super) fn stratonovich<R: Real>(model: &impl Equation, dt: f64, leg: Leg<R>, state: &mut [R]) {
    let process = model.driver();
    let [s, t] = [leg.time, leg.time + dt];
    let variance =
        process.covariance(s, s) + process.covariance(t, t) - 2.0 * process.covariance(s, t);
    corrected(model, variance.into(), leg, state);
}

/// `variance` is that of a factor's increment.
#[inline(always)]
fn corrected<R: Real>(model: &impl Equation, variance: R, leg: Leg<R>, state: &mut [R]) {
    let Leg { time, dt, dw, spare: [at, _] } = leg;
    at.copy_from_slice(state);
    truncate(model, at);
    add_euler_move(model, (time, dt), dw, at, state);
    let mut moving = Room::new();
    let moving = moving.filled(Dual::from(0.0), at.len());
    for first in 0..dw.len() {
        along_factor(model, time, at, first, moving);
        model.loadings(
            time,
            moving,
            #[inline(always)]
            |i, second, loading| {
                let mean = if first == second { variance } else { R::zero() };
                let iterated = dw[first].mul_add(dw[second], -mean) * 0.5;
                state[i] = loading.tangent().mul_add(iterated, state[i]);
            },
        );
    }
}
