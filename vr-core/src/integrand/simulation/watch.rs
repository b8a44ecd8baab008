//! What a simulation does for payoffs that watch the assets between the nodes.

use std::sync::atomic::AtomicU32;

use super::schedule::PathBuffers;
use super::{PathGenerator, Simulation};
use crate::integrand::stages::observe;
use crate::integrand::{Binding, Facts, Trajectory};
use crate::payoff::Bridges;
use crate::{Error, GaussianProcess, Model, Payoff, PayoffVisitor, Payoffs, Real, Result, Scheme};

impl<M: Model, S: Scheme<M>> PathGenerator<M, S> {
    /// Fills in the bridges from the states. Returns whether the scheme has any.
    pub(super) fn fill_bridges<R: Real>(&self, states: &[R], bridges: &mut [R]) -> bool {
        let bridges = Bridges::of(bridges.len()).cut(bridges);
        observe(
            &self.dynamics.model,
            self.grid().times(),
            &self.schedule.watched_nodes,
            states,
            bridges.logs,
        );
        self.dynamics.bridge(states, bridges)
    }

    /// Refuses a scheme with no bridges, and notes from one path what the Greeks need to know.
    pub(super) fn look_at_the_bridges(&mut self) -> Result<()> {
        let mut scratch = self.simulated_at(0.0);
        let PathBuffers { states, bridges, .. } = self.path.cut(&mut scratch);
        let is_diffusion =
            self.structure().jumps.is_none() && self.dynamics.noise.process().is_brownian();
        let has_bridges = is_diffusion && self.fill_bridges(states, bridges);
        self.has_sharp_bridges = are_sharp(
            has_bridges.then_some(bridges),
            self.dynamics.model.assets(),
            std::any::type_name::<S>(),
        )?;
        Ok(())
    }
}

impl<M: Model, S: Scheme<M>, P: Payoffs> Simulation<M, S, P> {
    /// Notes which of each payoff's barriers today's spots have touched.
    pub(super) fn find_branches(&mut self) {
        let scratch = self.simulated_at(0.0);
        let mut branches = Branches {
            trajectory: self.trajectory(&scratch),
            bindings: self.generator.schedule.bindings.iter(),
            facts: self.generator.layout.facts.iter_mut(),
        };
        self.payoffs.visit(&mut branches);
    }
}

/// Whether an asset drops at a node or stands still in a step. A scheme with no bridges is refused.
#[inline(never)]
fn are_sharp(bridges: Option<&[f64]>, assets: usize, scheme: &str) -> Result<bool> {
    let Some(bridges) = bridges else {
        let allowed = "one with Brownian noise and no jumps at random times, for a payoff that watches between its dates";
        return Err(Error::invalid("scheme", scheme, allowed));
    };
    let Bridges { logs, arrivals, variances } = Bridges::of(bridges.len()).view(bridges);
    Ok(logs != arrivals || variances[..variances.len() - assets].contains(&0.0))
}

struct Branches<'a> {
    trajectory: Trajectory<'a, f64>,
    bindings: std::slice::Iter<'a, Binding>,
    facts: std::slice::IterMut<'a, Facts>,
}

impl PayoffVisitor for Branches<'_> {
    fn payoff(&mut self, payoff: &impl Payoff) {
        if let Some((binding, facts)) = self.bindings.next().zip(self.facts.next()) {
            let touched = AtomicU32::new(0);
            Trajectory { touched_today: Some(&touched), ..self.trajectory }.value(payoff, binding);
            facts.branch = touched.into_inner();
        }
    }
}
