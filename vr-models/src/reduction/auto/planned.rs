//! A problem under a plan, as the engine runs it.

use serde::{Deserialize, Serialize};

use super::base::{self, Base};
use super::chain::Chained;
use super::plan::Plan;
use super::stages::{Stages, Workshop};
use crate::estimator::{Engine, Independent, Replicated, Summary};
use crate::integrand::{Erased, Sequential, Simulated};
use crate::reduction::points::{Replicates, SobolRound};
use crate::sampler::{Block, Demand, Evaluator, Sampler};
use crate::{Estimator, Integrand, Lanes, Result, Setup, VarianceReduction};

impl<I: Simulated + Sequential> VarianceReduction<I> for Plan {
    type Output = Planned<Base<I>>;

    fn wrap(&self, inner: I, setup: &mut Setup) -> Result<Self::Output> {
        let noise = inner.noise().clone();
        let base = base::of_plan(inner, *self, setup)?;
        let stages = Workshop::new(&noise).prepare(*self, Erased::new(&base), setup)?;
        Ok(Planned::new(base, stages))
    }
}

/// A problem under a [`Plan`].
#[derive(Debug)]
pub struct Planned<B> {
    integrand: Chained<B>,
    sobol: Option<Replicates>,
}

impl<B> Planned<B> {
    pub(super) fn new(base: B, Stages { links, sobol }: Stages) -> Self {
        Self { integrand: Chained { base, links }, sobol }
    }

    pub(super) fn into_stages(self) -> Stages {
        Stages { links: self.integrand.links, sobol: self.sobol }
    }
}

/// The estimator of whichever points the plan has. Files name it by whether the Sobol' stage is on.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum PlannedEstimator {
    #[serde(rename = "Off")]
    PseudoRandom(Independent),
    #[serde(rename = "On")]
    Sobol(Replicated),
}

impl Estimator for PlannedEstimator {
    fn merge(&mut self, later: &Self) {
        match (self, later) {
            (Self::PseudoRandom(ours), Self::PseudoRandom(theirs)) => ours.merge(theirs),
            (Self::Sobol(ours), Self::Sobol(theirs)) => ours.merge(theirs),
            // One run has one kind of points.
            _ => {}
        }
    }

    fn summary(&self) -> Option<Summary> {
        match self {
            Self::PseudoRandom(samples) => samples.summary(),
            Self::Sobol(replicates) => replicates.summary(),
        }
    }

    #[inline(never)]
    fn engine() -> Engine<Self> {
        Engine::default()
    }
}

impl<B: Integrand> Sampler for Planned<B> {
    type Integrand = Chained<B>;
    type Estimator = PlannedEstimator;
    /// For pseudo-random points, the first entry is their number.
    type Round = SobolRound;
    const INDEPENDENT_ROUNDS: bool = false;

    fn integrand(&self) -> &Chained<B> {
        &self.integrand
    }

    fn groups(&self) -> u64 {
        self.sobol.as_ref().map_or(1, Replicates::minimum)
    }

    fn minimum(&self) -> u64 {
        self.sobol.as_ref().map_or(self.integrand.minimum(), Replicates::minimum)
    }

    fn round(&self, demand: Demand, _: Option<&PlannedEstimator>) -> Option<(SobolRound, u64)> {
        match &self.sobol {
            Some(sobol) => sobol.round(demand),
            None => {
                let (points, blocks) = self.integrand.round(demand, None)?;
                Some(((points, 0), blocks))
            }
        }
    }

    fn sample<L: Lanes>(
        &self,
        round: &SobolRound,
        block: Block,
        evaluator: &mut Evaluator<Chained<B>, L>,
    ) -> Result<PlannedEstimator> {
        match &self.sobol {
            Some(sobol) => {
                sobol.sample(*round, block, evaluator.erased()).map(PlannedEstimator::Sobol)
            }
            None => self
                .integrand
                .sample(&round.0, block, evaluator)
                .map(PlannedEstimator::PseudoRandom),
        }
    }
}
