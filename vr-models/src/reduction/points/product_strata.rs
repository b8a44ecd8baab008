use super::allocation::Allocation;
use super::axis::{Axis, STRATA};
use super::cells::{Spectrum, StratifiedPoints};
use crate::checks::check_normals;
use crate::{Error, Integrand, Result, Setup, VarianceReduction};

/// Stratified sampling on the cells of a product of optimal scalar quantizers, one for each leading
/// normal: the estimate is `Σ pᵢ X̄ᵢ`.
///
/// - **Assumes** nothing, and at least two paths for each cell.
/// - **Error:** `Σ pᵢ² sᵢ² / nᵢ`. For a payoff with Lipschitz constant `L` it is at most `L²` times the
///   quantizer's distortion, over the paths.
/// - **Cost:** one inversion for each stratified normal, and no nearest-neighbour search.
/// - **Choose it** for a function of a few normals, or after [`Pca`](struct@crate::reduction::Pca).
///   [`FunctionalStrata`](super::FunctionalStrata) chooses coordinates and sizes for a model.
///
/// ```
/// use vr_models::prelude::*;
///
/// let pricer = Pricer::of_normals(2, |z| z[0].max(z[1])).with(ProductStrata::new([10, 10])?);
/// assert!(pricer.run(Stop::paths(5000))?.variance_reduction() > Some(20.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ProductStrata {
    axes: Vec<Axis>,
    allocation: Allocation,
}

pub(super) const MOST_AXES: usize = 256;

impl ProductStrata {
    /// From the number of intervals on each leading normal.
    ///
    /// # Errors
    /// Unless each is from 1 to 10,000, there are at most 256, and their product is at most 2²⁰.
    pub fn new(sizes: impl IntoIterator<Item = usize>) -> Result<Self> {
        Ok(Self {
            axes: axes(&sizes.into_iter().take(MOST_AXES + 1).collect::<Vec<_>>())?,
            allocation: Allocation::Proportional,
        })
    }

    /// Sets how the paths are shared out.
    #[must_use]
    pub fn with_allocation(self, allocation: Allocation) -> Self {
        Self { allocation, ..self }
    }
}

pub(super) fn axes(sizes: &[usize]) -> Result<Vec<Axis>> {
    Error::check_count("stratified coordinates", sizes.len(), 0..=MOST_AXES)?;
    Error::check_count("strata", sizes.iter().copied().fold(1, usize::saturating_mul), 1..=STRATA)?;
    sizes.iter().map(|&size| Axis::quantized(size)).collect()
}

impl<I: Integrand> VarianceReduction<I> for ProductStrata {
    type Output = StratifiedPoints<I>;

    fn settings(&self) -> Option<String> {
        Some(format!("{self:?}"))
    }

    fn wrap(&self, inner: I, setup: &mut Setup) -> Result<Self::Output> {
        let dimension = inner.layout().dimension();
        let count = self.axes.len();
        check_normals("stratified coordinates", count, &inner.layout())?;
        let spectrum =
            Spectrum { leading: &vec![1.0; count], rest: dimension as f64 - count as f64 };
        StratifiedPoints::new(inner, self.axes.clone(), &spectrum, self.allocation, setup)
    }
}
