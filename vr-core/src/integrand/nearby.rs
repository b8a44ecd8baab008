use super::{Sequential, Simulation, Trajectory};
use crate::random::{Normals, Stream};
use crate::{Dual, Model, Payoff, PayoffVisitor, Payoffs, Real, Scheme};

/// A simulation with one parameter moved by a tiny step, which gives pathwise derivatives.
///
/// The step gives the tangent of the path, for any model however it is written. Dual numbers then carry
/// that tangent through the payoffs, so a kink or a large constant there costs no digits.
#[derive(Clone, Debug)]
pub struct Nearby<M: Model, S: Scheme<M>, P> {
    moved: Simulation<M, S, P>,
    step: f64,
    same_driver: bool,
    same_path: bool,
}

impl<M: Model, S: Scheme<M>, P: Payoffs> Nearby<M, S, P> {
    /// `moved` is `base` [rebuilt](Simulation::rebuilt) with a parameter greater by `step`. Only the
    /// model or only the payoffs may differ, as `of_model` says.
    pub fn new(
        base: &Simulation<M, S, P>,
        moved: Simulation<M, S, P>,
        step: f64,
        of_model: bool,
    ) -> Self {
        let mut normals = vec![0.0; base.noise().normals_per_factor()];
        Normals::new(Stream::new(0)).fill(&mut normals);
        let same_driver = base.noise().path(&normals) == moved.noise().path(&normals);
        Self { moved, step, same_driver, same_path: !of_model }
    }

    /// Writes each payoff's derivative on the batch that `base` left in `drawn`. `scratch` is as long.
    pub fn derivatives<R: Real>(
        &self,
        base: &Simulation<M, S, P>,
        normals: &[R],
        drawn: &[R],
        scratch: &mut [R],
        values: &mut [R],
    ) {
        let before = base.trajectory(drawn);
        if self.same_path {
            return self.of_payoff_parameter(base, before, values);
        } else if self.same_driver {
            self.moved.simulate_near(base, before, scratch);
        } else {
            self.moved.simulate(normals, scratch);
        }
        let duals = with_tangents(before, self.moved.trajectory(scratch), self.step.recip());
        let lengths = Duals {
            spots: before.spots.len(),
            discounts: before.discounts.len(),
            bridges: before.bridges.len(),
        };
        let Duals { spots, discounts, bridges } = lengths.view(&duals);
        let trajectory = Trajectory::seen(spots, discounts, bridges, before.assets);
        let write = |output: usize, value: Dual<R>| values[output] = value.tangent();
        base.payoffs().visit(&mut Each { simulation: base, trajectory, output: 0, write });
        base.sums().add_up(values);
    }

    /// A payoff's own parameter is no part of the path, so its derivative is a forward difference on the same path.
    fn of_payoff_parameter<R: Real>(
        &self,
        base: &Simulation<M, S, P>,
        trajectory: Trajectory<R>,
        values: &mut [R],
    ) {
        let scale = self.step.recip();
        // One closure serves both, so that the payoffs are compiled once.
        for (simulation, is_moved) in [(base, false), (&self.moved, true)] {
            let write = |output: usize, value: R| {
                values[output] = if is_moved { (value - values[output]) * scale } else { value };
            };
            simulation.payoffs().visit(&mut Each { simulation, trajectory, output: 0, write });
        }
        base.sums().add_up(values);
    }
}

crate::buffers! {
    struct Duals { spots, discounts, bridges }
}

/// The spots, the discounts and the bridges, each with its change times `scale` as its tangent.
///
/// Scratch holds plain lanes, so the duals need a buffer of their own, once a batch.
fn with_tangents<R: Real>(before: Trajectory<R>, after: Trajectory<R>, scale: f64) -> Vec<Dual<R>> {
    let mut duals =
        Vec::with_capacity(before.spots.len() + before.discounts.len() + before.bridges.len());
    R::vectorize(
        #[inline(always)]
        || {
            for (before, after) in [
                (before.spots, after.spots),
                (before.discounts, after.discounts),
                (before.bridges, after.bridges),
            ] {
                for (&before, &after) in before.iter().zip(after) {
                    duals.push(Dual::new(before, (after - before) * scale));
                }
            }
        },
    );
    duals
}

/// Hands each payoff's value to `write`.
struct Each<'a, M: Model, S: Scheme<M>, P, R, W> {
    simulation: &'a Simulation<M, S, P>,
    trajectory: Trajectory<'a, R>,
    output: usize,
    write: W,
}

impl<M: Model, S: Scheme<M>, P: Payoffs, R: Real, W: FnMut(usize, R)> PayoffVisitor
    for Each<'_, M, S, P, R, W>
{
    fn payoff(&mut self, payoff: &impl Payoff) {
        (self.write)(
            self.output,
            self.trajectory.value(payoff, &self.simulation.bindings()[self.output]),
        );
        self.output += 1;
    }
}
