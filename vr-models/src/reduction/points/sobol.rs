use crate::estimator::Replicated;
use crate::numerics::net::{Net, NetPoints, Scramble};
use crate::sampler::{BLOCK, Block, Demand, ErasedEvaluator, Evaluator, Sampler};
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
    replicates: Replicates,
}

/// The scrambled nets, apart from any integrand.
#[derive(Clone, Debug)]
pub(crate) struct Replicates {
    net: Net,
    count: u64,
    scramble: Scramble,
}

/// Each replicate's first new point, and the points in a block. A sampler of the user's that wraps ours may spell
/// this type out, so it stays a tuple.
pub(crate) type SobolRound = (u64, u64);

impl<I: Integrand> VarianceReduction<I> for Sobol {
    type Output = SobolPoints<I>;

    fn settings(&self) -> Option<String> {
        Some(format!("{self:?}"))
    }

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<SobolPoints<I>> {
        Ok(SobolPoints { replicates: Replicates::new(*self, inner.layout().dimension())?, inner })
    }
}

impl Replicates {
    pub(crate) fn new(settings: Sobol, dimension: usize) -> Result<Self> {
        Ok(Self {
            net: Net::new(dimension)?,
            count: settings.replicates,
            scramble: settings.scramble,
        })
    }

    /// One point for each replicate.
    pub(crate) fn minimum(&self) -> u64 {
        self.count
    }

    /// Every count here is of one replicate's points.
    pub(crate) fn round(&self, demand: Demand) -> Option<(SobolRound, u64)> {
        // The largest power of two that the limit allows. A net has 2³² points.
        let most = 1 << (demand.limit / self.count).checked_ilog2()?.min(u32::BITS);
        let first = demand.done / self.count;
        let wanted = demand.target.div_ceil(self.count);

        // A round ends at a power of two, or at 5/8, 6/8 or 7/8 of one if that is a whole number of blocks. The
        // points are then a union of a few nets, which are nearly as even as one.
        let power_of_two = wanted.next_power_of_two();
        let stride = (power_of_two / 8).max(BLOCK as u64);
        let end = wanted.next_multiple_of(stride).min(power_of_two).min(most);

        // A block must itself be a net, so it is no larger than all that came before it.
        let block_size = if first == 0 { end } else { first }.min(BLOCK as u64);
        (end > first).then(|| ((first, block_size), (end - first) / block_size * self.count))
    }

    /// A block's replicate, and its points.
    pub(super) fn points(
        &self,
        (first_new, block_size): SobolRound,
        block: Block,
    ) -> (u64, NetPoints) {
        // Replicates take turns, so that a run cut short has them nearly equal.
        let turn = block.index / self.count;
        let replicate = block.index % self.count;
        let first = (first_new + turn * block_size) as u32;
        (replicate, NetPoints::new(&self.net, self.scramble, block.shared.child(replicate), first))
    }

    pub(crate) fn sample(
        &self,
        round @ (_, block_size): SobolRound,
        block: Block,
        evaluator: &mut ErasedEvaluator,
    ) -> Result<Replicated> {
        let (replicate, mut points) = self.points(round, block);
        Ok(Replicated::new(replicate, evaluator.run_whole(block_size as usize, &mut points)?))
    }
}

impl<I: Integrand> Sampler for SobolPoints<I> {
    type Integrand = I;
    type Estimator = Replicated;
    type Round = SobolRound;
    const INDEPENDENT_ROUNDS: bool = false;

    fn integrand(&self) -> &I {
        &self.inner
    }

    fn minimum(&self) -> u64 {
        self.replicates.minimum()
    }

    fn groups(&self) -> u64 {
        self.replicates.minimum()
    }

    fn round(&self, demand: Demand, _: Option<&Replicated>) -> Option<(SobolRound, u64)> {
        self.replicates.round(demand)
    }

    fn sample<L: Lanes>(
        &self,
        round: &SobolRound,
        block: Block,
        evaluator: &mut Evaluator<I, L>,
    ) -> Result<Replicated> {
        self.replicates.sample(*round, block, evaluator.erased())
    }
}
