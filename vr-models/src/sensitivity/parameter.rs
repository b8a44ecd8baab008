//! The parameters of a simulation, by position, and the simulation with one of them moved.

use std::ops::Range;

use super::Target;
use crate::exercise::RuleSlope;
use crate::integrand::{Layout, Simulation};
use crate::model::start_state;
use crate::{Error, Model, Parameters, Payoffs, Result, Scheme};

/// The name of the passing of time, unless a parameter has it.
const TIME: &str = "time";

/// One parameter.
#[derive(Clone, Debug)]
pub(crate) struct Parameter {
    pub(crate) name: String,
    pub(crate) value: f64,
    pub(crate) place: Place,
    /// For each payoff, if it moves the exercise boundaries too.
    pub(super) rule_slopes: Vec<RuleSlope>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Place {
    /// At this position among the model's.
    Model(usize),
    Payoff,
    Time,
}

impl Parameter {
    fn new(name: String, value: f64, place: Place) -> Self {
        Self { name, value, place, rule_slopes: Vec::new() }
    }

    /// The model's come first, and hide any of the same name.
    pub(crate) fn all<T: Target<P>, P>(model: &impl Parameters, payoffs: &P) -> Vec<Self> {
        let of_model = model.parameters().into_iter().enumerate();
        let mut all: Vec<Self> = of_model
            .map(|(index, (name, value))| Self::new(name, value, Place::Model(index)))
            .collect();
        let of_payoff = T::parameters(payoffs)
            .into_iter()
            .map(|(name, value)| Self::new(name, value, Place::Payoff));
        for parameter in of_payoff.chain([Self::new(TIME.into(), 0.0, Place::Time)]) {
            if all.iter().all(|own| own.field() != parameter.field() || own.place == Place::Payoff)
            {
                all.push(parameter);
            }
        }
        all
    }

    /// The one of them with this very name.
    pub(crate) fn find(all: &[Self], name: &str) -> Result<Self> {
        let found = all.iter().find(|own| own.name == name).cloned();
        found.ok_or_else(|| unknown(name, all.iter().map(|own| &*own.name)))
    }

    /// Its name without a position.
    pub(crate) fn field(&self) -> &str {
        field_of(&self.name)
    }

    /// The model with it moved, which is not checked.
    pub(crate) fn moved_model<M: Parameters>(&self, model: &M, change: f64) -> M {
        let mut model = model.clone();
        if let Place::Model(index) = self.place
            && let Some(value) = model.fields_mut().into_iter().flatten().nth(index)
        {
            *value += change;
        }
        model
    }

    pub(crate) fn moved<T: Target<P>, M: Model + Parameters, S: Scheme<M>, P: Payoffs>(
        &self,
        base: &Simulation<M, S, P>,
        change: f64,
    ) -> Result<Simulation<M, S, P>> {
        crate::internal::Budget::current().check()?;
        let rebuilt = || {
            let mut payoffs = base.payoffs().clone();
            if self.place == Place::Payoff {
                T::set(&mut payoffs, &self.name, self.value + change)?;
            }
            let model = self.moved_model(base.model(), change);
            model.validate()?;
            base.rebuilt(model, payoffs)
        };
        let moved = match self.place {
            _ if change == 0.0 => return Ok(base.clone()),
            Place::Time => base.later(change)?,
            Place::Model(_) | Place::Payoff => rebuilt()?,
        };
        Ok(moved.with_fit_moves(self.fit_moves(base.bindings(), change)))
    }

    /// Whether it moves the paths, as time does too.
    pub(crate) fn is_of_model(&self) -> bool {
        self.place != Place::Payoff
    }

    /// The model with it moved a little, whichever way is allowed, if it is the model's.
    fn nudged<M: Parameters>(&self, model: &M) -> Option<M> {
        const NUDGE: f64 = 1e-6;
        let change = NUDGE * self.value.abs().max(super::LEAST_SIZE);
        let changes =
            [change, -change].into_iter().filter(|_| matches!(self.place, Place::Model(_)));
        changes.map(|change| self.moved_model(model, change)).find(|own| own.validate().is_ok())
    }

    /// Whether it moves the model's state at time 0.
    pub(crate) fn sets_the_start<M: Model + Parameters>(&self, model: &M) -> bool {
        self.nudged(model).is_some_and(|nudged| start_state(&nudged) != start_state(model))
    }
}

pub(crate) fn field_of(name: &str) -> &str {
    name.split_once('[').map_or(name, |(field, _)| field)
}

/// The positions of a parameter, or of all a field's entries.
pub(crate) fn named(parameters: &[Parameter], name: &str) -> Result<Range<usize>> {
    let matches = |parameter: &Parameter| parameter.name == name || parameter.field() == name;
    let first = parameters
        .iter()
        .position(matches)
        .ok_or_else(|| unknown(name, parameters.iter().map(|parameter| &*parameter.name)))?;
    Ok(first..first + parameters[first..].iter().take_while(|parameter| matches(parameter)).count())
}

/// Lists each field once, with its last position.
pub(crate) fn unknown<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Error {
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

/// Refuses a moved problem in which today's spots have crossed a barrier, since a price has a kink or a jump there.
pub(crate) fn check_branches(before: &Layout, after: &Layout) -> Result<()> {
    if (0..before.outputs()).all(|output| before.branch(output) == after.branch(output)) {
        return Ok(());
    }
    let allowed = "short enough to stay on one side of it";
    Err(Error::invalid("step of a parameter", format_args!("across a barrier"), allowed))
}

/// Two pieces of a curve that are equal make no break, until one of them moves. This gives them their nodes.
pub(crate) fn with_hidden_breaks<'a, M: Model + Parameters, S: Scheme<M>, P: Payoffs>(
    base: Simulation<M, S, P>,
    parameters: impl IntoIterator<Item = &'a Parameter>,
) -> Result<Simulation<M, S, P>> {
    let declared = base.model().structure().breaks.len();
    let mut hidden = Vec::new();
    for nudged in parameters.into_iter().filter_map(|parameter| parameter.nudged(base.model())) {
        if nudged.structure().breaks.len() > declared {
            hidden.extend(base.rebuilt(nudged, base.payoffs().clone())?.breaks());
        }
    }
    if hidden.is_empty() { Ok(base) } else { base.with_breaks(&hidden) }
}
