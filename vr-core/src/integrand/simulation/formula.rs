//! What a simulation does to symbols: its payoffs' [`Formula`], and its cost.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::{PathGenerator, Simulation};
use crate::formula::{Formula, Record, Symbol, Trace, meter};
use crate::integrand::{Binding, Trajectory};
use crate::random::{Stream, rough_normals};
use crate::{Model, Payoff, PayoffVisitor, Payoffs, Scheme};

impl<M: Model, S: Scheme<M>, P: Payoffs> Simulation<M, S, P> {
    /// What the payoffs compute from the observations and the discounts.
    pub fn formula(&self) -> Formula {
        let [centre, elsewhere] = [0.0, 1.0].map(|normal| self.simulated_at(normal));
        let centre = self.trajectory(&centre);
        let mut inputs = inputs(centre, self.trajectory(&elsewhere), self.has_random_rate());
        let states = inputs.iter_mut().rev().take(self.schedule.state_entries.len());
        states.for_each(|(_, varies)| *varies = true);
        Formula::record(&inputs, &|symbols, record| {
            let (spots, discounts) = symbols.split_at(centre.spots.len());
            // What lies between the nodes is no input, so a payoff that looks there has no formula.
            let bridges: Vec<Symbol> =
                centre.bridges.iter().map(|&value| Symbol::lost(value)).collect();
            let trajectory = Trajectory::seen(spots, discounts, &bridges, centre.assets);
            self.payoffs.visit(&mut Recorder {
                trajectory,
                bindings: self.bindings().iter(),
                record,
            });
        })
    }

    /// All that it does from the normals, which are the inputs, to those of the payoffs that are wanted.
    #[doc(hidden)]
    pub fn trace(&self, is_wanted: &[bool]) -> Trace {
        Trace::record(&vec![0.0; self.layout.dimension()], &|normals, record| {
            let scratch = RefCell::new(vec![Symbol::from(0.0); self.layout.scratch()]);
            record(&|| self.simulate(normals, &mut scratch.borrow_mut()));
            self.record_wanted(self.trajectory(&scratch.borrow()), is_wanted, record);
        })
    }

    /// As [`trace`](Self::trace), from the observations and then the discounts.
    #[doc(hidden)]
    pub fn trace_payoffs(&self, is_wanted: &[bool]) -> Trace {
        let scratch = self.simulated_at(0.0);
        let centre = self.trajectory(&scratch);
        Trace::record(&[centre.spots, centre.discounts].concat(), &|symbols, record| {
            record(&|| Symbol::from(0.0));
            let (spots, discounts) = symbols.split_at(centre.spots.len());
            let bridges: Vec<Symbol> =
                centre.bridges.iter().map(|&value| Symbol::lost(value)).collect();
            self.record_wanted(
                Trajectory::seen(spots, discounts, &bridges, centre.assets),
                is_wanted,
                record,
            );
        })
    }

    /// Whether dual numbers can follow every payoff. They cannot follow code that takes the lanes of a number apart.
    #[doc(hidden)]
    pub fn keeps_derivatives(&self) -> bool {
        let scratch = self.simulated_at(0.0);
        let centre = self.trajectory(&scratch);
        let inputs = [centre.spots, centre.discounts, centre.bridges].concat();
        let trace = Trace::record(&inputs, &|symbols, record| {
            record(&|| Symbol::from(0.0));
            let (spots, rest) = symbols.split_at(centre.spots.len());
            let (discounts, bridges) = rest.split_at(centre.discounts.len());
            let trajectory = Trajectory::seen(spots, discounts, bridges, centre.assets);
            self.record_wanted(trajectory, &vec![true; self.bindings().len()], record);
        });
        trace.outputs().iter().all(Option::is_some)
    }

    fn record_wanted(&self, trajectory: Trajectory<Symbol>, is_wanted: &[bool], record: Record) {
        let mut is_wanted = is_wanted.iter();
        let record: Record = &mut |value| match is_wanted.next() {
            Some(true) => record(value),
            _ => record(&|| Symbol::lost(0.0)),
        };
        self.payoffs.visit(&mut Recorder { trajectory, bindings: self.bindings().iter(), record });
    }

    /// About the nanoseconds that one path takes from its normals to its observations, and then in its payoffs, on a
    /// typical processor. They come from a count of operations, so they are the same on every machine.
    #[doc(hidden)]
    pub fn cost(&self) -> [f64; 2] {
        let mut normals = vec![0.0; self.layout.dimension()];
        rough_normals(Stream::new(0), &mut normals);
        let scratch = RefCell::new(vec![Symbol::from(0.0); self.layout.scratch()]);
        let of_path = meter::cost(&normals, &|normals| {
            self.simulate(normals, &mut scratch.borrow_mut());
        });
        let of_payoffs = meter::cost(&[], &|_| {
            let scratch = scratch.borrow();
            let record: Record = &mut |value| drop(catch_unwind(AssertUnwindSafe(value)));
            let trajectory = self.trajectory(&scratch);
            self.payoffs.visit(&mut Recorder {
                trajectory,
                bindings: self.bindings().iter(),
                record,
            });
        });
        [of_path, of_payoffs]
    }
}

impl<M: Model, S: Scheme<M>> PathGenerator<M, S> {
    /// Whether the model has a random discount, or a short rate that reads the state at any time.
    fn has_random_rate(&self) -> bool {
        if self.schedule.step_ends.is_empty() || !self.schedule.payment_nodes.is_empty() {
            return !self.schedule.payment_nodes.is_empty();
        }
        let rates =
            Formula::record(&vec![(1.0, true); self.dynamics.model.states()], &|state, record| {
                for &time in self.schedule.step_ends.iter().chain(self.grid().times()) {
                    record(&|| self.dynamics.model.short_rate(time, state).unwrap_or(0.0.into()));
                }
            });
        !rates.is_constant()
    }
}

/// Each input's value at the centre, and whether it varies. Only a start can be seen to be certain from two paths.
fn inputs(
    centre: Trajectory<f64>,
    elsewhere: Trajectory<f64>,
    has_random_rate: bool,
) -> Vec<(f64, bool)> {
    let spots = centre.spots.iter().zip(elsewhere.spots).enumerate();
    let spots = spots.map(|(index, (&own, &other))| (own, index >= centre.assets || own != other));
    spots.chain(centre.discounts.iter().map(|&discount| (discount, has_random_rate))).collect()
}

struct Recorder<'a, 'r> {
    trajectory: Trajectory<'a, Symbol>,
    bindings: std::slice::Iter<'a, Binding>,
    record: Record<'r>,
}

impl PayoffVisitor for Recorder<'_, '_> {
    fn payoff(&mut self, payoff: &impl Payoff) {
        if let Some(binding) = self.bindings.next() {
            (self.record)(&|| self.trajectory.value(payoff, binding));
        }
    }
}
