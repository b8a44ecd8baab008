use crate::levy::sampling::{Driver, Increments};
use crate::levy::{BridgeQuantile, Gamma, Laws, LevyBridge, Quantile, Subordinated, VarianceGamma};
use crate::numerics::bisections;
use crate::{Parameters, Real, Result, TimeGrid};

/// Samples a Lévy process from its end inwards: each value is the bridge quantile at the probability
/// that the driver's own bridge gives it. Variance gamma bridges both its clock and its Brownian motion.
///
/// - **Assumes** a [`LevyBridge`], or either form of variance gamma. It has no bias on any grid.
/// - **Cost:** a table for each distinct split, so about `log₂ steps` on an even grid. Then a
///   division more than [`Inversion`](super::Inversion) for each step and factor.
/// - **Choose it** before [`Bridge`](crate::reduction::Bridge) or [`Pca`](struct@crate::reduction::Pca) (PCAB)
///   and Sobol' points. Sums over long intervals are nearly normal, so the integrand is smoother.
///
/// ```
/// use vr_models::prelude::*;
///
/// let average = Asian::call(0.0, Dates::uniform(1.0, 8)?)?;
/// let process = Gamma::builder().mean(1.0).variance(0.1).build()?;
/// let pricer = Pricer::new(ObservedLevy::new(process), average).scheme(BridgeInversion);
/// let estimate = pricer.with(Bridge).with(Sobol).run(Stop::paths(8192))?;
/// assert!((estimate.value() - 9.0 / 16.0).abs() < 1e-3);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct BridgeInversion;

#[derive(Clone, Debug)]
pub struct BridgePlan<Q, B> {
    /// The law over the whole grid, and what standardizes the driver there.
    whole: Option<(Q, f64)>,
    splits: Vec<Split>,
    laws: Laws<B>,
}

#[derive(Clone, Copy, Debug)]
struct Split {
    nodes: [usize; 3],
    /// On the driver's rise over each part.
    weights: [f64; 2],
}

impl Split {
    /// The driver's standardized distance from its chord.
    #[inline(always)]
    fn normal<R: Real>(&self, driver: Driver<R>) -> R {
        let [start, middle, end] = self.nodes;
        driver
            .rise(start, middle)
            .mul_add(self.weights[0], driver.rise(middle, end) * self.weights[1])
    }
}

impl<L: LevyBridge> Increments<BridgeInversion> for L {
    type Plan = BridgePlan<L::Increment, L::Split>;

    fn plan(&self, _: &BridgeInversion, grid: &TimeGrid) -> Result<Self::Plan> {
        let times = grid.times();
        let horizon = grid.horizon();
        let nodes = bisections(grid.times());
        let lengths = |[start, middle, end]: [usize; 3]| {
            [times[middle] - times[start], times[end] - times[middle]]
        };
        let split = |&nodes| {
            let [before, after] = lengths(nodes);
            let deviation = (before * after * (before + after)).sqrt();
            Split { nodes, weights: [after / deviation, -before / deviation] }
        };
        let whole = (grid.steps() > 0).then(|| self.increment(horizon)).transpose()?;
        Ok(BridgePlan {
            whole: whole.map(|law| (law, horizon.sqrt().recip())),
            splits: nodes.iter().map(split).collect(),
            laws: Laws::new(nodes.iter().copied().map(lengths), |[before, after]| {
                self.split(before, after)
            })?,
        })
    }

    fn sample<R: Real>(
        &self,
        plan: &Self::Plan,
        driver: Driver<R>,
        increments: &mut [R],
        _: &mut [R],
    ) {
        let Some((law, scale)) = &plan.whole else { return };
        R::vectorize(
            #[inline(always)]
            || {
                // An interval's increment is kept at its first step.
                increments[0] = law.at(driver.rise(0, increments.len()) * *scale);
                for (index, split) in plan.splits.iter().enumerate() {
                    let [start, middle, _] = split.nodes;
                    [increments[start], increments[middle]] =
                        plan.laws.get(index).parts(split.normal(driver), increments[start]);
                }
            },
        );
    }
}

impl Increments<BridgeInversion> for VarianceGamma {
    type Plan = <Gamma as Increments<BridgeInversion>>::Plan;

    fn plan(&self, scheme: &BridgeInversion, grid: &TimeGrid) -> Result<Self::Plan> {
        self.validate()?;
        self.clock().plan(scheme, grid)
    }

    fn width(_: &Self::Plan) -> usize {
        2
    }

    #[inline(always)]
    fn sample<R: Real>(
        &self,
        plan: &Self::Plan,
        driver: Driver<R>,
        increments: &mut [R],
        clock: &mut [R],
    ) {
        /// Keeps the share of a clock that stands still finite.
        const LEAST_TICK: f64 = 1e-300;
        let Some((_, scale)) = plan.whole else { return };
        let steps = increments.len();
        let [theta, sigma] = self.loadings();
        Increments::<BridgeInversion>::sample(&self.clock(), plan, driver, increments, &mut []);
        clock[0] = R::zero();
        for (step, &tick) in increments.iter().enumerate() {
            clock[step + 1] = clock[step] + tick;
        }
        let noise = driver.next().rise(0, steps) * (scale * sigma);
        increments[0] = clock[steps].sqrt().mul_add(noise, clock[steps] * theta);
        for split in &plan.splits {
            let [start, middle, end] = split.nodes;
            let share =
                (clock[middle] - clock[start]) / (clock[end] - clock[start]).max(LEAST_TICK);
            let deviation = (share * (clock[end] - clock[middle])).sqrt() * sigma;
            let first = deviation.mul_add(split.normal(driver.next()), increments[start] * share);
            (increments[start], increments[middle]) = (first, increments[start] - first);
        }
    }
}
