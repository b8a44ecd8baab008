//! The models that a Lévy process drives.

use serde::{Deserialize, Serialize};

use super::Forward;
use crate::checks::missing;
use crate::internal::Terms;
use crate::levy::{Levy, SampledBy};
use crate::process::BrownianMotion;
use crate::scheme::Inversion;
use crate::{Constraint, Dynamic, Model, Parameters, Real, Result, Structure, TimeGrid};

/// The asset `spot · exp((rate - dividend - ψ) t + Y(t))` for a Lévy process `Y`, where
/// `ψ = ln E exp(Y(1))` makes the discounted asset a martingale.
///
/// A call's error bar also needs `E exp(2 Y(1))` to be finite.
///
/// ```
/// use vr_models::prelude::*;
///
/// let wild = VarianceGamma::builder().theta(0.5).sigma(1.0).nu(2.0).build()?;
/// let error = ExponentialLevy::builder().process(wild).spot(100.0).rate(0.05).build().unwrap_err();
/// assert!(error.to_string().contains("martingale correction"));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(
    try_from = "Written<L>",
    into = "Written<L>",
    bound(serialize = "L: Clone + Serialize", deserialize = "L: Levy + Deserialize<'de>")
)]
pub struct ExponentialLevy<L> {
    pub(crate) process: L,
    /// The spot, the rate and the dividend yield.
    market: [f64; 3],
}

/// Builds an [`ExponentialLevy`] by naming each parameter.
#[derive(Clone, Debug)]
#[must_use]
pub struct ExponentialLevyBuilder<L> {
    process: Option<L>,
    spot: Option<f64>,
    rate: Option<f64>,
    dividend: f64,
}

impl<L: Levy> ExponentialLevyBuilder<L> {
    /// Sets the Lévy process.
    pub fn process(self, process: L) -> Self {
        Self { process: Some(process), ..self }
    }

    /// Sets the asset's value at time 0.
    pub fn spot(self, spot: f64) -> Self {
        Self { spot: Some(spot), ..self }
    }

    /// Sets the interest rate.
    pub fn rate(self, rate: f64) -> Self {
        Self { rate: Some(rate), ..self }
    }

    /// Sets the continuous dividend yield, which is 0 by default.
    pub fn dividend(self, dividend: f64) -> Self {
        Self { dividend, ..self }
    }

    /// Checks the parameters and builds.
    ///
    /// # Errors
    /// If a parameter is missing or not allowed, or the martingale correction does not exist.
    pub fn build(self) -> Result<ExponentialLevy<L>> {
        let process = self.process.ok_or_else(|| missing("process"))?;
        let spot = self.spot.ok_or_else(|| missing("spot"))?;
        let rate = self.rate.ok_or_else(|| missing("rate"))?;
        let model = ExponentialLevy { process, market: [spot, rate, self.dividend] };
        model.drift().map(|_| model)
    }
}

impl<L: Levy> ExponentialLevy<L> {
    /// Starts building one by naming each parameter.
    pub fn builder() -> ExponentialLevyBuilder<L> {
        ExponentialLevyBuilder { process: None, spot: None, rate: None, dividend: 0.0 }
    }

    pub(crate) fn drift(&self) -> Result<f64> {
        let [spot, rate, dividend] = self.market;
        Constraint::POSITIVE.check("spot", spot)?;
        let carry = Constraint::FINITE.check("rate", rate)?
            - Constraint::FINITE.check("dividend", dividend)?;
        Ok(carry - Constraint::FINITE.check("martingale correction", self.process.correction()?)?)
    }
}

impl<L: Levy + Parameters> Parameters for ExponentialLevy<L> {
    fn fields(&self) -> Vec<(&'static str, &[f64])> {
        let own = ["spot", "rate", "dividend"].into_iter().zip(self.market.chunks(1));
        own.chain(self.process.fields()).collect()
    }

    fn fields_mut(&mut self) -> Vec<&mut [f64]> {
        self.market.chunks_mut(1).chain(self.process.fields_mut()).collect()
    }

    fn validate(&self) -> Result<()> {
        self.process.validate().and(self.drift().map(drop))
    }
}

impl<L: SampledBy<Inversion>, S> Forward<S> for ExponentialLevy<L> {
    fn forwards(&self, _: usize, grid: &TimeGrid) -> Result<Vec<f64>> {
        let [spot, rate, dividend] = self.market;
        Ok(grid.times().iter().map(|time| spot * ((rate - dividend) * time).exp()).collect())
    }
}

/// A Lévy process shown to payoffs as it is, with no discounting.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ObservedLevy<L> {
    pub(crate) process: L,
}

impl<L: Levy> ObservedLevy<L> {
    /// The model whose one asset is this process.
    pub fn new(process: L) -> Self {
        Self { process }
    }

    pub(crate) fn drift(&self) -> Result<f64> {
        Ok(0.0)
    }
}

/// Implements `Model`, whose state is the process plus a drift.
macro_rules! levy_model {
    ($model:ident { $($own:item)* }) => {
        impl<L: SampledBy<Inversion>> Model for $model<L> {
            type Shape = Dynamic;
            type Driver = BrownianMotion;
            type Scheme = Inversion;

            fn driver(&self) -> BrownianMotion {
                BrownianMotion
            }

            #[inline(always)]
            fn start<R: Real>(&self, state: &mut [R]) {
                state[0] = R::zero();
            }

            #[inline(always)]
            fn states(&self) -> usize {
                1
            }

            #[inline(always)]
            fn factors(&self) -> usize {
                L::FACTORS
            }

            fn structure(&self) -> Structure {
                let mut structure = Structure::new(self);
                structure.factor_weights = self.process.weights();
                structure.log_linear_factors = L::GAUSSIAN;
                structure
            }

            $($own)*
        }
    };
}

levy_model!(ObservedLevy {
    fn add_terms(&self, terms: &mut Terms) {
        self.process.add_fields(terms);
    }
});
levy_model!(ExponentialLevy {
    fn add_terms(&self, terms: &mut Terms) {
        self.process.add_fields(terms);
        terms.add_numbers(&self.market);
    }

    #[inline(always)]
    fn observe<R: Real>(&self, _: f64, state: &[R], assets: &mut [R]) {
        assets[0] = state[0].exp() * self.market[0];
    }

    #[inline(always)]
    fn discount<R: Real>(&self, time: f64) -> R {
        Real::exp(-self.market[1] * time).into()
    }
});

#[derive(Serialize, Deserialize)]
#[serde(rename = "ExponentialLevy", deny_unknown_fields)]
struct Written<L> {
    process: L,
    spot: f64,
    rate: f64,
    #[serde(default)]
    dividend: f64,
}

impl<L> From<ExponentialLevy<L>> for Written<L> {
    fn from(
        ExponentialLevy { process, market: [spot, rate, dividend] }: ExponentialLevy<L>,
    ) -> Self {
        Self { process, spot, rate, dividend }
    }
}

impl<L: Levy> TryFrom<Written<L>> for ExponentialLevy<L> {
    type Error = crate::Error;

    fn try_from(Written { process, spot, rate, dividend }: Written<L>) -> Result<Self> {
        Self::builder().process(process).spot(spot).rate(rate).dividend(dividend).build()
    }
}
