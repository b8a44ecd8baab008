//! The parameters of a simulation, by position.

use std::ops::Range;

use super::priced::Priced;
use crate::greeks::stencil::{Node, Order, SIDES, Stencil};
use crate::greeks::{TIME, Target};
use crate::integrand::Simulation;
use crate::random::{Stream, rough_normals};
use crate::{Error, Integrand, Model, Parameters, Payoffs, Result, Scheme};

/// One parameter.
#[derive(Clone, Debug)]
pub(super) struct Knob {
    pub(super) name: String,
    pub(super) value: f64,
    pub(super) place: Place,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Place {
    /// At this position among the model's.
    Model(usize),
    Payoff,
    Time,
}

/// A parameter that is 0 is taken to be of this size, as a rate would.
pub(super) const LEAST_SIZE: f64 = 0.01;

impl Knob {
    /// The model's come first, and hide any of the same name.
    pub(super) fn all<T: Target<P>, P>(model: &impl Parameters, payoffs: &P) -> Vec<Self> {
        let of_model = model.parameters().into_iter().enumerate();
        let mut all: Vec<Self> = of_model
            .map(|(index, (name, value))| Self { name, value, place: Place::Model(index) })
            .collect();
        let of_payoff = T::parameters(payoffs).into_iter().map(|(name, value)| Self {
            name,
            value,
            place: Place::Payoff,
        });
        for knob in of_payoff.chain([Self { name: TIME.into(), value: 0.0, place: Place::Time }]) {
            if all.iter().all(|own| own.field() != knob.field() || own.place == Place::Payoff) {
                all.push(knob);
            }
        }
        all
    }

    /// Its name without a position.
    pub(super) fn field(&self) -> &str {
        field_of(&self.name)
    }

    /// The model with it moved, which is not checked.
    pub(super) fn moved_model<M: Parameters>(&self, model: &M, change: f64) -> M {
        let mut model = model.clone();
        if let Place::Model(index) = self.place {
            model
                .fields_mut()
                .into_iter()
                .flatten()
                .nth(index)
                .into_iter()
                .for_each(|value| *value += change);
        }
        model
    }

    pub(super) fn moved<T: Target<I::Payoffs>, I: Priced>(
        &self,
        base: &I,
        change: f64,
    ) -> Result<I> {
        let simulation = base.simulation();
        let mut payoffs = simulation.payoffs().clone();
        match self.place {
            _ if change == 0.0 => return Ok(base.clone()),
            Place::Time => return I::of(simulation.later(change)?),
            Place::Payoff => T::set(&mut payoffs, &self.name, self.value + change)?,
            Place::Model(_) => {}
        }
        let model = self.moved_model(simulation.model(), change);
        model.validate()?;
        let moved = I::of(simulation.rebuilt(model, payoffs)?)?;
        let [before, after] = [base.layout(), moved.layout()];
        if (0..before.outputs()).any(|output| before.branch(output) != after.branch(output)) {
            return Err(Error::invalid(
                format!("step of {}", self.name),
                change,
                "short enough to cross no barrier",
            ));
        }
        Ok(moved)
    }

