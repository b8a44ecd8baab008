use super::{ChangeOfMeasure, Weighted};
use crate::checks::check_normals;
use crate::{Integrand, Real, Result, Setup, VarianceReduction};

/// A law of yours to draw the leading normals from.
pub trait Proposal: Clone + Send + Sync {
    /// How many normals it replaces.
    fn dimension(&self) -> usize;

    /// Turns that many standard normals into one draw. Mark it `#[inline(always)]`.
    fn sample<R: Real>(&self, normals: &[R], draw: &mut [R]);

    /// The logarithm of its density, normalizing constant included. Mark it `#[inline(always)]`.
    fn log_density<R: Real>(&self, draw: &[R]) -> R;
}

/// A [`Proposal`] for the first normal alone, from two closures in plain `f64`.
#[derive(Clone, Copy)]
pub struct ScalarProposal<Q, D> {
    quantile: Q,
    log_density: D,
}

impl<Q: Fn(f64) -> f64, D: Fn(f64) -> f64> ScalarProposal<Q, D> {
    /// From a law's quantile function and the logarithm of its density.
    pub fn new(quantile: Q, log_density: D) -> Self {
        Self { quantile, log_density }
    }
}

impl<Q, D> std::fmt::Debug for ScalarProposal<Q, D> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("ScalarProposal")
    }
}

impl<Q, D> Proposal for ScalarProposal<Q, D>
where
    Q: Fn(f64) -> f64 + Clone + Send + Sync,
    D: Fn(f64) -> f64 + Clone + Send + Sync,
{
    fn dimension(&self) -> usize {
        1
    }

    #[inline(always)]
    fn sample<R: Real>(&self, normals: &[R], draw: &mut [R]) {
        /// Keeps a quantile finite.
        const LEAST_PROBABILITY: f64 = 1e-300;
        let uniform = normals[0].normal_cdf().max(LEAST_PROBABILITY).min(1.0 - f64::EPSILON);
        draw[0] = R::from_fn(|lane| (self.quantile)(uniform.lane(lane)));
    }

    #[inline(always)]
    fn log_density<R: Real>(&self, draw: &[R]) -> R {
        R::from_fn(|lane| (self.log_density)(draw[0].lane(lane)))
    }
}

/// Importance sampling from any [`Proposal`] `q`: each sample is `f(Y) φ(Y) / q(Y)`.
///
/// - **Assumes** that `q` is positive wherever `f` is not zero, controls included. Its tails should be
///   at least as heavy as the normal's, or the variance may be infinite.
/// - **Error:** that of the weighted samples.
/// - **Cost:** the proposal's.
/// - **Choose it** when the payoff's region has a shape that a shift cannot follow. The best `q` is
///   proportional to `|f| φ`.
///
/// ```
/// use vr_models::prelude::*;
/// use vr_models::reduction::ScalarProposal;
///
/// // P(Z > 5), from an exponential law that starts at 5.
/// let tail = ScalarProposal::new(|u| 5.0 - (-u).ln_1p() / 5.0, |y| 5f64.ln() - 5.0 * (y - 5.0));
/// let pricer = Pricer::of_normals(1, |z| f64::from(z[0] > 5.0)).with(ImportanceSampling::new(tail));
/// assert!((pricer.run(Stop::paths(1000))?.value() / 2.8665e-7 - 1.0).abs() < 0.01);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct ImportanceSampling<Q>(Q);

impl<Q: Proposal> ImportanceSampling<Q> {
    /// Draws from this proposal.
    pub fn new(proposal: Q) -> Self {
        Self(proposal)
    }
}

impl<Q: Proposal> ChangeOfMeasure for ImportanceSampling<Q> {
    #[inline(always)]
    fn apply<R: Real>(&self, normals: &[R], draws: &mut [R]) -> R {
        let draw = &mut draws[..self.0.dimension()];
        self.0.sample(&normals[..draw.len()], draw);
        let mut log_normal = R::from(-0.5 * draw.len() as f64 * Real::ln(std::f64::consts::TAU));
        for &x in &*draw {
            log_normal = (x * -0.5).mul_add(x, log_normal);
        }
        log_normal - self.0.log_density(draw)
    }
}

impl<I: Integrand, Q: Proposal> VarianceReduction<I> for ImportanceSampling<Q> {
    type Output = Weighted<I, Self>;

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<Self::Output> {
        check_normals("dimension of the proposal", self.0.dimension(), &inner.layout())?;
        Ok(Weighted::new(inner, self.clone()))
    }
}
