use nalgebra::DVector;

use super::shift::LONGEST;
use super::{Girsanov, Shift, Weighted};
use crate::integrand::Sequential;
use crate::process::BrownianMotion;
use crate::reduction::search::Landscape;
use crate::{Result, Setup, VarianceReduction};

/// The smallest constant drift, on any one factor, at which the path with no noise starts to pay.
///
/// For a European option it makes exercise as likely as not. For an Asian it puts that path's
/// average at the strike. If that path pays already, or no such drift exists, there is no shift.
///
/// - **Assumes** Brownian factors in time order, and nothing of the payoff.
/// - **Error:** that of the weighted samples.
/// - **Cost:** about 300 evaluations for each factor, then that of a [`Shift`].
/// - **Choose it** as a quick rule with no pilot noise. [`OptimalShift`](struct@super::OptimalShift) gains
///   about twice as much on a European, and more on an Asian.
///
/// ```
/// use vr_models::prelude::*;
///
/// let model = BlackScholes::builder().spot(70.0).rate(0.05).vol(0.3).build()?;
/// let pricer = Pricer::new(model, European::call(100.0, Maturity(1.0))?);
/// let estimate = pricer.with(ShiftToTheMoney).run(Stop::paths(10_000))?;
/// assert!(estimate.variance_reduction() > Some(10.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ShiftToTheMoney;

/// The lengths tried in each direction, before bisection.
const TRIALS: usize = 128;

impl<I: Sequential<Driver = BrownianMotion>> VarianceReduction<I> for ShiftToTheMoney {
    type Output = Weighted<I, Shift>;

    fn wrap(&self, inner: I, setup: &mut Setup) -> Result<Self::Output> {
        let (noise, landscape) = (inner.noise(), Landscape::new(&inner));
        let origin = DVector::zeros(landscape.dimension());
        let mut shortest: Option<DVector<f64>> = None;
        for (factor, sign) in
            (0..noise.factors()).flat_map(|factor| [(factor, 1.0), (factor, -1.0)])
        {
            let drift = Girsanov::new((0..=factor).map(|other| sign * f64::from(other == factor)))?;
            let means = DVector::from_vec(drift.means(noise)).resize_vertically(origin.len(), 0.0);
            let Some(unit) = means.try_normalize(0.0) else { continue };
            // Denser near 0, where a narrow window is likelier to lie.
            let lengths: Vec<f64> =
                (0..TRIALS).map(|trial| LONGEST * (trial as f64 / TRIALS as f64).powi(2)).collect();
            let Some(first) = landscape
                .along(setup, &origin, &unit, &lengths)?
                .iter()
                .position(|&size| size > 0.0)
            else {
                continue;
            };
            let (mut low, mut high) = (lengths[first.saturating_sub(1)], lengths[first]);
            while high - low > 1e-9 {
                let middle = low.midpoint(high);
                let pays = landscape.along(setup, &origin, &unit, &[middle])?[0] > 0.0;
                (low, high) = if pays { (low, middle) } else { (middle, high) };
            }
            if shortest.as_ref().is_none_or(|shortest| high < shortest.norm()) {
                shortest = Some(unit * high);
            }
        }
        drop(landscape);
        Shift::new(shortest.unwrap_or(origin).as_slice())?.wrap(inner, setup)
    }
}
