//! [`Exact`] for [`HullWhite`].

use super::Exact;
use crate::model::HullWhite;
use crate::numerics::{decayed, dot};
use crate::{Real, Result, Scheme, StepBridge, Structure, TimeGrid, TimeStep};

/// The joint law of the two states over each step.
#[derive(Clone, Debug)]
pub struct RatePlan(Vec<Transition>);

#[derive(Clone, Copy, Debug)]
struct Transition {
    /// What is left of the rate, and what it adds to its integral.
    kept: f64,
    duration: f64,
    /// The rate's loading on the first factor's increment, and the integral's on each.
    of_rate: f64,
    of_integral: [f64; 2],
}

impl Scheme<HullWhite> for Exact {
    type Plan = RatePlan;
    const MARKOV: bool = true;

    fn describe(&self, _: &HullWhite, structure: &mut Structure) {
        structure.is_exact = true;
        structure.has_continuous_steps = true;
    }

    fn plan(&self, model: &HullWhite, grid: &TimeGrid) -> Result<RatePlan> {
        let transition = |(start, end): (f64, f64)| {
            let dt = end - start;
            let duration = decayed(model.speed, dt);
            let deviation = decayed(2.0 * model.speed, dt).sqrt();
            // At a volatility of 1, the two have the covariance `duration² / 2`.
            let shared = duration.powi(2) / (2.0 * deviation);
            let own = (model.unit_variance(dt) - shared.powi(2)).max(0.0).sqrt();
            let scale = model.vol / dt.sqrt();
            Transition {
                kept: Real::exp(-model.speed * dt),
                duration,
                of_rate: scale * deviation,
                of_integral: [scale * shared, scale * own],
            }
        };
        Ok(RatePlan(grid.intervals().map(transition).collect()))
    }

    #[inline(always)]
    fn step<R: Real>(&self, _: &HullWhite, plan: &RatePlan, step: TimeStep<R>, state: &mut [R]) {
        let [rate, integral] = state else { return };
        let Transition { kept, duration, of_rate, of_integral } = plan.0[step.index];
        *integral += rate.mul_add(duration, dot(step.dw, &of_integral));
        *rate = rate.mul_add(kept, step.dw[0] * of_rate);
    }

    /// A rate that can be negative has no logarithm.
    #[inline(always)]
    fn bridge<R: Real>(&self, _: &HullWhite, _: &RatePlan, _: &mut StepBridge<R>) -> bool {
        false
    }
}
