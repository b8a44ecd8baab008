//! [`QuadraticExponential`] for [`Bates`]: Heston's path, with the jumps added to its logarithm. Those are bridged unless the grid
//! needs time order, so it fills the whole path at once.

use super::QuadraticExponential;
use super::jump_path::{JumpPath, tell_bridge};
use super::quadratic_exponential::MomentPlan;
use crate::internal::Draws;
use crate::model::{Bates, Forward, Heston};
use crate::{Real, Result, Scheme, StepBridge, Structure, TimeGrid, TimeStep, march};

/// What the diffusion and the jumps each need.
#[derive(Clone, Debug)]
pub struct BatesPlan {
    grid: TimeGrid,
    heston: Heston,
    moments: MomentPlan,
    jumps: JumpPath,
    /// At each node, what makes the jumps a martingale.
    compensators: Vec<f64>,
}

impl Scheme<Bates> for QuadraticExponential {
    type Plan = BatesPlan;

    fn describe(&self, _: &Bates, structure: &mut Structure) {
        structure.steps_events = true;
        structure.ignores_level = true;
    }

    fn plan(&self, model: &Bates, grid: &TimeGrid) -> Result<BatesPlan> {
        let heston = model.heston();
        let rate = model.intensity * (model.jump_mean + model.jump_vol.powi(2) / 2.0).exp_m1();
        Ok(BatesPlan {
            moments: self.plan(&heston, grid)?,
            heston,
            grid: grid.clone(),
            jumps: JumpPath::new(model.intensity, grid)?,
            compensators: grid
                .times()
                .iter()
                .map(|time| -rate * (time - grid.times()[0]))
                .collect(),
        })
    }

    fn draws(&self, plan: &BatesPlan) -> Draws {
        let of_the_jumps = Bates::COUNT_FACTOR..Bates::COUNT_FACTOR + 2;
        Draws {
            jump_factors: Vec::from_iter(plan.grid.needs_time_order().then_some(of_the_jumps)),
            ..Draws::default()
        }
    }

    fn has_steps(&self, plan: &BatesPlan) -> bool {
        plan.jumps.is_in_time_order()
    }

    #[inline(always)]
    fn step<R: Real>(&self, model: &Bates, plan: &BatesPlan, step: TimeStep<R>, state: &mut [R]) {
        let TimeStep { index, time, dt, dw, .. } = step;
        let diffusion = TimeStep::new(index, time..time + dt, &dw[..2], 2, [&mut [], &mut []]);
        self.step(&plan.heston, &plan.moments, diffusion, state);
        let [count, sizes] =
            plan.jumps.step(index, [dw[Bates::COUNT_FACTOR], dw[Bates::COUNT_FACTOR + 1]]);
        let compensator = plan.compensators[index + 1] - plan.compensators[index];
        state[1] += count.mul_add(model.jump_mean, sizes.mul_add(model.jump_vol, compensator));
    }

    fn workspace(&self, plan: &BatesPlan) -> usize {
        2 * plan.compensators.len()
    }

    #[inline(always)]
    fn advance<R: Real>(&self, model: &Bates, plan: &BatesPlan, driver: &[R], states: &mut [R]) {
        let heston = plan.heston.clone();
        march::<R, 2, 4>(
            &plan.grid,
            driver,
            states,
            #[inline(always)]
            |step, state| {
                let times = step.time..step.time + step.dt;
                let step = TimeStep::new(step.index, times, &step.dw[..2], 2, [&mut [], &mut []]);
                self.step(&heston, &plan.moments, step, state);
                *state
            },
        );
        let driver = driver.as_chunks::<4>().0;
        let (states, jumps) = states.as_chunks_mut::<2>().0.split_at_mut(driver.len());
        plan.jumps.fill(
            #[inline(always)]
            |node| [driver[node][Bates::COUNT_FACTOR], driver[node][Bates::COUNT_FACTOR + 1]],
            jumps,
        );
        for (([_, log_spot], [count, sizes]), &compensator) in
            states.iter_mut().zip(jumps).zip(&plan.compensators)
        {
            *log_spot += count.mul_add(model.jump_mean, sizes.mul_add(model.jump_vol, compensator));
        }
    }

    #[inline(always)]
    fn bridge<R: Real>(&self, model: &Bates, plan: &BatesPlan, bridge: &mut StepBridge<R>) -> bool {
        tell_bridge([model.jump_mean, model.jump_vol], bridge.end[1], bridge);
        self.bridge(&plan.heston, &plan.moments, bridge)
    }
}

impl Forward<QuadraticExponential> for Bates {
    fn forwards(&self, asset: usize, grid: &TimeGrid) -> Result<Vec<f64>> {
        Forward::<QuadraticExponential>::forwards(&self.heston(), asset, grid)
    }
}
