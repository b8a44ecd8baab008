use super::Factor;
use super::ordering::{Constructed, Construction};
use super::splits::Splits;
use crate::integrand::Sequential;
use crate::numerics::eigen::Eigen;
use crate::numerics::rotation::Rotation;
use crate::process::components;
use crate::{Error, Result, Setup, VarianceReduction};

/// The principal component construction: the first normals move the driving path along the leading
/// eigenvectors of its covariance on the grid. Several factors are merged by eigenvalue.
///
/// The first 8 components of each factor are exact, and the rest of the path follows in bridge
/// order. They carry 97% of a Brownian path's variance. [`with_components`](Self::with_components) sets another number.
///
/// - **Assumes** nothing: it is an orthogonal map of the normals, on any grid and for any driver.
/// - **Error:** unchanged.
/// - **Cost:** two multiplications for each normal and component, so linear in the steps where a
///   dense matrix is quadratic.
/// - **Choose it** before [`Sobol`](struct@crate::reduction::Sobol), above all for averages and baskets.
///
/// ```
/// use vr_models::prelude::*;
///
/// let option = Asian::call(100.0, Dates::uniform(1.0, 24)?)?;
/// let pricer = Pricer::new(BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?, option);
/// let estimate = pricer.with(Pca).with(Sobol).run(Stop::paths(8192))?;
/// assert!(estimate.variance_reduction() > Some(100.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pca {
    components: usize,
}

pub(crate) const COMPONENTS: usize = 8;

/// The default settings: 8 exact components for each factor.
#[allow(non_upper_case_globals)]
pub const Pca: Pca = Pca { components: COMPONENTS };

impl Default for Pca {
    fn default() -> Self {
        Pca
    }
}

impl Pca {
    /// Makes this many components of each factor exact, or all if the grid has no more.
    ///
    /// # Errors
    /// If they are 0 or above 1,024. A run is refused if components times steps passes 2²⁵.
    pub fn with_components(self, components: usize) -> Result<Self> {
        Error::check_count("components", components, 1..=1024).map(|()| Self { components })
    }

    pub(crate) fn construction(self, noise: &dyn Factor) -> Result<Construction> {
        if let Some((leader, merge)) = noise.leader() {
            return Ok(self.construction(&*leader)?.followed_by(merge));
        }
        let Eigen { values: mut variances, mut vectors } = components(noise, self.components)?;
        let size = noise.normals_per_factor();
        let splits = Splits::new(noise);
        // The rotation comes before the bridge, so it needs the components in the bridge's normals.
        vectors.as_mut_slice().chunks_mut(size.max(1)).for_each(|vector| splits.invert(vector));

        // Later normals are ranked as Brownian components would be, whose variances fall as 1/(k + ½)².
        let exact = variances.len();
        let last = variances.last().copied().unwrap_or(0.0);
        variances.extend(
            (exact..size).map(|k| last * ((exact as f64 - 0.5) / (k as f64 + 0.5)).powi(2)),
        );
        Ok(Construction::new(splits, Rotation::new(vectors), &variances, noise))
    }
}

impl<I: Sequential> VarianceReduction<I> for Pca {
    type Output = Constructed<I>;

    fn settings(&self) -> Option<String> {
        Some(format!("{self:?}"))
    }

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<Constructed<I>> {
        Ok(Constructed { transform: self.construction(inner.noise())?, inner })
    }
}
