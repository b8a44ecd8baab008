//! A simulation's model, one step at a time, for many paths side by side.
//!
//! Each batch of paths has a *row* of numbers. It starts with the scheme's running state. Then comes the integral of any short
//! rate, and then each factor of a driver whose increments depend on where it is. The rest of the row is the caller's.

use std::marker::PhantomData;

use super::{PathGenerator, Simulation};
use crate::buffers::Room;
use crate::integrand::dynamics::local_copy;
use crate::integrand::noise::Transition;
use crate::integrand::stages::{accrued, bond_price};
use crate::real::tagged::{Family, Tagged};
use crate::{Error, Lanes, Model, Real, Result, Scheme, TimeGrid, TimeStep};

/// A [`PathGenerator`] whose type is hidden, behind one indirect call for many rows.
#[derive(Clone, Copy)]
pub struct Stepper<'a>(&'a dyn Dynamic);

/// What there is to know of a [`Stepper`] beside its steps.
#[derive(Clone, Debug)]
pub struct Outline {
    /// The grid.
    pub grid: TimeGrid,
    /// Whether it is coupled to a finer grid, whose normals it takes.
    pub has_a_leader: bool,
    /// The normals of each step.
    pub factors: usize,
    /// The model's number of assets.
    pub assets: usize,
    /// Its number of states.
    pub states: usize,
    /// The stepper's part of a row, at time 0.
    pub start: Vec<f64>,
    /// The driver's move over each step.
    pub transitions: Vec<Transition>,
    /// The node at which each [input](crate::formula::Operation::Input) of the payoffs becomes known.
    pub input_nodes: Vec<usize>,
    /// How many of those inputs are observations. The rest are discounts.
    pub observations: usize,
}

/// Rows of one width, end to end.
#[derive(Debug)]
pub struct Rows<T> {
    /// All their numbers.
    pub values: T,
    /// How far each starts after the last.
    pub width: usize,
}

impl Stepper<'_> {
    /// # Errors
    /// If a step does not follow from the last state and its own normals alone.
    pub fn outline(self) -> Result<Outline> {
        self.0.outline()
    }

    /// Takes the step with this position. Each row of `normals` starts with those of that step.
    pub fn step<L: Lanes>(
        self,
        (index, transition): (usize, Transition),
        normals: Rows<&[L]>,
        rows: Rows<&mut [L]>,
    ) {
        self.0.dynamic_step(index, transition, L::tag_lanes::<Arguments>((normals, rows)));
    }

    /// For rows at a node, writes the assets, then the [discounts](crate::integrand::Trajectory::discounts) with these
    /// positions, and then as many of the states as there is room for. Returns whether all the assets are finite.
    pub fn show<L: Lanes>(
        self,
        node: usize,
        discounts: &[usize],
        rows: Rows<&[L]>,
        shown: Rows<&mut [L]>,
    ) -> bool {
        self.0.dynamic_show(node, discounts, L::tag_lanes::<Arguments>((rows, shown)))
    }
}

impl std::fmt::Debug for Stepper<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Stepper").finish_non_exhaustive()
    }
}

impl<M: Model, S: Scheme<M>, P> Simulation<M, S, P> {
    /// Its model, one step at a time.
    #[doc(hidden)]
    pub fn stepper(&self) -> Stepper<'_> {
        Stepper(&self.generator)
    }
}

impl<M: Model, S: Scheme<M>> PathGenerator<M, S> {
    pub(super) fn has_steps(&self) -> bool {
        self.dynamics.scheme.has_steps(&self.dynamics.plan)
    }

    #[inline(always)]
    fn has_short_rate(&self) -> bool {
        !self.schedule.step_ends.is_empty()
    }

    /// Writes the state that payoffs see.
    #[inline(always)]
    fn record<R: Real>(&self, running: &[R], seen: &mut [R]) {
        seen.copy_from_slice(running);
        self.scheme().record(self.model(), seen);
    }

    #[inline(always)]
    fn short_rate<R: Real>(&self, time: f64, running: &[R], seen: &mut [R]) -> Option<R> {
        if !self.has_short_rate() {
            return None;
        }
        self.record(running, seen);
        self.model().short_rate(time, seen)
    }

    #[inline(always)]
    fn step_rows<R: Real>(
        &self,
        index: usize,
        transition: Transition,
        normals: Rows<&[R]>,
        rows: Rows<&mut [R]>,
    ) {
        let copy = local_copy(self.model());
        let model = copy.as_ref().unwrap_or(self.model());
        let (scheme, plan) = (self.scheme(), &self.dynamics.plan);
        let [start, end] = [self.grid().times()[index], self.grid().times()[index + 1]];
        let before_a_break = self.schedule.step_ends.get(index + 1).copied().unwrap_or(end);
        let factors = model.factors() + scheme.extra_normals(model, plan);

        let [mut first, mut second, mut third, mut fourth] = [const { Room::new() }; 4];
        let workspace =
            fourth.filled(R::zero(), if S::MARKOV { scheme.workspace(plan) } else { 0 });
        let dw = first.filled(R::zero(), factors);
        let spare = second.filled(R::zero(), model.states());
        let seen = third.filled(R::zero(), model.states());
        for (row, normals) in
            rows.values.chunks_exact_mut(rows.width).zip(normals.values.chunks(normals.width))
        {
            let (state, rest) = row.split_at_mut(model.states());
            let (integral, driver) = rest.split_at_mut(usize::from(self.has_short_rate()));
            transition.increments(&normals[..factors], driver, dw);

            let rate = self.short_rate(start, state, seen);
            let mut step = TimeStep::new(index, start..end, dw, model.factors(), [spare, seen]);
            step.workspace = &mut *workspace;
            scheme.step(model, plan, step, state);
            if let Some(rate) = rate {
                let end_rate = self.short_rate(before_a_break, state, seen).unwrap_or(rate);
                integral[0] = accrued(integral[0], [rate, end_rate], end - start);
            }
        }
    }

