use super::layout::centres;
use super::stages::{advance, advance_near, advance_smooth, discount, observe};
use super::{Binding, Layout, Noise, Sample, SamplePath, Sequential, Simulated, Trajectory};
use crate::time::position;
use crate::{
    Calendar, Error, GaussianProcess, Integrand, Model, Payoff, PayoffVisitor, Payoffs, Real,
    Result, Scheme, TimeGrid, limits,
};

/// Steps a year, and the fewest steps in all, when an inexact scheme is given no count.
const DEFAULT_STEPS: f64 = 64.0;

/// A model, a scheme and payoffs prepared on a grid: the innermost [`Integrand`] of a pricer.
#[derive(Clone)]
pub struct Simulation<M: Model, S: Scheme<M>, P> {
    model: M,
    scheme: S,
    plan: S::Plan,
    payoffs: P,
    noise: Noise<M::Driver>,
    calendar: Calendar,
    /// The deterministic discount factor of each payment.
    fixed_discounts: Vec<f64>,
    /// Node 0, then the node of each date of the calendar.
    observed: Vec<usize>,
    bindings: Vec<Binding>,
    /// The lengths of the driver, the states, the spots and the discounts in the scratch.
    sizes: [usize; 4],
    /// The length of the states with the scheme's workspace.
    advanced: usize,
    layout: Layout,
}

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

    /// Whether the model, the scheme and every payoff say that they are continuous.
    pub fn is_continuous(&self) -> bool {
        struct All(bool);
        impl PayoffVisitor for All {
            fn payoff(&mut self, payoff: &impl Payoff) {
                self.0 &= payoff.is_continuous();
            }
        }
        let mut all = All(S::CONTINUOUS && self.model.is_continuous());
        self.payoffs.visit(&mut all);
        all.0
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
            Error::check_count(name, count, 1, limits::PATH_SIZE)?;
        }
        let mut enrol = Enrol { calendar: &mut calendar, assets, outputs: Ok(0) };
        payoffs.visit(&mut enrol);
        let outputs = enrol.outputs?;
        Error::check_count("payoffs", outputs, 1, limits::PATH_SIZE)?;

        let mut start = vec![0.0; states];
        model.start(&mut start);
        let short_rate = model.short_rate(0.0, &start).is_some();
        let grid = grid(&calendar.nodes(short_rate), S::EXACT && !short_rate)?;

        let observed = [0.0].iter().chain(&calendar.dates).map(|&date| grid.node(date));
        let observed = observed.collect::<Result<Vec<_>>>()?;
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
        this.layout.centres = centres(&this);
        this.layout.certain = this.certain();
        Ok(this)
    }

    /// The model.
    pub fn model(&self) -> &M {
        &self.model
    }

    /// The scheme.
    pub fn scheme(&self) -> &S {
        &self.scheme
    }

    /// The payoffs.
    pub fn payoffs(&self) -> &P {
        &self.payoffs
    }

    /// The grid.
    pub fn grid(&self) -> &TimeGrid {
        self.noise.grid()
    }

    /// The path that these normals give.
    ///
    /// # Errors
    /// If their number is not the simulation's dimension.
    pub fn path(&self, normals: &[f64]) -> Result<SamplePath> {
        if normals.len() != self.layout.dimension() {
            return Err(Error::invalid(
                "number of normals",
                normals.len(),
                self.layout.dimension().to_string(),
            ));
        }
        Ok(SamplePath::new(self, normals.to_vec()))
    }

    /// The binding of each payoff, in the order of the outputs.
    pub fn bindings(&self) -> &[Binding] {
        &self.bindings
    }

    /// Locates a further payoff's dates, so that a [`Trajectory`] can value it.
    ///
    /// # Errors
    /// If the payoff does not suit the model, or its dates were not
    /// [requested](crate::VarianceReduction::request).
    pub fn bind(&self, payoff: &impl Payoff) -> Result<Binding> {
        let (Calendar { dates, payments }, assets) = (&self.calendar, self.model.assets());
        payoff.check(assets)?;
        let row = |&date| position(dates, date).map(|index| (index + 1) * assets);
        let payment = |&date| position(payments, date);
        Ok(Binding {
            dates: payoff.dates().to_vec(),
            rows: payoff.dates().iter().map(row).collect::<Result<_>>()?,
            payments: payoff.payments().iter().map(payment).collect::<Result<_>>()?,
        })
    }

    /// The batch that the last evaluation left at the front of `scratch`.
    #[inline(always)]
    pub fn trajectory<'a, R: Real>(&self, scratch: &'a [R]) -> Trajectory<'a, R> {
        let (driver, rest) = scratch.split_at(self.sizes[0]);
        let (states, rest) = rest.split_at(self.sizes[1]);
        let (spots, rest) = rest.split_at(self.sizes[2]);
        let (discounts, assets) = (&rest[..self.sizes[3]], self.model.assets());
        Trajectory { driver, states, spots, discounts, assets }
    }

    /// Fills the scratch with a trajectory, and returns a value that is finite only if all that a
    /// payoff can see is. A comparison would otherwise turn a NaN into a silent zero.
    pub fn simulate<R: Real>(&self, normals: &[R], scratch: &mut [R]) -> R {
        let (driver, rest) = scratch.split_at_mut(self.sizes[0]);
        advance(
            &self.model,
            &self.scheme,
            &self.plan,
            &self.noise,
            normals,
            driver,
            &mut rest[..self.advanced],
        );
        self.show(rest)
    }

    /// As [`simulate`](Self::simulate) but for the driver, from a batch of a nearly equal simulation.
    pub(super) fn simulate_near<R: Real>(
        &self,
        base: &Self,
        drawn: Trajectory<R>,
        scratch: &mut [R],
    ) {
        let rest = &mut scratch[self.sizes[0]..];
        advance_near(
            &self.model,
            &self.scheme,
            [&self.plan, &base.plan],
            drawn,
            &mut rest[..self.advanced],
        );
        self.show(rest);
    }

    /// Fills in the spots and discounts from the states, with which `scratch` starts.
    fn show<R: Real>(&self, scratch: &mut [R]) -> R {
        let (states, rest) = scratch.split_at_mut(self.sizes[1]);
        let (spots, rest) = rest.split_at_mut(self.sizes[2]);
        let (times, discounts) = (self.grid().times(), &mut rest[..self.sizes[3]]);
        discount(
            &self.model,
            times,
            [&self.calendar.payments, &self.fixed_discounts],
            states,
            discounts,
        );
        observe(&self.model, times, &self.observed, states, spots)
    }

    /// Evaluates the payoffs along a smooth driving path, by [`Scheme::advance_smooth`].
    ///
    /// `drive` writes the path, with one entry for each node and factor. The outputs may be NaN.
    pub fn evaluate_smooth<R: Real>(
        &self,
        drive: impl FnOnce(&mut [R]),
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) {
        let (driver, rest) = scratch.split_at_mut(self.sizes[0]);
        drive(driver);
        advance_smooth(&self.model, &self.scheme, &self.plan, driver, &mut rest[..self.advanced]);
        let guard = self.show(rest);
        self.pay(guard, sample, scratch);
    }

    /// Values the trajectory in `scratch`, and returns the first lane that is not finite.
    fn pay<R: Real>(&self, guard: R, sample: &mut Sample<R>, scratch: &[R]) -> Option<usize> {
        let slots = self.bindings.iter().zip(sample.outputs_mut());
        self.payoffs.visit(&mut Value { trajectory: self.trajectory(scratch), slots });
        sample.complete(&self.layout.centres, guard)
    }

    /// Which outputs see the same path under extreme and ordinary noise alike. Their error of zero
    /// is real, unlike that of a payoff which merely never paid.
    fn certain(&self) -> Vec<bool> {
        let probes: [fn(usize) -> f64; 3] = [|_| 6.0, |_| -6.0, |i| (i * i % 7) as f64 * 0.6 - 1.1];
        let scratches = probes.map(|probe| {
            let normals: Vec<f64> = (0..self.layout.dimension()).map(probe).collect();
            let mut scratch = vec![0.0; self.layout.scratch()];
            self.simulate(&normals, &mut scratch);
            scratch
        });
        let [first, rest @ ..] = scratches.each_ref().map(|scratch| self.trajectory(scratch));
        let same = |binding: &Binding, other: &Trajectory<f64>| {
            let spots =
                |row: usize| (row..row + first.assets).all(|i| first.spots[i] == other.spots[i]);
            spots(0)
                && binding.rows.iter().all(|&row| spots(row))
                && binding.payments.iter().all(|&i| first.discounts[i] == other.discounts[i])
        };
        self.bindings.iter().map(|binding| rest.iter().all(|other| same(binding, other))).collect()
    }

    #[cold]
    fn broken_spot<R: Real>(&self, spots: &[R], lane: usize) -> Option<(String, f64)> {
        let index = spots.iter().position(|spot| !spot.lane(lane).is_finite())?;
        let (row, asset) = (index / self.model.assets(), index % self.model.assets());
        let time = self.grid().times()[self.observed[row]];
        Some((format!("asset {asset} at time {time}"), spots[index].lane(lane)))
    }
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

