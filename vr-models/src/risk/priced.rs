//! The problems whose risk can be taken.

use crate::exercise::{Exercised, Hedged, StoppedMartingale};
use crate::integrand::{Simulated, Simulation};
use crate::internal::Trace;
use crate::reduction::conditioning::Bridges;
use crate::reduction::{Conditioned, ContinuousMonitoring, Monitored};
use crate::sensitivity::{Parameter, Plainly, Target, check_branches};
use crate::{Exercisable, Model, Parameters, Payoffs, Result, Scheme, VarianceReduction};

pub(super) type SimulationOf<I> =
    Simulation<<I as Simulated>::Model, <I as Simulated>::Scheme, <I as Simulated>::Payoffs>;

/// A problem with one parameter moved, unless that takes today's spots across a barrier.
pub(super) fn moved<T: Target<I::Payoffs>, I: Priced>(
    base: &I,
    parameter: &Parameter,
    change: f64,
) -> Result<I> {
    let moved = I::of(parameter.moved::<T, _, _, _>(base.simulation(), change)?)?;
    check_branches(&base.layout(), &moved.layout()).map(|()| moved)
}

/// A technique that [`Risk`](super::Risk) can differentiate.
#[diagnostic::on_unimplemented(
    message = "`Risk` cannot go over `{Self}`",
    note = "it takes `ContinuousMonitoring` or `StoppedMartingale`; `Greeks::under` takes any conditioning"
)]
pub trait Traceable {}

impl Traceable for ContinuousMonitoring {}
impl Traceable for StoppedMartingale {}

/// A simulation, by itself or under such a technique.
pub trait Priced: Simulated<Model: Parameters + 'static, Scheme: 'static> + Clone {
    /// The technique that makes it from its simulation.
    type Under: VarianceReduction<SimulationOf<Self>, Output = Self> + Copy;
    const UNDER: Self::Under;
    /// Whether its outputs are the payoffs' own values.
    const IS_PLAIN: bool;

    fn of(simulation: SimulationOf<Self>) -> Result<Self>;

    /// From the normals, to at least the outputs that are wanted.
    fn trace_from_normals(&self, is_wanted: &[bool]) -> Trace;
}

impl<M: Model + Parameters + 'static, S: Scheme<M> + 'static, P: Payoffs> Priced
    for Simulation<M, S, P>
{
    type Under = Plainly;
    const UNDER: Plainly = Plainly;
    const IS_PLAIN: bool = true;

    fn of(simulation: Self) -> Result<Self> {
        Ok(simulation)
    }

    fn trace_from_normals(&self, is_wanted: &[bool]) -> Trace {
        self.trace(is_wanted)
    }
}

impl<M: Model + Parameters + 'static, S: Scheme<M> + 'static, P: Payoffs + Monitored> Priced
    for Conditioned<Simulation<M, S, P>, Bridges>
{
    type Under = ContinuousMonitoring;
    const UNDER: ContinuousMonitoring = ContinuousMonitoring;
    const IS_PLAIN: bool = false;

    fn of(simulation: Simulation<M, S, P>) -> Result<Self> {
        ContinuousMonitoring::applied(simulation)
    }

    fn trace_from_normals(&self, _: &[bool]) -> Trace {
        Trace::of(self)
    }
}

impl<M: Model + Parameters + 'static, S: Scheme<M> + 'static, P: Exercisable> Priced
    for Hedged<M, S, P>
{
    type Under = StoppedMartingale;
    const UNDER: StoppedMartingale = StoppedMartingale;
    const IS_PLAIN: bool = false;

    fn of(simulation: Simulation<M, S, Exercised<P>>) -> Result<Self> {
        Self::for_any_parameters(simulation)
    }

    fn trace_from_normals(&self, _: &[bool]) -> Trace {
        Trace::of(self)
    }
}
