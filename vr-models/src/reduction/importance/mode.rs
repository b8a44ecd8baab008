use nalgebra::DVector;

use super::{Shift, Weighted};
use crate::integrand::Erased;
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

    fn settings(&self) -> Option<String> {
        Some(format!("{self:?}"))
    }

    fn wrap(&self, inner: I, setup: &mut Setup) -> Result<Self::Output> {
        find(Erased::new(&inner), setup)?.wrap(inner, setup)
    }
}

/// The climb ends after this many turns, or when one gains less than this in the logarithm of the height.
const MOST_TURNS: usize = 50;
const LEAST_GAIN: f64 = 1e-9;
/// The longest step uphill, in deviations.
const LONGEST_STEP: f64 = 4.0;
/// A line search evaluates this many intervals, and then cuts up the two beside the best point, this many times.
const INTERVALS: i32 = 14;
const REFINEMENTS: usize = 6;

fn find(problem: Erased, setup: &mut Setup) -> Result<Shift> {
    Shift::found(Landscape::search(problem, setup, mode)?)
}

/// Maximizes the height `ln f(z) - |z|²/2`. Steps up the gradient alternate with searches along the ray from the origin.
fn mode(landscape: &Landscape, setup: &mut Setup) -> Result<DVector<f64>> {
    let mut point = DVector::zeros(landscape.dimension());
    let pays_at_the_origin = landscape.along(setup, &point, &point, &[0.0])?[0] != 0.0;
    if !pays_at_the_origin {
        point = second_moment::minimizer(landscape, setup, None)?;
    }
    let mut height = f64::NEG_INFINITY;
    for _ in 0..MOST_TURNS {
        let before = height;
        let ray = point.clone();
        height = climb(landscape, setup, &mut point, &ray, -1.0)?;
        if height == f64::NEG_INFINITY || height - before < LEAST_GAIN {
            break;
        }
        let (size, gradient) = landscape.gradient(setup, &point)?;
        let uphill = (gradient / size - &point).cap_magnitude(LONGEST_STEP);
        climb(landscape, setup, &mut point, &uphill, 0.0)?;
    }
    Ok(point.cap_magnitude(second_moment::LONGEST_FOUND))
}

/// Moves the point to the highest `point + step · direction`, for steps from `low` to 1. Returns the height.
fn climb(
    landscape: &Landscape,
    setup: &mut Setup,
    point: &mut DVector<f64>,
    direction: &DVector<f64>,
    mut low: f64,
) -> Result<f64> {
    let mut best_height = f64::NEG_INFINITY;
    let mut best_step = 0.0;
    let mut spacing = (1.0 - low) / f64::from(INTERVALS);
    for _ in 0..REFINEMENTS {
        let grid = (0..=INTERVALS).map(|node| low + f64::from(node) * spacing);
        let steps: Vec<f64> = [best_step].into_iter().chain(grid).collect();
        for (&step, size) in steps.iter().zip(landscape.along(setup, point, direction, &steps)?) {
            let height = size.ln() - (&*point + direction * step).norm_squared() / 2.0;
            if height > best_height {
                best_height = height;
                best_step = step;
            }
        }
        low = best_step - spacing;
        spacing /= f64::from(INTERVALS / 2);
    }
    point.axpy(best_step, direction, 1.0);
    Ok(best_height)
}
