//! From a model, payoffs and a grid to a simulation.

use std::sync::Arc;

use super::schedule::{
    Needs, PathBuffers, Schedule, SteppingBuffers, Widths, step_ends, with_certainty,
};
use super::{PathGenerator, Simulation, directions};
use crate::events::Draws;
use crate::integrand::dynamics::Dynamics;
use crate::integrand::far::FarDirections;
use crate::integrand::layout::centres;
use crate::integrand::{Binding, Erased, Layout, Noise, Stepping, Sums};
use crate::payoff::StepUse;
use crate::scheme::{Watching, workspace};
use crate::time::leader::Coupling;
use crate::{
    Calendar, Constraint, Error, GaussianProcess, Model, Payoff, PayoffVisitor, Payoffs, Result,
    Scheme, Structure, TimeGrid, Timeline, limits,
};

/// Chooses a grid.
pub(super) type MakeGrid<'a> = &'a dyn Fn(&Needs) -> Result<TimeGrid>;

/// What the payoffs ask of a model with so many assets.
pub(super) type Ask<'a> = &'a dyn Fn(usize) -> Requests;

impl<M: Model, S: Scheme<M>, P: Payoffs> Simulation<M, S, P> {
    /// `generate` makes the paths that the payoffs ask for.
    #[inline(never)]
    pub(super) fn build(
        payoffs: P,
        generate: &dyn Fn(Ask) -> Result<PathGenerator<M, S>>,
    ) -> Result<Self> {
        let generator = generate(&|assets| Requests::of(&payoffs, assets))?;
        let mut this = Self { generator, payoffs };
        this.generator.layout.centres = centres(&this.layout, Erased::new(&this));
        if this.path.bridges > 0 {
            this.find_branches();
        }
        Ok(this)
    }
}

impl<M: Model, S: Scheme<M>> PathGenerator<M, S> {
    /// `requested` is what the techniques have asked for.
    #[inline(never)]
    pub(super) fn build(
        model: &M,
        scheme: &S,
        ask: Ask,
        requested: &Calendar,
        grid: MakeGrid,
    ) -> Result<Self> {
        let (model, scheme) = (model.clone(), scheme.clone());
        model.check()?;
        let widths =
            Widths { factors: model.factors(), states: model.states(), assets: model.assets() };
        widths.check()?;
        let requests = ask(widths.assets);
        let parts = Parts {
            widths,
            structure: &|horizon| Structure::under(&model, &scheme, horizon),
            discounting: &|start| {
                model.start(start);
                Discounting {
                    has_short_rate: model.short_rate(0.0, start).is_some(),
                    is_random: model.random_discount(0.0, start).is_some(),
                    has_bonds: model.bond(0.0, 0.0, start).is_some(),
                }
            },
            normals_per_factor: &|grid| model.driver().dimension(grid),
            discount: &|time| model.discount(time),
        };
        let mut outline = parts.outline(requests, requested, grid)?;
        let plan = scheme.plan(&model, &outline.grid)?;
        let extra_normals = scheme.extra_normals(&model, &plan);
        outline.add_draws(extra_normals, scheme.draws(&plan), scheme.workspace(&plan))?;
        let Outline { grid, mut schedule, path, layout } = outline;

        let stepping = SteppingBuffers {
            driver: path.driver,
            states_and_workspace: path.states.saturating_add(workspace(&scheme, &model, &plan)),
        };
        let weights = schedule.structure.factor_weights.clone();
        let noise = Noise::new(model.driver(), weights, schedule.draws.clone(), grid)?;
        if !noise.is_brownian() {
            let name = "extra normals of a scheme whose driver is not Brownian motion";
            Error::check_count(name, extra_normals, 0..=0)?;
        }
        if path.bridges > 0 {
            let are_signed = vec![false; widths.assets];
            Arc::make_mut(&mut schedule).watching =
                Watching { lengths: noise.bridge_lengths(), are_signed };
        }
        let layout = with_workspace(layout, stepping)?;
        let mut this = Self {
            dynamics: Dynamics { model, scheme, plan, noise },
            schedule,
            path,
            stepping,
            layout,
            has_sharp_bridges: false,
        };
        this.check_march()?;
        if this.structure().jumps.is_none() && !this.structure().declares_events {
            let jumps = this.undeclared_jumps();
            Arc::make_mut(&mut this.schedule).structure.jumps = jumps;
        }
        this.layout.far = this.far_directions();
        if this.path.bridges > 0 {
            this.note_signed_assets();
        }
        this.layout = with_certainty(&this.layout, this.bindings(), &|normals, scratch| {
            this.simulate(normals, scratch);
            this.trajectory(scratch)
        });
        this.layout.stepping = Some(Arc::new(this.stepping_facts()));
        if this.path.bridges > 0 {
            this.look_at_the_bridges()?;
        }
        Ok(this)
    }

