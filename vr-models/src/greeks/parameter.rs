//! One parameter of a simulation, and the simulation with it moved.

use std::marker::PhantomData;

use super::Target;
use crate::integrand::Simulation;
use crate::model::start_state;
use crate::{Error, Model, Parameters, Payoff, PayoffVisitor, Payoffs, Result, Scheme};

/// The customary steps are shares of a parameter, or of this if it is smaller, as a rate may be.
const LEAST_SCALE: f64 = 0.1;

/// The name of the passing of time, unless a parameter has it.
pub(crate) const TIME: &str = "time";

pub(crate) struct Parameter<'a, T> {
    pub(super) name: &'a str,
    pub(super) value: f64,
    pub(super) is_of_model: bool,
    is_time: bool,
    target: PhantomData<T>,
}

impl<'a, T> Parameter<'a, T> {
    /// The model's names come first.
    pub(crate) fn find<P>(name: &'a str, model: &impl Parameters, payoffs: &P) -> Result<Self>
    where
        T: Target<P>,
    {
        let mut known = model.parameters();
        let of_model = known.len();
        known.extend(T::parameters(payoffs));
        match known.iter().position(|(own, _)| own == name) {
            Some(index) => Ok(Self {
                name,
                value: known[index].1,
                is_of_model: index < of_model,
                is_time: false,
                target: PhantomData,
            }),
            None if name == TIME => {
                Ok(Self { name, value: 0.0, is_of_model: true, is_time: true, target: PhantomData })
            }
            None => {
                let names: Vec<&str> = known.iter().map(|(name, _)| name.as_str()).collect();
                Err(Error::invalid("parameter name", name, format!("one of: {}", names.join(", "))))
            }
        }
    }

    pub(super) fn scale(&self) -> f64 {
        self.value.abs().max(LEAST_SCALE)
    }

    pub(super) fn moved<M: Model + Parameters, S: Scheme<M>, P: Payoffs>(
        &self,
        base: &Simulation<M, S, P>,
        change: f64,
    ) -> Result<Simulation<M, S, P>>
    where
        T: Target<P>,
    {
        if self.is_time {
            return base.later(change);
        }
        let mut model = base.model().clone();
        let mut payoffs = base.payoffs().clone();
        match self.is_of_model {
            true => model.set_parameter(self.name, self.value + change)?,
            false => T::set(&mut payoffs, self.name, self.value + change)?,
        }
        base.rebuilt(model, payoffs)
    }

    /// The model with this parameter moved a little, whichever way is allowed, if it is the model's.
    pub(super) fn nudged<M: Parameters>(&self, model: &M) -> Option<M> {
        const NUDGE: f64 = 1e-6;
        let mut nudged = self.is_of_model.then(|| model.clone())?;
        let is_moved = [NUDGE, -NUDGE].iter().any(|share| {
            nudged.set_parameter(self.name, self.value + share * self.scale()).is_ok()
        });
        is_moved.then_some(nudged)
    }

    /// Whether it moves the model's state at time 0.
    pub(super) fn sets_the_start<M: Model + Parameters>(&self, model: &M) -> bool {
        self.nudged(model).is_some_and(|nudged| start_state(&nudged) != start_state(model))
    }
}

/// Every date on which the payoffs observe or pay.
pub(super) fn schedule(payoffs: &impl Payoffs) -> Vec<f64> {
    struct Times(Vec<f64>);
    impl PayoffVisitor for Times {
        fn payoff(&mut self, payoff: &impl Payoff) {
            let timeline = payoff.timeline();
            self.0.extend(timeline.dates().iter().chain(timeline.payments()));
        }
    }
    let mut times = Times(Vec::new());
    payoffs.visit(&mut times);
    times.0
}
