use super::Controlled;
use crate::analytic::{LognormalOption, Projected};
use crate::integrand::Simulated;
use crate::model::Lognormal;
use crate::payoff::{Asian, Basket};
use crate::reduction::{Batch, Statistic, for_collections};
use crate::{Model, Real, Result, Setup, VarianceReduction};

/// The same option on a geometric average, as a control: Kemna and Vorst's for an [`Asian`], and the
/// geometric index for a [`Basket`].
///
/// - **Assumes** a [`Lognormal`] model. The mean uses the discrete fixings, and the control is
///   computed from the normals themselves, so it is exact under any scheme.
/// - **Error:** that of the residual, with allowance for the fitted coefficient (see
///   [`Fit`](crate::Fit)).
/// - **Cost:** one multiplication for each normal, and one exponential.
/// - **Choose it** whenever it applies. It cuts the variance by hundreds at ordinary volatilities,
///   and by less as volatility and maturity grow.
///
/// ```
/// use vr_models::prelude::*;
///
/// let option = Asian::put(100.0, Dates::uniform(1.0, 12)?)?;
/// let model = BlackScholes::builder().spot(100.0).rate(0.1).vol(0.3).build()?;
/// let pricer = Pricer::new(model, option).with(GeometricControl);
/// assert!(pricer.run(Stop::paths(5000))?.variance_reduction() > Some(500.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct GeometricControl;

/// Payoffs with a geometric counterpart: an [`Asian`], a [`Basket`], or a tuple, array or vector of
/// these.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no geometric counterpart",
    note = "`GeometricControl` serves `Asian` and `Basket`; for another payoff, pass a geometric Asian and its `closed_form` to `Control::new`"
)]
pub trait GeometricProxy {
    #[doc(hidden)]
    fn proxies(&self, spots: &[f64]) -> Result<Vec<LognormalOption>>;
}

impl GeometricProxy for Asian {
    fn proxies(&self, _: &[f64]) -> Result<Vec<LognormalOption>> {
        Ok(vec![self.lognormal()])
    }
}

impl GeometricProxy for Basket {
    fn proxies(&self, spots: &[f64]) -> Result<Vec<LognormalOption>> {
        Ok(vec![self.lognormal(spots)?])
    }
}

for_collections!(GeometricProxy, proxies(spots: &[f64]) -> LognormalOption);

/// The geometric counterpart of each payoff, as a function of the normals.
#[derive(Clone, Debug)]
pub struct GeometricOptions(Vec<Projected>);

impl<I: Simulated<Model: Lognormal, Payoffs: GeometricProxy>> VarianceReduction<I>
    for GeometricControl
{
    type Output = Controlled<I, GeometricOptions>;

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<Self::Output> {
        let simulation = inner.simulation();
        let model = simulation.model();
        let grid = simulation.grid();
        let mut spots = vec![0.0; model.states()];
        model.start(&mut spots);
        let proxies = simulation.payoffs().proxies(&spots)?;
        let options =
            proxies.iter().map(|proxy| proxy.project(model, grid)).collect::<Result<Vec<_>>>()?;
        let means: Vec<f64> = options.iter().map(Projected::mean).collect();
        Ok(Controlled::new(inner, GeometricOptions(options), means))
    }
}

impl GeometricOptions {
    fn values<R: Real>(&self, normals: &[R], controls: &mut [R]) {
        R::vectorize(
            #[inline(always)]
            || {
                for (control, option) in controls.iter_mut().zip(&self.0) {
                    *control = option.value(normals);
                }
            },
        );
    }
}

impl<I> Statistic<I> for GeometricOptions {
    fn evaluate<R: Real>(&self, batch: Batch<I, R>, values: &mut [R]) {
        self.values(batch.normals, values);
    }
}
