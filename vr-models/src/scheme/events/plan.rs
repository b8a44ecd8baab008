//! Where a model's events get their randomness on one grid.

use super::arrivals::{Arrivals, exponential};
use super::expected::{expected_in_all, expected_in_steps};
use super::watching::Notes;
use crate::internal::{Draws, JumpCount, JumpKind};
use crate::numerics::dot;
use crate::numerics::poisson::PoissonSteps;
use crate::process::DensePlan;
use crate::{Equation, Real, Result, TimeGrid};

/// The weight of a count's normal, and of a mark's, where a factor's is 1.
pub(super) const JUMP_WEIGHT: f64 = 0.5;

#[derive(Clone, Debug, Default)]
pub(super) enum Source {
    /// There are no jumps.
    #[default]
    None,
    /// Each step inverts a normal into each kind's count, and takes one more for the sum of each of its marks. It is the
    /// cheapest, but serves only jumps that add up.
    Counts(Vec<PoissonSteps>),
    /// Each step starts its clocks afresh, from normals of its own. So no node depends on a later step's.
    Steps,
    /// The normals serve the whole path, jump by jump. Any two grids then share all their jumps, and a few normals carry most of their effect.
    Path,
}

crate::buffers! {
    pub(super) struct Workspace {
        /// For each kind, what is left on its clock until its next jump.
        clocks,
        /// The state as it was seen at the step's start.
        start,
        /// Each kind's, in turn.
        arrivals,
        /// For the legs of one step.
        for_the_legs,
        /// Each driver's value at every node, and room for one's normals.
        driver_paths,
        driver_normals,
        /// Each step's, if payoffs watch.
        notes,
    }
}

#[derive(Clone, Debug)]
pub(in crate::scheme) struct EventPlan {
    pub(super) source: Source,
    pub(super) kinds: Vec<Arrivals>,
    /// A step's extra normals are those of its jumps, and then one for each state that a wall absorbs.
    pub(super) jump_normals: usize,
    extra_normals: usize,
    /// Each with its mix of the factors.
    drivers: Vec<(DensePlan, Vec<f64>)>,
    /// Whether the steps take notes for payoffs that watch.
    pub(super) is_watched: bool,
    pub(super) workspace: Workspace,
    /// Of the noise in each step, and the length of each step.
    factors: usize,
    lengths: Vec<f64>,
    draws: Draws,
}

impl EventPlan {
    pub(in crate::scheme) fn new<M: Equation>(
        model: &M,
        grid: &TimeGrid,
        is_exact: bool,
    ) -> Result<Self> {
        let jumps = M::EVENTS.jumps;
        let is_watched = grid.is_watched() && !jumps.is_empty();
        let totals = expected_in_all(model, grid.horizon())?;
        let can_count = jumps.iter().all(|kind| kind.adds_up) && !is_watched;
        let source = match (can_count, grid.needs_time_order()) {
            _ if jumps.is_empty() => Source::None,
            (true, is_in_order) if is_in_order || is_exact => {
                let laws = |kind| {
                    PoissonSteps::of_means(expected_in_steps(model, kind, grid, totals[kind])?)
                };
                Source::Counts((0..jumps.len()).map(laws).collect::<Result<_>>()?)
            }
            (_, true) => Source::Steps,
            (_, false) => Source::Path,
        };

        let splits = super::legs::splits(model);
        let arrivals = |(kind, &total): (&JumpKind, &f64)| match source {
            Source::Path => Arrivals::for_the_path(*kind, splits, total),
            _ => Ok(Arrivals::for_a_step(*kind, splits)),
        };
        let kinds: Vec<Arrivals> =
            jumps.iter().zip(&totals).map(arrivals).collect::<Result<_>>()?;
        let jump_normals = match source {
            Source::Path => 0,
            _ => kinds.iter().map(Arrivals::width).sum(),
        };
        let mut absorbed = 0;
        model.walls(|_, walls| {
            absorbed += usize::from(walls.iter().flatten().any(|wall| wall.absorbs))
        });
        let drivers = model.drivers();
        let drivers =
            drivers.iter().map(|own| Ok((DensePlan::of_driver(own, grid)?, own.mix.clone())));
        let drivers: Vec<_> = drivers.collect::<Result<_>>()?;

        let has_legs = matches!(source, Source::Steps | Source::Path);
        let workspace = Workspace {
            clocks: jumps.len(),
            start: usize::from(M::EVENTS.any()) * model.states(),
            arrivals: kinds.iter().filter(|_| has_legs).map(Arrivals::room).sum(),
            for_the_legs: usize::from(has_legs) * super::legs::room(model),
            driver_paths: drivers.len() * grid.times().len(),
            driver_normals: usize::from(!drivers.is_empty()) * grid.steps(),
            notes: usize::from(is_watched) * grid.steps() * Notes::of(model).total(),
        };
        let mut this = Self {
            source,
            kinds,
            jump_normals,
            extra_normals: jump_normals + absorbed,
            drivers,
            is_watched,
            workspace,
            factors: model.factors() + jump_normals + absorbed,
            lengths: grid
                .intervals()
                .filter(|_| M::EVENTS.any())
                .map(|(start, end)| end - start)
                .collect(),
            draws: Draws::default(),
        };
        this.draws = match this.source {
            Source::Path => this.draws_of_the_path(),
            _ => this.draws_of_the_steps(model, grid, &totals)?,
        };
        Ok(this)
    }

