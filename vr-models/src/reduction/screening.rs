use super::search::Landscape;
use super::search::scout::Scout;
use crate::integrand::{Layout, Sample};
use crate::{Integrand, Real, Result, Setup, VarianceReduction};

/// Finds the outputs that are dead, so that they do not hold up the tolerance of the others. It changes no sample.
///
/// An output is dead if it is constant out to 8.5 deviations: a worthless trade, or a Greek that is 0. It keeps
/// its warning, and does not claim to have met the tolerance.
///
/// - **Assumes** nothing. It looks along the first 24 normals, so put it after
///   [`Pca`](struct@super::Pca) or [`Bridge`](super::Bridge). An output that it took for dead counts again
///   as soon as a path pays.
/// - **Error:** unchanged.
/// - **Cost:** 512 pilot paths.
/// - **Choose it** for a book that runs to a tolerance.
///
/// ```
/// use vr_models::prelude::*;
///
/// let book = [European::call(100.0, Maturity(1.0))?, European::call(1e6, Maturity(1.0))?];
/// let pricer = Pricer::new(BlackScholes::builder().spot(100.0).rate(0.0).vol(0.2).build()?, book);
/// let estimates = pricer.with(Screening).run_all(Stop::std_error(0.1))?;
/// assert_eq!(estimates[0].stop_reason(), StopReason::Tolerance);
/// assert_eq!(estimates[1].warning(), Some(Warning::NoPathPaid));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Screening;

/// An integrand with what is known of its far paths.
#[derive(Clone, Debug)]
pub struct Screened<I> {
    inner: I,
    findings: Vec<Finding>,
}

/// What the screening found of one output.
#[derive(Clone, Debug)]
pub(crate) struct Finding {
    pub(crate) is_dead: bool,
    /// Whether its variance lies beyond the reach of a small trial.
    pub(crate) outgrows_trials: bool,
}

impl<I: Integrand> VarianceReduction<I> for Screening {
    type Output = Screened<I>;

    fn wrap(&self, inner: I, setup: &mut Setup) -> Result<Screened<I>> {
        let findings = screen(&Landscape::new(&inner), setup)?;
        Ok(Screened { inner, findings })
    }
}

pub(super) fn screen(landscape: &Landscape, setup: &mut Setup) -> Result<Vec<Finding>> {
    if landscape.is_certain() {
        return Ok(Vec::new());
    }
    let scout = Scout::new(landscape, setup)?;
    // With nothing else to wait for, the run may as well go on looking.
    let has_live = (0..scout.outputs()).any(|output| !scout.is_dead(output));
    let finding = |output| {
        let is_dead = has_live && scout.is_dead(output);
        Finding { is_dead, outgrows_trials: !is_dead && scout.outgrows_trials(output) }
    };
    Ok((0..scout.outputs()).map(finding).collect())
}

impl<I> Screened<I> {
    /// The integrand as it is.
    pub(crate) fn idle(inner: I) -> Self {
        Self { inner, findings: Vec::new() }
    }
}

impl<I: Integrand> Integrand for Screened<I> {
    fn layout(&self) -> Layout {
        let dead = (0..self.findings.len()).filter(|&output| self.findings[output].is_dead);
        dead.fold(self.inner.layout(), Layout::with_dead)
    }

    fn express(&self, direction: &mut [f64]) {
        self.inner.express(direction);
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        self.inner.evaluate(normals, sample, scratch)
    }
}

super::forward_sequential!(Screened);
