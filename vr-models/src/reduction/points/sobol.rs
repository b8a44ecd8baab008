use crate::estimator::Replicated;
use crate::numerics::net::{Net, Points};
use crate::sampler::{BLOCK, Block, Demand, Evaluator, Sampler};
use crate::{Error, Integrand, Lanes, Result, Setup, VarianceReduction};

/// Randomized quasi-Monte Carlo: independent scrambles of the first `2^m` Sobol' points, with Joe
/// and Kuo's direction numbers.
///
/// - **Assumes** at most 21,201 normals. Each scrambled point is uniform, so the mean is unbiased.
/// - **Error:** from the spread of the replicates, by Student's t. A path count is rounded down to
///   the replicates times a power of two, and a run to a tolerance tests it up to four times a doubling.
/// - **Cost:** about 1.7 pseudo-random normals for each normal, which must come by inversion.
/// - **Choose it** for almost anything, after [`Pca`](struct@crate::reduction::Pca) or
///   [`Bridge`](crate::reduction::Bridge). The gain grows with the points, most for smooth payoffs.
///
/// ```
/// use vr_models::prelude::*;
///
/// let model = BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?;
/// let pricer = Pricer::new(model, European::put(100.0, Maturity(1.0))?);
/// let estimate = pricer.with(Sobol).run(Stop::paths(10_000))?;
/// assert_eq!(estimate.paths(), 32 * 256);
/// assert!(estimate.variance_reduction() > Some(300.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sobol {
    replicates: u64,
    scramble: Scramble,
}

/// How Sobol' points are randomized. Both give the same variance.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scramble {
    /// Owen's nested scramble, by a keyed hash. Its errors are nearer to normal, so its error bars
    /// are steadier.
    #[default]
    Owen,
    /// Matoušek's left matrix scramble, then a digital shift.
    Matrix,
}

/// The default settings: 32 replicates, with Owen's scramble.
#[allow(non_upper_case_globals)]
pub const Sobol: Sobol = Sobol { replicates: 32, scramble: Scramble::Owen };

impl Default for Sobol {
    fn default() -> Self {
        Sobol
    }
}

impl Sobol {
    /// Sets the number of replicates. Fewer leave more points for each, and a noisier error bar.
    ///
    /// # Errors
    /// If it is below 2 or above 65,536.
    pub fn with_replicates(self, replicates: usize) -> Result<Self> {
        Error::check_count("replicates", replicates, 2..=1 << 16)
            .map(|()| Self { replicates: replicates as u64, ..self })
    }

    /// Sets the scramble.
    #[must_use]
    pub fn with_scramble(self, scramble: Scramble) -> Self {
        Self { scramble, ..self }
    }
}

/// An integrand on replicates of Sobol' points.
#[derive(Clone, Debug)]
pub struct SobolPoints<I> {
    inner: I,
    net: Net,
    settings: Sobol,
}

impl<I: Integrand> VarianceReduction<I> for Sobol {
    type Output = SobolPoints<I>;

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<SobolPoints<I>> {
        Ok(SobolPoints { net: Net::new(inner.layout().dimension())?, inner, settings: *self })
    }
}

impl<I: Integrand> Sampler for SobolPoints<I> {
    type Integrand = I;
    type Estimator = Replicated;
    /// The first new point of each replicate, and the points in a block.
    type Round = (u64, u64);
    const INDEPENDENT_ROUNDS: bool = false;

    fn integrand(&self) -> &I {
        &self.inner
    }

    fn minimum(&self) -> u64 {
        self.settings.replicates
    }

    fn round(&self, demand: Demand, _: Option<&Replicated>) -> Option<((u64, u64), u64)> {
        let replicates = self.settings.replicates;
        let most = 1 << (demand.limit / replicates).checked_ilog2()?.min(u32::BITS);
        let (from, wanted) = (demand.done / replicates, demand.target.div_ceil(replicates));
        // Past one block, the quarters of a doubling are stops too. Each is a union of nets.
        let whole = wanted.next_power_of_two();
        let to = wanted.next_multiple_of((whole / 8).max(BLOCK as u64)).min(whole).min(most);
        let size = if from == 0 { to } else { from }.min(BLOCK as u64);
        (to > from).then(|| ((from, size), (to - from) / size * replicates))
    }

    fn sample<L: Lanes>(
        &self,
        &(from, size): &(u64, u64),
        block: Block,
        evaluator: &mut Evaluator<I, L>,
    ) -> Result<Replicated> {
        // Replicates take turns, so that a run cut short has them nearly equal.
        let (turn, replicate) =
            (block.index / self.settings.replicates, block.index % self.settings.replicates);
        let (first, stream) = ((from + turn * size) as u32, block.shared.child(replicate));
        let mut points = Points::new(&self.net, self.settings.scramble, stream, first);
        let samples =
            evaluator.run(size as usize, |position, normals| points.fill(position, normals))?;
        Ok(Replicated::new(replicate, samples))
    }
}
