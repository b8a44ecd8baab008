use super::Lognormal;
use crate::checks::check_length;
use crate::internal::Terms;
use crate::market::{Correlation, Curve};

use crate::process::BrownianMotion;
use crate::scheme::Exact;
use crate::{Dynamic, Model, Parameters, Real, Result, Structure};

/// Correlated assets with `dSᵢ = (rate - dividendᵢ) Sᵢ dt + volᵢ Sᵢ dWᵢ`, simulated exactly.
///
/// The factors are the principal components of the covariance, largest first, which suits Sobol'
/// points and allows a singular correlation. Components of nearly equal variance follow the assets' order.
///
/// ```
/// use vr_models::prelude::*;
///
/// let model = MultiBlackScholes::builder()
///     .spots([100.0, 90.0])
///     .vols([0.2, 0.3])
///     .correlation(Correlation::uniform(2, 0.5)?)
///     .rate(0.05)
///     .build()?;
/// assert_eq!(model.assets(), 2);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Parameters)]
#[parameters(check = Self::check_sizes, serde)]
pub struct MultiBlackScholes {
    /// Sets each asset's value at time 0.
    #[param(positive, into)]
    spots: Vec<f64>,
    /// Sets each asset's volatility.
    #[param(non_negative, into)]
    vols: Vec<f64>,
    /// Sets the correlation of the Brownian motions.
    #[param(finite)]
    correlation: Correlation,
    /// Sets the interest rate.
    #[param(finite, into)]
    rate: Curve,
    /// Sets each asset's dividend yield. By default there are none.
    #[param(finite, into, default = Vec::new())]
    dividends: Vec<f64>,
}

impl MultiBlackScholes {
    fn check_sizes(&self) -> Result<()> {
        let assets = self.correlation.size();
        check_length("spots", self.spots.len(), "row of the correlation", assets)?;
        check_length("vols", self.vols.len(), "asset", assets)?;
        if !self.dividends.is_empty() {
            check_length("dividends", self.dividends.len(), "asset", assets)?;
        }
        self.correlation.check()
    }

    /// Volatilities relative to the largest. The floor keeps every row of the covariance well
    /// above rounding, and moves only the choice of factors, never the law.
    fn scales(&self) -> Vec<f64> {
        let largest = self.vols.iter().fold(f64::MIN_POSITIVE, |a, &b| a.max(b));
        self.vols.iter().map(|vol| (vol / largest).max(0.01)).collect()
    }
}

impl Model for MultiBlackScholes {
    type Shape = Dynamic;
    type Driver = BrownianMotion;
    type Scheme = Exact;

    fn driver(&self) -> BrownianMotion {
        BrownianMotion
    }

    fn breaks(&self) -> Vec<f64> {
        self.rate.breaks()
    }

    fn is_continuous(&self) -> bool {
        true
    }

    #[inline(always)]
    fn start<R: Real>(&self, state: &mut [R]) {
        for (state, &spot) in state.iter_mut().zip(&self.spots) {
            *state = spot.into();
        }
    }

    #[inline(always)]
    fn states(&self) -> usize {
        self.spots.len()
    }

    #[inline(always)]
    fn factors(&self) -> usize {
        self.spots.len()
    }

    fn structure(&self) -> Structure {
        let mut structure = Structure::new(self);
        if let Ok(components) = self.correlation.components(&self.scales()) {
            structure.factor_weights = components.values;
        }
        structure.log_linear_factors = 0..self.factors();
        structure
    }

    #[inline(always)]
    fn discount<R: Real>(&self, time: f64) -> R {
        R::from(Real::exp(-self.rate.integral(0.0, time)))
    }

    fn identity(&self) -> Vec<f64> {
        crate::__private::identity(self)
    }

    fn many_parameters(&self) -> usize {
        self.fields().iter().map(|(_, values)| values.len()).sum()
    }

    fn add_terms(&self, terms: &mut Terms) {
        self.add_own_terms(terms);
    }

    fn check(&self) -> Result<()> {
        self.validate()
    }
}

impl Lognormal for MultiBlackScholes {
    fn log_moments(&self, asset: usize, from: f64, to: f64) -> (f64, f64) {
        let variance = self.vols[asset].powi(2) * (to - from);
        let dividend = self.dividends.get(asset).map_or(0.0, |dividend| dividend * (to - from));
        (self.rate.integral(from, to) - dividend - variance / 2.0, variance)
    }

    fn directions(&self) -> Result<Vec<f64>> {
        self.correlation.directions(&self.scales())
    }
}