    fn stepping_facts(&self) -> Stepping {
        let Schedule { requested, needs, structure, .. } = &*self.schedule;
        let noise = &self.dynamics.noise;
        let is_biased = requested.has_default_steps && !needs.exact && self.grid().steps() > 0;
        let is_coupled = requested.has_halved_steps()
            || requested.rung.level > 0
            || requested.coupling.is_some();
        Stepping {
            leads: self.grid().leader.is_none() && is_coupled,
            grid: self.grid().clone(),
            fixed: needs.fixed(),
            ends: needs.ends.clone(),
            factors: noise.factors(),
            factor_names: structure.factor_names.clone(),
            factor_weights: noise.factor_weights().into(),
            path_weights: noise.path_weights().into(),
            jump_factors: self.schedule.draws.jump_factors.clone(),
            first_normals: noise.first_normals(),
            is_brownian: noise.is_brownian(),
            order: structure.order,
            step_use: requested.step_use,
            needs_check: is_biased && requested.step_use != StepUse::Unchecked,
        }
    }

    fn far_directions(&self) -> FarDirections {
        let noise = &self.dynamics.noise;
        let assets = self.model().assets();
        let parts = directions::Parts {
            grid: self.grid(),
            bindings: self.bindings(),
            is_watched: self.schedule.calendar.is_watched,
            jumps: self.structure().jumps,
            draws: &self.schedule.draws,
            dimension: self.layout.dimension(),
            factors: noise.factors(),
            assets,
            loadings: &|weights| noise.loadings(weights),
        };
        parts.directions(&mut |normals| self.last_assets(normals))
    }

    fn last_assets(&self, normals: &[f64]) -> Vec<f64> {
        let scratch = self.simulated(normals);
        let observations = self.trajectory(&scratch).spots;
        observations[observations.len() - self.model().assets()..].to_vec()
    }

    /// For each asset, how much each factor moves it by the last date.
    pub(crate) fn exposures(&self) -> Vec<Vec<f64>> {
        let dimension = self.layout.dimension();
        directions::exposures(&self.layout.far, dimension, &mut |normals| self.last_assets(normals))
    }
}

/// What the outline needs of a model, a scheme and payoffs, without their types.
struct Parts<'a> {
    widths: Widths,
    /// Up to a horizon.
    structure: &'a dyn Fn(f64) -> Structure,
    /// It is given room for the starting state.
    discounting: &'a dyn Fn(&mut [f64]) -> Discounting,
    normals_per_factor: &'a dyn Fn(&TimeGrid) -> usize,
    discount: &'a dyn Fn(f64) -> f64,
}

/// Which of a model's ways to discount it has.
#[derive(Clone, Copy)]
struct Discounting {
    has_short_rate: bool,
    is_random: bool,
    has_bonds: bool,
}

/// All of a simulation that comes before its scheme's plan. The sizes are checked, so that plan is safe to allocate.
struct Outline {
    grid: TimeGrid,
    schedule: Arc<Schedule>,
    path: PathBuffers,
    layout: Layout,
}

