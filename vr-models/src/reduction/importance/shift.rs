use nalgebra::DVector;

use super::{ChangeOfMeasure, Reweighting, Weighted};
use crate::checks::check_normals;
use crate::integrand::Erased;
use crate::{Constraint, Integrand, Real, Result, Setup, VarianceReduction};

/// A given Gaussian shift `m`: each sample is `f(Z + m) exp(-m·Z - |m|²/2)`.
///
/// - **Assumes** nothing. The shift applies to the leading normals of what it wraps, so after
///   [`Pca`](struct@crate::reduction::Pca) one number moves the first component. An output with a large constant part, such as a note's
///   nominal, is weighted only in its distance from that.
/// - **Error:** that of the weighted samples. The estimate warns if the weights collapse, or if the
///   shift has turned away from a region that pays.
/// - **Cost:** two operations for each shifted normal.
/// - **Choose it** when you know where the payoff lives. [`OptimalShift`](struct@super::OptimalShift) finds
///   out.
///
/// ```
/// use vr_models::prelude::*;
///
/// let model = BlackScholes::builder().spot(70.0).rate(0.05).vol(0.3).build()?;
/// let pricer = Pricer::new(model, European::call(100.0, Maturity(1.0))?);
/// let estimate = pricer.with(Shift::new([2.0])?).run(Stop::paths(5000))?;
/// assert!(estimate.variance_reduction() > Some(20.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Shift {
    pub(crate) means: Vec<f64>,
    half_square: f64,
}

impl Shift {
    /// The means of the leading normals. The others keep mean 0.
    ///
    /// # Errors
    /// If one is not finite, or their length is above 35, where every weight would underflow.
    pub fn new(means: impl Into<Vec<f64>>) -> Result<Self> {
        let means = means.into();
        Constraint::FINITE.check_all("shift", &means)?;
        let square: f64 = means.iter().map(|mean| mean * mean).sum();
        Constraint::range(..=LONGEST).check("length of the shift", square.sqrt())?;
        Ok(Self { means, half_square: square / 2.0 })
    }

    #[inline(never)]
    pub(crate) fn weighting(&self, inner: Erased, setup: &mut Setup) -> Result<Reweighting<Self>> {
        Reweighting::about_levels(inner, self.clone(), setup)
    }

    /// What a search found, or no shift if there was no search.
    pub(super) fn found(means: Option<DVector<f64>>) -> Result<Self> {
        Self::new(means.as_ref().map_or(&[][..], DVector::as_slice))
    }
}

/// A typical weight is `exp(-|m|²/2)`, which underflows soon after this.
pub(crate) const LONGEST: f64 = 35.0;

impl ChangeOfMeasure for Shift {
    #[inline(always)]
    fn apply<R: Real>(&self, _: &[R], draws: &mut [R]) -> R {
        let mut log_weight = R::from(-self.half_square);
        for (draw, &mean) in draws.iter_mut().zip(&self.means) {
            log_weight = draw.mul_add(-mean, log_weight);
            *draw = *draw + mean;
        }
        log_weight
    }
}

impl<I: Integrand> VarianceReduction<I> for Shift {
    type Output = Weighted<I, Self>;

    fn settings(&self) -> Option<String> {
        Some(format!("{:?}", self.means))
    }

    fn wrap(&self, inner: I, setup: &mut Setup) -> Result<Self::Output> {
        check_normals("normals in the shift", self.means.len(), &inner.layout())?;
        Ok(Weighted { transform: self.weighting(Erased::new(&inner), setup)?, inner })
    }
}
