use crate::model::OuVolatility;
use crate::numerics::decayed;
use crate::{Real, Result, Scheme, TimeGrid, march};

/// For [`OuVolatility`]: the factor from its exact transition, and a log-Euler step for the asset
/// with the volatility frozen at the step's start.
///
/// The discounted asset is an exact martingale, and the bias is of order `dt`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ExactFactor;

/// For each step, the share of the factor that is kept and its loading on the increment.
#[derive(Clone, Debug)]
pub struct FactorPlan(TimeGrid, Vec<[f64; 2]>);

impl Scheme<OuVolatility> for ExactFactor {
    type Plan = FactorPlan;
    const CONTINUOUS: bool = true;

    fn plan(&self, model: &OuVolatility, grid: &TimeGrid) -> Result<FactorPlan> {
        let steps = grid.intervals().map(|(start, end)| end - start);
        let moves = steps.map(|dt| {
            [
                (-model.speed * dt).exp(),
                model.vol_of_vol * (decayed(2.0 * model.speed, dt) / dt).sqrt(),
            ]
        });
        Ok(FactorPlan(grid.clone(), moves.collect()))
    }

    #[inline(always)]
    fn advance<R: Real>(
        &self,
        model: &OuVolatility,
        FactorPlan(grid, moves): &FactorPlan,
        driver: &[R],
        states: &mut [R],
    ) {
        let growth = model.rate - model.dividend;
        let independent = (1.0 - model.correlation.powi(2)).sqrt();
        march::<R, 2, 2>(
            grid,
            driver,
            states,
            #[inline(always)]
            |step, [y, x]| {
                let vol = y.exp() * model.vol;
                let [kept, loading] = moves[step.index];
                let noise = step.dw[0].mul_add(model.correlation, step.dw[1] * independent);
                *x += vol.mul_add(vol.mul_add(-0.5 * step.dt, noise), growth * step.dt);
                *y = y.mul_add(kept, step.dw[0] * loading);
                [*y, *x]
            },
        );
    }

    #[inline(always)]
    fn bridges<R: Real>(
        &self,
        model: &OuVolatility,
        plan: &FactorPlan,
        states: &[R],
        _: &mut [R],
        variances: &mut [R],
    ) -> bool {
        super::bridges::frozen(model, &plan.0, states, variances)
    }
}

super::pays_by_rescaling!([] ExactFactor: OuVolatility);
