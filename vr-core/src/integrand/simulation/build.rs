//! From a model, payoffs and a grid to the layout of a path.

use super::Simulation;
use crate::integrand::layout::centres;
use crate::integrand::{Binding, Layout, Noise, Trajectory, erased};
use crate::{
    Calendar, Error, GaussianProcess, Model, Payoff, PayoffVisitor, Payoffs, Result, Scheme,
    TimeGrid, limits,
};

/// What a grid has to respect.
pub(super) struct Needs {
    /// The times that must be nodes exactly.
    pub(super) dates: Vec<f64>,
    /// The times at which frozen coefficients change.
    pub(super) breaks: Vec<f64>,
    /// Whether those nodes alone would leave no bias.
    pub(super) exact: bool,
}

impl<M: Model, S: Scheme<M>, P: Payoffs> Simulation<M, S, P> {
    /// `requested` is what the techniques have asked for, and `grid` chooses the grid.
    pub(super) fn build(
        model: M,
        scheme: S,
        payoffs: P,
        requested: Calendar,
        grid: &dyn Fn(&Needs) -> Result<TimeGrid>,
    ) -> Result<Self> {
        model.check()?;
        let (factors, states, assets) = (model.factors(), model.states(), model.assets());
        for (name, count) in [("factors", factors), ("states", states), ("assets", assets)] {
            Error::check_count(name, count, 1..=limits::PATH_SIZE)?;
        }
        let mut calendar = requested.clone();
        let mut enrol = Enrol { calendar: &mut calendar, assets, outputs: Ok(0) };
        payoffs.visit(&mut enrol);
        let outputs = enrol.outputs?;
        Error::check_count("payoffs", outputs, 1..=limits::PATH_SIZE)?;

        let mut start = vec![0.0; states];
        model.start(&mut start);
        let short_rate = model.short_rate(0.0, &start).is_some();
        let dates = calendar.nodes(short_rate);
        let exact = S::EXACT && !short_rate;
        let mut breaks = calendar.breaks.clone();
        if !exact || calendar.freezes_coefficients {
            breaks.extend(scheme.breaks(&model, dates.last().copied().unwrap_or(0.0)));
        }
        let needs = Needs { dates, breaks, exact: exact && !calendar.needs_steps };
        let grid = grid(&needs)?;
        let step_ends = if short_rate { step_ends(&grid, &needs.breaks) } else { Vec::new() };

        let observed = calendar.observed(&grid)?;
        let nodes = grid.times().len();
        let sizes = [(nodes, factors), (nodes, states), (observed.len(), assets)];
        let [driver, states, spots] = sizes.map(|(rows, width)| rows.saturating_mul(width));
        let sizes = [driver, states, spots, calendar.payments.len()];
        let dimension = model.driver().dimension(&grid).saturating_mul(factors);
        let layout =
            Layout::new(dimension, outputs, sizes.into_iter().fold(0, usize::saturating_add))?;

        let (plan, noise) = (scheme.plan(&model, &grid)?, Noise::new(&model, grid)?);
        // The workspace is done with before the spots and discounts are written over it.
        let (bindings, advanced) = (Vec::new(), states.saturating_add(scheme.workspace(&plan)));
        let scratch = layout.scratch().max(driver.saturating_add(advanced));
        let mut layout = Layout::new(dimension, outputs, scratch)?;
        layout.factors = factors;
        layout.arrivals = rare_arrivals(model.arrivals(), noise.grid(), factors);
        let mut this = Self {
            fixed_discounts: calendar.payments.iter().map(|&time| model.discount(time)).collect(),
            model,
            scheme,
            plan,
            payoffs,
            noise,
            requested,
            calendar,
            dates: needs.dates,
            breaks: needs.breaks,
            step_ends,
            observed,
            bindings,
            sizes,
            advanced,
            layout,
        };
        let mut bind = Bind { simulation: &this, bindings: Vec::new() };
        this.payoffs.visit(&mut bind);
        this.bindings = bind.bindings.into_iter().collect::<Result<_>>()?;
        let centres = centres(&this.layout, &erased(&this));
        this.layout.centres = centres;
        let certain = certain(&this.layout, &this.bindings, &|normals, scratch| {
            this.simulate(normals, scratch);
            this.trajectory(scratch)
        });
        for (facts, certain) in this.layout.facts.iter_mut().zip(certain) {
            facts.certain = certain;
        }
        Ok(this)
    }
}

/// The normal and the chance of a jump in each step, for as long as a jump is still rare.
fn rare_arrivals(
    arrivals: Option<(usize, f64)>,
    grid: &TimeGrid,
    factors: usize,
) -> Vec<(usize, f64)> {
    const RARE: f64 = 0.1;
    let Some((factor, intensity)) =
        arrivals.filter(|&(factor, intensity)| factor < factors && intensity > 0.0)
    else {
        return Vec::new();
    };
    let steps = grid.intervals().take_while(|&(_, end)| intensity * end <= RARE).enumerate();
    steps.map(|(step, (start, end))| (step * factors + factor, intensity * (end - start))).collect()
}

/// For each node, when the step that ends there reads its last short rate: just before any break.
fn step_ends(grid: &TimeGrid, breaks: &[f64]) -> Vec<f64> {
    let mut ends = grid.times().to_vec();
    for &time in breaks {
        if let Some(node) = grid.node_for(time) {
            ends[node] = ends[node].min(time.next_down());
        }
    }
    ends
}

type Simulate<'a> = &'a dyn for<'s> Fn(&[f64], &'s mut [f64]) -> Trajectory<'s, f64>;

/// Which outputs see the same path under extreme and ordinary noise alike. Their error of zero
/// is real, unlike that of a payoff which merely never paid.
fn certain(layout: &Layout, bindings: &[Binding], simulate: Simulate) -> Vec<bool> {
    let probes: [fn(usize) -> f64; 3] = [|_| 6.0, |_| -6.0, |i| (i * i % 7) as f64 * 0.6 - 1.1];
    let mut trials = probes.map(|probe| {
        (Vec::from_iter((0..layout.dimension()).map(probe)), vec![0.0; layout.scratch()])
    });
    let [first, rest @ ..] = trials.each_mut().map(|(normals, scratch)| simulate(normals, scratch));
    let same = |binding: &Binding, other: &Trajectory<f64>| {
        let spots =
            |row: usize| (row..row + first.assets).all(|i| first.spots[i] == other.spots[i]);
        spots(0)
            && binding.rows.iter().all(|&row| spots(row))
            && binding.payments.iter().all(|&i| first.discounts[i] == other.discounts[i])
    };
    bindings.iter().map(|binding| rest.iter().all(|other| same(binding, other))).collect()
}

struct Enrol<'a> {
    calendar: &'a mut Calendar,
    assets: usize,
    outputs: Result<usize>,
}

impl PayoffVisitor for Enrol<'_> {
    fn payoff(&mut self, payoff: &impl Payoff) {
        if let Ok(count) = self.outputs {
            let added = payoff.check(self.assets).and_then(|()| self.calendar.add(payoff));
            self.outputs = added.map(|()| count + 1);
        }
    }
}

struct Bind<'a, M: Model, S: Scheme<M>, P> {
    simulation: &'a Simulation<M, S, P>,
    bindings: Vec<Result<Binding>>,
}

impl<M: Model, S: Scheme<M>, P: Payoffs> PayoffVisitor for Bind<'_, M, S, P> {
    fn payoff(&mut self, payoff: &impl Payoff) {
        self.bindings.push(self.simulation.bind(payoff));
    }
}
