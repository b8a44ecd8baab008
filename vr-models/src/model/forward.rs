use crate::{Model, Result, TimeGrid};

/// A model with deterministic discounting in which each asset over its forward is a martingale,
/// exactly so under the scheme `S`.
///
/// The scheme is part of the promise because a control with a continuous-time mean would bias the
/// estimate of a discretized one. A model of yours whose asset has the drift `rate · S` keeps the
/// promise under [`LogEuler`](crate::scheme::LogEuler), or under [`Euler`](crate::scheme::Euler) if its state
/// is `ln S`:
///
/// ```
/// use vr_models::TimeGrid;
/// use vr_models::model::Forward;
/// use vr_models::prelude::*;
///
/// #[derive(Clone, Model)]
/// #[model(state(s = spot), drift(s = rate * s), diffusion(s = 0.2 * s + 5.0), positive(s), rate = rate)]
/// struct Displaced { spot: f64, rate: f64 }
///
/// impl Forward<LogEuler> for Displaced {
///     fn forwards(&self, _asset: usize, grid: &TimeGrid) -> Result<Vec<f64>> {
///         Ok(grid.times().iter().map(|time| self.spot * (self.rate * time).exp()).collect())
///     }
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "the forwards of `{Self}` under the scheme `{S}` are not known",
    note = "use the model's default scheme, implement `Forward`, or use `MartingaleControl`, which needs no forwards"
)]
pub trait Forward<S>: Model {
    /// The mean of an asset at every node.
    ///
    /// # Errors
    /// If the scheme cannot keep the promise on this grid.
    fn forwards(&self, asset: usize, grid: &TimeGrid) -> Result<Vec<f64>>;
}
