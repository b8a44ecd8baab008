use super::LogEuler;
use super::general::{Leg, Rule, general_scheme, truncate};
use super::quadratic_exponential::Draw;
use super::survey::Survey;
use crate::internal::Room;
use crate::process::BrownianMotion;
use crate::{Domain, Dual, Equation, Real};

/// Andersen's [quadratic-exponential](super::QuadraticExponential) step, for any [`Equation`] with a variance.
///
/// The first [non-negative](Domain::NonNegative) state `v` is drawn from a law with its conditional mean and variance, by its
/// coefficients halfway. The other states take the part of their noise that goes with `v` from its move. For the rest they follow
/// [`LogEuler`], with the mean of `v` at the two ends. A step costs about three Euler steps, and under a square-root variance has
/// far less bias. It is the default for a declared model with jumps and such a state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct MomentMatching;

general_scheme!(MomentMatching, Driver = BrownianMotion);

/// Keeps a division by the variance of a state with no noise finite.
const LEAST_VARIANCE: f64 = 1e-200;

#[inline(always)]
fn first_variance(model: &impl Equation) -> Option<usize> {
    (0..model.states()).find(|&state| model.domain(state) == Domain::NonNegative)
}

impl Rule for MomentMatching {
    const TRUNCATES: bool = true;
    const TAKES_LOGARITHMS: bool = true;
    const IS_CONTINUOUS: bool = false;

    #[inline(always)]
    fn diffuse<R: Real>(model: &impl Equation, survey: &Survey, leg: Leg<R>, state: &mut [R]) {
        let Some(v) = first_variance(model) else {
            return LogEuler::diffuse(model, survey, leg, state);
        };
        let Leg { time, dt, dw, spare: [at, spare] } = leg;
        let [first, second, third] = &mut [const { Room::new() }; 3];
        let own_loadings = first.filled(R::zero(), dw.len());
        let other_noise = second.filled(R::zero(), dw.len());
        let shifts = third.filled(R::zero(), state.len());

        at.copy_from_slice(state);
        truncate(model, at);
        let start = at[v];
        let (drift, damping) = drift_and_damping(model, (time, dt), v, at);
        let mean = (drift * dt).mul_add(damping, start).max(0.0);
        at[v] = (start + mean) * 0.5;
        model.loadings(
            time,
            at,
            #[inline(always)]
            |moved, factor, loading| {
                if moved == v {
                    own_loadings[factor] = loading;
                }
            },
        );
        let mut variance_rate = R::zero();
        let mut own_noise = R::zero();
        for (&loading, &increment) in own_loadings.iter().zip(dw) {
            variance_rate = loading.mul_add(loading, variance_rate);
            own_noise = loading.mul_add(increment, own_noise);
        }
        let normal = own_noise / variance_rate.mul_add(dt, LEAST_VARIANCE).sqrt();
        let drawn = Draw::new(mean, variance_rate * dt * damping * damping, normal).next;
        let end = R::select(dt.greater(0.0), drawn, start);

        // Each other state's regression on the noise of `v`, which is read back from its move.
        let inverse = R::one() / (variance_rate + LEAST_VARIANCE);
        let scaled_noise = (end - mean) / damping * inverse;
        model.loadings(
            time,
            at,
            #[inline(always)]
            |moved, factor, loading| {
                shifts[moved] =
                    (loading * own_loadings[factor]).mul_add(scaled_noise, shifts[moved])
            },
        );
        for ((other, &increment), &loading) in other_noise.iter_mut().zip(dw).zip(&*own_loadings) {
            *other = increment - loading * own_noise * inverse;
        }
        for (moved, shift) in shifts.iter_mut().enumerate() {
            if survey.takes_logarithm(model, moved) {
                *shift = R::select(state[moved].greater(0.0), *shift / state[moved], 0.0).exp();
            }
        }

        state[v] = (start + end) * 0.5;
        LogEuler::diffuse(
            model,
            survey,
            Leg { time, dt, dw: other_noise, spare: [at, spare] },
            state,
        );
        for (moved, (x, &shift)) in state.iter_mut().zip(&*shifts).enumerate() {
            *x = if survey.takes_logarithm(model, moved) { *x * shift } else { *x + shift };
        }
        state[v] = end;
    }

    #[inline(always)]
    fn state_within<R: Real>(model: &impl Equation, end: &[R], state: &mut [R]) {
        if let Some(v) = first_variance(model) {
            state[v] = (state[v] + end[v]) * 0.5;
        }
    }
}

/// The drift of a state, and the share of a push on it that its own reversion leaves on average over the step. For the drift's
/// slope times the step, `x`, that is `(exp(x) - 1) / x`.
#[inline(always)]
fn drift_and_damping<R: Real>(
    model: &impl Equation,
    (time, dt): (f64, R),
    own: usize,
    state: &[R],
) -> (R, R) {
    /// A steeper drift, such as a root's at 0, is frozen.
    const STEEPEST: f64 = 1e6;
    let room = &mut Room::new();
    let moving = room.filled(Dual::from(0.0), state.len());
    for (position, (moving, &x)) in moving.iter_mut().zip(state).enumerate() {
        *moving = Dual::new(x, f64::from(position == own).into());
    }
    let mut drift = Dual::from(0.0);
    model.drifts(
        time,
        moving,
        #[inline(always)]
        |position, value| {
            if position == own {
                drift = value;
            }
        },
    );
    let x = drift.tangent() * dt;
    let x = R::select(x.abs().less(STEEPEST), x, 0.0);
    // Padé's approximation, which is positive for any step.
    (drift.value(), R::one() / x.mul_add(1.0 / 12.0, -0.5).mul_add(x, 1.0))
}
