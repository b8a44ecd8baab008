//! A stack of techniques that is chosen at run time.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::internal::PlanTaken;
use crate::{Error, Estimate, Provenance};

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
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "Stored", try_from = "Stored")]
pub struct Plan(pub(super) u32);

#[derive(Serialize, Deserialize)]
struct Stored {
    version: u32,
    stages: Vec<Stage>,
}

const VERSION: u32 = 1;

impl From<Plan> for Stored {
    fn from(plan: Plan) -> Self {
        Self { version: VERSION, stages: plan.stages().collect() }
    }
}

impl TryFrom<Stored> for Plan {
    type Error = Error;

    fn try_from(Stored { version, stages }: Stored) -> Result<Self, Error> {
        Error::check_count("version of a plan", version, 1..=VERSION).map(|()| Self::new(stages))
    }
}

/// A technique in a [`Plan`], with its default settings. They apply in this order, except where stated.
// Checkpoints store the discriminants, so a new stage goes last here, and in its place in `STAGES`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Stage {
    /// [`Preintegration`](crate::reduction::Preintegration).
    Preintegration,
    /// [`Bridge`](crate::reduction::Bridge), unless there is `Pca` too.
    Bridge,
    /// [`Pca`](struct@crate::reduction::Pca).
    Pca,
    /// [`OptimalShift`](struct@crate::reduction::OptimalShift).
    OptimalShift,
    /// [`GradientRotation`](struct@crate::reduction::GradientRotation).
    GradientRotation,
    /// [`NumericalPreintegration`](struct@crate::reduction::NumericalPreintegration).
    NumericalPreintegration,
    /// [`Sobol`](struct@crate::reduction::Sobol), with 16 replicates.
    Sobol,
    /// [`Screening`](crate::reduction::Screening), which applies after `Pca`.
    Screening,
    /// [`ShiftMixture`](crate::reduction::ShiftMixture), which applies after `OptimalShift`.
    ShiftMixture,
    /// [`EuropeanControl`](crate::reduction::EuropeanControl), which applies after pre-integration.
    EuropeanControl = 10,
    /// Bridges a Lévy process that the scheme would sample in time order, as [`BridgeInversion`](crate::scheme::BridgeInversion)
    /// does. It applies first of all, and no other technique may come before the plan.
    LevyBridge,
    /// [`ArrayRqmc`](struct@crate::reduction::ArrayRqmc), in place of `Sobol`. It follows no stage that moves the normals.
    ArrayRqmc,
    /// Samples from the normal law that the pilot of a [`Tail`](crate::reduction::Tail) has fitted, if there is one. It applies after
    /// `Pca`, which a model needs with it.
    TailTilt,
}

impl Stage {
    /// Another name for [`Preintegration`](Self::Preintegration).
    #[allow(non_upper_case_globals)]
    pub const SymbolicPreintegration: Self = Self::Preintegration;
}

const STAGES: [Stage; 13] = [
    Stage::LevyBridge,
    Stage::Preintegration,
    Stage::EuropeanControl,
    Stage::Bridge,
    Stage::Pca,
    Stage::TailTilt,
    Stage::Screening,
    Stage::OptimalShift,
    Stage::ShiftMixture,
    Stage::GradientRotation,
    Stage::NumericalPreintegration,
    Stage::Sobol,
    Stage::ArrayRqmc,
];

impl Plan {
    /// With these stages. With none, it is plain Monte Carlo.
    pub fn new(stages: impl IntoIterator<Item = Stage>) -> Self {
        Self(stages.into_iter().fold(0, |bits, stage| bits | 1 << stage as u32))
    }

    /// The plan that an estimate's run took, by `Auto` or as given. An estimate that was loaded has it too.
    pub fn of(estimate: &Estimate) -> Option<Self> {
        let stage = |name: &String| STAGES.into_iter().find(|stage| format!("{stage:?}") == *name);
        let names = estimate.report::<Provenance>()?.plan()?;
        names.iter().map(stage).collect::<Option<Vec<_>>>().map(Self::new)
    }

    /// `cost` is that of a path, if the plan was chosen by it.
    pub(super) fn taken(self, cost: Option<f64>) -> PlanTaken {
        PlanTaken { stages: self.stages().map(|stage| format!("{stage:?}")).collect(), cost }
    }

    /// Its stages, in order.
    pub fn stages(self) -> impl Iterator<Item = Stage> {
        STAGES.into_iter().filter(move |&stage| self.has(stage))
    }

    pub(super) fn has(self, stage: Stage) -> bool {
        self.0 >> stage as u32 & 1 == 1
    }

    /// The plan whose bits a checkpoint holds.
    pub(super) fn stored(bits: u64) -> Self {
        /// Version 1 had a second bit for pre-integration.
        const SECOND_BIT: u32 = 1 << 9;
        let plan = Self(bits as u32 & !SECOND_BIT);
        if bits as u32 & SECOND_BIT == 0 { plan } else { plan.with(Stage::Preintegration) }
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
