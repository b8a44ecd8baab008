//! The grid that a simulation gets: by default, as given, or from a nearly equal simulation.

use super::build::{Ask, MakeGrid, Requests};
use super::schedule::{Needs, PathBuffers, Schedule};
use super::{PathGenerator, Simulation};
use crate::integrand::dynamics::Dynamics;
use crate::payoff::{Rung, StepUse};
use crate::time::leader::{Coupling, Leader};
use crate::{Calendar, Constraint, Error, Model, Payoffs, Real, Result, Scheme, TimeGrid, limits};

/// Steps a year, and the fewest steps in all, when an inexact scheme is given no count.
const DEFAULT_STEPS: f64 = 64.0;
/// In a book, a payoff gets at least this share of the default steps that it would get alone.
const LEAST_SHARE: f64 = 0.5;
/// Where a step is cut to see whether it is lognormal. They are uneven, so that no symmetry hides a bend.
const TRIAL_CUTS: [f64; 2] = [0.23, 0.61];
/// A logarithm that bends by less than this within a step is straight but for rounding.
const STRAIGHT: f64 = 1e-9;

/// How a scheme that has the choice fills in its nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PathOrder {
    /// [From the end inwards](TimeGrid::is_bridged).
    Bridged,
    /// [Step by step](TimeGrid::needs_time_order).
    InTime,
}

impl<M: Model, S: Scheme<M>, P: Payoffs> Simulation<M, S, P> {
    /// `requested` holds what techniques have asked for.
    pub(crate) fn new(
        model: &M,
        scheme: &S,
        payoffs: P,
        steps: Option<usize>,
        requested: &Calendar,
    ) -> Result<Self> {
        Self::build(payoffs, &|ask| {
            PathGenerator::new(model, scheme, ask, steps, requested.clone())
        })
    }

    /// With the same model, scheme and payoffs.
    fn on_other_grid(&self, requested: &Calendar, grid: MakeGrid) -> Result<Self> {
        Self::build(self.payoffs.clone(), &|ask| {
            PathGenerator::build(self.model(), self.scheme(), ask, requested, grid)
        })
    }

    /// A simulation on a given grid, such as another's.
    ///
    /// # Errors
    /// If a parameter is not allowed, or a date that the payoffs need is not a node.
    pub fn on_grid(model: M, scheme: S, payoffs: P, grid: &TimeGrid) -> Result<Self> {
        let same = |needs: &Needs| {
            needs.dates.iter().try_for_each(|&date| grid.node(date).map(drop))?;
            Ok(grid.clone())
        };
        Self::build(payoffs, &|ask| {
            PathGenerator::build(&model, &scheme, ask, &Calendar::default(), &same)
        })
    }

    /// The same simulation of another model or other payoffs, such as ones with a parameter changed.
    ///
    /// If a date or a break has moved, its node moves with it, and the steps on each side stretch.
    ///
    /// # Errors
    /// If a parameter is not allowed, a moved date has met or passed another, or the sizes would differ.
    pub fn rebuilt(&self, model: M, payoffs: P) -> Result<Self> {
        Constraint::range(0.0..=0.0)
            .check("start of a simulation to rebuild", self.grid().times()[0])?;
        let grid = |needs: &Needs| followed(self.grid(), &self.schedule.needs, needs);
        let other = Self::build(payoffs, &|ask| {
            PathGenerator::build(&model, self.scheme(), ask, &self.schedule.requested, &grid)
        })?;
        let sizes = |own: &Self| {
            let PathBuffers { driver, states, spots, discounts, bridges, .. } = own.path;
            (
                [driver, states, spots, discounts + bridges],
                own.layout.dimension(),
                own.layout.outputs(),
                own.layout.scratch(),
            )
        };
        if sizes(&other) != sizes(self) {
            let allowed = format!("{:?}, as before", sizes(self));
            return Err(Error::invalid("sizes of the simulation", sizes(&other), allowed));
        }
        Ok(other)
    }

    /// The same contracts a moment later, if the model's state has not moved. Every date, curve and dividend has come that
    /// much nearer. The result cannot be [rebuilt](Self::rebuilt).
    ///
    /// # Errors
    /// Unless the moment is within the first half step, and the driver is Brownian motion.
    #[doc(hidden)]
    pub fn later(&self, moment: f64) -> Result<Self> {
        Ok(Self { generator: self.generator.later(moment)?, payoffs: self.payoffs.clone() })
    }

    /// Whether the library chose the steps, so that the model's value is wanted and not that of one scheme on one grid.
    #[doc(hidden)]
    pub fn has_default_steps(&self) -> bool {
        self.schedule.requested.has_default_steps
    }

    /// The times at which coefficients that the scheme or a technique freezes change.
    pub fn breaks(&self) -> &[f64] {
        &self.schedule.needs.breaks
    }

