use super::rotated::{Rotated, Turn};
use crate::integrand::Erased;
use crate::reduction::search::{Landscape, gradients};
use crate::{Error, Integrand, Result, Setup, VarianceReduction};

/// A rotation fitted to the payoff: the first normals move along the leading eigenvectors of
/// `E[∇f ∇fᵀ]`, from finite differences at random points.
///
/// It mixes only the first 32 normals, so it belongs after [`Pca`](struct@super::Pca) or
/// [`Bridge`](super::Bridge), which rank them.
///
/// - **Assumes** nothing: it is an orthogonal map. A payoff with no gradient, such as a digital, is left
///   as it is unless [pre-integrated](crate::reduction::Preintegration) first.
/// - **Error:** unchanged.
/// - **Cost:** a pilot of 33 paths for each point, then 500 multiplications a path.
/// - **Choose it** before [`Sobol`](struct@crate::reduction::Sobol) when several factors drive one payoff.
///
/// ```
/// use vr_models::prelude::*;
///
/// let ridge = Pricer::of_normals(20, |z| z.iter().sum::<f64>().max(0.0));
/// let pricer = ridge.with(GradientRotation).with(Sobol);
/// assert!(pricer.run(Stop::paths(1 << 15))?.variance_reduction() > Some(500.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct GradientRotation {
    points: usize,
}

/// The leading normals that are mixed, and the most directions that are fitted among them.
pub(crate) const MIXED: usize = 32;
const DIRECTIONS: usize = 8;

/// The default settings: gradients at 64 points.
#[allow(non_upper_case_globals)]
pub const GradientRotation: GradientRotation = GradientRotation { points: 64 };

impl Default for GradientRotation {
    fn default() -> Self {
        GradientRotation
    }
}

impl GradientRotation {
    pub(crate) fn pilot_paths(self, normals: usize) -> usize {
        self.points * (1 + normals.min(MIXED))
    }

    pub(crate) fn turn(self, problem: Erased, setup: &mut Setup) -> Result<Turn> {
        let landscape = Landscape::new(problem);
        setup.share_fit(landscape.dimension(), |setup| {
            let directions =
                gradients::directions(&landscape, setup, self.points, MIXED, DIRECTIONS)?;
            Ok(Turn::new(landscape.dimension(), directions))
        })
    }

    /// Sets the points at which the gradient is taken.
    ///
    /// # Errors
    /// Unless they are from 1 to 4,096.
    pub fn with_points(self, points: usize) -> Result<Self> {
        Error::check_count("points", points, 1..=4096).map(|()| Self { points })
    }
}

impl<I: Integrand> VarianceReduction<I> for GradientRotation {
    type Output = Rotated<I>;

    fn settings(&self) -> Option<String> {
        Some(format!("{self:?}"))
    }

    fn wrap(&self, inner: I, setup: &mut Setup) -> Result<Rotated<I>> {
        Ok(Rotated { transform: self.turn(Erased::new(&inner), setup)?, inner })
    }
}
