//! The schemes of the Lévy models. They may bridge the process, so they fill the whole path at once.

use super::{BridgeInversion, Inversion, PathPca};
use crate::levy::SampledBy;
use crate::levy::sampling::{AnyBridge, Driver, Increments};
use crate::model::{ExponentialLevy, ObservedLevy};
use crate::{Real, Result, Scheme, Structure, TimeGrid, TimeStep};

/// Of any Lévy process.
const MOST_FACTORS: usize = 2;

/// The process's own plan, and the drift over each step.
#[derive(Clone, Debug)]
pub struct LevyPlan<P, B>(Form<P, B>, Vec<f64>);

#[derive(Clone, Debug)]
enum Form<P, B> {
    AsWritten(P),
    /// Where the grid [asks for it](TimeGrid::is_bridged).
    Bridged(B),
}

/// Implements each scheme for a model whose state is its process plus a drift.
macro_rules! levy_schemes {
    ($model:ident, ignores_level = $ignores:literal) => {
        levy_schemes!($model, $ignores: [] Inversion, in_time_order = true; [] BridgeInversion, in_time_order = false; [S: Clone + Send + Sync] PathPca<S>, in_time_order = false);
    };
    ($model:ident, $ignores:literal: $([$($generics:tt)*] $scheme:ty, in_time_order = $in_order:literal);*) => {$(
        impl<L: SampledBy<Inversion> + SampledBy<$scheme>, $($generics)*> Scheme<$model<L>> for $scheme {
            type Plan = LevyPlan<<L as Increments<Self>>::Plan, <L as Increments<AnyBridge>>::Plan>;

            fn describe(&self, model: &$model<L>, structure: &mut Structure) {
                structure.is_exact = true;
                structure.ignores_level = $ignores;
                structure.split_cost = $in_order.then(|| model.process.split_cost());
            }

            fn plan(&self, model: &$model<L>, grid: &TimeGrid) -> Result<Self::Plan> {
                let plan = match $in_order && grid.is_bridged() {
                    true => Form::Bridged(model.process.plan(&AnyBridge, grid)?),
                    false => Form::AsWritten(model.process.plan(self, grid)?),
                };
                let drift = model.drift()?;
                Ok(LevyPlan(plan, grid.intervals().map(|(start, end)| drift * (end - start)).collect()))
            }

            fn has_steps(&self, LevyPlan(plan, _): &Self::Plan) -> bool {
                $in_order && matches!(plan, Form::AsWritten(_))
            }

            #[inline(always)]
            fn step<R: Real>(&self, model: &$model<L>, LevyPlan(plan, drifts): &Self::Plan, step: TimeStep<R>, state: &mut [R]) {
                let (true, Form::AsWritten(plan)) = ($in_order, plan) else { return };
                let mut path = [R::zero(); 2 * MOST_FACTORS];
                path[L::FACTORS..2 * L::FACTORS].copy_from_slice(step.dw);
                let driver = Driver { path: &path, factors: L::FACTORS, first_step: step.index };
                let [increment, workspace] = step.spare;
                Increments::<Self>::sample(&model.process, plan, driver, increment, workspace);
                state[0] += increment[0] + drifts[step.index];
            }

            fn workspace(&self, LevyPlan(plan, drifts): &Self::Plan) -> usize {
                drifts.len() * match plan {
                    Form::AsWritten(plan) => <L as Increments<Self>>::width(plan),
                    Form::Bridged(plan) => <L as Increments<AnyBridge>>::width(plan),
                }
            }

            #[inline(always)]
            fn advance<R: Real>(&self, model: &$model<L>, LevyPlan(plan, drifts): &Self::Plan, driver: &[R], states: &mut [R]) {
                let (path, workspace) = states[1..].split_at_mut(drifts.len());
                let driver = Driver { path: driver, factors: L::FACTORS, first_step: 0 };
                let mut sum = R::zero();
                match plan {
                    Form::AsWritten(plan) => Increments::<Self>::sample(&model.process, plan, driver, path, workspace),
                    Form::Bridged(plan) if $in_order => Increments::<AnyBridge>::sample(&model.process, plan, driver, path, workspace),
                    Form::Bridged(_) => {}
                }
                for (state, &drift) in path.iter_mut().zip(drifts) {
                    sum += *state + drift;
                    *state = sum;
                }
            }
        }
    )*};
}

levy_schemes!(ExponentialLevy, ignores_level = true);
levy_schemes!(ObservedLevy, ignores_level = false);
