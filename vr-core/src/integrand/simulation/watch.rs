//! What a simulation does for payoffs that watch the assets between the nodes.

use std::sync::atomic::AtomicU32;

use super::Simulation;
use super::schedule::PathBuffers;
use crate::integrand::stages::{bridge, observe};
use crate::integrand::{Binding, Trajectory};
use crate::payoff::Bridges;
use crate::{Error, Model, Payoff, PayoffVisitor, Payoffs, Real, Result, Scheme};

impl<M: Model, S: Scheme<M>, P: Payoffs> Simulation<M, S, P> {
    /// Fills in the bridges from the states. Returns whether the scheme has any.
    pub(super) fn fill_bridges<R: Real>(&self, states: &[R], bridges: &mut [R]) -> bool {
        let bridges = Bridges::of(bridges.len()).cut(bridges);
        observe(
            &self.model,
            self.grid().times(),
            &self.schedule.watched_nodes,
            states,
            bridges.logs,
        );
        bridge(&self.model, &self.scheme, &self.plan, states, bridges)
    }

    /// Refuses a scheme with no bridges, and notes from one path what the Greeks need to know.
    pub(super) fn look_at_the_bridges(&mut self) -> Result<()> {
        let mut scratch = vec![0.0; self.layout.scratch()];
        self.simulate(&vec![0.0; self.layout.dimension()], &mut scratch);
        let PathBuffers { states, bridges, .. } = self.path.cut(&mut scratch);
        if !self.fill_bridges(states, bridges) {
            let allowed =
                "one with no jumps at random times, for a payoff that watches between its dates";
            return Err(Error::invalid("scheme", std::any::type_name::<S>(), allowed));
        }
        let Bridges { logs, arrivals, variances } = Bridges::of(bridges.len()).view(bridges);
        self.has_sharp_bridges =
            logs != arrivals || variances[..variances.len() - self.model.assets()].contains(&0.0);

        let mut regimes = Regimes {
            trajectory: self.trajectory(&scratch),
            bindings: self.bindings().iter(),
            each: Vec::new(),
        };
        self.payoffs.visit(&mut regimes);
        let regimes = regimes.each;
        self.layout.facts.iter_mut().zip(regimes).for_each(|(facts, regime)| facts.regime = regime);
        Ok(())
    }
}

/// Finds which of each payoff's barriers today's spots have touched.
struct Regimes<'a> {
    trajectory: Trajectory<'a, f64>,
    bindings: std::slice::Iter<'a, Binding>,
    each: Vec<u32>,
}

impl PayoffVisitor for Regimes<'_> {
    fn payoff(&mut self, payoff: &impl Payoff) {
        let touched = AtomicU32::new(0);
        if let Some(binding) = self.bindings.next() {
            Trajectory { touched_today: Some(&touched), ..self.trajectory }.value(payoff, binding);
        }
        self.each.push(touched.into_inner());
    }
}