    /// The same simulation with further [breaks](Self::breaks) on its grid.
    ///
    /// # Errors
    /// If it would pass a limit on sizes.
    #[doc(hidden)]
    pub fn with_breaks(&self, breaks: &[f64]) -> Result<Self> {
        let mut requested = self.schedule.requested.clone();
        requested.add_breaks(breaks.iter().copied());
        let grid = |needs: &Needs| self.grid().through(&needs.breaks);
        self.on_other_grid(&requested, &grid)
    }

    /// The same simulation with its paths in another order, if that changes them and the scheme and the payoffs allow it.
    pub(super) fn with_paths_in(&self, order: PathOrder) -> Option<Result<Self>> {
        let mut requested = self.schedule.requested.clone();
        match order {
            _ if self.grid().needs_time_order() => return None,
            PathOrder::Bridged if self.structure().split_cost.is_some() => {
                requested.is_bridged = true
            }
            PathOrder::InTime if !self.has_steps() => requested.require_time_order(),
            _ => return None,
        }
        Some(self.on_other_grid(&requested, &|_| Ok(self.grid().clone())))
    }

    /// Whether the logarithms of the assets have constant coefficients over each step, with no short rate.
    ///
    /// They have if, with the steps cut up, straight Brownian paths give straight logarithms.
    #[doc(hidden)]
    pub fn has_lognormal_steps(&self) -> bool {
        self.generator.has_lognormal_steps(&|assets| Requests::of(&self.payoffs, assets))
    }
}

impl<M: Model, S: Scheme<M>> PathGenerator<M, S> {
    #[inline(never)]
    fn new(
        model: &M,
        scheme: &S,
        ask: Ask,
        steps: Option<usize>,
        mut requested: Calendar,
    ) -> Result<Self> {
        if let Some(most) = requested.most_parameters {
            Error::check_count("sensitivities", model.many_parameters(), 0..=most)?;
        }
        requested.has_default_steps = steps.is_none();
        let Calendar { step_use, rung, coupling, .. } = requested.clone();
        let grid = |needs: &Needs| {
            let own = default_grid(needs, steps, step_use, rung)?;
            match &coupling {
                Some(Coupling::Leads { grid, .. }) => own.joined(grid),
                Some(Coupling::Follows(leader)) => Ok(own.following(leader.clone())),
                None => Ok(own),
            }
        };
        let first = Self::build(model, scheme, ask, &requested, &grid)?;
        let has_long_steps = first.is_exact() && steps.is_none();
        if !(first.schedule.calendar.freezes_coefficients && has_long_steps)
            || first.has_lognormal_steps(ask)
        {
            return Ok(first);
        }
        requested.require_steps();
        Self::build(model, scheme, ask, &requested, &grid)
    }

    fn later(&self, moment: f64) -> Result<Self> {
        if !self.dynamics.noise.is_brownian() {
            return Err(Error::invalid(
                "driver",
                format_args!("not Brownian motion"),
                "that, for time to move",
            ));
        }
        let grid = self.grid().starting_at(moment)?;
        let mut schedule = Schedule::clone(&self.schedule);
        let elapsed: f64 = self.dynamics.model.discount(moment);
        schedule.fixed_discounts.iter_mut().for_each(|discount| *discount /= elapsed);
        let plan = self.dynamics.scheme.plan(&self.dynamics.model, &grid)?;
        let room = self.dynamics.scheme.workspace(&self.dynamics.plan);
        Error::check_count(
            "workspace of the scheme",
            self.dynamics.scheme.workspace(&plan),
            0..=room,
        )?;
        let noise = self.dynamics.noise.on(grid)?;
        let dynamics = Dynamics { plan, noise, ..self.dynamics.clone() };
        Ok(Self { dynamics, schedule: schedule.into(), ..self.clone() })
    }

    fn has_lognormal_steps(&self, ask: Ask) -> bool {
        let cut = |_: &Needs| self.grid().through(&trial_cuts(self.grid()));
        let Ok(finer) =
            Self::build(self.model(), self.scheme(), ask, &self.schedule.requested, &cut)
        else {
            return false;
        };
        let assets = |of_the_steps: &[f64]| {
            let normals = [of_the_steps, &vec![0.0; finer.path_normals()]].concat();
            finer.assets_at_every_node(&finer.simulated(&normals))
        };
        self.schedule.step_ends.is_empty()
            && !self.structure().declares_events
            && self.dynamics.noise.is_brownian()
            && keeps_lines_straight(
                self.grid(),
                finer.grid(),
                self.dynamics.noise.factors(),
                &assets,
            )
    }
}

