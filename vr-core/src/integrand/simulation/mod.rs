mod build;
mod directions;
mod formula;
mod grids;
mod schedule;
mod watch;

use std::sync::Arc;

use self::schedule::{PathBuffers, Schedule, SteppingBuffers};
use super::dynamics::Dynamics;
use super::stages::{Payments, deflate, discount, observe};
use super::{Binding, Layout, Noise, Sample, SamplePath, Sequential, Simulated, Sums, Trajectory};
use crate::{
    Error, Integrand, Model, Payoff, PayoffVisitor, Payoffs, Real, Result, Scheme, Structure,
    TimeGrid,
};

/// A model, a scheme and payoffs prepared on a grid: the innermost [`Integrand`] of a pricer.
#[derive(Clone)]
pub struct Simulation<M: Model, S: Scheme<M>, P> {
    dynamics: Dynamics<M, S>,
    payoffs: P,
    schedule: Arc<Schedule>,
    path: PathBuffers,
    stepping: SteppingBuffers,
    layout: Layout,
    /// Whether a payoff that watches between the nodes may jump, since an asset drops at one or stands still in a step.
    has_sharp_bridges: bool,
}

impl<M: Model, S: Scheme<M>, P: Payoffs> Simulation<M, S, P> {
    /// Whether the model, the scheme and every payoff say that they are continuous.
    pub fn is_continuous(&self) -> bool {
        self.structure().is_continuous() && !self.continuity().contains(&false)
    }

    /// Whether each output is known to be continuous in the path.
    #[doc(hidden)]
    pub fn continuity(&self) -> Vec<bool> {
        struct Each(Vec<bool>);
        impl PayoffVisitor for Each {
            fn payoff(&mut self, payoff: &impl Payoff) {
                self.0.push(payoff.is_continuous());
            }
        }
        let mut each = Each(Vec::new());
        self.payoffs.visit(&mut each);
        let mut outputs = each.0;
        for (is_continuous, binding) in outputs.iter_mut().zip(self.bindings()) {
            *is_continuous &= !self.has_sharp_bridges || binding.places.nodes.is_empty();
        }
        for (_, parts) in self.sums().iter() {
            outputs.push(parts.iter().all(|&(part, _)| outputs[part]));
        }
        outputs
    }

    /// The model.
    pub fn model(&self) -> &M {
        &self.dynamics.model
    }

    /// The scheme.
    pub fn scheme(&self) -> &S {
        &self.dynamics.scheme
    }

    /// The facts about the model under its scheme.
    pub fn structure(&self) -> &Structure {
        &self.schedule.structure
    }

    /// Whether the payoffs' dates alone would simulate the states and the discounts with no bias.
    pub fn is_exact(&self) -> bool {
        self.structure().is_exact && self.schedule.step_ends.is_empty()
    }

    /// The payoffs.
    pub fn payoffs(&self) -> &P {
        &self.payoffs
    }

    /// The grid.
    pub fn grid(&self) -> &TimeGrid {
        self.dynamics.noise.grid()
    }

    /// The path that these normals give.
    ///
    /// # Errors
    /// If their number is not the simulation's dimension.
    pub fn path(&self, normals: &[f64]) -> Result<SamplePath> {
        if normals.len() != self.layout.dimension() {
            return Err(Error::invalid(
                "number of normals",
                normals.len(),
                self.layout.dimension().to_string(),
            ));
        }
        Ok(SamplePath::new(self, normals.to_vec()))
    }

    /// The binding of each payoff, in the order of the outputs.
    pub fn bindings(&self) -> &[Binding] {
        &self.schedule.bindings
    }

    /// The node of each row of the [observations](Trajectory::observations).
    #[doc(hidden)]
    pub fn observed_nodes(&self) -> &[usize] {
        &self.schedule.observed
    }