    /// About the change that moves the observations by their standard deviation, over which a price bends.
    pub(super) fn width<T: Target<I::Payoffs>, I: Priced>(&self, base: &I) -> f64 {
        const NUDGE: f64 = 1e-6;
        let size = match self.place {
            Place::Time => {
                return base
                    .simulation()
                    .grid()
                    .times()
                    .get(1)
                    .map_or(LEAST_SIZE, |first| first / 2.0);
            }
            _ if self.value == 0.0 => LEAST_SIZE,
            _ => self.value.abs(),
        };
        let before = observations(base.simulation());
        let moved = [NUDGE * size, -NUDGE * size]
            .into_iter()
            .find_map(|change| self.moved::<T, _>(base, change).ok());
        let after = moved.map_or_else(|| before.clone(), |moved| observations(moved.simulation()));
        let Response { rate, deviation } = Response::new(&before, &after);
        let keeps_sign = self.value != 0.0 && self.moved::<T, _>(base, -2.0 * self.value).is_err();
        // What moves no observation, such as a strike, is taken to be compared with one.
        let width = if rate > 0.0 { NUDGE * size / rate } else { size * deviation };
        width.min(if keeps_sign { size / 2.0 } else { size.max(1.0) })
    }
}

pub(super) fn field_of(name: &str) -> &str {
    name.split_once('[').map_or(name, |(field, _)| field)
}

/// The positions of a parameter, or of all a field's entries.
pub(super) fn named(knobs: &[Knob], name: &str) -> Result<Range<usize>> {
    let matches = |knob: &Knob| knob.name == name || knob.field() == name;
    let first = knobs
        .iter()
        .position(matches)
        .ok_or_else(|| unknown(name, knobs.iter().map(|knob| &*knob.name)))?;
    Ok(first..first + knobs[first..].iter().take_while(|knob| matches(knob)).count())
}

/// Lists each field once, with its last position.
pub(super) fn unknown<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Error {
    let known: Vec<&str> = known.collect();
    let fields = known.chunk_by(|a, b| field_of(a) == field_of(b)).map(|own| match own {
        [only] => only.to_string(),
        _ => format!("{} to {}", own[0], own[own.len() - 1]),
    });
    Error::invalid(
        "parameter name",
        name,
        format!("one of: {}", fields.collect::<Vec<_>>().join(", ")),
    )
}

/// What a first difference is made of, on the first side where every node can be built.
pub(super) fn on_any_side<U, E>(
    step: f64,
    mut build: impl FnMut(f64) -> Result<U, E>,
) -> Result<Vec<(f64, U)>, E> {
    let mut on = |side| {
        let nodes = Stencil { order: Order::First, side, step }.nodes().into_iter();
        nodes
            .map(|Node { change, weight }| Ok((weight, build(change)?)))
            .collect::<Result<Vec<_>, E>>()
    };
    let [both, above, below] = SIDES;
    on(both).or_else(|_| on(above)).or_else(|_| on(below))
}

/// On a few fixed paths.
fn observations<M: Model, S: Scheme<M>, P: Payoffs>(
    simulation: &Simulation<M, S, P>,
) -> Vec<Vec<f64>> {
    const PATHS: u64 = 16;
    let [mut normals, _, mut scratch] = simulation.layout().buffers::<f64>();
    let path = |path: u64| {
        rough_normals(Stream::new(path), &mut normals);
        simulation.simulate(&normals, &mut scratch);
        simulation.trajectory(&scratch).observations().to_vec()
    };
    (0..PATHS).map(path).collect()
}

/// Means over the observations that are random.
struct Response {
    /// How far a change moves one, in its standard deviations, among those that it moves.
    rate: f64,
    /// One's standard deviation over its size, which is 1 if none is random.
    deviation: f64,
}

impl Response {
    fn new(before: &[Vec<f64>], after: &[Vec<f64>]) -> Self {
        let size = |term: &dyn Fn(usize) -> f64| {
            (0..before.len()).map(|path| term(path).powi(2)).sum::<f64>().sqrt()
        };
        let mut rates = Vec::new();
        let mut deviations = Vec::new();
        for index in 0..before[0].len() {
            let spread =
                size(&|path| before[path][index] - before[(path + 1) % before.len()][index])
                    / 2f64.sqrt();
            let change = size(&|path| after[path][index] - before[path][index]);
            if spread > 0.0 {
                rates.extend((change > 0.0).then_some(change / spread));
                deviations.push(spread / size(&|path| before[path][index]));
            }
        }
        let mean = |all: Vec<f64>, none: f64| {
            if all.is_empty() { none } else { all.iter().sum::<f64>() / all.len() as f64 }
        };
        Self { rate: mean(rates, 0.0), deviation: mean(deviations, 1.0) }
    }
}
