use super::{Shift, Weighted};
use crate::integrand::Erased;
use crate::reduction::search::{Landscape, second_moment};
use crate::{Error, Integrand, Result, Setup, VarianceReduction};

/// The [`Shift`] that minimizes the second moment `E[f(Z)² exp(-m·Z + |m|²/2)]`, which is convex in
/// `m`, as estimated on pilots.
///
/// Each pilot is drawn about the shift so far, and its sample moment is minimized. If too few paths
/// pay, the noise is first widened until enough do, then narrowed in stages while the shift follows.
/// If none ever pays, there is no shift and the run warns.
///
/// - **Assumes** nothing: it needs no derivative, so digitals and barriers are fine. Several payoffs
///   share the shift that suits the sum of their variances, each relative to its plain one.
/// - **Error:** that of the weighted samples, which are independent of the pilots.
/// - **Cost:** typically 3 to 15 pilots, which count against the variance reduction.
/// - **Choose it** for anything rare that pays in one region. For two distant regions, as in a
///   strangle, it finds one and warns: use [`ShiftMixture`](super::ShiftMixture).
///
/// ```
/// use vr_models::prelude::*;
///
/// // One path in thirty million pays.
/// let model = BlackScholes::builder().spot(100.0).rate(0.0).vol(0.2).build()?;
/// let option = Digital::call(290.0, Maturity(1.0))?;
/// let price = option.closed_form(&model)?;
/// let estimate = Pricer::new(model, option).with(OptimalShift).run(Stop::paths(10_000))?;
/// assert!((estimate.value() / price - 1.0).abs() < 0.1);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OptimalShift {
    pilot: Option<usize>,
}

/// The default settings: pilots of 8 paths for each normal, and at least 2,048.
#[allow(non_upper_case_globals)]
pub const OptimalShift: OptimalShift = OptimalShift { pilot: None };

impl Default for OptimalShift {
    fn default() -> Self {
        OptimalShift
    }
}

impl OptimalShift {
    /// Sets the paths in each pilot.
    ///
    /// # Errors
    /// If they are under 256 or above 2²⁴. A run is refused if paths times normals passes 2²⁷.
    pub fn with_pilot(self, paths: u64) -> Result<Self> {
        Error::check_count("pilot paths", paths, 256..=1 << 24)
            .map(|()| Self { pilot: Some(paths as usize) })
    }

    pub(crate) fn find(self, problem: Erased, setup: &mut Setup) -> Result<Shift> {
        let minimize = |landscape: &Landscape, setup: &mut Setup| {
            second_moment::minimizer(&landscape.in_own_units(setup)?, setup, self.pilot)
        };
        Shift::found(Landscape::search(problem, setup, minimize)?)
    }
}

impl<I: Integrand> VarianceReduction<I> for OptimalShift {
    type Output = Weighted<I, Shift>;

    fn settings(&self) -> Option<String> {
        Some(format!("{self:?}"))
    }

    fn wrap(&self, inner: I, setup: &mut Setup) -> Result<Self::Output> {
        self.find(Erased::new(&inner), setup)?.wrap(inner, setup)
    }
}
