use nalgebra::DVector;

use super::shift::LONGEST;
use super::{Shift, Weighted};
use crate::reduction::search::{Landscape, second_moment};
use crate::{Integrand, Result, Setup, VarianceReduction};

/// The [`Shift`] of Glasserman, Heidelberger and Shahabuddin: the mode of payoff times density, which
/// maximizes `ln |f(z)| - |z|²/2`.
///
/// It climbs by finite-difference gradients, with a line search along the gradient and another along
/// the ray. If the path with no noise does not pay, it starts from
/// [`OptimalShift`](struct@super::OptimalShift)'s answer. A digital has no gradient, so its mode is where
/// that ray first pays.
///
/// - **Assumes** nothing, but finds a local maximum only.
/// - **Error:** that of the weighted samples.
/// - **Cost:** one evaluation for each normal in each of about ten iterations.
/// - **Choose it** before [`Stratification`](crate::reduction::Stratification). It makes a smooth
///   payoff vary mostly along the shift, and strata then remove that.
///
/// ```
/// use vr_models::prelude::*;
///
/// let option = Asian::call(50.0, Dates::uniform(1.0, 16)?)?;
/// let model = BlackScholes::builder().spot(50.0).rate(0.05).vol(0.3).build()?;
/// let pricer = Pricer::new(model, option).with(ModeShift);
/// assert!(pricer.run(Stop::paths(20_000))?.variance_reduction() > Some(7.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ModeShift;

impl<I: Integrand> VarianceReduction<I> for ModeShift {
    type Output = Weighted<I, Shift>;

    fn wrap(&self, inner: I, setup: &mut Setup) -> Result<Self::Output> {
        let mode = mode(&Landscape::new(&inner), setup)?;
        Shift::new(mode.as_slice())?.wrap(inner, setup)
    }
}

fn mode(landscape: &Landscape, setup: &mut Setup) -> Result<DVector<f64>> {
    let mut point = DVector::zeros(landscape.dimension());
    if landscape.is_certain() {
        return Ok(point);
    } else if landscape.along(setup, &point, &point, &[0.0])?[0] == 0.0 {
        point = second_moment::minimizer(landscape, setup, None)?;
    }
    let mut height = f64::NEG_INFINITY;
    for _ in 0..50 {
        let ray = point.clone();
        let before =
            std::mem::replace(&mut height, climb(landscape, setup, &mut point, &ray, -1.0)?);
        if height == f64::NEG_INFINITY || height - before < 1e-9 {
            break;
        }
        let (size, gradient) = landscape.gradient(setup, &point)?;
        let uphill = (gradient / size - &point).cap_magnitude(4.0);
        climb(landscape, setup, &mut point, &uphill, 0.0)?;
    }
    Ok(point.cap_magnitude(0.99 * LONGEST))
}

/// Moves to the highest `point + t · direction` for `t` from `low` to 1, by zooming in on a grid, which
/// a jump cannot mislead. Returns the height there.
fn climb(
    landscape: &Landscape,
    setup: &mut Setup,
    point: &mut DVector<f64>,
    direction: &DVector<f64>,
    mut low: f64,
) -> Result<f64> {
    let (mut best, mut spacing) = ((f64::NEG_INFINITY, 0.0), (1.0 - low) / 14.0);
    for _ in 0..6 {
        let steps: Vec<f64> =
            [best.1].into_iter().chain((0..15).map(|i| low + f64::from(i) * spacing)).collect();
        for (&step, size) in steps.iter().zip(landscape.along(setup, point, direction, &steps)?) {
            let height = size.ln() - (&*point + direction * step).norm_squared() / 2.0;
            best = if height > best.0 { (height, step) } else { best };
        }
        (low, spacing) = (best.1 - spacing, spacing / 7.0);
    }
    point.axpy(best.1, direction, 1.0);
    Ok(best.0)
}
