use nalgebra::DMatrix;

use super::cells::{Allocation, Spectrum, StratifiedPoints};
use super::product_strata::axes;
use crate::integrand::Sequential;
use crate::process::{KarhunenLoeve, coordinates};
use crate::quantizer::{Criterion, Decomposition};
use crate::reduction::Rotated;
use crate::{Result, Setup, VarianceReduction};

/// Corlay and Pagès's stratified sampling of the driving process, on the cells of a product
/// functional quantizer: the estimate is `Σ pᵢ X̄ᵢ`.
///
/// The leading Karhunen-Loève coordinates are drawn within their cell, and the path from its law
/// given them. Several factors share the cells by eigenvalue.
///
/// - **Assumes** a driver with a [`KarhunenLoeve`] system, and nothing of the model or the payoff.
/// - **Error:** `Σ pᵢ² sᵢ² / nᵢ`, with at least two paths in every cell however unlikely.
/// - **Cost:** two multiplications for each normal and coordinate, of which there are about
///   `ln level`. It needs no pilot and no nearest-neighbour search.
/// - **Choose it** for a gain of 3 to 15 on any path-dependent payoff with no tuning, or much more on a
///   rare one with [`Allocation::Pilot`].
///
/// ```
/// use vr_models::prelude::*;
///
/// let option = Barrier::call(100.0, Knock::UpAndIn(125.0), Dates::uniform(1.5, 50)?)?;
/// let model = BlackScholes::builder().spot(100.0).rate(0.0).vol(0.3).build()?;
/// let pricer = Pricer::new(model, option).with(FunctionalStrata::new(100)?);
/// assert!(pricer.run(Stop::paths(5000))?.variance_reduction() > Some(4.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct FunctionalStrata {
    sizes: Sizes,
    allocation: Allocation,
}

#[derive(Clone, Debug)]
enum Sizes {
    Best(usize),
    Given(Vec<usize>),
}

impl FunctionalStrata {
    /// On the best [`Decomposition`] with at most `level` cells, by [`Criterion::Lipschitz`].
    ///
    /// # Errors
    /// If the level is 0 or above 100,000.
    pub fn new(level: usize) -> Result<Self> {
        Decomposition::terms(level)
            .map(|_| Self { sizes: Sizes::Best(level), allocation: Allocation::Proportional })
    }

    /// With these numbers of intervals on the coordinates, in decreasing order of eigenvalue.
    ///
    /// # Errors
    /// As [`ProductStrata::new`](super::ProductStrata::new).
    pub fn of_sizes(sizes: impl IntoIterator<Item = usize>) -> Result<Self> {
        let sizes: Vec<usize> = sizes.into_iter().take(257).collect();
        axes(&sizes)
            .map(|_| Self { sizes: Sizes::Given(sizes), allocation: Allocation::Proportional })
    }

    /// Sets how the paths are shared out. The default is the paper's natural allocation.
    #[must_use]
    pub fn with_allocation(self, allocation: Allocation) -> Self {
        Self { allocation, ..self }
    }
}

impl<I: Sequential<Driver: KarhunenLoeve>> VarianceReduction<I> for FunctionalStrata {
    type Output = StratifiedPoints<Rotated<I>>;

    fn wrap(&self, inner: I, setup: &mut Setup) -> Result<Self::Output> {
        let (noise, dimension) = (inner.noise(), inner.layout().dimension());
        if noise.grid().steps() == 0 {
            let whole = Rotated::new(inner, DMatrix::zeros(dimension, 0));
            return StratifiedPoints::new(
                whole,
                Vec::new(),
                &Spectrum { leading: &[], rest: 0.0 },
                self.allocation,
                setup,
            );
        }
        let terms = match &self.sizes {
            Sizes::Best(level) => Decomposition::terms(*level)?,
            Sizes::Given(sizes) => sizes.len(),
        };
        let (expansion, weights) =
            (noise.process().expansion(noise.grid().horizon(), terms)?, noise.factor_weights());
        let variance = |&(factor, term): &(usize, usize)| {
            weights[factor].max(0.0) * expansion.eigenvalues()[term]
        };
        let mut chosen: Vec<_> = (0..terms)
            .flat_map(|term| (0..weights.len()).map(move |factor| (factor, term)))
            .collect();
        chosen.sort_by(|a, b| (variance(b) as f32).total_cmp(&(variance(a) as f32)));
        let variances: Vec<f64> = chosen.iter().map(variance).collect();
        let total =
            expansion.total_variance() * weights.iter().map(|weight| weight.max(0.0)).sum::<f64>();
        let sizes = match &self.sizes {
            Sizes::Best(level) => {
                Decomposition::of_spectrum(&variances, total, *level, Criterion::Lipschitz)?
                    .sizes()
                    .to_vec()
            }
            Sizes::Given(sizes) => sizes.clone(),
        };
        let (leading, directions) = (
            &variances[..sizes.len()],
            coordinates(noise, &expansion, &chosen[..sizes.len()], dimension)?,
        );
        let spectrum = Spectrum { leading, rest: total - leading.iter().sum::<f64>() };
        StratifiedPoints::new(
            Rotated::new(inner, directions),
            axes(&sizes)?,
            &spectrum,
            self.allocation,
            setup,
        )
    }
}
