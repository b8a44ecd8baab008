//! From a plan to its prepared stages.

use std::cell::OnceCell;

use super::chain::{Chain, Link};
use super::plan::{Plan, Stage};
use crate::integrand::Erased;
use crate::reduction::construction::{Construction, Factor};
use crate::reduction::importance::{Mixture, Reweighting};
use crate::reduction::points::Replicates;
use crate::reduction::screening::Findings;
use crate::reduction::{
    Bridge, GradientRotation, NumericalPreintegration, OptimalShift, Pca, Sobol,
};
use crate::{Integrand, Result, Setup};

/// Half as many as `Sobol` has by default, so that each has twice the points.
const REPLICATES: usize = 16;

/// All of a plan that follows pre-integration.
#[derive(Debug)]
pub(super) struct Stages {
    pub(super) links: Vec<Link>,
    /// With none, the points are pseudo-random.
    pub(super) sobol: Option<Replicates>,
}

/// Prepares plans for one model's noise. The principal components are found once for them all.
pub(super) struct Workshop<'a> {
    noise: &'a dyn Factor,
    pca: OnceCell<Result<Construction>>,
}

impl<'a> Workshop<'a> {
    pub(super) fn new(noise: &'a dyn Factor) -> Self {
        Self { noise, pca: OnceCell::new() }
    }

    /// `base` is already pre-integrated, if the plan has that stage.
    pub(super) fn prepare(&self, plan: Plan, base: Erased, setup: &mut Setup) -> Result<Stages> {
        let mut links = Vec::new();
        for stage in plan.stages() {
            let so_far = Chain { base: &base, links: &links };
            let link = self.link(stage, plan, so_far.erased(), setup)?;
            links.extend(link);
        }
        let mut sobol = None;
        if plan.has(Stage::Sobol) {
            let dimension = Chain { base: &base, links: &links }.layout().dimension();
            sobol = Some(Replicates::new(Sobol.with_replicates(REPLICATES)?, dimension)?);
        }
        Ok(Stages { links, sobol })
    }

    fn link(
        &self,
        stage: Stage,
        plan: Plan,
        inner: Erased,
        setup: &mut Setup,
    ) -> Result<Option<Link>> {
        Ok(match stage {
            Stage::LevyBridge | Stage::Preintegration | Stage::EuropeanControl | Stage::Sobol => {
                None
            }
            Stage::Bridge if plan.has(Stage::Pca) => None,
            Stage::Bridge => Some(Link::Construction(Bridge.construction(self.noise))),
            Stage::Pca => Some(Link::Construction(
                self.pca.get_or_init(|| Pca.construction(self.noise)).clone()?,
            )),
            Stage::Screening => Some(Link::Screening(Findings::of(inner, setup)?)),
            Stage::OptimalShift => {
                let shift = OptimalShift.find(inner, setup)?;
                Some(Link::Shift(Reweighting::new(&inner.layout(), shift)))
            }
            Stage::ShiftMixture => Mixture::find(inner, setup)?.map(Link::Mixture),
            Stage::GradientRotation => Some(Link::Rotation(GradientRotation.turn(inner, setup)?)),
            Stage::NumericalPreintegration => {
                Some(Link::EdgeAverage(NumericalPreintegration.average(&inner.layout())))
            }
        })
    }
}
