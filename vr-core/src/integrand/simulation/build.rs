//! From a model, payoffs and a grid to a simulation.

use std::sync::Arc;

use super::Simulation;
use super::schedule::{
    Needs, PathBuffers, Schedule, SteppingBuffers, Widths, measured, rare_arrivals, step_ends,
};
use crate::integrand::{Binding, Erased, Layout, Noise};
use crate::{
    Calendar, Error, GaussianProcess, Model, Payoff, PayoffVisitor, Payoffs, Result, Scheme,
    TimeGrid, limits,
};

/// Chooses a grid.
type MakeGrid<'a> = &'a dyn Fn(&Needs) -> Result<TimeGrid>;
/// Is shown one payoff's dates and payments.
type SeeDates<'a> = &'a mut dyn FnMut(&[f64], &[f64]) -> Result<()>;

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
        let parts = Parts {
            widths,
            is_exact: S::EXACT,
            each_payoff: &|see| {
                let mut visitor = EachPayoff { assets: widths.assets, see, result: Ok(()) };
                payoffs.visit(&mut visitor);
                visitor.result
            },
            has_short_rate: &|start| {
                model.start(start);
                model.short_rate(0.0, start).is_some()
            },
            breaks: &|horizon| scheme.breaks(&model, horizon),
            normals_per_factor: &|grid| model.driver().dimension(grid),
            discount: &|time| model.discount(time),
        };
        let Outline { grid, schedule, path, layout } = parts.outline(requested, grid)?;

        let plan = scheme.plan(&model, &grid)?;
        let stepping = SteppingBuffers {
            driver: path.driver,
            states_and_workspace: path.states.saturating_add(scheme.workspace(&plan)),
        };
        let noise = Noise::new(&model, grid)?;
        let layout = completed(layout, stepping, model.arrivals(), noise.grid())?;
        let mut this =
            Self { model, scheme, plan, payoffs, noise, schedule, path, stepping, layout };
        this.layout =
            measured(&this.layout, this.bindings(), Erased::new(&this), &|normals, scratch| {
                this.simulate(normals, scratch);
                this.trajectory(scratch)
            });
        Ok(this)
    }
}

/// What the outline needs of a model, a scheme and payoffs, without their types.
struct Parts<'a> {
    widths: Widths,
    is_exact: bool,
    each_payoff: &'a dyn Fn(SeeDates) -> Result<()>,
    /// It is given room for the starting state.
    has_short_rate: &'a dyn Fn(&mut [f64]) -> bool,
    /// Up to a horizon.
    breaks: &'a dyn Fn(f64) -> Vec<f64>,
    normals_per_factor: &'a dyn Fn(&TimeGrid) -> usize,
    discount: &'a dyn Fn(f64) -> f64,
}

/// All of a simulation that comes before its scheme's plan. The sizes are checked, so that plan is safe to allocate.
struct Outline {
    grid: TimeGrid,
    schedule: Arc<Schedule>,
    path: PathBuffers,
    layout: Layout,
}

impl Parts<'_> {
    fn outline(&self, requested: &Calendar, grid: MakeGrid) -> Result<Outline> {
        self.widths.check()?;
        let mut calendar = requested.clone();
        let mut outputs = 0;
        (self.each_payoff)(&mut |dates, payments| {
            outputs += 1;
            calendar.enter(dates, payments)
        })?;
        Error::check_count("payoffs", outputs, 1..=limits::PATH_SIZE)?;

        let has_short_rate = (self.has_short_rate)(&mut vec![0.0; self.widths.states]);
        let needs = self.needs(&calendar, has_short_rate);
        let grid = grid(&needs)?;
        let observed = calendar.observed(&grid)?;
        let path = self.widths.buffers(&grid, observed.len(), calendar.payments.len());
        let dimension = (self.normals_per_factor)(&grid).saturating_mul(self.widths.factors);
        let mut layout = Layout::new(dimension, outputs, path.total())?;
        layout.factors = self.widths.factors;

        let schedule = Schedule {
            step_ends: if has_short_rate { step_ends(&grid, &needs.breaks) } else { Vec::new() },
            fixed_discounts: calendar.payments.iter().map(|&time| (self.discount)(time)).collect(),
            bindings: self.bindings(&calendar)?,
            requested: requested.clone(),
            calendar,
            needs,
            observed,
        };
        Ok(Outline { grid, schedule: Arc::new(schedule), path, layout })
    }

    fn needs(&self, calendar: &Calendar, has_short_rate: bool) -> Needs {
        let dates = calendar.nodes(has_short_rate);
        // A short rate is integrated step by step, whatever the scheme.
        let is_exact = self.is_exact && !has_short_rate;
        let mut breaks = calendar.breaks.clone();
        if !is_exact || calendar.freezes_coefficients {
            breaks.extend((self.breaks)(dates.last().copied().unwrap_or(0.0)));
        }
        Needs { dates, breaks, exact: is_exact && !calendar.needs_steps }
    }

    fn bindings(&self, calendar: &Calendar) -> Result<Vec<Binding>> {
        let mut bindings = Vec::new();
        (self.each_payoff)(&mut |dates, payments| {
            bindings.push(Binding::new(calendar, self.widths.assets, dates, payments)?);
            Ok(())
        })?;
        Ok(bindings)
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
    layout.arrivals = rare_arrivals(arrivals, grid, layout.factors);
    Ok(layout)
}

/// Checks each payoff and shows its dates, up to the first error.
struct EachPayoff<'a> {
    assets: usize,
    see: SeeDates<'a>,
    result: Result<()>,
}

impl PayoffVisitor for EachPayoff<'_> {
    fn payoff(&mut self, payoff: &impl Payoff) {
        if self.result.is_ok() {
            self.result = payoff
                .check(self.assets)
                .and_then(|()| (self.see)(payoff.dates(), payoff.payments()));
        }
    }
}
