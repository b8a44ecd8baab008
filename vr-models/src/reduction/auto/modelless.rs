//! A function of normals under a plan. It takes only the stages that need no model.

use super::Plans;
use super::base::{AnyBase, AnyBases, HasSteps};
use super::cost::{Conditioning, Sizes};
use super::plan::{Plan, Stage};
use super::planned::Planned;
use super::planner::Planner;
use super::search;
use super::trials::Problem;
use crate::integrand::{Erased, Layout, Sample};
use crate::internal::{Metered, OfFunction, Stepper};
use crate::{Error, Integrand, Real, Result, Setup};

const NEED_A_MODEL: [Stage; 6] = [
    Stage::LevyBridge,
    Stage::Preintegration,
    Stage::EuropeanControl,
    Stage::Bridge,
    Stage::Pca,
    Stage::ArrayRqmc,
];

#[derive(Debug)]
pub struct Modelless<I>(I);

impl<I: Metered> Plans<I> for OfFunction {
    type Base = Modelless<I>;

    fn by_search(inner: I, setup: &mut Setup) -> Result<Planned<Modelless<I>>> {
        let sizes = Sizes::of_function(&inner.layout(), inner.cost());
        let problem = Problem { bases: &Erased::new(&inner), planner: Planner::new(None), sizes };
        let (_, stages) = search::choose(&problem, setup)?;
        Ok(Planned::new(Modelless(inner), stages))
    }

    fn by_plan(inner: I, plan: Plan, setup: &mut Setup) -> Result<Planned<Modelless<I>>> {
        let problem = Erased::new(&inner);
        let stages = Planner::new(None).prepare(plan, problem.get(plan, setup)?, setup)?;
        Ok(Planned::new(Modelless(inner), stages))
    }
}

impl AnyBases for Erased<'_> {
    fn get(&self, plan: Plan, _: &mut Setup) -> Result<AnyBase<'_>> {
        match NEED_A_MODEL.into_iter().find(|&stage| plan.has(stage)) {
            Some(stage) => Err(Error::invalid(
                "stage",
                stage,
                "one that needs no model, for a function of normals",
            )),
            None => Ok(AnyBase { problem: *self, simulated: None }),
        }
    }

    fn conditioning(&self) -> Option<Conditioning> {
        None
    }

    fn path_cost(&self, _: Plan) -> Result<f64> {
        Err(Error::internal("a function of normals has no other paths"))
    }
}

impl<I> HasSteps for Modelless<I> {
    fn steps(&self) -> Option<Stepper<'_>> {
        None
    }
}

impl<I: Integrand> Integrand for Modelless<I> {
    fn layout(&self) -> Layout {
        self.0.layout()
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        self.0.evaluate(normals, sample, scratch)
    }
}
