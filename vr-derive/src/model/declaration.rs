//! A model's attributes, parsed and checked against one another.

use syn::{Expr, Ident};

use super::factors::Factors;
use crate::attribute::{Definition, Entries, name};
use crate::errors::Errors;
use crate::parameters::Structure;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Domain {
    Real,
    NonNegative,
    Positive,
}

pub(super) struct State {
    name: Ident,
    pub(super) start: Expr,
    pub(super) drift: Expr,
    pub(super) domain: Domain,
}

pub(super) struct Declaration<'a> {
    pub(super) states: Vec<State>,
    pub(super) factors: Factors<'a>,
    pub(super) definitions: Vec<Definition>,
    pub(super) observed: Vec<&'a Expr>,
    pub(super) rate: Option<&'a Expr>,
    pub(super) discount: Option<&'a Expr>,
    pub(super) log_linear: Option<&'a syn::Expr>,
    pub(super) scheme: Option<&'a Expr>,
    /// The position of the field that holds the driving process.
    pub(super) driver: Option<usize>,
}

impl<'a> Declaration<'a> {
    pub(super) fn parse(structure: &Structure, entries: &'a Entries, errors: &Errors) -> Self {
        let ident = &structure.input.ident;
        for (key, example) in [("state", "state(x = x0)"), ("diffusion", "diffusion(x = vol * x)")]
        {
            if entries.complete && !entries.has(key) {
                errors.at(ident, format!("the model has no `{key}`; add `#[model({example})]`"));
            }
        }
        let state = |Definition { name, value, .. }| State {
            name,
            start: value,
            drift: syn::parse_quote!(0.0),
            domain: Domain::Real,
        };
        let mut states: Vec<State> =
            entries.definitions("state", false, errors).into_iter().map(state).collect();
        let names: Vec<Ident> = states.iter().map(|state| state.name.clone()).collect();
        let definitions = entries.definitions("define", false, errors);
        check_names(
            names.iter().chain(definitions.iter().map(|definition| &definition.name)),
            structure,
            errors,
        );
        set_drifts_and_domains(&mut states, &names, entries, errors);
        let rate = entries.value("rate", errors);
        let discount = entries.value("discount", errors);
        if let (Some(_), Some(entry)) = (rate, entries.all("discount").next()) {
            errors.at(&entry.key, "`rate` already sets the discounting; keep one");
        }
        Self {
            driver: driver(structure, entries, errors),
            states,
            factors: Factors::parse(entries, &names, errors),
            definitions,
            observed: entries.arguments("observe", errors),
            rate,
            discount,
            log_linear: entries.value("log_linear", errors),
            scheme: entries.value("scheme", errors),
        }
    }

    pub(super) fn state_names(&self) -> impl Iterator<Item = &Ident> {
        self.states.iter().map(|state| &state.name)
    }
}

/// A state or a definition must not hide the time or a field.
fn check_names<'n>(names: impl Iterator<Item = &'n Ident>, structure: &Structure, errors: &Errors) {
    for name in names {
        if name == "t" {
            errors.at(name, "`t` is the time; choose another name");
        } else if structure.fields.iter().any(|field| field.name == name) {
            errors.at(
                name,
                format!("`{name}` is also a field; rename one, such as the field to `{name}0`"),
            );
        }
    }
}

fn set_drifts_and_domains(
    states: &mut [State],
    names: &[Ident],
    entries: &Entries,
    errors: &Errors,
) {
    for Definition { name, value, .. } in entries.definitions("drift", false, errors) {
        if let Some(index) = errors.find("state", &name, names) {
            states[index].drift = value;
        }
    }
    for (key, domain) in [("non_negative", Domain::NonNegative), ("positive", Domain::Positive)] {
        for name in entries.names(key, errors) {
            let Some(index) = errors.find("state", name, names) else { continue };
            if std::mem::replace(&mut states[index].domain, domain) != Domain::Real {
                errors.at(name, format!("`{name}` already has a domain; keep one"));
            }
        }
    }
}

/// The position of the field that `driver` names.
fn driver(structure: &Structure, entries: &Entries, errors: &Errors) -> Option<usize> {
    let fields: Vec<Ident> = structure.fields.iter().map(|field| field.name.clone()).collect();
    entries.value("driver", errors).and_then(|driver| match name(driver) {
        Some(name) => errors.find("field", name, &fields),
        None => {
            errors.at(driver, "expected the name of the field that holds the process");
            None
        }
    })
}
