use super::sampling::{Driver, Factors, Increments};
use super::{Gamma, VarianceGamma};
use crate::internal::Terms;
use crate::{Parameters, Real, Result, TimeGrid};

/// Variance gamma as `G⁺(t) - G⁻(t)`, from [`VarianceGamma::as_difference`]. Each gamma process has a
/// factor, and [`Pca`](struct@crate::reduction::Pca) merges their components by eigenvalue.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(transparent)]
pub struct GammaDifference(pub(super) VarianceGamma);

impl GammaDifference {
    /// The means of the two at time 1. Each is the clock's law times its mean.
    fn means(&self) -> [f64; 2] {
        let VarianceGamma { theta, sigma, nu } = self.0;
        let root = (theta * theta + 2.0 * sigma * sigma / nu).sqrt();
        [(root + theta) / 2.0, (root - theta) / 2.0]
    }
}

impl Factors for GammaDifference {
    const FACTORS: usize = 2;

    fn weights(&self) -> Vec<f64> {
        self.means().map(|mean| mean * mean).into()
    }

    fn correction(&self) -> Result<f64> {
        self.0.correction()
    }

    fn split_cost(&self) -> f64 {
        self.0.split_cost()
    }

    fn add_fields(&self, terms: &mut Terms) {
        terms.add(self);
    }
}

impl<S> Increments<S> for GammaDifference
where
    Gamma: Increments<S>,
{
    type Plan = (<Gamma as Increments<S>>::Plan, [f64; 2]);

    fn plan(&self, scheme: &S, grid: &TimeGrid) -> Result<Self::Plan> {
        self.validate()?;
        Ok((self.0.subordinated().clock.plan(scheme, grid)?, self.means()))
    }

    fn width(_: &Self::Plan) -> usize {
        1
    }

    #[inline(always)]
    fn sample<R: Real>(
        &self,
        (plan, [up, down]): &Self::Plan,
        driver: Driver<R>,
        rises: &mut [R],
        falls: &mut [R],
    ) {
        self.0.subordinated().clock.sample(plan, driver, rises, &mut []);
        self.0.subordinated().clock.sample(plan, driver.next(), falls, &mut []);
        for (rise, &fall) in rises.iter_mut().zip(&*falls) {
            *rise = rise.mul_add(*up, fall * -*down);
        }
    }
}

impl Parameters for GammaDifference {
    fn fields(&self) -> Vec<(&'static str, &[f64])> {
        self.0.fields()
    }

    fn fields_mut(&mut self) -> Vec<&mut [f64]> {
        self.0.fields_mut()
    }

    fn validate(&self) -> Result<()> {
        self.0.validate()
    }
}
