//! From a model, payoffs and a grid to a simulation.

use std::sync::Arc;

use super::Simulation;
use super::schedule::{
    Needs, PathBuffers, Schedule, SteppingBuffers, Widths, asset_directions, measured,
    path_directions, rare_arrivals, step_ends,
};
use crate::integrand::{Binding, Erased, Layout, Noise, Sums};
use crate::{
    Calendar, Error, GaussianProcess, Model, Payoff, PayoffVisitor, Payoffs, Result, Scheme,
    TimeGrid, Timeline, limits,
};

/// Chooses a grid.
type MakeGrid<'a> = &'a dyn Fn(&Needs) -> Result<TimeGrid>;

impl<M: Model, S: Scheme<M>, P: Payoffs> Simulation<M, S, P> {
    /// `requested` is what the techniques have asked for.
    pub(super) fn build(
        model: M,
        scheme: S,
        payoffs: P,
        requested: &Calendar,
        grid: MakeGrid,
    ) -> Result<Self> {
        model.check()?;
        let widths =
            Widths { factors: model.factors(), states: model.states(), assets: model.assets() };
        widths.check()?;
        let mut requests = Requests::new(widths.assets);
        payoffs.visit(&mut requests);
        let parts = Parts {
            widths,
            is_exact: scheme.is_exact(&model),
            discounting: &|start| {
                model.start(start);
                Discounting {
                    has_short_rate: model.short_rate(0.0, start).is_some(),
                    is_random: model.random_discount(0.0, start).is_some(),
                    has_bonds: model.bond(0.0, 0.0, start).is_some(),
                }
            },
            events: model.events(),
            breaks: &|horizon| scheme.breaks(&model, horizon),
            normals_per_factor: &|grid| model.driver().dimension(grid),
            discount: &|time| model.discount(time),
        };
        let Outline { grid, schedule, path, layout } = parts.outline(requests, requested, grid)?;

        let plan = scheme.plan(&model, &grid)?;
        let stepping = SteppingBuffers {
            driver: path.driver,
            states_and_workspace: path.states.saturating_add(scheme.workspace(&plan)),
        };
        let noise = Noise::new(&model, grid)?;
        let mut layout = completed(layout, stepping, model.arrivals(), noise.grid())?;
        layout.path_directions =
            path_directions(&schedule.bindings, noise.grid(), &|weights| noise.loadings(weights));
        let mut this = Self {
            model,
            scheme,
            plan,
            payoffs,
            noise,
            schedule,
            path,
            stepping,
            layout,
            has_sharp_bridges: false,
        };
        this.layout =
            measured(&this.layout, this.bindings(), Erased::new(&this), &|normals, scratch| {
                this.simulate(normals, scratch);
                this.trajectory(scratch)
            });
        this.layout.asset_directions =
            asset_directions(&this.layout, widths.assets, &|normals, scratch| {
                this.simulate(normals, scratch);
                this.trajectory(scratch).spots
            });
        if this.path.bridges > 0 {
            this.look_at_the_bridges()?;
        }
        Ok(this)
    }
}

/// What the outline needs of a model, a scheme and payoffs, without their types.
struct Parts<'a> {
    widths: Widths,
    is_exact: bool,
    /// It is given room for the starting state.
    discounting: &'a dyn Fn(&mut [f64]) -> Discounting,
    events: Vec<f64>,
    /// Up to a horizon.
    breaks: &'a dyn Fn(f64) -> Vec<f64>,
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
        let needs = self.needs(&calendar, &timelines, discounting);
        let mut grid = grid(&needs)?;
        grid.needs_time_order = calendar.needs_time_order;
        let path = self.widths.buffers(&grid, &calendar);
        let dimension = (self.normals_per_factor)(&grid).saturating_mul(self.widths.factors);
        let mut layout = Layout::new(dimension, timelines.len() + sums.len(), path.total())?;
        layout.factors = self.widths.factors;
        layout.sums = Sums { payoffs: timelines.len(), terms: sums.into() };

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
            bindings: timelines.into_iter().map(bind).collect::<Result<_>>()?,
            requested: requested.clone(),
            calendar,
            needs,
        };
        Ok(Outline { grid, schedule: Arc::new(schedule), path, layout })
    }

    fn needs(
        &self,
        calendar: &Calendar,
        timelines: &[Timeline],
        Discounting { has_short_rate, is_random, .. }: Discounting,
    ) -> Needs {
        let discount_is_random = has_short_rate || is_random;
        let dates = calendar.nodes(discount_is_random);
        let mut ends: Vec<f64> = timelines.iter().map(|own| own.end(discount_is_random)).collect();
        ends.sort_by(f64::total_cmp);
        ends.dedup();
        // A short rate is integrated step by step, whatever the scheme.
        let is_exact = self.is_exact && !has_short_rate;
        let mut breaks = [&calendar.breaks[..], &self.events].concat();
        if !is_exact || calendar.freezes_coefficients {
            breaks.extend((self.breaks)(dates.last().copied().unwrap_or(0.0)));
        }
        // The bridges of correlated assets are taken to be independent, which holds only over short steps.
        let needs_steps = calendar.needs_steps || calendar.is_watched && self.widths.assets > 1;
        Needs {
            dates,
            ends,
            breaks,
            exact: is_exact && !needs_steps,
            halves_steps: calendar.halves_steps,
        }
    }
}

/// The layout with room for the scheme's workspace, and with the model's rare jumps.
fn completed(
    layout: Layout,
    stepping: SteppingBuffers,
    arrivals: Option<(usize, f64)>,
    grid: &TimeGrid,
) -> Result<Layout> {
    let lacking = stepping.total().saturating_sub(layout.scratch());
    let mut layout = layout.with_scratch(lacking);
    layout.check()?;
    layout.rare_jumps = rare_arrivals(arrivals, grid, layout.factors);
    Ok(layout)
}

/// Checks each payoff and gathers what it asks for, up to the first error.
struct Requests {
    assets: usize,
    timelines: Vec<Timeline>,
    sums: Vec<Vec<(usize, f64)>>,
    result: Result<()>,
}

impl Requests {
    fn new(assets: usize) -> Self {
        Self { assets, timelines: Vec::new(), sums: Vec::new(), result: Ok(()) }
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
