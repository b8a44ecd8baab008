use statrs::function::gamma::gamma;

use crate::model::{Forward, RoughBergomi};
use crate::numerics::decayed;
use crate::{Real, Result, Scheme, StepBridge, Structure, TimeGrid};

/// The hybrid scheme of Bennedsen, Lunde and Pakkanen for [`RoughBergomi`], with the kernel as a sum of exponentials.
///
/// The last step's share of `Y` is drawn exactly. Each earlier step counts by its Brownian increment, through about a
/// dozen decaying sums, so the cost is linear in the steps, on any grid. What that leaves of the variance of `Y` joins the
/// last step's own noise, so `v` has its exact law at every node. The asset takes a log-Euler step with `v` frozen at the
/// start, and is an exact martingale. At a small Hurst exponent the bias of that falls slowly with the step.
///
/// The sums remember the past, so it fills the whole path at once.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Hybrid;

/// The gap between the logarithms of neighbouring speeds. The kernel is then right to about 1e-4.
const SPACING: f64 = 1.0;
/// Speeds up to this over the horizon are taken as one, and those past this over the shortest step have died out.
const SLOWEST: f64 = 0.1;
const FASTEST: f64 = 12.0;
/// A step under this share of the horizon adds no faster speeds.
const SHORTEST_STEP: f64 = 1e-9;

/// What each step needs.
#[derive(Clone, Debug)]
pub struct HybridPlan {
    steps: Vec<Move>,
    /// Step by step, for each exponential: what is left of its sum, and its loading on the increment of `W`.
    decays: Vec<[f64; 2]>,
    terms: usize,
}

#[derive(Clone, Copy, Debug)]
struct Move {
    dt: f64,
    growth: f64,
    /// The loadings of `Y` on the step's own increments of the first two factors.
    near: [f64; 2],
    /// At the step's end, `√v = root_mean · exp(vol_of_variance · Y / 2)`.
    root_mean: f64,
}

/// The weights and speeds of `√(2H) t^(H - ½) ≈ Σ weight · exp(-speed · t)`, for `t` between a step and the horizon.
///
/// With `β = ½ - H`, the power is `∫ x^β exp(-x t) d ln x / Γ(β)`, and this is the trapezoidal rule for it.
fn exponentials(hurst: f64, grid: &TimeGrid) -> Vec<[f64; 2]> {
    let horizon = grid.horizon();
    let shortest = grid.intervals().map(|(start, end)| end - start).fold(horizon, f64::min);
    let fastest = FASTEST / shortest.max(SHORTEST_STEP * horizon);
    let beta = 0.5 - hurst;
    let scale = (2.0 * hurst).sqrt() * SPACING / gamma(beta + 1.0);

    // All the slower terms are one, with their total weight and their mean speed. Both are geometric series.
    let slowest = SLOWEST / horizon;
    let total = scale * Real::pow(slowest, beta) / decayed(beta, SPACING);
    let mean =
        slowest * (beta * decayed(beta, SPACING)) / ((beta + 1.0) * decayed(beta + 1.0, SPACING));
    let speeds = (1..)
        .map(|index| slowest * Real::exp(f64::from(index) * SPACING))
        .take_while(|&speed| speed <= fastest && speed.is_finite());
    [[total, mean]]
        .into_iter()
        .chain(speeds.map(|speed| [scale * beta * Real::pow(speed, beta), speed]))
        .collect()
}

impl Scheme<RoughBergomi> for Hybrid {
    type Plan = HybridPlan;

    fn describe(&self, _: &RoughBergomi, structure: &mut Structure) {
        structure.has_continuous_steps = true;
        structure.ignores_level = true;
    }