    /// The time of each of the [discounts](Trajectory::discounts), if the payoffs read nothing else but the assets on their
    /// dates: no bonds, no states, and no path between the nodes.
    #[doc(hidden)]
    pub fn plain_payments(&self) -> Option<&[f64]> {
        let calendar = &self.schedule.calendar;
        let is_plain =
            calendar.bonds.is_empty() && calendar.states.is_empty() && !calendar.is_watched;
        is_plain.then_some(&calendar.payments)
    }

    /// Writes every asset at each of some nodes, whether or not a payoff looks there.
    pub fn observe<R: Real>(&self, trajectory: Trajectory<R>, nodes: &[usize], assets: &mut [R]) {
        observe(&self.dynamics.model, self.grid().times(), nodes, trajectory.states, assets);
    }

    /// Writes the deviation that a unit mix of the factors gives to one asset's logarithm, in each step of a batch. Returns
    /// whether the scheme [can tell](Scheme::bridge).
    #[doc(hidden)]
    pub fn deviations<R: Real>(
        &self,
        trajectory: Trajectory<R>,
        asset: usize,
        mix: &[f64],
        deviations: &mut [R],
    ) -> bool {
        self.dynamics.deviations(trajectory.states, (asset, mix), deviations)
    }

    /// Locates a further payoff's dates, so that a [`Trajectory`] can value it.
    ///
    /// # Errors
    /// If the payoff does not suit the model, or its dates were not
    /// [requested](crate::VarianceReduction::request).
    pub fn bind(&self, payoff: &impl Payoff) -> Result<Binding> {
        payoff.check(self.dynamics.model.assets())?;
        Binding::new(
            &self.schedule.calendar,
            self.grid(),
            self.dynamics.model.assets(),
            payoff.timeline(),
        )
    }

    pub(super) fn sums(&self) -> &Sums {
        &self.layout.sums
    }

