//! What a simulation does for payoffs that watch the assets between the nodes.

use std::sync::Arc;
use std::sync::atomic::AtomicU32;

use super::schedule::PathBuffers;
use super::{PathGenerator, Simulation};
use crate::integrand::stages::observe;
use crate::integrand::{Binding, Facts, Trajectory};
use crate::payoff::Bridges;
use crate::{Error, Model, Payoff, PayoffVisitor, Payoffs, Real, Result, Scheme};

impl<M: Model, S: Scheme<M>> PathGenerator<M, S> {
    /// Fills in the bridges from the states and the scheme's workspace. Returns whether the scheme has any.
    pub(super) fn fill_bridges<R: Real>(
        &self,
        driver: &[R],
        [states, workspace]: [&[R]; 2],
        bridges: &mut [R],
    ) -> bool {
        let bridges = Bridges::of(bridges.len()).cut(bridges);
        let drawn = usize::from(self.schedule.calendar.reads_extremes) * self.grid().steps();
        bridges.normals[..drawn].copy_from_slice(&driver[driver.len() - drawn..]);
        bridges.normals[drawn..].fill(R::zero());
        observe(
            &self.dynamics.model,
            self.grid().times(),
            &self.schedule.watched_nodes,
            states,
            bridges.logs,
        );
        self.dynamics.bridge([states, workspace], &self.schedule.watching, bridges)
    }

    /// A simulation that is rebuilt from this one treats the same assets as signed.
    pub(super) fn note_signed_assets(&mut self) {
        let are_signed = match &self.schedule.requested.are_signed[..] {
            [] => self.signed_assets(),
            known => known.to_vec(),
        };
        let schedule = Arc::make_mut(&mut self.schedule);
        if are_signed.contains(&true) {
            for binding in &mut schedule.bindings {
                binding.places.are_signed.clone_from(&are_signed);
            }
        }
        schedule.requested.are_signed.clone_from(&are_signed);
        schedule.watching.are_signed = are_signed;
    }

    /// Refuses a scheme with no bridges, and notes from one path what the Greeks need to know.
    pub(super) fn look_at_the_bridges(&mut self) -> Result<()> {
        let mut scratch = self.simulated_at(0.0);
        let PathBuffers { driver, states, workspace, bridges, .. } = self.path.cut(&mut scratch);
        let has_bridges = self.fill_bridges(driver, [states, workspace], bridges);
        let hides_jumps = self.structure().jumps.is_some() && !self.structure().steps_events;
        check_bridges(hides_jumps, has_bridges, std::any::type_name::<S>())?;
        self.has_sharp_bridges = are_sharp(bridges, self.model().assets());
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

#[inline(never)]
fn check_bridges(hides_jumps: bool, has_bridges: bool, scheme: &str) -> Result<()> {
    const PURPOSE: &str = "for a payoff that watches between its dates";
    if hides_jumps {
        let allowed = format!("one whose `bridge` tells of each of the model's jumps, {PURPOSE}");
        return Err(Error::invalid("scheme", scheme, allowed));
    } else if !has_bridges {
        let allowed = format!(
            "one that takes a diffusion's steps one at a time, by `step`, or has `bridge`, {PURPOSE}"
        );
        return Err(Error::invalid("scheme", scheme, allowed));
    }
    Ok(())
}

/// Whether an asset drops at a node or stands still in a step.
fn are_sharp(bridges: &[f64], assets: usize) -> bool {
    let Bridges { logs, arrivals, variances, .. } = Bridges::of(bridges.len()).view(bridges);
    logs != arrivals || variances[..variances.len() - assets].contains(&0.0)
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