impl Outline {
    /// Makes room for what the scheme draws beside the model's factors, and for the normals of any extremes.
    fn add_draws(
        &mut self,
        extra_normals: usize,
        mut draws: Draws,
        workspace: usize,
    ) -> Result<()> {
        let schedule = Arc::make_mut(&mut self.schedule);
        let weights = &mut schedule.structure.factor_weights;
        let factors = weights.len().saturating_add(extra_normals);
        Error::check_count("factors", factors, 1..=limits::PATH_SIZE)?;
        let normals_per_factor = self.layout.dimension() / weights.len();
        weights.extend(&draws.step_weights);
        weights.resize(factors, 0.0);

        let Calendar { is_watched, reads_extremes, .. } = schedule.calendar;
        let mut spare = 0;
        if let Some(Coupling::Leads { path_weights, spare_normals, .. }) =
            &schedule.calendar.coupling
        {
            draws.path_weights.extend(path_weights);
            spare = *spare_normals;
        }
        let of_the_path =
            draws.path_weights.len() + usize::from(reads_extremes) * self.grid.steps();
        let before = self.path.total();
        self.path.driver = self.grid.times().len() * factors + of_the_path;
        self.path.workspace = if is_watched { workspace } else { 0 };
        let layout =
            self.layout.clone().with_dimension(normals_per_factor * factors + of_the_path + spare);
        self.layout = layout.with_scratch(self.path.total() - before);
        schedule.draws = draws.into();
        self.layout.check()
    }
}

/// What a model, a scheme and payoffs cannot do together.
fn check_events(structure: &Structure, calendar: &Calendar) -> Result<()> {
    if structure.declares_events && !structure.steps_events {
        let allowed = "one that steps the model's jumps, regimes, walls and drivers, as `Euler` and the other general schemes do";
        return Err(Error::invalid("scheme", format_args!("one for diffusions"), allowed));
    } else if calendar.reads_extremes && calendar.needs_time_order {
        let allowed = "one that reads no extreme between its dates, to be drawn in time order as early exercise and arrays need";
        return Err(Error::invalid(
            "payoff",
            format_args!("one with `highest` or `lowest`"),
            allowed,
        ));
    }
    Ok(())
}

