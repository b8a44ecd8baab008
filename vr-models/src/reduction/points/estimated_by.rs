use super::sobol::{Replicates, Sobol, SobolRound};
use crate::random::Normals;
use crate::sampler::{BLOCK, Block, Demand, Evaluator, Sampler, Samples};
use crate::{Estimator, Integrand, Lanes, Result, Setup, VarianceReduction};

/// Runs an [`Estimator`] of your own, on pseudo-random points or on Sobol's.
///
/// You give the function that accumulates one block of at most 1,024 [`Samples`]. It is also told the block's *group*: samples of
/// different groups are independent. Each block of pseudo-random points is a group of its own, and those are numbered from 0. On
/// Sobol' points the group is the replicate.
///
/// - **Assumes** that adding a constant to the samples adds it to the estimate, since outputs come less a typical value.
/// - **Error:** your estimator's. The warnings, the check of the steps, tolerances, checkpoints and shards work as with any other.
/// - **Cost:** your estimator's.
/// - **Choose it** for a robust or a resampled error bar. It takes the place of the point set.
///
/// ```
/// use vr_models::estimator::Replicated;
/// use vr_models::prelude::*;
///
/// // Batch means: the error comes from the spread of 16 large batches.
/// let batch_means = EstimatedBy::new(|group, samples| Replicated::new(group % 16, samples));
/// let estimate = Pricer::of_normals(1, |z| z[0].abs()).with(batch_means).run(Stop::paths(1 << 16))?;
/// assert_eq!(estimate.degrees_of_freedom(), 15.0);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy)]
pub struct EstimatedBy<F> {
    accumulate: F,
    sobol: Option<Sobol>,
}

impl<E: Estimator, F: Fn(u64, Samples) -> E + Clone + Send + Sync> EstimatedBy<F> {
    /// On pseudo-random points, from `|group, samples| estimator`.
    pub fn new(accumulate: F) -> Self {
        Self { accumulate, sobol: None }
    }

    /// On these Sobol' points instead.
    #[must_use]
    pub fn on(self, sobol: Sobol) -> Self {
        Self { sobol: Some(sobol), ..self }
    }
}

/// An integrand with an estimator of the user's.
pub struct Estimated<I, F> {
    inner: I,
    accumulate: F,
    replicates: Option<Replicates>,
}

impl<I, E, F> VarianceReduction<I> for EstimatedBy<F>
where
    I: Integrand,
    E: Estimator,
    F: Fn(u64, Samples) -> E + Clone + Send + Sync,
{
    type Output = Estimated<I, F>;

    fn settings(&self) -> Option<String> {
        Some(format!(
            "{}, {:?}",
            crate::internal::short_name(std::any::type_name::<E>()),
            self.sobol
        ))
    }

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<Estimated<I, F>> {
        let dimension = inner.layout().dimension();
        let replicates = self.sobol.map(|sobol| Replicates::new(sobol, dimension)).transpose()?;
        Ok(Estimated { inner, accumulate: self.accumulate.clone(), replicates })
    }
}

impl<I, E, F> Sampler for Estimated<I, F>
where
    I: Integrand,
    E: Estimator,
    F: Fn(u64, Samples) -> E + Send + Sync,
{
    type Integrand = I;
    type Estimator = E;
    /// On pseudo-random points: those that are done, and those of the round.
    type Round = SobolRound;
    const INDEPENDENT_ROUNDS: bool = false;

    fn integrand(&self) -> &I {
        &self.inner
    }

    fn minimum(&self) -> u64 {
        self.replicates.as_ref().map_or(self.inner.minimum(), Replicates::minimum)
    }

    fn groups(&self) -> u64 {
        self.replicates.as_ref().map_or(1, Replicates::minimum)
    }

    fn round(&self, demand: Demand, _: Option<&E>) -> Option<(SobolRound, u64)> {
        if let Some(replicates) = &self.replicates {
            return replicates.round(demand);
        }
        let (points, blocks) = self.inner.round(demand, None)?;
        Some(((demand.done, points), blocks))
    }

    fn sample<L: Lanes>(
        &self,
        &(done, points): &SobolRound,
        block: Block,
        evaluator: &mut Evaluator<I, L>,
    ) -> Result<E> {
        if let Some(replicates) = &self.replicates {
            let (replicate, mut net) = replicates.points((done, points), block);
            return Ok((self.accumulate)(
                replicate,
                evaluator.erased().run(points as usize, &mut net)?,
            ));
        }
        let full = BLOCK as u64;
        let count = (points - block.index * full).min(full) as usize;
        let mut stream = Normals::new(block.stream);
        let samples = evaluator.run(count, |_, normals| stream.fill(normals))?;
        Ok((self.accumulate)(done.div_ceil(full) + block.index, samples))
    }
}

impl<F> std::fmt::Debug for EstimatedBy<F> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("EstimatedBy").field("sobol", &self.sobol).finish_non_exhaustive()
    }
}

impl<I, F> std::fmt::Debug for Estimated<I, F> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Estimated").finish_non_exhaustive()
    }
}
