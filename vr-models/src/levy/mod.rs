//! Lévy processes, sampled by inversion from the driver's normals.
//!
//! The four samplers of L'Ecuyer, Parent-Chartier and Dion are a scheme and a path construction:
//!
//! | sampler | scheme | construction |
//! |---|---|---|
//! | sequential | [`Inversion`](crate::scheme::Inversion), the default | none |
//! | bridge | [`BridgeInversion`](crate::scheme::BridgeInversion) | [`Bridge`](crate::reduction::Bridge) |
//! | PCAS | `Inversion` | [`Pca`](struct@crate::reduction::Pca) |
//! | PCAB | `BridgeInversion` | `Pca` |
//!
//! Declare a process of your own by its [`LevyLaw`], and run Brownian motion on any clock with [`Subordinated`].
//!
//! [`PathPca`](crate::scheme::PathPca) round either scheme redoes the PCA of `W(G(t))` on each path.
//! [`ExponentialLevy`](crate::model::ExponentialLevy) makes an asset of a process, and
//! [`ObservedLevy`](crate::model::ObservedLevy) shows it as it is.

mod gamma;
mod gamma_difference;
mod inverse_gaussian;
mod law;
mod laws;
mod quantile_table;
pub(crate) mod sampling;
mod split;
mod subordinated;

pub use gamma::{BetaQuantile, Gamma, GammaBuilder, GammaQuantile};
pub use gamma_difference::GammaDifference;
pub use inverse_gaussian::{InverseGaussian, InverseGaussianBuilder, InverseGaussianQuantile};
pub use law::{Law, LevyLaw, TabulatedQuantile};
pub(crate) use laws::Laws;
pub use nalgebra::Complex;
pub use sampling::{Levy, SampledBy};
pub use split::TabulatedSplit;
pub use subordinated::{
    NormalInverseGaussian, NormalInverseGaussianBuilder, Subordinated, SubordinatedBuilder,
    VarianceGamma, VarianceGammaBuilder,
};

use self::quantile_table::REACH;
use crate::internal::Terms;
use crate::numerics::quadrature::integral;
use crate::{Error, Real, Result};

/// A process with independent and stationary increments, given by their quantile. If you have another function of
/// their law, implement [`LevyLaw`] instead.
///
/// ```
/// use vr_models::levy::{LevyProcess, Quantile};
/// use vr_models::prelude::*;
///
/// /// The time that Brownian motion takes to reach each level.
/// #[derive(Clone)]
/// struct Passage;
///
/// #[derive(Clone)]
/// struct Rise(f64);
///
/// impl Quantile for Rise {
///     #[inline(always)]
///     fn at<R: Real>(&self, normal: R) -> R {
///         let root = R::from(self.0) / (normal.normal_cdf() * -0.5 + 1.0).normal_quantile();
///         root * root
///     }
/// }
///
/// impl LevyProcess for Passage {
///     type Increment = Rise;
///
///     fn increment(&self, dt: f64) -> Result<Rise> {
///         Ok(Rise(dt))
///     }
/// }
///
/// let early = Pricer::new(ObservedLevy::new(Passage), Digital::put(1.0, Maturity(1.0))?).steps(4);
/// assert!((early.run(Stop::paths(10_000))?.value() - 0.3173).abs() < 0.02);
/// # Ok::<(), Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a Lévy process",
    note = "implement `LevyLaw` or `LevyProcess`; if this is a `Result`, a `?` is missing"
)]
pub trait LevyProcess: Clone + Send + Sync {
    /// The law of an increment.
    type Increment: Quantile;

    /// Prepares the law over a time `dt`. A run calls it once for each distinct step.
    ///
    /// # Errors
    /// If a parameter or the step is not allowed.
    fn increment(&self, dt: f64) -> Result<Self::Increment>;

    /// `ln E exp(Y(1))`, the martingale correction of an asset.
    ///
    /// # Errors
    /// If it is infinite, or by default since it is unknown.
    fn log_growth(&self) -> Result<f64> {
        let allowed = "known, for an asset model: implement `LevyProcess::log_growth`";
        Err(Error::invalid("martingale correction", format_args!("unknown"), allowed))
    }

    /// Itself, if it is a gamma process. Those alone have parts whose shares do not depend on the whole, and so a small exact bridge.
    #[doc(hidden)]
    fn as_gamma(&self) -> Option<Gamma> {
        None
    }

    /// Adds every field, for a stored run's identity.
    #[doc(hidden)]
    fn add_terms(&self, _terms: &mut Terms) {}
}

/// A Lévy process whose increment can be split in two, given its total.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no bridge quantile",
    note = "use the scheme `Inversion`, or implement `LevyBridge` by `TabulatedSplit::new`"
)]
pub trait LevyBridge: LevyProcess {
    /// The law of the parts.
    type Split: BridgeQuantile;

    /// Prepares the law for two neighbouring intervals of these lengths.
    ///
    /// # Errors
    /// If a parameter or a length is not allowed.
    fn split(&self, before: f64, after: f64) -> Result<Self::Split>;
}

/// A quantile function. It takes a probability as the normal deviate that has it, which keeps the
/// digits of both tails.
pub trait Quantile: Clone + Send + Sync {
    /// The quantile at `Φ(normal)`. Mark it `#[inline(always)]`.
    fn at<R: Real>(&self, normal: R) -> R;
}

/// The quantile function of the first part of an increment, given the whole.
pub trait BridgeQuantile: Clone + Send + Sync {
    /// Both parts, the first at probability `Φ(normal)`. Mark it `#[inline(always)]`.
    fn parts<R: Real>(&self, normal: R, whole: R) -> [R; 2];

    /// Whether the whole and the parts are not values, but the normal deviates that have their probabilities.
    #[doc(hidden)]
    fn is_on_scores(&self) -> bool {
        false
    }
}

/// `ln E exp(slope · X)`, by quadrature over a quantile.
fn cumulant(law: &impl Quantile, slope: f64) -> Result<f64> {
    const PANELS: usize = 416;
    /// The integrand must have fallen to this share of the integral, near the ends of a table.
    const LAST_SHARE: f64 = 1e-9;
    let term = |normal: f64| match slope {
        0.0 => normal.normal_pdf(),
        _ => f64::exp(slope * law.at(normal)) * normal.normal_pdf(),
    };
    let mean = integral(-REACH, REACH, PANELS, term);
    if mean.is_finite() && term(1.0 - REACH) + term(REACH - 1.0) <= LAST_SHARE * mean {
        return Ok(f64::ln(mean));
    }
    let allowed = "finite, with a tail that falls fast enough to show it";
    Err(Error::invalid("martingale correction", format_args!("infinite or nearly so"), allowed))
}
