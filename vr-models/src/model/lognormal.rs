use crate::process::BrownianMotion;
use crate::{Model, Result};

/// A model whose states are its assets, with independent Gaussian moves in their logarithms.
///
/// Over any interval, `Δ ln Sᵢ = meanᵢ + √varianceᵢ · (directionᵢ · Z)`, where `Z` holds the
/// standardized increments of the factors. That gives the [`Exact`](crate::scheme::Exact) scheme,
/// closed forms, and the [`GeometricControl`](crate::reduction::GeometricControl).
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a lognormal model",
    note = "this needs `BlackScholes`, `MultiBlackScholes` or your own `Lognormal` model"
)]
pub trait Lognormal: Model<Driver = BrownianMotion> {
    /// The mean and the variance of `ln S(to) - ln S(from)` for one asset.
    fn log_moments(&self, asset: usize, from: f64, to: f64) -> (f64, f64);

    /// For each asset in turn, a unit vector with an entry for each factor.
    ///
    /// # Errors
    /// If they cannot be computed.
    fn directions(&self) -> Result<Vec<f64>>;
}