    fn draws_of_the_path(&self) -> Draws {
        let mut draws = Draws::default();
        for kind in &self.kinds {
            kind.add_draws(
                self.lengths.len() * self.factors + draws.path_weights.len(),
                &mut draws,
            );
        }
        draws
    }

    fn draws_of_the_steps(
        &self,
        model: &impl Equation,
        grid: &TimeGrid,
        totals: &[f64],
    ) -> Result<Draws> {
        let mut draws =
            Draws { step_weights: vec![JUMP_WEIGHT; self.jump_normals], ..Draws::default() };
        let mut first = model.factors();
        for (position, kind) in self.kinds.iter().enumerate() {
            let mut total = 0.0;
            for (step, mean) in
                expected_in_steps(model, position, grid, totals[position])?.into_iter().enumerate()
            {
                total += mean;
                let normal = step * self.factors + first;
                draws.counts.push(JumpCount {
                    normal,
                    mean,
                    total,
                    beyond: 0.0,
                    is_switch: kind.is_switch(),
                });
            }
            draws.jump_factors.push(first..first + kind.width());
            first += kind.width();
        }
        Ok(draws)
    }

    #[inline(always)]
    pub(in crate::scheme) fn extra_normals(&self) -> usize {
        self.extra_normals
    }

    pub(in crate::scheme) fn draws(&self) -> Draws {
        self.draws.clone()
    }

    #[inline(always)]
    pub(in crate::scheme) fn workspace(&self) -> usize {
        self.workspace.total()
    }

    /// Whether a step needs nothing but the last state and its own normals.
    #[inline(always)]
    pub(in crate::scheme) fn is_markov(&self) -> bool {
        !matches!(self.source, Source::Path) && self.drivers.is_empty()
    }

    /// Samples the drivers, and draws the path's first jumps.
    #[inline(always)]
    pub(in crate::scheme) fn begin<R: Real>(&self, driver: &[R], workspace: &mut [R]) {
        if !self.is_markov() {
            self.draw_for_the_path(driver, workspace);
        }
    }

    #[inline(never)]
    fn draw_for_the_path<R: Real>(&self, driver: &[R], workspace: &mut [R]) {
        let Workspace { clocks, mut arrivals, driver_paths, driver_normals, .. } =
            self.workspace.cut(workspace);
        let (at_nodes, mut normals) = driver.split_at((self.lengths.len() + 1) * self.factors);
        for ((plan, mix), path) in
            self.drivers.iter().zip(driver_paths.chunks_mut(self.lengths.len() + 1))
        {
            R::vectorize(
                #[inline(always)]
                || {
                    let mut before = R::zero();
                    let steps = at_nodes.chunks_exact(self.factors).skip(1).zip(&self.lengths);
                    for (normal, (node, length)) in driver_normals.iter_mut().zip(steps) {
                        let after = dot(node, mix);
                        *normal = (after - before) * length.sqrt().recip();
                        before = after;
                    }
                    plan.sample(1, driver_normals, path);
                },
            );
        }
        for (kind, clock) in
            self.kinds.iter().zip(clocks).filter(|_| matches!(self.source, Source::Path))
        {
            let (own_normals, later_normals) = normals.split_at(kind.normals());
            let (room, later_room) = arrivals.split_at_mut(kind.room());
            *clock = kind.begin_path(own_normals, room);
            (normals, arrivals) = (later_normals, later_room);
        }
    }

    /// Winds each clock up for one step, from that step's extra normals over their `scale`.
    #[inline(always)]
    pub(super) fn set_clocks<R: Real>(&self, extra: &[R], scale: f64, clocks: &mut [R]) {
        let mut first = 0;
        for (kind, clock) in self.kinds.iter().zip(clocks) {
            *clock = exponential(extra[first] * scale);
            first += kind.width();
        }
    }
}
