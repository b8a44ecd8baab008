//! The stages of a plan that need the types of the model and the payoffs.

use std::cell::OnceCell;

use super::cost::{Conditioning, Sizes};
use super::plan::{Plan, Stage};
use crate::formula::Formula;
use crate::integrand::{Erased, Layout, Sample, Simulated, Simulation};
use crate::internal::{PathOrder, Stepper};
use crate::reduction::conditioning::{ClosedForms, Solved};
use crate::reduction::control::Matched;
use crate::reduction::points::ArrayProblem;
use crate::reduction::{Conditioned, EuropeanControl};
use crate::{Error, Integrand, Real, Result, Setup, VarianceReduction};

/// A problem under those stages.
pub(super) type Base<I> = Matched<Integrated<I>>;

/// The plans that differ in them: with pre-integration or none, and each with the control and without.
const BASES: usize = 4;

/// `solved` is called only if the plan is pre-integrated.
fn build<I: Simulated>(
    inner: I,
    plan: Plan,
    solved: &dyn Fn(&I) -> Result<Solved>,
    setup: &mut Setup,
) -> Result<Base<I>> {
    let integrated = if plan.has(Stage::Preintegration) {
        setup.note_revised_samples();
        Integrated::AlongLine(solved(&inner)?.integrate(inner))
    } else {
        Integrated::Not(inner)
    };
    match plan.has(Stage::EuropeanControl) {
        true => EuropeanControl.wrap(integrated, setup),
        false => Ok(Matched::without_control(integrated)),
    }
}

/// The order of the paths that a plan needs, if any.
fn order_of(plan: Plan) -> Option<PathOrder> {
    let bridged = plan.has(Stage::LevyBridge).then_some(PathOrder::Bridged);
    bridged.or(plan.has(Stage::ArrayRqmc).then_some(PathOrder::InTime))
}

/// The problem with its paths in that order, unless it will do as it is.
fn reordered<I: Simulated>(inner: &I, order: PathOrder) -> Result<Option<I>> {
    let other = inner.reordered(order).transpose()?;
    if other.is_none() && order == PathOrder::Bridged {
        let allowed =
            "a Lévy model under `Inversion`, with no early exercise and no earlier technique";
        return Err(Error::invalid(
            "problem for `Stage::LevyBridge`",
            format_args!("another"),
            allowed,
        ));
    }
    Ok(other)
}

pub(super) fn of_plan<I: Simulated>(inner: I, plan: Plan, setup: &mut Setup) -> Result<Base<I>> {
    let other = order_of(plan).map(|order| reordered(&inner, order)).transpose()?.flatten();
    build(other.unwrap_or(inner), plan, &Solved::of, setup)
}

/// The bases of any plan for one problem. Each is worked out only if a plan asks for it, and then once for them all.
pub(super) struct Bases<I: Simulated> {
    as_written: Form<I>,
    /// For each order of the paths.
    reordered: [OnceCell<Result<Option<Form<I>>>>; 2],
}

/// The bases on one way to sample the paths.
struct Form<I: Simulated> {
    inner: I,
    solved: OnceCell<Result<Solved>>,
    built: [OnceCell<Result<Base<I>>>; BASES],
}

/// [`Bases`] without its types.
pub(super) trait AnyBases {
    fn get(&self, plan: Plan, setup: &mut Setup) -> Result<AnyBase<'_>>;

    /// What pre-integration makes of the problem, if it applies.
    fn conditioning(&self) -> Option<Conditioning>;

    /// The modelled cost of a path under a plan.
    fn path_cost(&self, plan: Plan) -> Result<f64>;
}

impl<I: Simulated + Clone> Bases<I> {
    pub(super) fn new(inner: I) -> Self {
        Self { as_written: Form::new(inner), reordered: Default::default() }
    }

    pub(super) fn inner(&self) -> &I {
        &self.as_written.inner
    }

    fn form(&self, plan: Plan) -> Result<&Form<I>> {
        let Some(order) = order_of(plan) else { return Ok(&self.as_written) };
        let form = self.reordered[order as usize]
            .get_or_init(|| Ok(reordered(self.inner(), order)?.map(Form::new)));
        Ok(form.as_ref().map_err(Clone::clone)?.as_ref().unwrap_or(&self.as_written))
    }

    pub(super) fn into_base(mut self, plan: Plan, setup: &mut Setup) -> Result<Base<I>> {
        self.form(plan)?;
        let other = order_of(plan).and_then(|order| self.reordered[order as usize].take());
        let mut form = other.transpose()?.flatten().unwrap_or(self.as_written);
        form.built[index(plan)].take().unwrap_or_else(|| form.build(plan, setup))
    }
}

