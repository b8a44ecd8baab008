use crate::model::OuVolatility;
use crate::numerics::{decayed, dot};
use crate::{Real, Result, Scheme, StepBridge, Structure, TimeGrid, TimeStep};

/// For [`OuVolatility`]: the factor from its exact transition, and a log-Euler step for the asset
/// with the volatility frozen at the step's start.
///
/// The discounted asset is an exact martingale, and the bias is of order `dt`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ExactFactor;

/// For each step, the share of the factor that is kept and its loading on the increment.
#[derive(Clone, Debug)]
pub struct FactorPlan(Vec<[f64; 2]>);

impl Scheme<OuVolatility> for ExactFactor {
    type Plan = FactorPlan;
    const MARKOV: bool = true;

    fn describe(&self, _: &OuVolatility, structure: &mut Structure) {
        structure.has_continuous_steps = true;
        structure.ignores_level = true;
    }

    fn plan(&self, model: &OuVolatility, grid: &TimeGrid) -> Result<FactorPlan> {
        let steps = grid.intervals().map(|(start, end)| end - start);
        let moves = steps.map(|dt| {
            [
                (-model.speed * dt).exp(),
                model.vol_of_vol * (decayed(2.0 * model.speed, dt) / dt).sqrt(),
            ]
        });
        Ok(FactorPlan(moves.collect()))
    }

    #[inline(always)]
    fn step<R: Real>(
        &self,
        model: &OuVolatility,
        FactorPlan(moves): &FactorPlan,
        step: TimeStep<R>,
        state: &mut [R],
    ) {
        let [factor, log_spot] = state else { return };
        let vol = factor.exp() * model.vol;
        let noise = dot(step.dw, &direction(model));
        let growth = (model.rate - model.dividend) * step.dt;
        *log_spot += vol.mul_add(vol.mul_add(-0.5 * step.dt, noise), growth);
        let [kept, loading] = moves[step.index];
        *factor = factor.mul_add(kept, step.dw[0] * loading);
    }

    #[inline(always)]
    fn bridge<R: Real>(
        &self,
        model: &OuVolatility,
        _: &FactorPlan,
        bridge: &mut StepBridge<R>,
    ) -> bool {
        bridge.load_mix(0, &direction(model), bridge.start[0].exp() * model.vol);
        true
    }
}

/// The mix of the factors that drives the asset.
#[inline(always)]
fn direction(model: &OuVolatility) -> [f64; 2] {
    [model.correlation, (1.0 - model.correlation.powi(2)).sqrt()]
}
