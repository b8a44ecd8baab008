use super::{Shift, Weighted};
use crate::integrand::{Noise, Sequential};
use crate::market::Curve;
use crate::process::BrownianMotion;
use crate::{Constraint, Error, Result, Setup, Values, VarianceReduction};

/// A deterministic drift `λ(t)` on each Brownian motion, with Girsanov's weight
/// `exp(-∫λ dW - ∫λ² dt / 2)`.
///
/// - **Assumes** Brownian factors in time order. It is the [`Shift`] that adds `∫λ dt` to each
///   increment, so it is exact on any grid and means the same on all of them.
/// - **Error:** that of the weighted samples.
/// - **Cost:** two operations for each normal.
/// - **Choose it** to push a path-dependent payoff into the money by hand.
///
/// ```
/// use vr_models::prelude::*;
///
/// let option = Asian::call(140.0, Dates::uniform(1.0, 12)?)?;
/// let early = Girsanov::new([Curve::new([(0.0, 4.0), (0.5, 1.5)])?])?;
/// let model = BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?;
/// let pricer = Pricer::new(model, option).with(early);
/// assert!(pricer.run(Stop::paths(5000))?.variance_reduction() > Some(30.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Girsanov(Vec<Curve>);

impl Girsanov {
    /// The drift of each leading factor, as a number or a [`Curve`]. The others get none.
    ///
    /// # Errors
    /// If a drift is not finite.
    pub fn new(drifts: impl IntoIterator<Item = impl Into<Curve>>) -> Result<Self> {
        let drifts: Vec<Curve> = drifts.into_iter().map(Into::into).collect();
        drifts
            .iter()
            .try_for_each(|drift| Constraint::FINITE.check_all("drift", drift.values()))?;
        Ok(Self(drifts))
    }

    pub(super) fn means(&self, noise: &Noise<BrownianMotion>) -> Vec<f64> {
        let means = noise.grid().intervals().flat_map(|(start, end)| {
            let drifts = (0..noise.factors()).map(|factor| self.0.get(factor));
            drifts.map(move |drift| {
                drift.map_or(0.0, |drift| drift.integral(start, end) / (end - start).sqrt())
            })
        });
        means.collect()
    }
}

impl<I: Sequential<Driver = BrownianMotion>> VarianceReduction<I> for Girsanov {
    type Output = Weighted<I, Shift>;

    fn settings(&self) -> Option<String> {
        Some(format!("{self:?}"))
    }

    fn wrap(&self, inner: I, setup: &mut Setup) -> Result<Self::Output> {
        Error::check_count("drifts", self.0.len(), 0..=inner.noise().factors())?;
        Shift::new(self.means(inner.noise()))?.wrap(inner, setup)
    }
}
