use std::fmt;

use crate::estimator::{Independent, Replicated, Summary};
use crate::integrand::{Layout, Sample, Sequential, Simulated};
use crate::reduction::conditioning::{AlongLine, Smoothed};
use crate::reduction::importance::Mixed;
use crate::reduction::points::SobolPoints;
use crate::reduction::screening::Screened;
use crate::reduction::{
    Bridge, Conditioned, Constructed, GradientRotation, NumericalPreintegration, OptimalShift, Pca,
    Preintegration, Rotated, Screening, Shift, ShiftMixture, Sobol, Weighted,
};
use crate::sampler::{Block, Demand, Evaluator, Sampler};
use crate::{Estimator, Integrand, Lanes, Real, Result, Setup, VarianceReduction};

/// One of the stacks that [`Auto`](super::Auto) chooses among. It prints as the code that builds it,
/// and gives the same value and error as the run that chose it, with no trials.
///
/// ```
/// use vr_models::prelude::*;
///
/// let plan = Plan::new([Stage::Preintegration, Stage::Pca, Stage::Sobol]);
/// let option = Asian::put(100.0, Dates::uniform(1.0, 12)?)?;
/// let model = BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?;
/// let pricer = Pricer::new(model, option).with(plan);
/// assert!(pricer.run(Stop::paths(4096))?.std_error() < 1e-3);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Plan(pub(super) u32);

/// A technique in a [`Plan`], with its default settings. They apply in this order, except where stated.
// Checkpoints store the discriminants, so a new stage goes last here, and in its place in `STAGES`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// [`Preintegration`].
    Preintegration,
    /// [`Bridge`], unless there is `Pca` too.
    Bridge,
    /// [`Pca`](struct@Pca).
    Pca,
    /// [`OptimalShift`](struct@OptimalShift).
    OptimalShift,
    /// [`GradientRotation`](struct@GradientRotation).
    GradientRotation,
    /// [`NumericalPreintegration`](struct@NumericalPreintegration).
    NumericalPreintegration,
    /// [`Sobol`](struct@Sobol), with 16 replicates.
    Sobol,
    /// [`Screening`], which applies after `Pca`.
    Screening,
    /// [`ShiftMixture`], which applies after `OptimalShift`.
    ShiftMixture,
}

const STAGES: [Stage; 9] = [
    Stage::Preintegration,
    Stage::Bridge,
    Stage::Pca,
    Stage::Screening,
    Stage::OptimalShift,
    Stage::ShiftMixture,
    Stage::GradientRotation,
    Stage::NumericalPreintegration,
    Stage::Sobol,
];

impl Plan {
    /// With these stages. With none, it is plain Monte Carlo.
    pub fn new(stages: impl IntoIterator<Item = Stage>) -> Self {
        Self(stages.into_iter().fold(0, |bits, stage| bits | 1 << stage as u32))
    }

    /// Its stages, in order.
    pub fn stages(self) -> impl Iterator<Item = Stage> {
        STAGES.into_iter().filter(move |&stage| self.has(stage))
    }

    pub(super) fn has(self, stage: Stage) -> bool {
        self.0 >> stage as u32 & 1 == 1
    }

    pub(super) fn with(self, stage: Stage) -> Self {
        Self(self.0 | Self::new([stage]).0)
    }

    /// With these stages added where it lacks them, and removed where it has them.
    pub(super) fn toggled(self, stages: &[Stage]) -> Self {
        Self(self.0 ^ Self::new(stages.iter().copied()).0)
    }
}

impl fmt::Debug for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let stages: Vec<_> = self.stages().map(|stage| format!("Stage::{stage:?}")).collect();
        write!(f, "Plan::new([{}])", stages.join(", "))
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

/// An integrand with or without a technique. It branches once for each batch of paths.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub enum Optional<I, W> {
    Off(I),
    On(W),
}

impl<I, W> Optional<I, W> {
    pub(crate) fn new(
        on: bool,
        technique: impl VarianceReduction<I, Output = W>,
        inner: I,
        setup: &mut Setup,
    ) -> Result<Self> {
        if on { technique.wrap(inner, setup).map(Self::On) } else { Ok(Self::Off(inner)) }
    }
}

impl<I: Integrand, W: Integrand> Integrand for Optional<I, W> {
    fn layout(&self) -> Layout {
        match self {
            Self::Off(inner) => inner.layout(),
            Self::On(wrapped) => wrapped.layout(),
        }
    }

