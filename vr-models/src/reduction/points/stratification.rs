use nalgebra::{DMatrix, DVector};

use super::allocation::Allocation;
use super::axis::{Axis, STRATA};
use super::cells::{Spectrum, StratifiedPoints};
use crate::checks::check_normals;
use crate::integrand::Erased;
use crate::reduction::construction::Rotated;
use crate::reduction::search::{Landscape, gradients, second_moment};
use crate::reduction::{Shift, Weighted};
use crate::{Constraint, Error, Integrand, Real, Result, Setup, VarianceReduction};

/// Stratified sampling of `u·Z` for one direction `u`: the estimate is `Σ pᵢ X̄ᵢ`.
///
/// Unless a direction is [given](Self::along), it is the one in which the problem varies most: the
/// leading eigenvector of `E[∇f ∇fᵀ]` on a pilot, or for a payoff with no gradient that of
/// [`OptimalShift`](struct@crate::reduction::OptimalShift).
///
/// - **Assumes** nothing, and at least two paths for each stratum.
/// - **Error:** `Σ pᵢ² sᵢ² / nᵢ`, from the spread within the strata.
/// - **Cost:** four multiplications for each normal and one inversion. Finding the direction takes
///   16 to 256 gradients by finite differences, of one path for each normal.
/// - **Choose it** when one direction carries most of the variance, above all after
///   [`ModeShift`](crate::reduction::ModeShift), or when an unequal [`Allocation`] can gain.
///
/// ```
/// use vr_models::prelude::*;
///
/// let option = Asian::call(50.0, Dates::uniform(1.0, 16)?)?;
/// let model = BlackScholes::builder().spot(50.0).rate(0.05).vol(0.3).build()?;
/// let pricer = Pricer::new(model, option).with(ModeShift);
/// let estimate = pricer.with(Stratification::equiprobable(100)?).run(Stop::paths(20_000))?;
/// assert!(estimate.variance_reduction() > Some(500.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Stratification {
    axis: Axis,
    direction: Option<Vec<f64>>,
    allocation: Allocation,
}

impl Stratification {
    /// This many strata of equal probability.
    ///
    /// # Errors
    /// If there are none, or more than 2²⁰.
    pub fn equiprobable(strata: usize) -> Result<Self> {
        Error::check_count("strata", strata, 1..=STRATA)?;
        Self::between((1..strata).map(|edge| (edge as f64 / strata as f64).normal_quantile()))
    }

    /// The strata that these values of the standard normal `u·Z` separate.
    ///
    /// # Errors
    /// Unless the edges increase, lie within ±37, and make at most 2²⁰ strata.
    pub fn between(edges: impl IntoIterator<Item = f64>) -> Result<Self> {
        let axis = Axis::new(&edges.into_iter().take(STRATA).collect::<Vec<_>>())?;
        Ok(Self { axis, direction: None, allocation: Allocation::Proportional })
    }

    /// Sets the direction, of any length, by its components on the leading normals.
    ///
    /// # Errors
    /// If it is zero or not finite.
    pub fn along(self, direction: impl Into<Vec<f64>>) -> Result<Self> {
        let mut direction = direction.into();
        Constraint::FINITE.check_all("direction", &direction)?;
        let largest = direction.iter().fold(0.0f64, |largest, x| largest.max(x.abs()));
        Constraint::POSITIVE.check("length of the direction", largest)?;
        direction.iter_mut().for_each(|x| *x /= largest);
        Ok(Self { direction: Some(direction), ..self })
    }

    /// Sets how the paths are shared out.
    #[must_use]
    pub fn with_allocation(self, allocation: Allocation) -> Self {
        Self { allocation, ..self }
    }

    /// Takes the direction of the shift that comes just before, as Glasserman, Heidelberger and
    /// Shahabuddin do. It needs no pilot, but the automatic direction often gains a third more.
    pub fn along_shift(self) -> AlongShift {
        AlongShift(self)
    }
}

/// [`Stratification`] along the shift that it wraps.
#[derive(Clone, Debug)]
pub struct AlongShift(Stratification);

impl<I: Integrand> VarianceReduction<Weighted<I, Shift>> for AlongShift {
    type Output = StratifiedPoints<Rotated<Weighted<I, Shift>>>;

    fn settings(&self) -> Option<String> {
        Some(format!("{self:?}"))
    }

    fn wrap(&self, inner: Weighted<I, Shift>, setup: &mut Setup) -> Result<Self::Output> {
        // A shift of zero has no direction.
        let along = self.0.clone().along(inner.change().means.clone());
        along.as_ref().unwrap_or(&self.0).wrap(inner, setup)
    }
}

impl<I: Integrand> VarianceReduction<I> for Stratification {
    type Output = StratifiedPoints<Rotated<I>>;

    fn settings(&self) -> Option<String> {
        Some(format!("{self:?}"))
    }

    fn wrap(&self, inner: I, setup: &mut Setup) -> Result<Self::Output> {
        let direction = self.direction(Erased::new(&inner), setup)?;
        let spectrum = Spectrum { leading: &[1.0], rest: direction.nrows() as f64 - 1.0 };
        let rotated = Rotated::along(inner, direction);
        StratifiedPoints::new(rotated, vec![self.axis.clone()], &spectrum, self.allocation, setup)
            .map(StratifiedPoints::sharing_its_turn)
    }
}

impl Stratification {
    /// One column with a row for each normal, or no column if the first normal is to be kept.
    fn direction(&self, problem: Erased, setup: &mut Setup) -> Result<DMatrix<f64>> {
        let layout = problem.layout();
        let dimension = layout.dimension();
        if let Some(given) = &self.direction {
            check_normals("normals in the direction", given.len(), &layout)?;
            return Ok(DMatrix::from_fn(dimension, 1, |row, _| {
                given.get(row).copied().unwrap_or(0.0)
            }));
        }
        let found = if dimension < 2 { None } else { Landscape::search(problem, setup, steepest)? };
        Ok(found.unwrap_or_else(|| DMatrix::zeros(dimension, 0)))
    }
}

/// The leading direction of the gradients or, for a payoff that has none, of the best shift.
fn steepest(landscape: &Landscape, setup: &mut Setup) -> Result<DMatrix<f64>> {
    /// About the paths that the gradients may cost, and the fewest and most points that they are taken at.
    const PATHS: usize = 16_384;
    const FEWEST_POINTS: usize = 16;
    const MOST_POINTS: usize = 256;
    let points = (PATHS / landscape.dimension()).clamp(FEWEST_POINTS, MOST_POINTS);
    let direction = gradients::directions(landscape, setup, points, usize::MAX, 1)?;
    if direction.ncols() > 0 {
        return Ok(direction);
    }
    let shift: Option<DVector<f64>> =
        second_moment::minimizer(landscape, setup, None)?.try_normalize(0.0);
    Ok(shift.map_or(direction, |shift| DMatrix::from_columns(&[shift])))
}
