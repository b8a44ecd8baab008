use crate::levy::sampling::{AnyBridge, Driver, Increments};
use crate::levy::{
    BetaQuantile, BridgeQuantile, Laws, LevyBridge, LevyProcess, Quantile, Subordinated,
    TabulatedSplit,
};
use crate::numerics::bisections;
use crate::{Parameters, Real, Result, TimeGrid};

/// Samples a Lévy process from its end inwards: each value is the bridge quantile at the probability
/// that the driver's own bridge gives it. A [`Subordinated`] process bridges both its clock and its Brownian motion.
///
/// - **Assumes** a [`LevyBridge`], or a process that is made of one. It has no bias on any grid, beyond that of its tables.
/// - **Cost:** a table for each distinct split, so about `log₂ steps` on an even grid. Then a
///   division more than [`Inversion`](super::Inversion) for each step and factor, or four times its cost
///   with a [`TabulatedSplit`].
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
    /// What standardizes the driver over the whole grid.
    scale: f64,
    quantiles: Quantiles<Q>,
    splits: Vec<Split>,
    laws: Laws<B>,
}

/// Where normal deviates become values.
#[derive(Clone, Debug)]
enum Quantiles<Q> {
    /// At first, over the whole grid.
    Whole(Q),
    /// At last, on each step, if the splits work on scores.
    Steps(Laws<Q>),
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

/// The first node, the middle one and the last of each split, and the lengths of its parts.
fn splits(grid: &TimeGrid) -> Vec<([usize; 3], [f64; 2])> {
    let times = grid.times();
    let with_lengths = |nodes @ [start, middle, end]: [usize; 3]| {
        (nodes, [times[middle] - times[start], times[end] - times[middle]])
    };
    bisections(times).into_iter().map(with_lengths).collect()
}

/// How many tables a bridge needs on a grid.
pub(crate) fn distinct_splits(grid: &TimeGrid) -> usize {
    let laws = Laws::new(splits(grid).into_iter().map(|(_, lengths)| lengths), |_| Ok(()));
    laws.map_or(grid.steps(), |laws| laws.distinct().len())
}

impl<Q: Quantile, B: BridgeQuantile> BridgePlan<Q, B> {
    fn new(
        process: &impl LevyProcess<Increment = Q>,
        grid: &TimeGrid,
        law: impl Fn(f64, f64) -> Result<B>,
    ) -> Result<Self> {
        let splits = splits(grid);
        let laws = Laws::new(splits.iter().map(|&(_, lengths)| lengths), |[before, after]| {
            law(before, after)
        })?;
        let quantiles = match laws.distinct().first() {
            Some(first) if !first.is_on_scores() => {
                Quantiles::Whole(process.increment(grid.horizon())?)
            }
            _ => {
                let lengths = grid.intervals().map(|(start, end)| [end - start]);
                Quantiles::Steps(Laws::new(lengths, |[dt]| process.increment(dt))?)
            }
        };
        let split = |(nodes, [before, after]): ([usize; 3], [f64; 2])| {
            let deviation = (before * after * (before + after)).sqrt();
            Split { nodes, weights: [after / deviation, -before / deviation] }
        };
        let splits = splits.into_iter().map(split).collect();
        Ok(Self { scale: grid.horizon().sqrt().recip(), quantiles, splits, laws })
    }

    fn sample<R: Real>(&self, driver: Driver<R>, increments: &mut [R]) {
        if increments.is_empty() {
            return;
        }
        R::vectorize(
            #[inline(always)]
            || {
                // An interval's increment is kept at its first step.
                increments[0] = driver.rise(0, increments.len()) * self.scale;
                if let Quantiles::Whole(law) = &self.quantiles {
                    increments[0] = law.at(increments[0]);
                }
                for (index, split) in self.splits.iter().enumerate() {
                    let [start, middle, _] = split.nodes;
                    [increments[start], increments[middle]] =
                        self.laws.get(index).parts(split.normal(driver), increments[start]);
                }
                if let Quantiles::Steps(laws) = &self.quantiles {
                    for (step, increment) in increments.iter_mut().enumerate() {
                        *increment = laws.get(step).at(*increment);
                    }
                }
            },
        );
    }

