use super::FollowsDriver;
use crate::{Fixed, Model, Real, Result, Scheme, Structure, TimeGrid};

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
}
