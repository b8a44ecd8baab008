mod build;
mod directions;
mod formula;
mod generator;
mod grids;
mod probe;
mod schedule;
pub(crate) mod stepper;
mod watch;

pub use self::generator::PathGenerator;
pub use self::grids::PathOrder;
use self::schedule::SteppingBuffers;
use super::{Binding, Layout, Noise, Sample, SamplePath, Sequential, Simulated, Trajectory};
use crate::payoff::FitMove;
use crate::{Error, Integrand, Model, Payoff, PayoffVisitor, Payoffs, Real, Result, Scheme};

/// A model, a scheme and payoffs prepared on a grid: the innermost [`Integrand`] of a pricer.
#[derive(Clone)]
pub struct Simulation<M: Model, S: Scheme<M>, P> {
    generator: PathGenerator<M, S>,
    payoffs: P,
}

impl<M: Model, S: Scheme<M>, P> std::ops::Deref for Simulation<M, S, P> {
    type Target = PathGenerator<M, S>;

    fn deref(&self) -> &PathGenerator<M, S> {
        &self.generator
    }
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

    /// The payoffs.
    pub fn payoffs(&self) -> &P {
        &self.payoffs
    }

    /// The same, with these [moves](crate::Path::fit_moves) for each payoff's fit.
    #[doc(hidden)]
    #[must_use]
    pub fn with_fit_moves(mut self, moves: Vec<Vec<FitMove>>) -> Self {
        self.generator.set_fit_moves(moves);
        self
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

    /// Locates a further payoff's dates, so that a [`Trajectory`] can value it.
    ///
    /// # Errors
    /// If the payoff does not suit the model, or its dates were not
    /// [requested](crate::VarianceReduction::request).
    pub fn bind(&self, payoff: &impl Payoff) -> Result<Binding> {
        payoff.check(self.dynamics.model.assets())?;
        let mut binding = Binding::new(
            &self.schedule.calendar,
            self.grid(),
            self.dynamics.model.assets(),
            payoff.timeline(),
        )?;
        binding.places.are_signed.clone_from(&self.schedule.watching.are_signed);
        Ok(binding)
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
        let (at_nodes, of_the_path) = driver.split_at_mut(driver.len() - self.path_normals());
        drive(at_nodes);
        of_the_path.fill(R::zero());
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
                sample.fault(lane, normals, self.broken_spot(self.trajectory(scratch), lane))
            }
        }
    }

    fn pay<R: Real>(&self, trajectory: Trajectory<R>, outputs: &mut [R]) {
        self.payoffs.visit(&mut Value { trajectory, slots: self.bindings().iter().zip(outputs) });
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

    #[inline(never)]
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

    fn is_bare(&self) -> bool {
        true
    }

    fn reordered(&self, order: PathOrder) -> Option<Result<Self>> {
        self.with_paths_in(order)
    }
}

impl<M: Model, S: Scheme<M>, P> std::fmt::Debug for Simulation<M, S, P> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Simulation").field(&self.generator).finish_non_exhaustive()
    }
}
