//! The stages of a plan that need the types of the model and the payoffs.

use std::cell::OnceCell;

use super::cost::{Conditioning, Sizes};
use super::plan::{Plan, Stage};
use crate::integrand::{Erased, Layout, Sample, Simulated, Simulation};
use crate::reduction::conditioning::{ClosedForms, Solved};
use crate::reduction::control::Matched;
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

fn bridged<I: Simulated>(inner: &I) -> Result<I> {
    inner.bridged().unwrap_or_else(|| {
        let allowed =
            "a Lévy model under `Inversion`, with no early exercise and no earlier technique";
        Err(Error::invalid("problem for `Stage::LevyBridge`", format_args!("another"), allowed))
    })
}

pub(super) fn of_plan<I: Simulated>(inner: I, plan: Plan, setup: &mut Setup) -> Result<Base<I>> {
    let inner = if plan.has(Stage::LevyBridge) { bridged(&inner)? } else { inner };
    build(inner, plan, &Solved::of, setup)
}

/// The bases of any plan for one problem. Each is worked out only if a plan asks for it, and then once for them all.
pub(super) struct Bases<I: Simulated> {
    as_written: Form<I>,
    bridged: OnceCell<Result<Form<I>>>,
}

/// The bases on one way to sample the paths.
struct Form<I: Simulated> {
    inner: I,
    solved: OnceCell<Result<Solved>>,
    built: [OnceCell<Result<Base<I>>>; BASES],
}

/// [`Bases`] without its types.
pub(super) trait AnyBases {
    fn get(&self, plan: Plan, setup: &mut Setup) -> Result<Erased<'_>>;

    /// What pre-integration makes of the problem, if it applies.
    fn conditioning(&self) -> Option<Conditioning>;

    /// The modelled cost of a bridged path, if there are such.
    fn bridged_path(&self) -> Result<f64>;
}

impl<I: Simulated + Clone> Bases<I> {
    pub(super) fn new(inner: I) -> Self {
        Self { as_written: Form::new(inner), bridged: OnceCell::new() }
    }

    pub(super) fn inner(&self) -> &I {
        &self.as_written.inner
    }

    fn bridged(&self) -> Result<&Form<I>> {
        self.bridged
            .get_or_init(|| bridged(self.inner()).map(Form::new))
            .as_ref()
            .map_err(Clone::clone)
    }

    pub(super) fn into_base(mut self, plan: Plan, setup: &mut Setup) -> Result<Base<I>> {
        let mut form = match plan.has(Stage::LevyBridge) {
            true => self.bridged.take().unwrap_or_else(|| bridged(self.inner()).map(Form::new))?,
            false => self.as_written,
        };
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
    fn get(&self, plan: Plan, setup: &mut Setup) -> Result<Erased<'_>> {
        let form = if plan.has(Stage::LevyBridge) { self.bridged()? } else { &self.as_written };
        let built = form.built[index(plan)].get_or_init(|| form.build(plan, setup));
        built.as_ref().map(Erased::new).map_err(Clone::clone)
    }

    fn conditioning(&self) -> Option<Conditioning> {
        self.as_written.solved().as_ref().ok().map(Conditioning::of)
    }

    fn bridged_path(&self) -> Result<f64> {
        Ok(Sizes::of(&self.bridged()?.inner).path)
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