    /// Turns a clock's ticks into the increments of `theta clock + sigma W(clock)`, by a bridge on the clock's own times.
    #[inline(always)]
    fn subordinate<R: Real>(
        &self,
        [theta, sigma]: [f64; 2],
        driver: Driver<R>,
        increments: &mut [R],
        clock: &mut [R],
    ) {
        /// Keeps the share of a clock that stands still finite.
        const LEAST_TICK: f64 = 1e-300;
        let steps = increments.len();
        if steps == 0 {
            return;
        }
        clock[0] = R::zero();
        for (step, &tick) in increments.iter().enumerate() {
            clock[step + 1] = clock[step] + tick;
        }
        let noise = driver.rise(0, steps) * (self.scale * sigma);
        increments[0] = clock[steps].sqrt().mul_add(noise, clock[steps] * theta);
        for split in &self.splits {
            let [start, middle, end] = split.nodes;
            let share =
                (clock[middle] - clock[start]) / (clock[end] - clock[start]).max(LEAST_TICK);
            let deviation = (share * (clock[end] - clock[middle])).sqrt() * sigma;
            let first = deviation.mul_add(split.normal(driver), increments[start] * share);
            (increments[start], increments[middle]) = (first, increments[start] - first);
        }
    }
}

/// The split of [`AnyBridge`].
#[derive(Clone, Debug)]
pub enum AnySplit {
    Gamma(BetaQuantile),
    Tabulated(TabulatedSplit),
}

impl AnySplit {
    fn new(process: &impl LevyProcess, before: f64, after: f64) -> Result<Self> {
        match process.as_gamma() {
            Some(gamma) => gamma.split(before, after).map(Self::Gamma),
            None => TabulatedSplit::new(process, before, after).map(Self::Tabulated),
        }
    }
}

impl BridgeQuantile for AnySplit {
    fn is_on_scores(&self) -> bool {
        matches!(self, Self::Tabulated(_))
    }

    fn parts<R: Real>(&self, normal: R, whole: R) -> [R; 2] {
        R::vectorize(
            #[inline(always)]
            || match self {
                Self::Gamma(law) => law.parts(normal, whole),
                Self::Tabulated(law) => law.parts(normal, whole),
            },
        )
    }
}

/// Implements a bridging scheme for a process `L`, and for Brownian motion on it as a clock.
macro_rules! bridging {
    ($scheme:ty, L: $bound:ident, $split:ty = $prepare:path) => {
        impl<L: $bound> Increments<$scheme> for L {
            type Plan = BridgePlan<L::Increment, $split>;

            fn plan(&self, _: &$scheme, grid: &TimeGrid) -> Result<Self::Plan> {
                BridgePlan::new(self, grid, |before, after| $prepare(self, before, after))
            }

            #[inline(always)]
            fn sample<R: Real>(
                &self,
                plan: &Self::Plan,
                driver: Driver<R>,
                increments: &mut [R],
                _: &mut [R],
            ) {
                plan.sample(driver, increments);
            }
        }

        impl<L: $bound + Parameters> Increments<$scheme> for Subordinated<L> {
            type Plan = BridgePlan<L::Increment, $split>;

            fn plan(&self, scheme: &$scheme, grid: &TimeGrid) -> Result<Self::Plan> {
                self.clock_plan(scheme, grid)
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
                self.ticks::<$scheme, R>(plan, driver, increments);
                plan.subordinate([self.theta, self.sigma], driver.next(), increments, clock);
            }
        }
    };
}

bridging!(BridgeInversion, L: LevyBridge, L::Split = L::split);
bridging!(AnyBridge, L: LevyProcess, AnySplit = AnySplit::new);
