//! From normals to all that payoffs see.

use std::sync::Arc;

use super::schedule::{PathBuffers, Schedule, SteppingBuffers};
use crate::events::{Breakdown, Draws};
use crate::integrand::dynamics::Dynamics;
use crate::integrand::stages::{Payments, deflate, discount, observe};
use crate::integrand::{Binding, Layout, Sums, Trajectory};
use crate::payoff::FitMove;
use crate::{Model, Real, Scheme, Structure, TimeGrid};

/// A [`Simulation`](super::Simulation) but for its payoffs. Code that takes one compiles once for a model and a scheme.
#[derive(Clone)]
pub struct PathGenerator<M: Model, S: Scheme<M>> {
    pub(super) dynamics: Dynamics<M, S>,
    pub(super) schedule: Arc<Schedule>,
    pub(super) path: PathBuffers,
    pub(super) stepping: SteppingBuffers,
    pub(super) layout: Layout,
    /// Whether a payoff that watches between the nodes may jump, since an asset drops at one or stands still in a step.
    pub(super) has_sharp_bridges: bool,
}

impl<M: Model, S: Scheme<M>> PathGenerator<M, S> {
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

    /// The grid.
    pub fn grid(&self) -> &TimeGrid {
        self.dynamics.noise.grid()
    }

    /// The binding of each payoff, in the order of the outputs.
    pub fn bindings(&self) -> &[Binding] {
        &self.schedule.bindings
    }

    pub(super) fn set_fit_moves(&mut self, moves: Vec<Vec<FitMove>>) {
        if moves.iter().any(|own| !own.is_empty()) {
            for (binding, own) in Arc::make_mut(&mut self.schedule).bindings.iter_mut().zip(moves) {
                binding.places.fit_moves = own;
            }
        }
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

    pub(in crate::integrand) fn sums(&self) -> &Sums {
        &self.layout.sums
    }

    /// How many of the normals serve the whole path, and not one step of one factor. They come last.
    #[doc(hidden)]
    #[inline(always)]
    pub fn path_normals(&self) -> usize {
        self.path.driver - self.grid().times().len() * self.dynamics.noise.factors()
    }

    /// What the scheme draws its events from.
    #[doc(hidden)]
    pub fn draws(&self) -> &Draws {
        &self.schedule.draws
    }

    /// The batch that the last evaluation left at the front of `scratch`.
    #[inline(always)]
    pub fn trajectory<'a, R: Real>(&self, scratch: &'a [R]) -> Trajectory<'a, R> {
        let PathBuffers { driver, states, spots, discounts, bridges, .. } = self.path.view(scratch);
        Trajectory {
            driver,
            path_normals: self.path_normals(),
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

    /// The scratch of the path of these normals.
    #[doc(hidden)]
    #[inline(never)]
    pub fn simulated(&self, normals: &[f64]) -> Vec<f64> {
        let mut scratch = vec![0.0; self.layout.scratch()];
        self.simulate(normals, &mut scratch);
        scratch
    }

    /// That of the path whose normals all have one value.
    pub(super) fn simulated_at(&self, normal: f64) -> Vec<f64> {
        self.simulated(&vec![normal; self.layout.dimension()])
    }

    /// Every asset at every node, on the path that a scratch holds.
    #[doc(hidden)]
    pub fn assets_at_every_node(&self, scratch: &[f64]) -> Vec<f64> {
        let nodes: Vec<usize> = (0..self.grid().times().len()).collect();
        let mut assets = vec![0.0; nodes.len() * self.model().assets()];
        self.observe(self.trajectory(scratch), &nodes, &mut assets);
        assets
    }

    /// As [`simulate`](Self::simulate) but for the driver, from a batch of a nearly equal simulation.
    pub(in crate::integrand) fn simulate_near<R: Real>(
        &self,
        base: &Self,
        drawn: Trajectory<R>,
        scratch: &mut [R],
    ) {
        let SteppingBuffers { driver, states_and_workspace: states } = self.stepping.cut(scratch);
        let first = driver.len() - self.path_normals();
        driver[first..].copy_from_slice(&drawn.driver[first..]);
        self.dynamics.follow_near(&base.dynamics, drawn.states, drawn.driver, states);
        self.show(scratch);
    }

    /// Fills in the spots and discounts from the states.
    #[inline(never)]
    pub(super) fn show<R: Real>(&self, scratch: &mut [R]) -> R {
        let PathBuffers { driver, states, workspace, spots, discounts, bridges } =
            self.path.cut(scratch);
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
            self.fill_bridges(driver, [states, workspace], bridges);
        }
        observe(&self.dynamics.model, times, &self.schedule.observed, states, spots)
    }

    #[cold]
    pub(super) fn broken_spot<R: Real>(
        &self,
        trajectory: Trajectory<R>,
        lane: usize,
    ) -> Option<(String, f64)> {
        let Trajectory { states, spots, .. } = trajectory;
        if let Some(entry) = states.iter().position(|state| !state.lane(lane).is_finite())
            && let Some(cause) = Breakdown::told_by(states[entry].lane(lane))
        {
            let time = self.grid().times()[entry / self.model().states()];
            return Some((format!("the state at time {time}, after {cause},"), f64::NAN));
        }
        let index = spots.iter().position(|spot| !spot.lane(lane).is_finite())?;
        let row = index / self.dynamics.model.assets();
        let asset = index % self.dynamics.model.assets();
        let time = self.grid().times()[self.schedule.observed[row]];
        Some((format!("asset {asset} at time {time}"), spots[index].lane(lane)))
    }
}

impl<M: Model, S: Scheme<M>> std::fmt::Debug for PathGenerator<M, S> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("PathGenerator").field("noise", &self.dynamics.noise).finish_non_exhaustive()
    }
}
