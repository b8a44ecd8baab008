use super::Controlled;
use crate::reduction::statistic::BoundFunction;
use crate::{Constraint, Integrand, NormalFunction, Result, Setup, VarianceReduction};

/// A function of the same normals with a known mean: the estimate is `X̄ - β (Ȳ - mean)`.
///
/// - **Assumes** only that the mean is right. The function reads the leading normals of whatever it
///   wraps, so after [`Pca`](struct@crate::reduction::Pca) it sees principal components.
/// - **Error:** that of the residual, with allowance for the fitted `β` (see [`Fit`](crate::Fit)).
/// - **Cost:** one call a path.
/// - **Choose it** for a problem with no model, or a control that is no payoff.
///
/// ```
/// use vr_models::prelude::*;
///
/// let square = NormalControl::new(NormalFn::new(1, |z| z[0] * z[0]), 1.0)?;
/// let estimate = Pricer::of_normals(1, |z| z[0].abs()).with(square).run(Stop::paths(5000))?;
/// assert!(estimate.variance_reduction() > Some(5.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct NormalControl<F> {
    function: F,
    mean: f64,
}

impl<F: NormalFunction> NormalControl<F> {
    /// A function and its mean.
    ///
    /// # Errors
    /// If the mean is not finite.
    pub fn new(function: F, mean: f64) -> Result<Self> {
        Ok(Self { function, mean: Constraint::FINITE.check("mean", mean)? })
    }
}

impl<I: Integrand, F: NormalFunction> VarianceReduction<I> for NormalControl<F> {
    type Output = Controlled<I, BoundFunction<F>>;

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<Self::Output> {
        let statistic = BoundFunction::new(&inner, &self.function)?;
        Ok(Controlled::new(inner, statistic, [self.mean]))
    }
}
