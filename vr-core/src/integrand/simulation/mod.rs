mod build;
mod grids;

use super::stages::{advance, advance_near, advance_smooth, discount, observe};
use super::{Binding, Layout, Noise, Sample, SamplePath, Sequential, Simulated, Trajectory};
use crate::{
    Calendar, Error, Integrand, Model, Payoff, PayoffVisitor, Payoffs, Real, Result, Scheme,
    TimeGrid,
};

/// A model, a scheme and payoffs prepared on a grid: the innermost [`Integrand`] of a pricer.
#[derive(Clone)]
pub struct Simulation<M: Model, S: Scheme<M>, P> {
    model: M,
    scheme: S,
    plan: S::Plan,
    payoffs: P,
    noise: Noise<M::Driver>,
    /// What the techniques asked for, and that with the payoffs' dates.
    requested: Calendar,
    calendar: Calendar,
    /// The dates and the breaks that the grid had to respect.
    dates: Vec<f64>,
    breaks: Vec<f64>,
    /// With a short rate: for each node, when the step that ends there reads its last rate.
    step_ends: Vec<f64>,
    /// The deterministic discount factor of each payment.
    fixed_discounts: Vec<f64>,
    /// Node 0, then the node of each date of the calendar.
    observed: Vec<usize>,
    bindings: Vec<Binding>,
    /// The lengths of the driver, the states, the spots and the discounts in the scratch.
    sizes: [usize; 4],
    /// The length of the states with the scheme's workspace.
    advanced: usize,
    layout: Layout,
}

impl<M: Model, S: Scheme<M>, P: Payoffs> Simulation<M, S, P> {
    /// Whether the model, the scheme and every payoff say that they are continuous.
    pub fn is_continuous(&self) -> bool {
        struct All(bool);
        impl PayoffVisitor for All {
            fn payoff(&mut self, payoff: &impl Payoff) {
                self.0 &= payoff.is_continuous();
            }
        }
        let mut all = All(S::CONTINUOUS && self.model.is_continuous());
        self.payoffs.visit(&mut all);
        all.0
    }

    /// The model.
    pub fn model(&self) -> &M {
        &self.model
    }

    /// The scheme.
    pub fn scheme(&self) -> &S {
        &self.scheme
    }

    /// The payoffs.
    pub fn payoffs(&self) -> &P {
        &self.payoffs
    }

    /// The grid.
    pub fn grid(&self) -> &TimeGrid {
        self.noise.grid()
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
        &self.bindings
    }

    /// Locates a further payoff's dates, so that a [`Trajectory`] can value it.
    ///
    /// # Errors
    /// If the payoff does not suit the model, or its dates were not
    /// [requested](crate::VarianceReduction::request).
    pub fn bind(&self, payoff: &impl Payoff) -> Result<Binding> {
        payoff.check(self.model.assets())?;
        Binding::new(&self.calendar, self.model.assets(), payoff.dates(), payoff.payments())
    }

    /// The batch that the last evaluation left at the front of `scratch`.
    #[inline(always)]
    pub fn trajectory<'a, R: Real>(&self, scratch: &'a [R]) -> Trajectory<'a, R> {
        let (driver, rest) = scratch.split_at(self.sizes[0]);
        let (states, rest) = rest.split_at(self.sizes[1]);
        let (spots, rest) = rest.split_at(self.sizes[2]);
        let (discounts, assets) = (&rest[..self.sizes[3]], self.model.assets());
        Trajectory { driver, states, spots, discounts, assets }
    }

    /// Fills the scratch with a trajectory, and returns a value that is finite only if all that a
    /// payoff can see is. A comparison would otherwise turn a NaN into a silent zero.
    pub fn simulate<R: Real>(&self, normals: &[R], scratch: &mut [R]) -> R {
        let (driver, rest) = scratch.split_at_mut(self.sizes[0]);
        advance(
            &self.model,
            &self.scheme,
            &self.plan,
            &self.noise,
            normals,
            driver,
            &mut rest[..self.advanced],
        );
        self.show(rest)
    }

    /// As [`simulate`](Self::simulate) but for the driver, from a batch of a nearly equal simulation.
    pub(super) fn simulate_near<R: Real>(
        &self,
        base: &Self,
        drawn: Trajectory<R>,
        scratch: &mut [R],
    ) {
        let rest = &mut scratch[self.sizes[0]..];
        advance_near(
            &self.model,
            &self.scheme,
            [&self.plan, &base.plan],
            drawn,
            &mut rest[..self.advanced],
        );
        self.show(rest);
    }

    /// Fills in the spots and discounts from the states, with which `scratch` starts.
    fn show<R: Real>(&self, scratch: &mut [R]) -> R {
        let (states, rest) = scratch.split_at_mut(self.sizes[1]);
        let (spots, rest) = rest.split_at_mut(self.sizes[2]);
        let (times, discounts) = (self.grid().times(), &mut rest[..self.sizes[3]]);
        discount(
            &self.model,
            [times, &self.step_ends],
            [&self.calendar.payments, &self.fixed_discounts],
            states,
            discounts,
        );
        observe(&self.model, times, &self.observed, states, spots)
    }

    /// Evaluates the payoffs along a smooth driving path, by [`Scheme::advance_smooth`].
    ///
    /// `drive` writes the path, with one entry for each node and factor. The outputs may be NaN.
    pub fn evaluate_smooth<R: Real>(
        &self,
        drive: impl FnOnce(&mut [R]),
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) {
        let (driver, rest) = scratch.split_at_mut(self.sizes[0]);
        drive(driver);
        advance_smooth(&self.model, &self.scheme, &self.plan, driver, &mut rest[..self.advanced]);
        let guard = self.show(rest);
        self.pay(guard, sample, scratch);
    }

    /// Values the trajectory in `scratch`, and returns the first lane that is not finite.
    fn pay<R: Real>(&self, guard: R, sample: &mut Sample<R>, scratch: &[R]) -> Option<usize> {
        let slots = self.bindings.iter().zip(sample.outputs_mut());
        self.payoffs.visit(&mut Value { trajectory: self.trajectory(scratch), slots });
        sample.complete(&self.layout.centres, guard)
    }

    #[cold]
    fn broken_spot<R: Real>(&self, spots: &[R], lane: usize) -> Option<(String, f64)> {
        let index = spots.iter().position(|spot| !spot.lane(lane).is_finite())?;
        let (row, asset) = (index / self.model.assets(), index % self.model.assets());
        let time = self.grid().times()[self.observed[row]];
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
        let guard = self.simulate(normals, scratch);
        let (fault, trajectory) = (self.pay(guard, sample, scratch), self.trajectory(scratch));
        fault.map_or(Ok(()), |lane| {
            sample.fault(lane, normals, self.broken_spot(trajectory.spots, lane))
        })
    }
}

impl<M: Model, S: Scheme<M>, P: Payoffs> Sequential for Simulation<M, S, P> {
    type Driver = M::Driver;

    fn noise(&self) -> &Noise<M::Driver> {
        &self.noise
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
        f.debug_struct("Simulation").field("noise", &self.noise).finish_non_exhaustive()
    }
}
