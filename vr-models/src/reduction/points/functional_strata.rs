use nalgebra::DMatrix;

use super::allocation::Allocation;
use super::cells::{Spectrum, StratifiedPoints};
use super::product_strata::{MOST_AXES, axes};
use crate::integrand::Sequential;
use crate::process::{KarhunenLoeve, Modes};
use crate::quantizer::{Criterion, Decomposition, Ranking};
use crate::reduction::construction::Rotated;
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
        let sizes: Vec<usize> = sizes.into_iter().take(MOST_AXES + 1).collect();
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

    fn settings(&self) -> Option<String> {
        Some(format!("{self:?}"))
    }

    fn wrap(&self, inner: I, setup: &mut Setup) -> Result<Self::Output> {
        let noise = inner.noise();
        let dimension = inner.layout().dimension();
        if noise.grid().steps() == 0 {
            let whole = Rotated::along(inner, DMatrix::zeros(dimension, 0));
            let spectrum = Spectrum { leading: &[], rest: 0.0 };
            return StratifiedPoints::new(whole, Vec::new(), &spectrum, self.allocation, setup);
        }
        if !<I::Driver>::HAS_CLOSED_FORM {
            setup.note_revised_samples();
        }
        let modes = Modes::new(noise, self.sizes.terms()?)?;
        let ranking = Ranking::new(&modes.variances, modes.total_variance, noise.factor_weights());
        let sizes = match &self.sizes {
            Sizes::Best(level) => ranking.sizes(*level, Criterion::Lipschitz)?,
            Sizes::Given(sizes) => sizes.clone(),
        };

        let directions = modes.directions(&ranking.coordinates[..sizes.len()], dimension)?;
        let leading = &ranking.variances[..sizes.len()];
        let spectrum =
            Spectrum { leading, rest: ranking.total_variance - leading.iter().sum::<f64>() };
        StratifiedPoints::new(
            Rotated::along(inner, directions),
            axes(&sizes)?,
            &spectrum,
            self.allocation,
            setup,
        )
        .map(StratifiedPoints::sharing_its_turn)
    }
}

impl Sizes {
    /// The most terms of one factor's expansion that can be stratified.
    fn terms(&self) -> Result<usize> {
        match self {
            Self::Best(level) => Decomposition::terms(*level),
            Self::Given(sizes) => Ok(sizes.len()),
        }
    }
}
