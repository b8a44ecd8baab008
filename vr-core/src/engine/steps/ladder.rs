//! One problem on several coupled grids.

use super::super::launch;
use super::super::setup::Setup;
use super::super::work::{Combined, Prepared, Shared};
use crate::integrand::{Combination, Held, Recipe, Term, is_value};
use crate::payoff::Rung;
use crate::{Calendar, Estimate, Estimator, Integrand, Result, limits};

/// Prepares the problem as a calendar asks.
pub(super) type Prepare<'p, 's, E> = &'p dyn Fn(Calendar, &mut Setup) -> Result<Shared<'s, E>>;

/// The check's pilots take the streams after this one, which no technique reaches.
const FIRST_STREAM: u64 = 1 << 40;

/// Prepares a problem at any [levels](Rung), and keeps those that were last asked for.
pub(super) struct Ladder<'p, 's, E> {
    prepare: Prepare<'p, 's, E>,
    /// On its own steps.
    own: Shared<'s, E>,
    /// Finest first, with their levels.
    members: Vec<(i32, Shared<'s, E>)>,
    /// The paths of all its pilots.
    pub(super) paths: u64,
}

/// What the check needs of a ladder, whatever its estimator.
pub(super) trait Pilots {
    /// For each output, an estimate of each row, from at least about so many paths. A row has a weight for each level.
    fn run(
        &mut self,
        levels: &[i32],
        rows: &[Vec<f64>],
        paths: u64,
        setup: &mut Setup,
    ) -> Result<Vec<Estimate>>;
}

impl<'p, 's, E: Estimator> Ladder<'p, 's, E> {
    pub(super) fn new(prepare: Prepare<'p, 's, E>, own: Shared<'s, E>) -> Self {
        Self { prepare, own, members: Vec::new(), paths: 0 }
    }

    /// The problem at some levels, finest first.
    pub(super) fn at(&mut self, levels: &[i32], setup: &mut Setup) -> Result<Vec<Shared<'s, E>>> {
        let leader = levels[0];
        if self.members.first().is_some_and(|&(finest, _)| finest != leader) {
            self.members.clear();
        }
        let mut member = |&level: &i32| {
            if let Some((_, kept)) = self.members.iter().find(|&&(own, _)| own == level) {
                return Ok(kept.clone());
            }
            // With the same streams as the first time, so that the techniques' own pilots are coupled too.
            let calendar = Calendar { rung: Rung { level, leader }, ..Calendar::default() };
            let prepared = match (level, leader) {
                (0, 0) => self.own.clone(),
                _ => setup.apart(0, |setup| (self.prepare)(calendar, setup))?,
            };
            self.members.push((level, prepared.clone()));
            Ok(prepared)
        };
        levels.iter().map(&mut member).collect()
    }
}

impl<E: Estimator> Pilots for Ladder<'_, '_, E> {
    fn run(
        &mut self,
        levels: &[i32],
        rows: &[Vec<f64>],
        paths: u64,
        setup: &mut Setup,
    ) -> Result<Vec<Estimate>> {
        let members = self.at(levels, setup)?;
        let leader = members[0].problem().layout();
        let of_output = |output| (0..rows.len()).map(move |row| Term { row, output });
        let recipe = Recipe {
            rows: rows.to_vec(),
            terms: (0..leader.outputs()).flat_map(of_output).collect(),
            control_rows: levels.len().min(limits::CONTROLS / leader.controls().max(1)),
        };
        let combined = combine(&members, &recipe)?;
        let mut work = combined.work(setup.instruction_set());
        // These name outputs by their places in one grid's layout.
        for facts in &mut work.layout.facts {
            (facts.payoff, facts.pair) = (None, None);
        }
        work.layout.sums = Default::default();
        work.layout.derivation = None;
        let paths = paths.max(work.minimum) * work.layout.evaluations();
        let streams = FIRST_STREAM + self.paths;
        let estimates =
            setup.apart(streams, |setup| launch::pilot_of_at_least(&work, setup, paths))?.estimates;
        self.paths += estimates[0].paths();
        Ok(estimates)
    }
}

/// The gaps of a problem without its techniques, against the error that it has with them.
pub(super) struct Bare<'a> {
    pub(super) gaps: &'a mut dyn Pilots,
    pub(super) values: &'a mut dyn Pilots,
}

impl Pilots for Bare<'_> {
    fn run(
        &mut self,
        levels: &[i32],
        rows: &[Vec<f64>],
        paths: u64,
        setup: &mut Setup,
    ) -> Result<Vec<Estimate>> {
        let mut estimates = self.gaps.run(levels, rows, paths, setup)?;
        let values = self.values.run(&[0], &[vec![1.0]], paths, setup)?;
        for (of_output, value) in estimates.chunks_mut(rows.len()).zip(values) {
            for (estimate, _) in of_output.iter_mut().zip(rows).filter(|(_, row)| is_value(row)) {
                estimate.clone_from(&value);
            }
        }
        Ok(estimates)
    }
}

/// At the points of the first member.
pub(super) fn combine<'s, E: 's>(
    members: &[Shared<'s, E>],
    recipe: &Recipe,
) -> Result<Combined<'s, E>> {
    let leader = members[0].clone();
    let problems = members.iter().map(|member| member.clone() as Held).collect();
    Ok(Combined { combination: Combination::new(leader.clone(), problems, recipe)?, leader })
}
