//! A problem under a plan, as the engine runs it.

use serde::{Deserialize, Serialize};

use super::base::HasSteps;
use super::staged::{Prepared, Staged};
use crate::estimator::{Engine, Independent, Replicated, Summary, WeightedReplicates};
use crate::reduction::points::{Arrays, Replicates, SobolRound};
use crate::sampler::{Block, Demand, Evaluator, Sampler};
use crate::{Error, Estimator, Integrand, Lanes, Result};

/// A problem under a [`Plan`](super::Plan).
#[derive(Debug)]
pub struct Planned<B> {
    integrand: Staged<B>,
    points: Points,
}

/// All of a plan that follows its base.
pub(super) struct Stages {
    pub(super) prepared: Vec<Prepared>,
    pub(super) points: Points,
}

#[derive(Debug)]
pub(super) enum Points {
    PseudoRandom,
    Sobol(Replicates),
    Arrays(Box<Arrays>),
}

impl<B> Planned<B> {
    pub(super) fn new(base: B, Stages { prepared, points }: Stages) -> Self {
        Self { integrand: Staged { base, stages: prepared }, points }
    }

    pub(super) fn into_stages(self) -> Stages {
        Stages { prepared: self.integrand.stages, points: self.points }
    }
}

/// The estimator of whichever points the plan has. Files name the first two by whether the Sobol' stage is on.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum PlannedEstimator {
    #[serde(rename = "Off")]
    PseudoRandom(Independent),
    #[serde(rename = "On")]
    Sobol(Replicated),
    Arrays(WeightedReplicates),
}

impl Estimator for PlannedEstimator {
    fn merge(&mut self, later: &Self) {
        match (self, later) {
            (Self::PseudoRandom(ours), Self::PseudoRandom(theirs)) => ours.merge(theirs),
            (Self::Sobol(ours), Self::Sobol(theirs)) => ours.merge(theirs),
            (Self::Arrays(ours), Self::Arrays(theirs)) => ours.merge(theirs),
            // One run has one kind of points.
            _ => {}
        }
    }

    fn summary(&self) -> Option<Summary> {
        match self {
            Self::PseudoRandom(samples) => samples.summary(),
            Self::Sobol(replicates) => replicates.summary(),
            Self::Arrays(arrays) => arrays.summary(),
        }
    }

    #[inline(never)]
    fn engine() -> Engine<Self> {
        Engine::default()
    }
}

impl<B: Integrand + HasSteps> Sampler for Planned<B> {
    type Integrand = Staged<B>;
    type Estimator = PlannedEstimator;
    /// For other points, the first entry is their own round.
    type Round = SobolRound;
    const INDEPENDENT_ROUNDS: bool = false;

    fn integrand(&self) -> &Staged<B> {
        &self.integrand
    }

    fn groups(&self) -> u64 {
        if let Points::Sobol(sobol) = &self.points { sobol.minimum() } else { 1 }
    }

    fn workspace(&self) -> u64 {
        if let Points::Arrays(arrays) = &self.points { arrays.bytes() } else { 0 }
    }

    fn minimum(&self) -> u64 {
        match &self.points {
            Points::PseudoRandom => self.integrand.minimum(),
            Points::Sobol(sobol) => sobol.minimum(),
            Points::Arrays(_) => Arrays::FEWEST_PATHS,
        }
    }

    fn round(&self, demand: Demand, _: Option<&PlannedEstimator>) -> Option<(SobolRound, u64)> {
        let (round, blocks) = match &self.points {
            Points::PseudoRandom => self.integrand.round(demand, None)?,
            Points::Sobol(sobol) => return sobol.round(demand),
            Points::Arrays(arrays) => arrays.round(demand)?,
        };
        Some(((round, 0), blocks))
    }

    fn sample<L: Lanes>(
        &self,
        round: &SobolRound,
        block: Block,
        evaluator: &mut Evaluator<Staged<B>, L>,
    ) -> Result<PlannedEstimator> {
        Ok(match &self.points {
            Points::PseudoRandom => {
                PlannedEstimator::PseudoRandom(self.integrand.sample(&round.0, block, evaluator)?)
            }
            Points::Sobol(sobol) => {
                PlannedEstimator::Sobol(sobol.sample(*round, block, evaluator.erased())?)
            }
            Points::Arrays(arrays) => {
                let stepper = self.integrand.base.steps();
                let stepper = stepper.ok_or_else(|| Error::internal("arrays with no model"))?;
                PlannedEstimator::Arrays(arrays.sample(
                    stepper,
                    round.0,
                    block.stream,
                    evaluator.erased(),
                )?)
            }
        })
    }
}
