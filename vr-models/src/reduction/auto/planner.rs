//! From a plan to its prepared stages and its points.

use std::cell::OnceCell;

use super::base::AnyBase;
use super::plan::{Plan, Stage};
use super::planned::{Points, Stages};
use super::staged::{Borrowed, Prepared};
use crate::integrand::Erased;
use crate::reduction::construction::{Construction, Factor};
use crate::reduction::importance::Mixture;
use crate::reduction::points::{Arrays, Replicates};
use crate::reduction::screening::Findings;
use crate::reduction::tail::Aim;
use crate::reduction::{
    ArrayRqmc, Bridge, GradientRotation, NumericalPreintegration, OptimalShift, Pca, Sobol,
};
use crate::{Error, Integrand, Result, Setup};

/// Half as many as `Sobol` has by default, so that each has twice the points.
const REPLICATES: usize = 16;
/// The stages that leave each normal with its own step, as an array needs.
const IN_TIME_ORDER: [Stage; 4] =
    [Stage::Preintegration, Stage::EuropeanControl, Stage::Screening, Stage::ArrayRqmc];

/// Prepares plans for one model's noise. The principal components are found once for them all.
pub(super) struct Planner<'a> {
    pub(super) noise: Option<&'a dyn Factor>,
    pca: OnceCell<Result<Construction>>,
}

impl<'a> Planner<'a> {
    pub(super) fn new(noise: Option<&'a dyn Factor>) -> Self {
        Self { noise, pca: OnceCell::new() }
    }

    /// The `base` has already had the stages that need the problem's types.
    pub(super) fn prepare(&self, plan: Plan, base: AnyBase, setup: &mut Setup) -> Result<Stages> {
        if plan.has(Stage::ArrayRqmc) && !plan.stages().all(|stage| IN_TIME_ORDER.contains(&stage))
        {
            return Err(Error::invalid(
                "plan",
                plan,
                format!("one with no stages but {IN_TIME_ORDER:?}"),
            ));
        }
        if plan.has(Stage::TailTilt) && self.noise.is_some() && !plan.has(Stage::Pca) {
            return Err(Error::invalid(
                "plan",
                plan,
                "one with `Pca`, on which `TailTilt` is fitted",
            ));
        }
        let problem = base.problem;
        let mut prepared = Vec::new();
        for stage in plan.stages() {
            let so_far = Borrowed { base: &problem, stages: &prepared };
            let next = self.stage(stage, plan, so_far.erased(), setup)?;
            prepared.extend(next);
        }
        let points = if let Some(base) = base.simulated.filter(|_| plan.has(Stage::ArrayRqmc)) {
            Points::Arrays(Box::new(Arrays::new(&ArrayRqmc, base, setup)?))
        } else if plan.has(Stage::Sobol) {
            let dimension = Borrowed { base: &problem, stages: &prepared }.layout().dimension();
            Points::Sobol(Replicates::new(Sobol.with_replicates(REPLICATES)?, dimension)?)
        } else {
            Points::PseudoRandom
        };
        Ok(Stages { prepared, points })
    }

    /// There is nothing for a stage that belongs to the base or to the points.
    fn stage(
        &self,
        stage: Stage,
        plan: Plan,
        inner: Erased,
        setup: &mut Setup,
    ) -> Result<Option<Prepared>> {
        Ok(Some(match (stage, self.noise) {
            (Stage::Bridge, Some(noise)) if !plan.has(Stage::Pca) => {
                Prepared::Construction(Bridge.construction(noise))
            }
            (Stage::Pca, Some(noise)) => {
                Prepared::Construction(self.pca.get_or_init(|| Pca.construction(noise)).clone()?)
            }
            (Stage::TailTilt, _) => return Ok(Aim::of(&inner.layout()).map(Prepared::Aim)),
            (Stage::Screening, _) => Prepared::Screening(Findings::of(inner, setup)?),
            (Stage::OptimalShift, _) => {
                Prepared::Shift(OptimalShift.find(inner, setup)?.weighting(inner, setup)?)
            }
            (Stage::ShiftMixture, _) => {
                return Ok(Mixture::find(inner, setup)?.map(Prepared::Mixture));
            }
            (Stage::GradientRotation, _) => {
                Prepared::Rotation(GradientRotation.turn(inner, setup)?)
            }
            (Stage::NumericalPreintegration, _) => {
                Prepared::EdgeAverage(NumericalPreintegration.average(&inner.layout()))
            }
            _ => return Ok(None),
        }))
    }
}
