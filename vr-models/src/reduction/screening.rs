use super::search::Landscape;
use super::search::scout::Scout;
use super::transform::{Transform, Transformed};
use crate::integrand::{Erased, Layout, Noise, Sample, Sequential};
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

/// What the screening found of each output.
#[derive(Clone, Debug, Default)]
pub struct Findings(Vec<Finding>);

#[derive(Clone, Debug)]
struct Finding {
    is_dead: bool,
    /// Whether its variance lies beyond the reach of a small trial.
    outgrows_trials: bool,
}

impl<I: Integrand> VarianceReduction<I> for Screening {
    type Output = Transformed<I, Findings>;

    fn wrap(&self, inner: I, setup: &mut Setup) -> Result<Self::Output> {
        Ok(Transformed { transform: Findings::of(Erased::new(&inner), setup)?, inner })
    }
}

impl Findings {
    pub(super) fn of(problem: Erased, setup: &mut Setup) -> Result<Self> {
        let Some(scout) = Landscape::search(problem, setup, Scout::new)? else {
            return Ok(Self::default());
        };
        // With nothing else to wait for, the run may as well go on looking.
        let layout = problem.layout();
        let has_live = (0..scout.outputs())
            .any(|output| !scout.is_dead(output) && !layout.is_incidental(output));
        let finding = |output| {
            let is_dead = has_live && scout.is_dead(output);
            let counts = !is_dead && !layout.is_incidental(output);
            Finding { is_dead, outgrows_trials: counts && scout.outgrows_trials(output) }
        };
        Ok(Self((0..scout.outputs()).map(finding).collect()))
    }

    pub(super) fn is_dead(&self, output: usize) -> bool {
        self.0.get(output).is_some_and(|finding| finding.is_dead)
    }

    pub(super) fn has_dead(&self) -> bool {
        self.0.iter().any(|finding| finding.is_dead)
    }

    /// How many outputs have their variance where no trial reaches without a shift.
    pub(super) fn beyond_trials(&self) -> usize {
        self.0.iter().filter(|finding| finding.outgrows_trials).count()
    }
}

impl Transform for Findings {
    fn layout(&self, inner: Layout) -> Layout {
        (0..self.0.len()).filter(|&output| self.is_dead(output)).fold(inner, Layout::with_dead)
    }

    fn evaluate<R: Real>(
        &self,
        inner: &impl Integrand,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        inner.evaluate(normals, sample, scratch)
    }
}

#[diagnostic::do_not_recommend]
impl<I: Sequential> Sequential for Transformed<I, Findings> {
    type Driver = I::Driver;

    fn noise(&self) -> &Noise<I::Driver> {
        self.inner.noise()
    }
}