impl Parts<'_> {
    fn outline(&self, requests: Requests, requested: &Calendar, grid: MakeGrid) -> Result<Outline> {
        let Requests { timelines, sums, result, .. } = requests;
        let mut calendar = requested.clone();
        timelines.iter().try_for_each(|timeline| calendar.enter(timeline))?;
        result?;
        calendar.sort();
        if let Some((_, state)) = calendar.states.iter().find(|own| own.1 >= self.widths.states) {
            let allowed = format!("below {}, the model's number", self.widths.states);
            return Err(Error::invalid("position of a state", state, allowed));
        }
        Error::check_count("payoffs", timelines.len(), 1..=limits::PATH_SIZE)?;

        let discounting = (self.discounting)(&mut vec![0.0; self.widths.states]);
        let Discounting { has_short_rate, is_random, has_bonds } = discounting;
        if (has_short_rate || is_random) && !has_bonds {
            Error::check_count(
                "bonds under a model that cannot price them",
                calendar.bonds.len(),
                0..=0,
            )?;
        }
        let dates = calendar.nodes(has_short_rate || is_random);
        let mut structure = (self.structure)(dates.last().copied().unwrap_or(0.0));
        Constraint::POSITIVE.check("order of the scheme", structure.order)?;
        check_events(&structure, &calendar)?;
        structure.factor_weights.resize(self.widths.factors, 0.0);
        // A bridge takes each step's jumps to come at its end.
        structure.is_exact &= !(calendar.is_watched && structure.steps_events);
        if has_short_rate || calendar.freezes_coefficients {
            // The discount or the bridges then add a bias of their own.
            structure.order = structure.order.min(1.0);
        }
        let needs = self.needs(dates, &calendar, &timelines, &structure, discounting);
        let mut grid = grid(&needs)?;
        grid.needs_time_order = calendar.needs_time_order;
        grid.is_bridged = calendar.is_bridged;
        grid.is_watched = calendar.is_watched;
        let path = self.widths.buffers(&grid, &calendar);
        let dimension = (self.normals_per_factor)(&grid).saturating_mul(self.widths.factors);
        let mut layout = Layout::new(dimension, timelines.len() + sums.len(), path.total())?;
        layout.sums = Sums { payoffs: timelines.len(), terms: sums.into() };
        for (facts, timeline) in layout.facts.iter_mut().zip(timelines.iter()) {
            facts.is_averaged = timeline.weighs_touches;
        }

        let node = |&time: &f64| grid.node(time);
        let bind = |timeline| Binding::new(&calendar, &grid, self.widths.assets, timeline);
        let schedule = Schedule {
            step_ends: if has_short_rate { step_ends(&grid, &needs.breaks) } else { Vec::new() },
            fixed_discounts: calendar.payments.iter().map(|&time| (self.discount)(time)).collect(),
            observed: calendar.observed(&grid)?,
            payment_nodes: calendar
                .payments
                .iter()
                .filter(|_| is_random)
                .map(node)
                .collect::<Result<_>>()?,
            bond_nodes: calendar.bonds.iter().map(|[date, _]| node(date)).collect::<Result<_>>()?,
            state_entries: calendar
                .states
                .iter()
                .map(|(date, state)| Ok(node(date)? * self.widths.states + state))
                .collect::<Result<_>>()?,
            watched_nodes: (0..grid.times().len()).filter(|_| calendar.is_watched).collect(),
            watching: Watching::default(),
            draws: Arc::default(),
            bindings: timelines.into_iter().map(bind).collect::<Result<_>>()?,
            requested: requested.clone(),
            calendar,
            needs,
            structure,
        };
        Ok(Outline { grid, schedule: Arc::new(schedule), path, layout })
    }

    fn needs(
        &self,
        dates: Vec<f64>,
        calendar: &Calendar,
        timelines: &[Timeline],
        structure: &Structure,
        Discounting { has_short_rate, is_random, .. }: Discounting,
    ) -> Needs {
        let discount_is_random = has_short_rate || is_random;
        let mut ends: Vec<f64> = timelines.iter().map(|own| own.end(discount_is_random)).collect();
        ends.sort_by(f64::total_cmp);
        ends.dedup();
        // A short rate is integrated step by step, whatever the scheme.
        let is_exact = structure.is_exact && !has_short_rate;
        let mut breaks = [&calendar.breaks[..], &structure.events].concat();
        if !is_exact || calendar.freezes_coefficients {
            breaks.extend(&structure.breaks);
        }
        // The bridges of correlated assets are taken to be independent, which holds only over short steps.
        let needs_steps = calendar.needs_steps || calendar.is_watched && self.widths.assets > 1;
        Needs { dates, ends, breaks, exact: is_exact && !needs_steps }
    }
}

/// The layout with room for the scheme's workspace.
fn with_workspace(layout: Layout, stepping: SteppingBuffers) -> Result<Layout> {
    let lacking = stepping.total().saturating_sub(layout.scratch());
    let layout = layout.with_scratch(lacking);
    layout.check().map(|()| layout)
}

/// Checks each payoff and gathers what it asks for, up to the first error.
pub(super) struct Requests {
    assets: usize,
    timelines: Vec<Timeline>,
    sums: Vec<Vec<(usize, f64)>>,
    result: Result<()>,
}

impl Requests {
    pub(super) fn of(payoffs: &impl Payoffs, assets: usize) -> Self {
        let mut this = Self { assets, timelines: Vec::new(), sums: Vec::new(), result: Ok(()) };
        payoffs.visit(&mut this);
        this
    }
}

impl PayoffVisitor for Requests {
    fn payoff(&mut self, payoff: &impl Payoff) {
        if self.result.is_ok() {
            self.result =
                payoff.check(self.assets).map(|()| self.timelines.push(payoff.timeline()));
        }
    }

    fn sum(&mut self, weights: &[f64]) {
        let payoffs = self.timelines.len().saturating_sub(weights.len())..self.timelines.len();
        self.sums.push(
            payoffs.zip(weights.iter().copied()).filter(|&(_, weight)| weight != 0.0).collect(),
        );
    }
}