struct Value<'a, R> {
    trajectory: Trajectory<'a, R>,
    slots: std::iter::Zip<std::slice::Iter<'a, Binding>, std::slice::IterMut<'a, R>>,
}

impl<R: Real> PayoffVisitor for Value<'_, R> {
    fn payoff(&mut self, payoff: &impl Payoff) {
        if let Some((binding, output)) = self.slots.next() {
            *output = self.trajectory.value(payoff, binding);
        }
    }
}

impl<M: Model, S: Scheme<M>, P: Payoffs> Integrand for Simulation<M, S, P> {
    fn layout(&self) -> Layout {
        self.layout.clone()
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        let guard = self.simulate(normals, scratch);
        let (fault, trajectory) = (self.pay(guard, sample, scratch), self.trajectory(scratch));
        fault.map_or(Ok(()), |lane| {
            sample.fault(lane, normals, self.broken_spot(trajectory.spots, lane))
        })
    }
}

impl<M: Model, S: Scheme<M>, P: Payoffs> Sequential for Simulation<M, S, P> {
    type Driver = M::Driver;

    fn noise(&self) -> &Noise<M::Driver> {
        &self.noise
    }
}

impl<M: Model, S: Scheme<M>, P: Payoffs> Simulated for Simulation<M, S, P> {
    type Model = M;
    type Scheme = S;
    type Payoffs = P;

    fn simulation(&self) -> &Self {
        self
    }
}

impl<M: Model, S: Scheme<M>, P> std::fmt::Debug for Simulation<M, S, P> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Simulation").field("noise", &self.noise).finish_non_exhaustive()
    }
}
