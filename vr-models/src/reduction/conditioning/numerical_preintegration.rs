use crate::integrand::{Layout, Sample};
use crate::reduction::transform::{Transform, Transformed};
use crate::{Error, Integrand, Real, Result, Setup, VarianceReduction};

/// Smooths any problem along its first normal, by root finding and a randomized quadrature.
///
/// Bisection finds the edge `e` at which the payoff stops being flat, such as a strike or a barrier.
/// The sample is then `Φ(e) f̄₋ + Φ(-e) f̄₊`, where each side is averaged over evenly spread quantiles
/// that the first normal shifts. That is unbiased wherever the edge is, and smooth if it is right.
///
/// - **Assumes** nothing. It gains only if the first normal matters most, so put it after
///   [`Pca`](struct@crate::reduction::Pca) or [`GradientRotation`](struct@crate::reduction::GradientRotation).
///   It finds one edge, of the sum of the outputs.
/// - **Error:** that of the smoothed samples.
/// - **Cost:** 17 evaluations, and two for each node. All count as paths.
/// - **Choose it** for a payoff with a jump, under [`Sobol`](struct@crate::reduction::Sobol) points and a tight tolerance,
///   where [`Preintegration`](super::Preintegration) has no closed form.
///
/// ```
/// use vr_models::prelude::*;
///
/// let inside = Pricer::of_normals(3, |z| f64::from(3.0 * z[0] + z[1].sin() + z[2] > 1.0));
/// let pricer = inside.with(NumericalPreintegration).with(Sobol);
/// assert!(pricer.run(Stop::paths(1 << 18))?.variance_reduction() > Some(100.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NumericalPreintegration {
    nodes: u32,
}

/// The search covers this many deviations each way.
const REACH: f64 = 6.0;
/// They leave the edge known to a thousandth of a deviation.
const BISECTIONS: u32 = 14;
/// Before them come the far left, a point beside it that tells whether that side is flat, and the far right.
const ENDS: [f64; 3] = [-REACH, 0.25 - REACH, REACH];
/// Keeps the quantile of a probability that has underflowed finite.
const LEAST_PROBABILITY: f64 = 1e-300;

/// The default settings: one node on each side, which leaves the quadrature to the point set.
#[allow(non_upper_case_globals)]
pub const NumericalPreintegration: NumericalPreintegration = NumericalPreintegration { nodes: 1 };

impl Default for NumericalPreintegration {
    fn default() -> Self {
        NumericalPreintegration
    }
}

impl NumericalPreintegration {
    /// Sets the nodes on each side of the edge.
    ///
    /// # Errors
    /// Unless they are from 1 to 1,024.
    pub fn with_nodes(self, nodes: usize) -> Result<Self> {
        Error::check_count("nodes", nodes, 1..=1024).map(|()| Self { nodes: nodes as u32 })
    }

    pub(crate) fn average(self, inner: &Layout) -> EdgeAverage {
        EdgeAverage {
            nodes: self.nodes,
            buffers: Buffers { point: inner.dimension(), sums: inner.channels() },
        }
    }
}

/// The average over both sides of an edge in the first normal.
#[derive(Clone, Debug)]
pub struct EdgeAverage {
    nodes: u32,
    buffers: Buffers,
}

crate::buffers! {
    struct Buffers {
        /// The normals, with the first replaced.
        point,
        /// Of each channel over the nodes.
        sums,
    }
}

impl<I: Integrand> VarianceReduction<I> for NumericalPreintegration {
    type Output = Transformed<I, EdgeAverage>;

    fn settings(&self) -> Option<String> {
        Some(format!("{self:?}"))
    }

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<Self::Output> {
        Ok(Transformed { transform: self.average(&inner.layout()), inner })
    }
}

impl Transform for EdgeAverage {
    fn layout(&self, inner: Layout) -> Layout {
        let evaluations = ENDS.len() as u32 + BISECTIONS + 2 * self.nodes;
        inner.with_scratch(self.buffers.total()).repeated(evaluations.into())
    }

    fn evaluate<R: Real>(
        &self,
        inner: &impl Integrand,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        let (Buffers { point, sums }, scratch) = self.buffers.take(scratch);
        let Some(first) = normals.first() else {
            return inner.evaluate(normals, sample, scratch);
        };
        point.copy_from_slice(normals);
        let mut at = |z: R, sample: &mut Sample<R>| {
            point[0] = z;
            inner.evaluate(point, sample, scratch)
        };

        let mut ends = [R::zero(); 3];
        for (end, z) in ends.iter_mut().zip(ENDS) {
            at(z.into(), sample)?;
            *end = total(sample);
        }
        let mut edge = Edge::new(ends);
        for _ in 0..BISECTIONS {
            at(edge.position, sample)?;
            edge.bisect(total(sample));
        }

        sums.fill(R::zero());
        for side in [1.0, -1.0] {
            for node in 0..self.nodes {
                let [z, share] = edge.node(*first, side, node, self.nodes);
                at(z, sample)?;
                accumulate(sums, sample.channels(), share);
            }
        }
        sample.channels()[..sums.len()].copy_from_slice(sums);
        Ok(())
    }
}

/// The search for where the payoff leaves its flat level.
struct Edge<R> {
    position: R,
    level: R,
    /// The last move, signed away from the flat side.
    step: R,
}

impl<R: Real> Edge<R> {
    /// The flat side is the left if that is flat at its far end, and else the right.
    fn new([left, beside, right]: [R; 3]) -> Self {
        R::vectorize(
            #[inline(always)]
            || {
                let flat = beside.equals(left);
                Self {
                    position: R::zero(),
                    level: R::select(flat, left, right),
                    step: R::select(flat, REACH, -REACH),
                }
            },
        )
    }

    fn bisect(&mut self, value: R) {
        R::vectorize(
            #[inline(always)]
            || {
                self.step = self.step * 0.5;
                self.position += R::select(value.equals(self.level), self.step, -self.step);
            },
        );
    }

    /// A node on one side, and its weight. The side's chance is cut into equal shares, and `Φ(normal)` places
    /// the node within its own.
    fn node(&self, normal: R, side: f64, node: u32, nodes: u32) -> [R; 2] {
        R::vectorize(
            #[inline(always)]
            || {
                let share = (self.position * side).normal_cdf() / f64::from(nodes);
                let probability = (normal.normal_cdf() + f64::from(node)) * share;
                [probability.max(LEAST_PROBABILITY).normal_quantile() * side, share]
            },
        )
    }
}

fn total<R: Real>(sample: &Sample<R>) -> R {
    R::vectorize(
        #[inline(always)]
        || {
            let mut sum = R::zero();
            for &output in sample.outputs() {
                sum += output;
            }
            sum
        },
    )
}

fn accumulate<R: Real>(sums: &mut [R], values: &[R], share: R) {
    R::vectorize(
        #[inline(always)]
        || {
            for (sum, &value) in sums.iter_mut().zip(values) {
                *sum += value * share;
            }
        },
    );
}
