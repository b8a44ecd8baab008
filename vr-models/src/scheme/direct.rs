use crate::{Fixed, Model, Real, Result, Scheme, TimeGrid};

/// For a model whose states are its driving processes themselves, and which does the rest in
/// [`observe`](Model::observe). It has no bias.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Direct;

/// A model that [`Direct`] is right for.
#[diagnostic::on_unimplemented(
    message = "the states of `{Self}` are not its driver",
    note = "leave out `.scheme(..)` to use the model's default"
)]
pub trait FollowsDriver {}

impl<M: Model<Shape = Fixed<N, N>> + FollowsDriver, const N: usize> Scheme<M> for Direct {
    type Plan = ();
    const CONTINUOUS: bool = true;
    const EXACT: bool = true;

    fn plan(&self, _: &M, _: &TimeGrid) -> Result<()> {
        Ok(())
    }

    #[inline(always)]
    fn advance<R: Real>(&self, _: &M, (): &(), driver: &[R], states: &mut [R]) {
        states.copy_from_slice(driver);
    }
}