    /// The batch that the last evaluation left at the front of `scratch`.
    #[inline(always)]
    pub fn trajectory<'a, R: Real>(&self, scratch: &'a [R]) -> Trajectory<'a, R> {
        let PathBuffers { driver, states, spots, discounts, bridges } = self.path.view(scratch);
        Trajectory {
            driver,
            states,
            ..Trajectory::seen(spots, discounts, bridges, self.dynamics.model.assets())
        }
    }

    /// Fills the scratch with a trajectory, and returns a value that is finite only if all that a
    /// payoff can see is. A comparison would otherwise turn a NaN into a silent zero.
    #[inline(never)]
    pub fn simulate<R: Real>(&self, normals: &[R], scratch: &mut [R]) -> R {
        let SteppingBuffers { driver, states_and_workspace } = self.stepping.cut(scratch);
        self.dynamics.advance(normals, driver, states_and_workspace);
        self.show(scratch)
    }

    /// As [`simulate`](Self::simulate) but for the driver, from a batch of a nearly equal simulation.
    pub(super) fn simulate_near<R: Real>(
        &self,
        base: &Self,
        drawn: Trajectory<R>,
        scratch: &mut [R],
    ) {
        let states = self.stepping.cut(scratch).states_and_workspace;
        self.dynamics.follow_near(&base.dynamics, drawn.states, drawn.driver, states);
        self.show(scratch);
    }

    /// Fills in the spots and discounts from the states.
    fn show<R: Real>(&self, scratch: &mut [R]) -> R {
        let PathBuffers { states, spots, discounts, bridges, .. } = self.path.cut(scratch);
        let times = self.grid().times();
        let payments = Payments {
            times: &self.schedule.calendar.payments,
            fixed_discounts: &self.schedule.fixed_discounts,
        };
        discount(
            &self.dynamics.model,
            times,
            &self.schedule.step_ends,
            payments,
            states,
            discounts,
        );
        let Schedule { payment_nodes, bond_nodes, state_entries, calendar, .. } = &*self.schedule;
        let (discounts, shown) = discounts.split_at_mut(discounts.len() - state_entries.len());
        shown.iter_mut().zip(state_entries).for_each(|(shown, &entry)| *shown = states[entry]);
        if !(payment_nodes.is_empty() && bond_nodes.is_empty()) {
            deflate(
                &self.dynamics.model,
                times,
                [payment_nodes, bond_nodes],
                &calendar.bonds,
                states,
                discounts,
            );
        }
        if !bridges.is_empty() {
            self.fill_bridges(states, bridges);
        }
        observe(&self.dynamics.model, times, &self.schedule.observed, states, spots)
    }

    /// Evaluates the payoffs along a smooth driving path, by [`Scheme::smooth_step`].
    ///
    /// `drive` writes the path, with one entry for each node and factor. The outputs may be NaN.
    #[doc(hidden)]
    pub fn evaluate_smooth<R: Real>(
        &self,
        drive: impl FnOnce(&mut [R]),
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) {
        let SteppingBuffers { driver, states_and_workspace } = self.stepping.cut(scratch);
        drive(driver);
        self.dynamics.follow_smoothly(driver, states_and_workspace);
        let guard = self.show(scratch);
        self.pay(self.trajectory(scratch), sample.outputs_mut());
        self.sums().add_up(sample.outputs_mut());
        sample.complete(&self.layout.centres, guard);
    }

    /// As [`Integrand::evaluate`], for a wrapper that needs more of the payoffs than their values, and so works
    /// those out itself. `pay` writes them from the trajectory.
    ///
    /// # Errors
    /// If a path is not finite.
    #[doc(hidden)]
    pub fn evaluate_by<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
        pay: impl FnOnce(Trajectory<R>, &mut [R]),
    ) -> Result<()> {
        let guard = self.simulate(normals, scratch);
        pay(self.trajectory(scratch), sample.outputs_mut());
        self.sums().add_up(sample.outputs_mut());
        match sample.complete(&self.layout.centres, guard) {
            None => Ok(()),
            Some(lane) => {
                sample.fault(lane, normals, self.broken_spot(self.trajectory(scratch).spots, lane))
            }
        }
    }

    fn pay<R: Real>(&self, trajectory: Trajectory<R>, outputs: &mut [R]) {
        self.payoffs.visit(&mut Value { trajectory, slots: self.bindings().iter().zip(outputs) });
    }

    #[cold]
    fn broken_spot<R: Real>(&self, spots: &[R], lane: usize) -> Option<(String, f64)> {
        let index = spots.iter().position(|spot| !spot.lane(lane).is_finite())?;
        let row = index / self.dynamics.model.assets();
        let asset = index % self.dynamics.model.assets();
        let time = self.grid().times()[self.schedule.observed[row]];
        Some((format!("asset {asset} at time {time}"), spots[index].lane(lane)))
    }
}

struct Value<'a, R> {
    trajectory: Trajectory<'a, R>,
    slots: std::iter::Zip<std::slice::Iter<'a, Binding>, std::slice::IterMut<'a, R>>,
}

impl<R: Real> PayoffVisitor for Value<'_, R> {
    fn payoff(&mut self, payoff: &impl Payoff) {
        if let Some((binding, output)) = self.slots.next() {
            *output = self.trajectory.value(payoff, binding);
        }
    }
}

impl<M: Model, S: Scheme<M>, P: Payoffs> Integrand for Simulation<M, S, P> {
    fn layout(&self) -> Layout {
        self.layout.clone()
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        self.evaluate_by(normals, sample, scratch, |trajectory, outputs| {
            self.pay(trajectory, outputs)
        })
    }
}

impl<M: Model, S: Scheme<M>, P: Payoffs> Sequential for Simulation<M, S, P> {
    type Driver = M::Driver;

    fn noise(&self) -> &Noise<M::Driver> {
        &self.dynamics.noise
    }
}

impl<M: Model, S: Scheme<M>, P: Payoffs> Simulated for Simulation<M, S, P> {
    type Model = M;
    type Scheme = S;
    type Payoffs = P;

    fn simulation(&self) -> &Self {
        self
    }
}

impl<M: Model, S: Scheme<M>, P> std::fmt::Debug for Simulation<M, S, P> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Simulation").field("noise", &self.dynamics.noise).finish_non_exhaustive()
    }
}
