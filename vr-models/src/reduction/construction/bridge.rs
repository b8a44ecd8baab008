use nalgebra::DMatrix;

use super::Factor;
use super::ordering::{Constructed, Construction};
use super::splits::Splits;
use crate::integrand::Sequential;
use crate::numerics::rotation::Rotation;
use crate::{Result, Setup, VarianceReduction};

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
        Ok(Constructed { transform: self.construction(inner.noise()), inner })
    }
}

impl Bridge {
    pub(crate) fn construction(self, noise: &dyn Factor) -> Construction {
        if let Some((leader, merge)) = noise.leader() {
            return self.construction(&*leader).followed_by(merge);
        }
        let size = noise.normals_per_factor();
        // The factors are interleaved as if their normals were Brownian components, whose variances fall as 1/(k + ½)².
        let variances: Vec<f64> = (0..size).map(|k| (k as f64 + 0.5).powi(-2)).collect();
        let no_rotation = Rotation::new(DMatrix::zeros(size, 0));
        Construction::new(Splits::new(noise), no_rotation, &variances, noise)
    }
}
