use crate::integrand::{Layout, Sample};
use crate::{Integrand, Real, Result, Setup, VarianceReduction};

/// Antithetic pairs: each sample is `(f(Z) + f(-Z)) / 2`.
///
/// - **Assumes** nothing. It helps if `f(Z)` and `f(-Z)` are negatively correlated, as they are for
///   a payoff that is monotone in the noise, and doubles the variance of an even one.
/// - **Error:** a pair is one sample, and counts as two paths.
/// - **Cost:** less than two plain paths, since the normals are drawn once.
/// - **Choose it** for nearly linear payoffs. It adds little to Sobol' points.
///
/// ```
/// use vr_models::prelude::*;
///
/// let pricer = Pricer::new(BlackScholes::new(100.0, 0.05, 0.2)?, European::call(80.0, 1.0)?);
/// let estimate = pricer.with(Antithetic).run(Stop::paths(10_000))?;
/// assert!(estimate.variance_reduction() > Some(5.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Antithetic;

/// An integrand averaged over pairs.
#[derive(Clone, Debug)]
pub struct Paired<I> {
    inner: I,
    channels: usize,
}

impl<I: Integrand> VarianceReduction<I> for Antithetic {
    type Output = Paired<I>;

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<Paired<I>> {
        Ok(Paired { channels: inner.layout().channels(), inner })
    }
}

impl<I: Integrand> Integrand for Paired<I> {
    fn layout(&self) -> Layout {
        let inner = self.inner.layout();
        let own = inner.dimension() + self.channels;
        inner.with_scratch(own).repeated(2)
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        let (scratch, own) = scratch.split_at_mut(scratch.len() - normals.len() - self.channels);
        let (mirrored, first) = own.split_at_mut(normals.len());
        self.inner.evaluate(normals, sample, scratch)?;
        first.copy_from_slice(&sample.channels()[..self.channels]);
        negate(normals, mirrored);
        self.inner.evaluate(mirrored, sample, scratch)?;
        average(sample.channels(), first);
        Ok(())
    }
}

super::forward_sequential!(Paired);

fn negate<R: Real>(normals: &[R], mirrored: &mut [R]) {
    R::vectorize(
        #[inline(always)]
        || {
            for (mirrored, &normal) in mirrored.iter_mut().zip(normals) {
                *mirrored = -normal;
            }
        },
    );
}

fn average<R: Real>(channels: &mut [R], others: &[R]) {
    R::vectorize(
        #[inline(always)]
        || {
            for (channel, &other) in channels.iter_mut().zip(others) {
                *channel = (*channel + other) * 0.5;
            }
        },
    );
}
