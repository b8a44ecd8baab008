use nalgebra::{DMatrix, DVector};

use super::cells::{Allocation, Axis, STRATA, Spectrum, StratifiedPoints};
use crate::checks::check_normals;
use crate::reduction::search::{Landscape, gradients, second_moment};
use crate::reduction::{Rotated, Shift, Weighted};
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

    fn wrap(&self, inner: Weighted<I, Shift>, setup: &mut Setup) -> Result<Self::Output> {
        // A shift of zero has no direction.
        let along = self.0.clone().along(inner.change.means.clone());
        along.as_ref().unwrap_or(&self.0).wrap(inner, setup)
    }
}

impl<I: Integrand> VarianceReduction<I> for Stratification {
    type Output = StratifiedPoints<Rotated<I>>;

    fn wrap(&self, inner: I, setup: &mut Setup) -> Result<Self::Output> {
        let dimension = inner.layout().dimension();
        let direction = match &self.direction {
            Some(direction) => {
                check_normals("normals in the direction", direction.len(), &inner.layout())?;
                DMatrix::from_fn(dimension, 1, |row, _| direction.get(row).copied().unwrap_or(0.0))
            }
            None => steepest(&Landscape::new(&inner), setup)?,
        };
        let spectrum = Spectrum { leading: &[1.0], rest: dimension as f64 - 1.0 };
        StratifiedPoints::new(
            Rotated::new(inner, direction),
            vec![self.axis.clone()],
            &spectrum,
            self.allocation,
            setup,
        )
    }
}

/// One column, or none to keep the first normal.
fn steepest(landscape: &Landscape, setup: &mut Setup) -> Result<DMatrix<f64>> {
    let dimension = landscape.dimension();
    if dimension < 2 || landscape.is_certain() {
        return Ok(DMatrix::zeros(dimension, 0));
    }
    let direction = gradients::directions(
        landscape,
        setup,
        (16_384 / dimension).clamp(16, 256),
        usize::MAX,
        1,
    )?;
    if direction.ncols() > 0 {
        return Ok(direction);
    }
    let shift: Option<DVector<f64>> =
        second_moment::minimizer(landscape, setup, None)?.try_normalize(0.0);
    Ok(shift.map_or(direction, |shift| DMatrix::from_columns(&[shift])))
}
