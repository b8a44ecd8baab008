//! A law that is given by a function, and the table of its quantile.
//!
//! | file | from | to |
//! |---|---|---|
//! | `density` | a density | the chance of each tail |
//! | `characteristic` | a characteristic function | the distribution function |
//! | `distribution` | that function, whose far tails are rounding | the chance of each tail |
//! | `tails` | those chances | the quantile |

mod characteristic;
mod density;
mod distribution;
mod tails;

use nalgebra::Complex;

pub use self::tails::TabulatedQuantile;
use super::{LevyBridge, LevyProcess, TabulatedSplit, cumulant};
use crate::internal::Terms;
use crate::{Parameters, Result};

/// A Lévy process that is given by the law of its value at each time. Its quantiles, its bridge and its martingale correction
/// are then tabulated.
///
/// ```
/// use vr_models::levy::{Complex, Law, LevyLaw};
/// use vr_models::prelude::*;
///
/// /// Brownian motion with jumps, whose sizes are exponential on each side.
/// #[derive(Clone, Parameters)]
/// struct TwoSided { vol: f64, intensity: f64, size: f64 }
///
/// impl LevyLaw for TwoSided {
///     fn law(&self, time: f64) -> Law<'_> {
///         Law::characteristic(move |u| {
///             let of_jumps = self.intensity * (1.0 / (1.0 + (self.size * u).powi(2)) - 1.0);
///             Complex::from(time * (of_jumps - (self.vol * u).powi(2) / 2.0)).exp()
///         })
///     }
/// }
///
/// let process = TwoSided::builder().vol(0.2).intensity(1.0).size(0.1).build()?;
/// let model = ExponentialLevy::builder().process(process).spot(100.0).rate(0.05).build()?;
/// let forward = Pricer::new(model, European::call(0.0, Maturity(1.0))?).with(Sobol);
/// assert!((forward.run(Stop::paths(1 << 14))?.value() - 100.0).abs() < 0.05);
/// # Ok::<(), Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a Lévy process",
    note = "implement `LevyLaw`; if this is a `Result`, a `?` is missing"
)]
pub trait LevyLaw: Parameters + Send + Sync {
    /// The law of the process at a time above 0.
    fn law(&self, time: f64) -> Law<'_>;

    /// `ln E exp(Y(1))`, if you know it. By default it is taken from the table, which needs the upper tail to fall well
    /// faster than `exp(-x)`.
    fn known_log_growth(&self) -> Option<f64> {
        None
    }
}

/// The law of one real number.
///
/// A table takes about 2 ms, or 5 to 50 ms from a characteristic function. Its error in probability is under 1e-9. A density gives both tails out to 13 normal
/// deviations. The other functions give them down to a chance of 1e-10, beyond which they are taken to be exponential.
pub struct Law<'a>(Function<'a>);

enum Function<'a> {
    LogDensity(Box<dyn Fn(f64) -> f64 + 'a>),
    Distribution(Box<dyn Fn(f64) -> f64 + 'a>),
    Characteristic(Box<dyn Fn(f64) -> Complex<f64> + 'a>),
}

impl<'a> Law<'a> {
    /// By its density, which must integrate to 1. It may be infinite at one point, and a NaN counts as 0.
    pub fn density(density: impl Fn(f64) -> f64 + 'a) -> Self {
        Self::log_density(move |x| density(x).ln())
    }

    /// By the logarithm of its density, which does not overflow on the way.
    pub fn log_density(log_density: impl Fn(f64) -> f64 + 'a) -> Self {
        Self(Function::LogDensity(Box::new(log_density)))
    }

    /// By `P(X ≤ x)`.
    pub fn distribution(distribution: impl Fn(f64) -> f64 + 'a) -> Self {
        Self(Function::Distribution(Box::new(distribution)))
    }

    /// By `E exp(i u X)`, for `u` above 0. The law may have one atom.
    pub fn characteristic(characteristic: impl Fn(f64) -> Complex<f64> + 'a) -> Self {
        Self(Function::Characteristic(Box::new(characteristic)))
    }

    /// Tabulates its quantile.
    ///
    /// # Errors
    /// If the function is not that of a law, or is too rough for a table.
    pub fn quantile(&self) -> Result<TabulatedQuantile> {
        match &self.0 {
            Function::LogDensity(function) => density::quantile(function),
            Function::Distribution(function) => distribution::quantile(&|x| Ok(function(x))),
            Function::Characteristic(function) => {
                let inverse = characteristic::Inverse::new(function)?;
                distribution::quantile(&|x| inverse.distribution(x))
            }
        }
    }
}

impl std::fmt::Debug for Law<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Law")
    }
}

#[diagnostic::do_not_recommend]
impl<L: LevyLaw> LevyProcess for L {
    type Increment = TabulatedQuantile;

    fn increment(&self, dt: f64) -> Result<TabulatedQuantile> {
        self.validate()?;
        self.law(dt).quantile()
    }

    fn log_growth(&self) -> Result<f64> {
        self.known_log_growth().map_or_else(|| cumulant(&self.increment(1.0)?, 1.0), Ok)
    }

    fn add_terms(&self, terms: &mut Terms) {
        self.add_own_terms(terms);
    }
}

#[diagnostic::do_not_recommend]
impl<L: LevyLaw> LevyBridge for L {
    type Split = TabulatedSplit;

    fn split(&self, before: f64, after: f64) -> Result<TabulatedSplit> {
        TabulatedSplit::new(self, before, after)
    }
}
