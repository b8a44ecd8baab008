//! A plan's techniques as a list, round a problem whose type is erased.
//!
//! So the techniques compile once, here, and not again for each model and payoff. They cost a few calls for each
//! batch of paths.

use crate::integrand::{Erased, Layout, Sample};
use crate::reduction::Shift;
use crate::reduction::conditioning::EdgeAverage;
use crate::reduction::construction::{Construction, Turn};
use crate::reduction::importance::{Mixture, Reweighting};
use crate::reduction::screening::Findings;
use crate::reduction::tail::Aim;
use crate::reduction::transform::Transform;
use crate::{Integrand, Real, Result};

/// One prepared stage.
#[derive(Clone, Debug)]
pub(super) enum Prepared {
    Construction(Construction),
    Screening(Findings),
    Shift(Reweighting<Shift>),
    Mixture(Mixture),
    Aim(Aim),
    Rotation(Turn),
    EdgeAverage(EdgeAverage),
}

/// Evaluates an expression on the transform in a stage, whichever it is.
macro_rules! on_transform {
    ($stage:expr, |$transform:ident| $work:expr) => {
        match $stage {
            Prepared::Construction($transform) => $work,
            Prepared::Screening($transform) => $work,
            Prepared::Shift($transform) => $work,
            Prepared::Mixture($transform) => $work,
            Prepared::Aim($transform) => $work,
            Prepared::Rotation($transform) => $work,
            Prepared::EdgeAverage($transform) => $work,
        }
    };
}

/// A problem under some stages, innermost first.
pub(super) struct Borrowed<'a, B = Erased<'a>> {
    pub(super) base: &'a B,
    pub(super) stages: &'a [Prepared],
}

impl Borrowed<'_> {
    /// Its code is compiled where it is erased, so this must stay out of line.
    #[inline(never)]
    pub(super) fn erased(&self) -> Erased<'_> {
        if self.stages.is_empty() { *self.base } else { Erased::new(self) }
    }
}

impl<B: Integrand> Integrand for Borrowed<'_, B> {
    fn layout(&self) -> Layout {
        let wrap =
            |inner, stage: &Prepared| on_transform!(stage, |transform| transform.layout(inner));
        self.stages.iter().fold(self.base.layout(), wrap)
    }

    fn express(&self, direction: &mut [f64]) {
        self.base.express(direction);
        for stage in self.stages {
            on_transform!(stage, |transform| transform.express(direction));
        }
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        let Some((outermost, stages)) = self.stages.split_last() else {
            return self.base.evaluate(normals, sample, scratch);
        };
        let inner = Self { base: self.base, stages };
        on_transform!(outermost, |transform| transform.evaluate(&inner, normals, sample, scratch))
    }
}

/// The same, owning both.
#[derive(Debug)]
pub struct Staged<B> {
    pub(super) base: B,
    pub(super) stages: Vec<Prepared>,
}

impl<B: Integrand> Staged<B> {
    fn with_erased<T>(&self, work: impl FnOnce(Erased) -> T) -> T {
        work(Borrowed { base: &Erased::new(&self.base), stages: &self.stages }.erased())
    }
}

impl<B: Integrand> Integrand for Staged<B> {
    fn layout(&self) -> Layout {
        self.with_erased(|problem| problem.layout())
    }

    fn express(&self, direction: &mut [f64]) {
        self.with_erased(|problem| problem.express(direction));
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        if const { Erased::serves::<R>() } {
            self.with_erased(|problem| problem.evaluate(normals, sample, scratch))
        } else {
            Borrowed { base: &self.base, stages: &self.stages }.evaluate(normals, sample, scratch)
        }
    }
}