    fn plan(&self, model: &RoughBergomi, grid: &TimeGrid) -> Result<HybridPlan> {
        let hurst = model.hurst;
        let exponentials =
            if grid.steps() > 0 { exponentials(hurst, grid) } else { vec![[0.0; 2]] };
        let terms = exponentials.len();
        let mut plan = HybridPlan { steps: Vec::new(), decays: Vec::new(), terms };
        // Of the sums, at the step's start.
        let mut covariances = vec![0.0; terms * terms];
        for (start, end) in grid.intervals() {
            let dt = end - start;
            let decay = |&[weight, speed]: &[f64; 2]| {
                [Real::exp(-speed * dt), weight * decayed(speed, dt) / dt]
            };
            let decays: Vec<[f64; 2]> = exponentials.iter().map(decay).collect();
            let mut of_the_past = 0.0;
            for (index, covariance) in covariances.iter_mut().enumerate() {
                let [first, second] = [decays[index / terms], decays[index % terms]];
                *covariance *= first[0] * second[0];
                of_the_past += *covariance;
                *covariance += first[1] * second[1] * dt;
            }
            let variance = Real::pow(end - grid.times()[0], 2.0 * hurst);
            let on_increment = (2.0 * hurst).sqrt() * Real::pow(dt, hurst - 0.5) / (hurst + 0.5);
            let explained = of_the_past + on_increment.powi(2) * dt;
            let rest = (variance - explained).max(0.0);
            let compensator = model.vol_of_variance.powi(2) * (explained + rest) / 4.0;
            plan.steps.push(Move {
                dt,
                growth: model.rate.integral(start, end) - model.dividend.integral(start, end),
                near: [on_increment, (rest / dt).sqrt()],
                root_mean: model.forward_variance.at(end).sqrt() * Real::exp(-compensator),
            });
            plan.decays.extend(decays);
        }
        Ok(plan)
    }

    fn workspace(&self, plan: &HybridPlan) -> usize {
        plan.terms
    }

    #[inline(always)]
    fn advance<R: Real>(
        &self,
        model: &RoughBergomi,
        plan: &HybridPlan,
        driver: &[R],
        states: &mut [R],
    ) {
        let driver = driver.as_chunks::<3>().0;
        let (states, sums) = states.split_at_mut(2 * driver.len());
        let states = states.as_chunks_mut::<2>().0;
        let sums = &mut sums[..plan.terms];
        sums.fill(R::zero());
        let independent = (1.0 - model.correlation.powi(2)).sqrt();
        let mut vol = states[0][0].sqrt();
        let mut log_spot = states[0][1];
        let steps = plan.steps.iter().zip(plan.decays.chunks_exact(plan.terms));
        for (((step, decays), ends), state) in steps.zip(driver.windows(2)).zip(&mut states[1..]) {
            let shared = ends[1][0] - ends[0][0];
            let noise = shared.mul_add(model.correlation, (ends[1][2] - ends[0][2]) * independent);
            log_spot += vol.mul_add(vol.mul_add(-0.5 * step.dt, noise), step.growth);

            let mut volterra =
                shared.mul_add(step.near[0], (ends[1][1] - ends[0][1]) * step.near[1]);
            for (sum, &[kept, loading]) in sums.iter_mut().zip(decays) {
                let past = *sum * kept;
                volterra += past;
                *sum = shared.mul_add(loading, past);
            }
            vol = (volterra * (model.vol_of_variance / 2.0)).exp() * step.root_mean;
            *state = [vol * vol, log_spot];
        }
    }

    #[inline(always)]
    fn bridge<R: Real>(
        &self,
        model: &RoughBergomi,
        _: &HybridPlan,
        bridge: &mut StepBridge<R>,
    ) -> bool {
        let direction = [model.correlation, 0.0, (1.0 - model.correlation.powi(2)).sqrt()];
        bridge.load_mix(0, &direction, bridge.start[0].sqrt());
        true
    }
}

impl Forward<Hybrid> for RoughBergomi {
    fn forwards(&self, _: usize, grid: &TimeGrid) -> Result<Vec<f64>> {
        Ok(grid
            .times()
            .iter()
            .map(|&time| self.spot * self.dividend.discount(time) / self.rate.discount(time))
            .collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_exponentials_add_up_to_the_kernel() {
        for (hurst, horizon) in [(0.02, 1.0), (0.2, 1.0 / 365.0), (0.5, 30.0)] {
            let grid = TimeGrid::new(&[horizon], 500).unwrap();
            let terms = exponentials(hurst, &grid);
            assert!(terms.len() <= 12);
            for &time in &grid.times()[1..] {
                let sum: f64 =
                    terms.iter().map(|[weight, speed]| weight * (-speed * time).exp()).sum();
                let kernel = (2.0 * hurst).sqrt() * time.powf(hurst - 0.5);
                assert!((sum / kernel - 1.0).abs() < 5e-4, "{sum} against {kernel} at {time}");
            }
        }
    }
}
