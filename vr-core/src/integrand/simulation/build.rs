//! From a model and payoffs to a grid, and to the layout of a path on it.

use super::Simulation;
use crate::integrand::layout::centres;
use crate::integrand::{Binding, Layout, Noise, Trajectory, erased};
use crate::{
    Calendar, Error, GaussianProcess, Model, Payoff, PayoffVisitor, Payoffs, Result, Scheme,
    TimeGrid, limits,
};

/// Steps a year, and the fewest steps in all, when an inexact scheme is given no count.
const DEFAULT_STEPS: f64 = 64.0;

impl<M: Model, S: Scheme<M>, P: Payoffs> Simulation<M, S, P> {
    /// A simulation on a given grid, such as another's.
    ///
    /// # Errors
    /// If a parameter is not allowed, or a date that the payoffs need is not a node.
    pub fn on_grid(model: M, scheme: S, payoffs: P, grid: &TimeGrid) -> Result<Self> {
        Self::build(model, scheme, payoffs, Calendar::default(), &|dates, _| {
            dates.iter().try_for_each(|&date| grid.node(date).map(drop)).map(|()| grid.clone())
        })
    }

    /// The same simulation of another model or other payoffs, such as ones with a parameter changed.
    ///
    /// # Errors
    /// As [`on_grid`](Self::on_grid), or if its sizes would differ.
    pub fn rebuilt(&self, model: M, payoffs: P) -> Result<Self> {
        let other =
            Self::build(model, self.scheme.clone(), payoffs, self.calendar.clone(), &|_, _| {
                Ok(self.grid().clone())
            })?;
        let sizes = |own: &Self| {
            (own.sizes, own.layout.dimension(), own.layout.outputs(), own.layout.scratch())
        };
        if sizes(&other) != sizes(self) {
            return Err(Error::invalid(
                "sizes of the simulation",
                sizes(&other),
                format!("{:?}, as before", sizes(self)),
            ));
        }
        Ok(other)
    }

    /// `calendar` holds the dates that techniques have asked for.
    pub(crate) fn new(
        model: M,
        scheme: S,
        payoffs: P,
        steps: Option<usize>,
        calendar: Calendar,
    ) -> Result<Self> {
        Self::build(model, scheme, payoffs, calendar, &|dates, exact| {
            let years = dates.last().map_or(1.0, |horizon| horizon.max(1.0));
            TimeGrid::new(
                dates,
                steps.unwrap_or(if exact { 1 } else { (DEFAULT_STEPS * years).ceil() as usize }),
            )
        })
    }

    /// `grid` receives the dates needed, and whether they alone would leave no bias.
    fn build(
        model: M,
        scheme: S,
        payoffs: P,
        mut calendar: Calendar,
        grid: &dyn Fn(&[f64], bool) -> Result<TimeGrid>,
    ) -> Result<Self> {
        model.check()?;
        let (factors, states, assets) = (model.factors(), model.states(), model.assets());
        for (name, count) in [("factors", factors), ("states", states), ("assets", assets)] {
            Error::check_count(name, count, 1..=limits::PATH_SIZE)?;
        }
        let mut enrol = Enrol { calendar: &mut calendar, assets, outputs: Ok(0) };
        payoffs.visit(&mut enrol);
        let outputs = enrol.outputs?;
        Error::check_count("payoffs", outputs, 1..=limits::PATH_SIZE)?;

        let mut start = vec![0.0; states];
        model.start(&mut start);
        let short_rate = model.short_rate(0.0, &start).is_some();
        let grid = grid(&calendar.nodes(short_rate), S::EXACT && !short_rate)?;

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
        let layout = Layout::new(dimension, outputs, scratch)?;
        let mut this = Self {
            fixed_discounts: calendar.payments.iter().map(|&time| model.discount(time)).collect(),
            model,
            scheme,
            plan,
            payoffs,
            noise,
            calendar,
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
        this.layout.certain = certain(&this.layout, &this.bindings, &|normals, scratch| {
            this.simulate(normals, scratch);
            this.trajectory(scratch)
        });
        Ok(this)
    }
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
