use crate::integrand::{Layout, Sample};
use crate::{Error, Integrand, Real, Result, Setup, VarianceReduction};

/// Smooths any problem along its first normal, by root finding and a randomized quadrature.
///
/// Bisection finds the edge `e` at which the payoff stops being flat, such as a strike or a barrier.
/// The sample is then `Φ(e) f̄₋ + Φ(-e) f̄₊`, where each side is averaged over evenly spread quantiles
/// that the first normal shifts. That is unbiased wherever the edge is, and smooth if it is right.
///
/// - **Assumes** nothing. It gains only if the first normal matters most, so put it after
///   [`Pca`](super::Pca) or [`GradientRotation`](super::GradientRotation). It finds one edge, of the sum
///   of the outputs.
/// - **Error:** that of the smoothed samples.
/// - **Cost:** 17 evaluations, and two for each node. All count as paths.
/// - **Choose it** for a payoff with a jump, under [`Sobol`](super::Sobol) points and a tight tolerance,
///   where [`Preintegration`](super::Preintegration) has no closed form.
///
/// ```
/// use vr_models::prelude::*;
///
/// let inside = Pricer::of_normals(3, |z| f64::from(3.0 * z[0] + z[1].sin() + z[2] > 1.0));
/// let pricer = inside.with(NumericalPreintegration::default()).with(Sobol::default());
/// assert!(pricer.run(Stop::paths(1 << 18))?.variance_reduction() > Some(100.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NumericalPreintegration {
    nodes: u32,
}

/// The search covers this many deviations each way.
const REACH: f64 = 6.0;
const BISECTIONS: u32 = 14;

impl Default for NumericalPreintegration {
    /// One node on each side, which leaves the quadrature to the point set.
    fn default() -> Self {
        Self { nodes: 1 }
    }
}

impl NumericalPreintegration {
    /// Sets the nodes on each side of the edge.
    ///
    /// # Errors
    /// Unless they are from 1 to 1,024.
    pub fn with_nodes(self, nodes: u32) -> Result<Self> {
        Error::check_count("nodes", nodes, 1, 1024).map(|()| Self { nodes })
    }
}

/// An integrand averaged over both sides of an edge in its first normal.
#[derive(Clone, Debug)]
pub struct Smoothed<I> {
    inner: I,
    nodes: u32,
    channels: usize,
}

impl<I: Integrand> VarianceReduction<I> for NumericalPreintegration {
    type Output = Smoothed<I>;

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<Smoothed<I>> {
        Ok(Smoothed { channels: inner.layout().channels(), inner, nodes: self.nodes })
    }
}

impl<I: Integrand> Integrand for Smoothed<I> {
    fn layout(&self) -> Layout {
        let inner = self.inner.layout();
        let own = inner.dimension() + self.channels;
        inner.with_scratch(own).repeated((3 + BISECTIONS + 2 * self.nodes).into())
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        let (scratch, own) = scratch.split_at_mut(scratch.len() - normals.len() - self.channels);
        let (point, sums) = own.split_at_mut(normals.len());
        let Some(first) = normals.first() else {
            return self.inner.evaluate(normals, sample, scratch);
        };
        point.copy_from_slice(normals);
        let mut at = |z: R, sample: &mut Sample<R>| {
            point[0] = z;
            let total =
                |sample: &Sample<R>| sample.outputs().iter().fold(R::zero(), |sum, &x| sum + x);
            self.inner.evaluate(point, sample, scratch).map(|()| total(sample))
        };
        // The flat side is the left if that is flat at its far end, and else the right.
        let (left, right) = (at(R::from(-REACH), sample)?, at(R::from(REACH), sample)?);
        let from_left = at(R::from(0.25 - REACH), sample)?.equals(left);
        let (level, towards) = (R::select(from_left, left, right), R::select(from_left, 1.0, -1.0));
        let (mut edge, mut step) = (R::zero(), REACH);
        for _ in 0..BISECTIONS {
            step /= 2.0;
            edge += R::select(at(edge, sample)?.equals(level), towards, -towards) * step;
        }
        sums.fill(R::zero());
        let (shift, nodes) = (first.normal_cdf(), f64::from(self.nodes));
        for side in [1.0, -1.0] {
            let share = (edge * side).normal_cdf() / nodes;
            for node in 0..self.nodes {
                at(
                    ((shift + f64::from(node)) * share).max(1e-300).normal_quantile() * side,
                    sample,
                )?;
                sums.iter_mut()
                    .zip(sample.channels())
                    .for_each(|(sum, value)| *sum += *value * share);
            }
        }
        sample.channels()[..self.channels].copy_from_slice(sums);
        Ok(())
    }
}
