//! One problem on several coupled grids.

use super::super::launch;
use super::super::setup::Setup;
use super::super::work::{Shared, Work};
use crate::integrand::{Combination, Erased, Layout, Term, is_value};
use crate::payoff::Rung;
use crate::{Calendar, Estimate, Estimator, InstructionSet, Result, limits};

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
        let shape = |leader: &Layout| {
            let of_output = |output| (0..rows.len()).map(move |row| Term { row, output });
            let control_rows = levels.len().min(limits::CONTROLS / leader.controls().max(1));
            ((0..leader.outputs()).flat_map(of_output).collect(), control_rows)
        };
        let streams = FIRST_STREAM + self.paths;
        let estimates = combine(&members, rows, &shape, setup.instruction_set(), &mut |work| {
            work.layout.facts.iter_mut().for_each(|facts| facts.payoff = None);
            work.layout.sums = Default::default();
            let paths = paths.max(work.minimum) * work.layout.evaluations();
            Ok(setup.apart(streams, |setup| launch::pilot(work, setup, paths))?.estimates)
        })?;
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

/// From the leader's layout, the terms of a combination and how many of its rows combine controls.
pub(super) type Shape<'a> = &'a dyn Fn(&Layout) -> (Vec<Term>, usize);

/// Lends the work of evaluating a combination of the members at the first one's points.
pub(super) fn combine<E>(
    members: &[Shared<E>],
    rows: &[Vec<f64>],
    shape: Shape,
    instruction_set: InstructionSet,
    run: &mut dyn FnMut(&mut Work<E>) -> Result<Vec<Estimate>>,
) -> Result<Vec<Estimate>> {
    let works: Vec<Work<E>> = members.iter().map(|member| member.work(instruction_set)).collect();
    let problems: Vec<Erased> = works.iter().map(|work| work.problem).collect();
    let (terms, control_rows) = shape(&works[0].layout);
    let combination = Combination::new(&problems, rows, terms, control_rows)?;
    let layout = combination.layout.clone();
    run(&mut Work {
        problem: Erased::new(&combination),
        is_combined: true,
        layout,
        ..members[0].work(instruction_set)
    })
}