impl<I: Simulated + Clone> Form<I> {
    fn new(inner: I) -> Self {
        Self { inner, solved: Default::default(), built: Default::default() }
    }

    fn build(&self, plan: Plan, setup: &mut Setup) -> Result<Base<I>> {
        build(self.inner.clone(), plan, &|_| self.solved().clone(), setup)
    }

    fn solved(&self) -> &Result<Solved> {
        self.solved.get_or_init(|| Solved::of(&self.inner))
    }
}

fn index(plan: Plan) -> usize {
    2 * usize::from(plan.has(Stage::Preintegration)) + usize::from(plan.has(Stage::EuropeanControl))
}

impl<I: Simulated + Clone> AnyBases for Bases<I> {
    fn get(&self, plan: Plan, setup: &mut Setup) -> Result<AnyBase<'_>> {
        let form = self.form(plan)?;
        let built = form.built[index(plan)].get_or_init(|| form.build(plan, setup));
        built.as_ref().map(|base| AnyBase::of(base)).map_err(Clone::clone)
    }

    fn conditioning(&self) -> Option<Conditioning> {
        self.as_written.solved().as_ref().ok().map(Conditioning::of)
    }

    fn path_cost(&self, plan: Plan) -> Result<f64> {
        Ok(Sizes::of(&self.form(plan)?.inner).path)
    }
}

/// A [`Base`] without its types.
#[derive(Clone, Copy)]
pub(super) struct AnyBase<'a> {
    pub(super) problem: Erased<'a>,
    /// The same, if it has a model.
    pub(super) simulated: Option<&'a dyn ArrayProblem>,
}

impl<'a> AnyBase<'a> {
    pub(super) fn of(base: &'a dyn ArrayProblem) -> Self {
        Self { problem: base.problem(), simulated: Some(base) }
    }
}

impl Integrand for AnyBase<'_> {
    fn layout(&self) -> Layout {
        self.problem.layout()
    }

    fn express(&self, direction: &mut [f64]) {
        self.problem.express(direction);
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        self.problem.evaluate(normals, sample, scratch)
    }
}

/// A base of any kind, with the steps that an array takes if it has a model.
pub trait HasSteps {
    fn steps(&self) -> Option<Stepper<'_>>;
}

impl HasSteps for AnyBase<'_> {
    fn steps(&self) -> Option<Stepper<'_>> {
        self.simulated.map(ArrayProblem::stepper)
    }
}

impl<I: Simulated> HasSteps for Base<I> {
    fn steps(&self) -> Option<Stepper<'_>> {
        Some(self.stepper())
    }
}

impl<I: Simulated> ArrayProblem for Base<I> {
    fn problem(&self) -> Erased<'_> {
        Erased::new(self)
    }

    fn stepper(&self) -> Stepper<'_> {
        self.inner().simulation().stepper()
    }

    fn formula(&self) -> Formula {
        self.layout().formula_of_outputs(self.inner().simulation().formula())
    }

    fn is_bare(&self) -> bool {
        !self.has_control()
            && matches!(self.inner(), Integrated::Not(problem) if Simulated::is_bare(problem))
    }

    fn costs(&self) -> [f64; 2] {
        self.inner().simulation().cost()
    }
}

/// A problem that is pre-integrated, or not.
#[derive(Debug)]
pub enum Integrated<I> {
    Not(I),
    AlongLine(Conditioned<I, ClosedForms>),
}

/// Evaluates an expression on the problem inside, whichever it is.
macro_rules! on_problem {
    ($integrated:expr, |$problem:ident| $work:expr) => {
        match $integrated {
            Integrated::Not($problem) => $work,
            Integrated::AlongLine($problem) => $work,
        }
    };
}

impl<I: Simulated> Integrand for Integrated<I> {
    fn layout(&self) -> Layout {
        on_problem!(self, |problem| problem.layout())
    }

    fn express(&self, direction: &mut [f64]) {
        on_problem!(self, |problem| problem.express(direction));
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        on_problem!(self, |problem| problem.evaluate(normals, sample, scratch))
    }
}

impl<I: Simulated> Simulated for Integrated<I> {
    type Model = I::Model;
    type Scheme = I::Scheme;
    type Payoffs = I::Payoffs;

    fn simulation(&self) -> &Simulation<I::Model, I::Scheme, I::Payoffs> {
        on_problem!(self, |problem| problem.simulation())
    }

    fn line<'a, R: Real>(&self, scratch: &'a [R]) -> Option<(&'a [R], R)> {
        on_problem!(self, |problem| problem.line(scratch))
    }
}
