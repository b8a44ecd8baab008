use super::Conditioned;
use crate::integrand::Simulated;
use crate::internal::Terms;
use crate::model::Lognormal;
use crate::payoff::ExchangeDigital;
use crate::reduction::statistic::BoundPayoff;
use crate::{Path, Payoff, Real, Result, Setup, TimeGrid, VarianceReduction};

/// The [`ExchangeDigital`] given its second asset: `P(X ≤ Y) = E F(Y)`, for the conditional
/// distribution function `F` of the first.
///
/// - **Assumes** a [`Lognormal`] model, with any correlation, and an exact scheme. For other laws,
///   pass `F(Y)` to [`Conditioning`](super::Conditioning).
/// - **Error:** that of the smoothed samples.
/// - **Cost:** one logarithm and one normal probability a path.
/// - **Choose it** always for this payoff. It gains most when the first asset is the more volatile
///   and the event is rare.
///
/// ```
/// use vr_models::prelude::*;
///
/// let model = MultiBlackScholes::builder().spots([200.0, 100.0]).vols([0.3, 0.1]).rate(0.0);
/// let model = model.correlation(Correlation::uniform(2, 0.0)?).build()?;
/// let pricer = Pricer::new(model, ExchangeDigital::new(Maturity(1.0))?).with(GivenSecondAsset);
/// assert!(pricer.run(Stop::paths(5000))?.variance_reduction() > Some(30.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct GivenSecondAsset;

/// Given the second asset, `ln X` is normal with mean `intercept + slope · ln Y`.
#[derive(Clone, Debug)]
pub struct ExchangeProbability {
    maturity: [f64; 1],
    intercept: f64,
    slope: f64,
    deviation: f64,
}

impl Payoff for ExchangeProbability {
    fn dates(&self) -> &[f64] {
        &self.maturity
    }

    #[inline(always)]
    fn value<R: Real>(&self, path: &Path<R>) -> R {
        let second = path.asset(1).last();
        let probability = if self.deviation > 0.0 {
            (second.ln().mul_add(1.0 - self.slope, -self.intercept) / self.deviation).normal_cdf()
        } else {
            R::select(path.asset(0).last().less_eq(second), 1.0, 0.0)
        };
        path.discount(0) * probability
    }

    fn add_terms(&self, terms: &mut Terms) {
        terms.add_numbers(&[self.intercept, self.slope, self.deviation]);
    }
}

impl<I: Simulated<Model: Lognormal, Scheme = crate::scheme::Exact, Payoffs = ExchangeDigital>>
    VarianceReduction<I> for GivenSecondAsset
{
    type Output = Conditioned<I, BoundPayoff<ExchangeProbability>>;

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<Self::Output> {
        let simulation = inner.simulation();
        let maturity = simulation.payoffs().maturity;
        let probability = JointLaw::of(simulation.model(), simulation.grid(), maturity)?
            .given_the_second(maturity);
        let statistic = BoundPayoff::new(&inner, &probability)?;
        Ok(Conditioned::new(inner, statistic))
    }
}

/// The normal law of the two assets' logarithms.
struct JointLaw {
    means: [f64; 2],
    variances: [f64; 2],
    covariance: f64,
}

impl JointLaw {
    fn of(model: &impl Lognormal, grid: &TimeGrid, maturity: f64) -> Result<Self> {
        let directions = model.directions()?;
        let (first, second) = directions.split_at(model.factors());
        let correlation: f64 = first.iter().zip(second).map(|(a, b)| a * b).sum();
        let mut spots = vec![0.0; model.states()];
        model.start(&mut spots);

        let mut law =
            Self { means: [spots[0].ln(), spots[1].ln()], variances: [0.0; 2], covariance: 0.0 };
        for (start, end) in grid.intervals().filter(|&(_, end)| end <= maturity) {
            let step_variances = [0, 1].map(|asset| {
                let (mean, variance) = model.log_moments(asset, start, end);
                law.means[asset] += mean;
                law.variances[asset] += variance;
                variance
            });
            law.covariance += correlation * (step_variances[0] * step_variances[1]).sqrt();
        }
        Ok(law)
    }

    /// The regression of `ln X` on `ln Y`.
    fn given_the_second(&self, maturity: f64) -> ExchangeProbability {
        /// A residual variance under this share of the whole is rounding, as at a correlation of 1.
        const LEAST_RESIDUAL_VARIANCE: f64 = 1e-12;
        let slope = if self.variances[1] > 0.0 { self.covariance / self.variances[1] } else { 0.0 };
        let residual = self.variances[0] - slope * self.covariance;
        ExchangeProbability {
            maturity: [maturity],
            intercept: self.means[0] - slope * self.means[1],
            slope,
            deviation: if residual > LEAST_RESIDUAL_VARIANCE * self.variances[0] {
                residual.sqrt()
            } else {
                0.0
            },
        }
    }
}