    fn express(&self, direction: &mut [f64]) {
        match self {
            Self::Off(inner) => inner.express(direction),
            Self::On(wrapped) => wrapped.express(direction),
        }
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        match self {
            Self::Off(inner) => inner.evaluate(normals, sample, scratch),
            Self::On(wrapped) => wrapped.evaluate(normals, sample, scratch),
        }
    }
}

impl<I: Sequential, W: Sequential<Driver = I::Driver>> Sequential for Optional<I, W> {
    type Driver = I::Driver;

    fn noise(&self) -> &crate::integrand::Noise<I::Driver> {
        match self {
            Self::Off(inner) => inner.noise(),
            Self::On(wrapped) => wrapped.noise(),
        }
    }
}

type Integrated<I> = Optional<I, Conditioned<I, AlongLine>>;
type Ordered<I> = Optional<Integrated<I>, Constructed<Integrated<I>>>;
type Checked<I> = Screened<Ordered<I>>;
type Shifted<I> = Mixed<Optional<Checked<I>, Weighted<Checked<I>, Shift>>>;
type Aligned<I> = Optional<Shifted<I>, Rotated<Shifted<I>>>;
type Staged<I> = Optional<Aligned<I>, Smoothed<Aligned<I>>>;

/// A problem under a [`Plan`].
#[derive(Debug)]
pub struct Planned<I>(Optional<Staged<I>, SobolPoints<Staged<I>>>);

impl<I: Simulated + Sequential> VarianceReduction<I> for Plan {
    type Output = Planned<I>;

    fn wrap(&self, inner: I, setup: &mut Setup) -> Result<Planned<I>> {
        let inner = Optional::new(self.has(Stage::Preintegration), Preintegration, inner, setup)?;
        let inner = match self.has(Stage::Pca) {
            true => Optional::new(true, Pca, inner, setup)?,
            false => Optional::new(self.has(Stage::Bridge), Bridge, inner, setup)?,
        };
        let inner = match self.has(Stage::Screening) {
            true => Screening.wrap(inner, setup)?,
            false => Screened::idle(inner),
        };
        let inner = Optional::new(self.has(Stage::OptimalShift), OptimalShift, inner, setup)?;
        let inner = match self.has(Stage::ShiftMixture) {
            true => ShiftMixture.wrap(inner, setup)?,
            false => Mixed::idle(inner),
        };
        let inner =
            Optional::new(self.has(Stage::GradientRotation), GradientRotation, inner, setup)?;

        let inner = Optional::new(
            self.has(Stage::NumericalPreintegration),
            NumericalPreintegration,
            inner,
            setup,
        )?;
        Optional::new(self.has(Stage::Sobol), Sobol.with_replicates(16)?, inner, setup).map(Planned)
    }
}

impl Estimator for Optional<Independent, Replicated> {
    fn merge(&mut self, later: &Self) {
        match (self, later) {
            (Self::Off(ours), Self::Off(theirs)) => ours.merge(theirs),
            (Self::On(ours), Self::On(theirs)) => ours.merge(theirs),
            _ => {}
        }
    }

    fn summary(&self) -> Option<Summary> {
        match self {
            Self::Off(samples) => samples.summary(),
            Self::On(replicates) => replicates.summary(),
        }
    }
}

impl<I: Simulated> Sampler for Planned<I> {
    type Integrand = Staged<I>;
    type Estimator = Optional<Independent, Replicated>;
    /// Pseudo-random points use the first entry alone.
    type Round = (u64, u64);
    const INDEPENDENT_ROUNDS: bool = false;

    fn integrand(&self) -> &Staged<I> {
        match &self.0 {
            Optional::Off(inner) => inner,
            Optional::On(points) => points.integrand(),
        }
    }

    fn minimum(&self) -> u64 {
        match &self.0 {
            Optional::Off(inner) => inner.minimum(),
            Optional::On(points) => points.minimum(),
        }
    }

    fn round(&self, demand: Demand, _: Option<&Self::Estimator>) -> Option<((u64, u64), u64)> {
        match &self.0 {
            Optional::Off(inner) => {
                inner.round(demand, None).map(|(points, blocks)| ((points, 0), blocks))
            }
            Optional::On(points) => points.round(demand, None),
        }
    }

    fn sample<L: Lanes>(
        &self,
        round: &(u64, u64),
        block: Block,
        evaluator: &mut Evaluator<Staged<I>, L>,
    ) -> Result<Self::Estimator> {
        match &self.0 {
            Optional::Off(inner) => inner.sample(&round.0, block, evaluator).map(Optional::Off),
            Optional::On(points) => points.sample(round, block, evaluator).map(Optional::On),
        }
    }
}