fn trial_cuts(grid: &TimeGrid) -> Vec<f64> {
    grid.intervals()
        .flat_map(|(start, end)| TRIAL_CUTS.map(|cut| start + cut * (end - start)))
        .collect()
}

/// `assets` simulates on the finer grid, node by node.
fn keeps_lines_straight(
    grid: &TimeGrid,
    finer: &TimeGrid,
    factors: usize,
    assets: &dyn Fn(&[f64]) -> Vec<f64>,
) -> bool {
    [-1.0, 1.0].into_iter().all(|slope| {
        let assets = assets(&straight_normals(finer, factors, slope));
        let count = assets.len() / finer.times().len();
        let path = |asset: usize| Vec::from_iter(assets[asset..].iter().step_by(count).copied());
        (0..count).all(|asset| is_log_linear(grid, finer, &path(asset)))
    })
}

fn default_grid(
    needs: &Needs,
    steps: Option<usize>,
    step_use: StepUse,
    rung: Rung,
) -> Result<TimeGrid> {
    let grid = match steps {
        Some(steps) => TimeGrid::new(&needs.dates, steps)?,
        None if needs.exact => TimeGrid::new(&needs.dates, 1)?,
        None => default_steps(needs)?,
    };
    let grid = grid.through(&needs.breaks)?;
    let halved = i32::from(matches!(step_use, StepUse::Measured | StepUse::Extrapolated));
    let at_level = |level: i32| grid.at_level(level + halved, &needs.fixed());
    let own = at_level(rung.level)?;
    if rung.leader == rung.level {
        return Ok(own);
    }
    Ok(own.following(Leader { grid: at_level(rung.leader)?, factors: None }))
}

/// The default steps up to the horizon. But until a payoff ends that would get under half of its own, it gets its own.
fn default_steps(Needs { dates, ends, .. }: &Needs) -> Result<TimeGrid> {
    let own_steps = |end: f64| (DEFAULT_STEPS * end.max(1.0)).ceil();
    let horizon = dates.last().copied().unwrap_or(0.0);
    Error::check_count("steps", own_steps(horizon) as usize, 1..=limits::STEPS)?;
    TimeGrid::graded(dates, |date| {
        let first_end = ends.get(ends.partition_point(|&end| end < date)).unwrap_or(&horizon);
        let share = first_end / horizon * own_steps(horizon) / own_steps(*first_end);
        let end = if share < LEAST_SHARE { *first_end } else { horizon };
        (end, own_steps(end))
    })
}

/// The grid that was made for these dates and breaks, with their nodes moved to those now needed.
fn followed(
    grid: &TimeGrid,
    Needs { dates, breaks, .. }: &Needs,
    needs: &Needs,
) -> Result<TimeGrid> {
    if needs.dates.len() != dates.len() {
        let allowed = format!("{}, as before: a date that moves cannot be shared", dates.len());
        return Err(Error::invalid("number of distinct dates", needs.dates.len(), allowed));
    }
    let within = |times: &[f64]| -> Vec<f64> {
        times.iter().copied().filter(|&time| time > 0.0 && time < grid.horizon()).collect()
    };
    let old_breaks = within(breaks);
    let new_breaks = within(&needs.breaks);
    let mut moves = Vec::new();
    for (&old, &new) in dates.iter().zip(&needs.dates) {
        moves.push((grid.node(old)?, new));
    }
    // A break that comes or goes moves no node.
    let new_breaks = if new_breaks.len() == old_breaks.len() { &new_breaks } else { &old_breaks };
    for (&old, &new) in old_breaks.iter().zip(new_breaks) {
        if let Some(node) = grid.node_for(old) {
            moves.push((node, if new == old { grid.times()[node] } else { new }));
        }
    }
    grid.stretched(moves)
}

/// The normals of Brownian paths that rise in a straight line, the first to `slope` deviations at the
/// horizon, and each later factor by less.
fn straight_normals(grid: &TimeGrid, factors: usize, slope: f64) -> Vec<f64> {
    let step = |(start, end): (f64, f64)| {
        let normal = slope * ((end - start) / grid.horizon()).sqrt();
        (1..=factors).map(move |factor| normal / factor as f64)
    };
    grid.intervals().flat_map(step).collect()
}

/// Whether values at the nodes of `finer` have a logarithm that is straight over each step of `grid`.
fn is_log_linear(grid: &TimeGrid, finer: &TimeGrid, values: &[f64]) -> bool {
    grid.intervals().all(|(start, end)| {
        let (Ok(first), Ok(last)) = (finer.node(start), finer.node(end)) else { return false };
        let log_return = |node: usize| Real::ln(values[node] / values[first]);
        (first..last).all(|node| {
            let share = (finer.times()[node] - start) / (end - start);
            (log_return(node) - share * log_return(last)).abs() < STRAIGHT
        })
    })
}
