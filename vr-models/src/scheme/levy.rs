//! The schemes of the Lévy models. They may bridge the process, so they fill the whole path at once.

use super::{BridgeInversion, Inversion, PathPca};
use crate::levy::SampledBy;
use crate::levy::sampling::{Driver, Increments};
use crate::model::{ExponentialLevy, ObservedLevy};
use crate::{Real, Result, Scheme, Structure, TimeGrid};

/// The process's own plan, and the drift over each step.
#[derive(Clone, Debug)]
pub struct LevyPlan<P>(P, Vec<f64>);

/// Implements each scheme for a model whose state is its process plus a drift.
macro_rules! levy_schemes {
    ($model:ident, ignores_level = $ignores:literal) => {
        levy_schemes!($model, $ignores: [] Inversion, [] BridgeInversion, [S: Clone + Send + Sync] PathPca<S>);
    };
    ($model:ident, $ignores:literal: $([$($generics:tt)*] $scheme:ty),*) => {$(
        impl<L: SampledBy<Inversion> + SampledBy<$scheme>, $($generics)*> Scheme<$model<L>> for $scheme {
            type Plan = LevyPlan<<L as Increments<Self>>::Plan>;

            fn describe(&self, _: &$model<L>, structure: &mut Structure) {
                structure.is_exact = true;
                structure.ignores_level = $ignores;
            }

            fn plan(&self, model: &$model<L>, grid: &TimeGrid) -> Result<Self::Plan> {
                let plan = model.process.plan(self, grid)?;
                let drift = model.drift()?;
                Ok(LevyPlan(plan, grid.intervals().map(|(start, end)| drift * (end - start)).collect()))
            }

            fn workspace(&self, LevyPlan(plan, drifts): &Self::Plan) -> usize {
                <L as Increments<Self>>::width(plan) * drifts.len()
            }

            #[inline(always)]
            fn advance<R: Real>(&self, model: &$model<L>, LevyPlan(plan, drifts): &Self::Plan, driver: &[R], states: &mut [R]) {
                let (path, workspace) = states[1..].split_at_mut(drifts.len());
                let driver = Driver { path: driver, factors: L::FACTORS };
                let mut sum = R::zero();
                Increments::<Self>::sample(&model.process, plan, driver, path, workspace);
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
