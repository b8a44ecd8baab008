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
use crate::reduction::transform::Transform;
use crate::{Integrand, Real, Result};

/// One prepared stage.
#[derive(Clone, Debug)]
pub(super) enum Link {
    Construction(Construction),
    Screening(Findings),
    Shift(Reweighting<Shift>),
    Mixture(Mixture),
    Rotation(Turn),
    EdgeAverage(EdgeAverage),
}

/// Evaluates an expression on the transform in a link, whichever it is.
macro_rules! on_transform {
    ($link:expr, |$transform:ident| $work:expr) => {
        match $link {
            Link::Construction($transform) => $work,
            Link::Screening($transform) => $work,
            Link::Shift($transform) => $work,
            Link::Mixture($transform) => $work,
            Link::Rotation($transform) => $work,
            Link::EdgeAverage($transform) => $work,
        }
    };
}

/// A problem under some links, innermost first.
pub(super) struct Chain<'a, B = Erased<'a>> {
    pub(super) base: &'a B,
    pub(super) links: &'a [Link],
}

impl Chain<'_> {
    /// The chain's code is compiled where it is erased, so this must stay out of line.
    #[inline(never)]
    pub(super) fn erased(&self) -> Erased<'_> {
        if self.links.is_empty() { *self.base } else { Erased::new(self) }
    }
}

impl<B: Integrand> Integrand for Chain<'_, B> {
    fn layout(&self) -> Layout {
        let wrap = |inner, link: &Link| on_transform!(link, |transform| transform.layout(inner));
        self.links.iter().fold(self.base.layout(), wrap)
    }

    fn express(&self, direction: &mut [f64]) {
        self.base.express(direction);
        for link in self.links {
            on_transform!(link, |transform| transform.express(direction));
        }
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        let Some((outermost, links)) = self.links.split_last() else {
            return self.base.evaluate(normals, sample, scratch);
        };
        let inner = Self { base: self.base, links };
        on_transform!(outermost, |transform| transform.evaluate(&inner, normals, sample, scratch))
    }
}

/// A chain that owns its problem.
#[derive(Debug)]
pub struct Chained<B> {
    pub(super) base: B,
    pub(super) links: Vec<Link>,
}

impl<B: Integrand> Chained<B> {
    fn with_erased<T>(&self, work: impl FnOnce(Erased) -> T) -> T {
        work(Chain { base: &Erased::new(&self.base), links: &self.links }.erased())
    }
}

impl<B: Integrand> Integrand for Chained<B> {
    fn layout(&self) -> Layout {
        self.with_erased(|chain| chain.layout())
    }

    fn express(&self, direction: &mut [f64]) {
        self.with_erased(|chain| chain.express(direction));
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        if const { Erased::serves::<R>() } {
            self.with_erased(|chain| chain.evaluate(normals, sample, scratch))
        } else {
            Chain { base: &self.base, links: &self.links }.evaluate(normals, sample, scratch)
        }
    }
}
