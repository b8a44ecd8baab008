use super::FollowsDriver;
use crate::internal::Room;
use crate::{Dual, Fixed, Model, Real, Result, Scheme, StepBridge, Structure, TimeGrid, TimeStep};

/// For a model whose states are its driving processes themselves, and which does the rest in
/// [`observe`](Model::observe). It has no bias. It takes the driver's whole path, whose start may be random.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Direct;

impl<M: Model<Shape = Fixed<N, N>> + FollowsDriver, const N: usize> Scheme<M> for Direct {
    type Plan = ();

    fn describe(&self, _: &M, structure: &mut Structure) {
        structure.is_exact = true;
        structure.has_continuous_steps = true;
    }

    fn plan(&self, _: &M, _: &TimeGrid) -> Result<()> {
        Ok(())
    }

    #[inline(always)]
    fn advance<R: Real>(&self, _: &M, (): &(), driver: &[R], states: &mut [R]) {
        states.copy_from_slice(driver);
    }

    fn has_steps(&self, (): &()) -> bool {
        true
    }

    #[inline(always)]
    fn step<R: Real>(&self, _: &M, (): &(), step: TimeStep<R>, state: &mut [R]) {
        for (state, &increment) in state.iter_mut().zip(step.dw) {
            *state += increment;
        }
    }

    #[inline(always)]
    fn bridge<R: Real>(&self, model: &M, (): &(), bridge: &mut StepBridge<R>) -> bool {
        let assets = &mut Room::new();
        let assets = assets.filled(Dual::from(0.0), model.assets());
        for factor in 0..N {
            let mut moving = [Dual::from(0.0); N];
            for (state, (moving, &x)) in moving.iter_mut().zip(bridge.start).enumerate() {
                *moving = Dual::new(x, f64::from(state == factor).into());
            }
            super::frozen::on_one_factor(
                model,
                (bridge.time, factor),
                &moving,
                assets,
                #[inline(always)]
                |asset, factor, vol| bridge.load(asset, factor, vol),
            );
        }
        true
    }
}
