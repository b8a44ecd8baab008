//! [`Exact`] for [`Merton`].

use super::Exact;
use super::jump_path::{JumpPath, tell_bridge};
use crate::internal::Draws;
use crate::model::Merton;
use crate::numerics::poisson::PoissonSteps;
use crate::{Real, Result, Scheme, StepBridge, Structure, TimeGrid, TimeStep};

/// The drift of the logarithm, and how the jumps are drawn.
#[derive(Clone, Debug)]
pub struct JumpPlan {
    drift: f64,
    laws: PoissonSteps,
    /// If payoffs watch between the nodes, the steps have a bias. Its check needs grids that share their jumps, so those are
    /// then drawn for the whole path, into the workspace.
    watched: Option<JumpPath>,
    nodes: usize,
}

impl Scheme<Merton> for Exact {
    type Plan = JumpPlan;
    const MARKOV: bool = true;

    fn describe(&self, _: &Merton, structure: &mut Structure) {
        structure.is_exact = true;
        structure.steps_events = true;
        structure.ignores_level = true;
    }

    fn plan(&self, model: &Merton, grid: &TimeGrid) -> Result<JumpPlan> {
        Ok(JumpPlan {
            drift: model.log_drift(),
            laws: PoissonSteps::new(model.intensity, grid)?,
            watched: grid.is_watched().then(|| JumpPath::new(model.intensity, grid)).transpose()?,
            nodes: grid.times().len(),
        })
    }

    fn draws(&self, plan: &JumpPlan) -> Draws {
        let is_step_by_step = plan.watched.as_ref().is_some_and(JumpPath::is_in_time_order);
        Draws { jump_factors: Vec::from_iter(is_step_by_step.then_some(1..3)), ..Draws::default() }
    }

    fn has_steps(&self, plan: &JumpPlan) -> bool {
        plan.watched.is_none()
    }

    #[inline(always)]
    fn workspace(&self, plan: &JumpPlan) -> usize {
        usize::from(plan.watched.is_some()) * 2 * plan.nodes
    }

    #[inline(always)]
    fn begin<R: Real>(&self, _: &Merton, plan: &JumpPlan, driver: &[R], workspace: &mut [R]) {
        if let Some(jumps) = &plan.watched {
            jumps.fill(
                #[inline(always)]
                |node| [driver[3 * node + 1], driver[3 * node + 2]],
                workspace.as_chunks_mut().0,
            );
        }
    }

    #[inline(always)]
    fn step<R: Real>(&self, model: &Merton, plan: &JumpPlan, step: TimeStep<R>, state: &mut [R]) {
        let [diffusion, count, size] = [step.dw[0], step.dw[1], step.dw[2]];
        let total = if plan.watched.is_some() {
            let [jumps, sizes] = super::jump_path::of_step(step.workspace, step.index);
            jumps.mul_add(model.jump_mean, sizes * model.jump_vol)
        } else {
            let scale = step.dt.sqrt().recip();
            let [jumps, root] = plan.laws.step(step.index).count_and_root(count * scale);
            jumps.mul_add(model.jump_mean, root * size * (model.jump_vol * scale))
        };
        state[0] += diffusion.mul_add(model.vol, plan.drift * step.dt) + total;
    }

    #[inline(always)]
    fn bridge<R: Real>(&self, model: &Merton, _: &JumpPlan, bridge: &mut StepBridge<R>) -> bool {
        bridge.load(0, 0, model.vol.into());
        tell_bridge([model.jump_mean, model.jump_vol], bridge.end[0], bridge);
        true
    }
}
