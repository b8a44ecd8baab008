use nalgebra::DVector;

use super::shift::LONGEST;
use super::{Girsanov, Shift, Weighted};
use crate::integrand::{Erased, Sequential};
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
        let noise = inner.noise();
        let drifts = |factor: usize, sign: f64| {
            let drift = Girsanov::new((0..=factor).map(|other| sign * f64::from(other == factor)))?;
            Ok(drift.means(noise))
        };
        shortest(Erased::new(&inner), noise.factors(), &drifts, setup)?.wrap(inner, setup)
    }
}

/// The shortest shift that pays, among those of a drift on one factor. `drifts` gives the normals' means.
fn shortest(
    problem: Erased,
    factors: usize,
    drifts: &dyn Fn(usize, f64) -> Result<Vec<f64>>,
    setup: &mut Setup,
) -> Result<Shift> {
    let landscape = Landscape::new(problem);
    let mut shortest: Option<DVector<f64>> = None;
    for factor in 0..factors {
        for sign in [1.0, -1.0] {
            let means = DVector::from_vec(drifts(factor, sign)?)
                .resize_vertically(landscape.dimension(), 0.0);
            if let Some(unit) = means.try_normalize(0.0)
                && let Some(length) = distance_to_the_money(&landscape, &unit, setup)?
                && shortest.as_ref().is_none_or(|shortest| length < shortest.norm())
            {
                shortest = Some(unit * length);
            }
        }
    }
    Shift::new(shortest.unwrap_or_else(|| DVector::zeros(landscape.dimension())).as_slice())
}

/// How far along a direction the noiseless path first pays, if it does.
fn distance_to_the_money(
    landscape: &Landscape,
    unit: &DVector<f64>,
    setup: &mut Setup,
) -> Result<Option<f64>> {
    const RESOLUTION: f64 = 1e-9;
    let origin = DVector::zeros(landscape.dimension());
    // Denser near 0, where a narrow window is likelier to lie.
    let lengths: Vec<f64> =
        (0..TRIALS).map(|trial| LONGEST * (trial as f64 / TRIALS as f64).powi(2)).collect();
    let sizes = landscape.along(setup, &origin, unit, &lengths)?;
    let Some(first) = sizes.iter().position(|&size| size > 0.0) else { return Ok(None) };

    let mut short = lengths[first.saturating_sub(1)];
    let mut paying = lengths[first];
    while paying - short > RESOLUTION {
        let middle = short.midpoint(paying);
        if landscape.along(setup, &origin, unit, &[middle])?[0] > 0.0 {
            paying = middle;
        } else {
            short = middle;
        }
    }
    Ok(Some(paying))
}
