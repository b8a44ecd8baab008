use nalgebra::DMatrix;

use super::{Constructed, Construction};
use crate::integrand::{Noise, Sequential};
use crate::numerics::bisections;
use crate::numerics::rotation::Rotation;
use crate::{GaussianProcess, Real, Result, Setup, VarianceReduction};

/// The Brownian bridge construction: the first normal sets the end of the path, and each later one
/// the node nearest the middle of a gap. Several factors take turns.
///
/// - **Assumes** nothing: it is an orthogonal map of the normals, on any grid and for any driver.
/// - **Error:** unchanged.
/// - **Cost:** four multiplications for each normal.
/// - **Choose it** before [`Sobol`](struct@crate::reduction::Sobol) when the payoff depends most on the
///   final value. [`Pca`](struct@super::Pca) is better for averages.
///
/// ```
/// use vr_models::prelude::*;
///
/// let option = Lookback::floating_call(Dates::uniform(1.0, 16)?)?;
/// let pricer = Pricer::new(BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?, option);
/// let estimate = pricer.with(Bridge).with(Sobol).run(Stop::paths(8192))?;
/// assert!(estimate.variance_reduction() > Some(20.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Bridge;

impl<I: Sequential> VarianceReduction<I> for Bridge {
    type Output = Constructed<I>;

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<Constructed<I>> {
        let noise = inner.noise();
        let size = noise.normals_per_factor();
        let variances: Vec<f64> = (0..size).map(|k| (k as f64 + 0.5).powi(-2)).collect();
        let rotation = Rotation::new(DMatrix::zeros(size, 0));
        let map =
            Construction::new(Splits::new(noise), rotation, &variances, noise.factor_weights());
        Ok(Constructed { inner, map })
    }
}

/// The bridge as plane rotations. Each splits the standardized increment over a gap into those
/// over its two parts, so no small increment is a difference of large values.
#[derive(Clone, Debug)]
pub(super) struct Splits {
    /// The normals that pass straight through: any for a random start, and the whole increment.
    direct: usize,
    splits: Vec<Split>,
}

#[derive(Clone, Copy, Debug)]
struct Split {
    /// The first normal of each part, where its increment is kept.
    left: usize,
    right: usize,
    /// The square root of each part's share of the gap.
    shares: [f64; 2],
}

impl Splits {
    pub(super) fn new(noise: &Noise<impl GaussianProcess>) -> Self {
        let size = noise.normals_per_factor();
        let steps = noise.grid().steps().min(size);
        let (times, extra) = (noise.grid().times(), size - steps);
        let split = |[start, middle, end]: [usize; 3]| {
            let shares = [times[middle] - times[start], times[end] - times[middle]]
                .map(|part| (part / (times[end] - times[start])).sqrt());
            Split { left: extra + start, right: extra + middle, shares }
        };
        let splits: Vec<_> = bisections(&times[..=steps]).into_iter().map(split).collect();
        Self { direct: size - splits.len(), splits }
    }

    /// Writes the sequential normals at every `stride`-th place.
    pub(super) fn apply<R: Real>(&self, normals: &[R], sequential: &mut [R], stride: usize) {
        R::vectorize(
            #[inline(always)]
            || {
                for (index, &normal) in normals[..self.direct].iter().enumerate() {
                    sequential[index * stride] = normal;
                }
                for (&Split { left, right, shares: [a, b] }, &normal) in
                    self.splits.iter().zip(&normals[self.direct..])
                {
                    let whole = sequential[left * stride];
                    sequential[left * stride] = whole.mul_add(a, normal * b);
                    sequential[right * stride] = whole.mul_add(b, normal * -a);
                }
            },
        );
    }

    /// The inverse of [`apply`](Self::apply), in place.
    pub(super) fn invert(&self, normals: &mut [f64]) {
        let mut sequential = normals.to_vec();
        for (&Split { left, right, shares: [a, b] }, normal) in
            self.splits.iter().zip(&mut normals[self.direct..]).rev()
        {
            *normal = b * sequential[left] - a * sequential[right];
            sequential[left] = a * sequential[left] + b * sequential[right];
        }
        normals[..self.direct].copy_from_slice(&sequential[..self.direct]);
    }
}