    #[inline(always)]
    fn show_rows<R: Real>(
        &self,
        node: usize,
        discounts: &[usize],
        rows: Rows<&[R]>,
        shown: Rows<&mut [R]>,
    ) -> bool {
        let model = self.model();
        let time = self.grid().times()[node];
        let room = &mut Room::new();
        let seen = room.filled(R::zero(), model.states());
        let mut guard = R::zero();
        for (row, shown) in
            rows.values.chunks_exact(rows.width).zip(shown.values.chunks_exact_mut(shown.width))
        {
            let (running, integral) = row.split_at(model.states());
            self.record(running, seen);
            let (assets, rest) = shown.split_at_mut(model.assets());
            model.observe(time, seen, assets);
            for asset in assets {
                guard = asset.mul_add(0.0, guard);
            }
            let (of_discounts, of_states) = rest.split_at_mut(discounts.len());
            for (shown, &position) in of_discounts.iter_mut().zip(discounts) {
                *shown = self.discount(position, time, seen, integral);
            }
            of_states.copy_from_slice(&seen[..of_states.len()]);
        }
        crate::Mask::all(guard.equals(0.0))
    }

    /// One of a trajectory's discounts, on its date.
    #[inline(always)]
    fn discount<R: Real>(&self, position: usize, time: f64, state: &[R], integral: &[R]) -> R {
        let calendar = &self.schedule.calendar;
        let Some(position) = position.checked_sub(calendar.payments.len()) else {
            let mut discount = R::from(self.schedule.fixed_discounts[position]);
            if self.has_short_rate() {
                discount *= (-integral[0]).exp();
            }
            return match self.model().random_discount(time, state) {
                Some(random) => discount * random,
                None => discount,
            };
        };
        match position.checked_sub(calendar.bonds.len()) {
            None => bond_price(self.model(), calendar.bonds[position], state),
            Some(position) => state[calendar.states[position].1],
        }
    }
}

/// [`PathGenerator`] without its generic methods, so that it can be a trait object.
trait Dynamic: Sync {
    fn outline(&self) -> Result<Outline>;
    fn dynamic_step(&self, index: usize, transition: Transition, arguments: Tagged<Arguments>);
    fn dynamic_show(&self, node: usize, discounts: &[usize], arguments: Tagged<Arguments>) -> bool;
}

impl<M: Model, S: Scheme<M>> Dynamic for PathGenerator<M, S> {
    fn outline(&self) -> Result<Outline> {
        if !self.has_steps() && self.structure().declares_events && self.grid().needs_time_order() {
            let allowed = "Brownian motion, whose past does not matter, for a chain";
            return Err(Error::invalid(
                "driver of one factor",
                format_args!("another process"),
                allowed,
            ));
        } else if !self.has_steps() {
            let allowed = "one that takes its steps one at a time, in time order, for a chain";
            return Err(Error::invalid("scheme", std::any::type_name::<S>(), allowed));
        }
        let noise = &self.dynamics.noise;
        let transitions = noise.transitions()?;
        let scratch = self.simulated_at(0.0);
        let centre = self.trajectory(&scratch);
        let mut start = centre.states[..self.model().states()].to_vec();
        start.extend(self.has_short_rate().then_some(0.0));
        if transitions.iter().any(|own| own.reversion.is_some()) {
            start.extend(&centre.driver[..noise.factors()]);
        }
        Ok(Outline {
            grid: self.grid().clone(),
            has_a_leader: self.grid().leader.is_some(),
            factors: noise.factors(),
            assets: centre.assets,
            states: self.model().states(),
            start,
            transitions,
            input_nodes: self.schedule.input_nodes(self.grid(), centre.assets),
            observations: centre.spots.len(),
        })
    }

    fn dynamic_step(&self, index: usize, transition: Transition, arguments: Tagged<Arguments>) {
        fn step<M: Model, S: Scheme<M>, R: Real>(
            generator: &PathGenerator<M, S>,
            index: usize,
            transition: Transition,
            (normals, rows): (Rows<&[R]>, Rows<&mut [R]>),
        ) {
            R::vectorize(
                #[inline(always)]
                || generator.step_rows(index, transition, normals, rows),
            );
        }
        match arguments {
            Tagged::Scalar(arguments) => step(self, index, transition, arguments),
            Tagged::Simd(arguments) => step(self, index, transition, arguments),
        }
    }

    fn dynamic_show(&self, node: usize, discounts: &[usize], arguments: Tagged<Arguments>) -> bool {
        fn show<M: Model, S: Scheme<M>, R: Real>(
            generator: &PathGenerator<M, S>,
            node: usize,
            discounts: &[usize],
            (rows, shown): (Rows<&[R]>, Rows<&mut [R]>),
        ) -> bool {
            R::vectorize(
                #[inline(always)]
                || generator.show_rows(node, discounts, rows, shown),
            )
        }
        match arguments {
            Tagged::Scalar(arguments) => show(self, node, discounts, arguments),
            Tagged::Simd(arguments) => show(self, node, discounts, arguments),
        }
    }
}

/// Rows to read, and rows to write.
struct Arguments<'a>(PhantomData<&'a ()>);

impl<'a> Family for Arguments<'a> {
    type Of<R: 'static> = (Rows<&'a [R]>, Rows<&'a mut [R]>);
}
