//! A model's attributes, parsed and checked against one another.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote};
use syn::{Expr, Ident, parse_quote};

use super::factors::Factors;
use super::indices::Indices;
use super::jumps::Jump;
use super::walls::Wall;
use crate::attribute::{Definition, Entries, Form, Target, name};
use crate::errors::Errors;
use crate::expression::{length_of, mentions};
use crate::parameters::Structure;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Domain {
    Real,
    NonNegative,
    Positive,
}

/// One state, or a vector of them.
pub(super) struct State {
    pub(super) target: Target,
    pub(super) start: Expr,
    pub(super) drift: Expr,
    pub(super) domain: Domain,
    /// The lower, and the upper.
    pub(super) walls: [Option<Wall>; 2],
    /// If it is a regime, its generator.
    pub(super) generator: Option<Expr>,
}

impl State {
    pub(super) fn new(target: Target, start: Expr) -> Self {
        Self {
            target,
            start,
            drift: parse_quote!(0.0),
            domain: Domain::Real,
            walls: [None, None],
            generator: None,
        }
    }
}

/// A shared subexpression.
pub(super) struct Defined {
    pub(super) target: Target,
    pub(super) value: Expr,
    /// Whether the value is a sum or the like up to the last index, which one pass gives for all.
    pub(super) is_running: bool,
}

#[derive(Default)]
pub(super) enum Discounting {
    #[default]
    None,
    Rate(Expr),
    Factor(Expr),
    Numeraire(Expr),
}

pub(super) struct Declaration {
    pub(super) indices: Indices,
    /// Those of `state(..)`, then the regimes, and then any integral of the rate.
    pub(super) states: Vec<State>,
    pub(super) factors: Factors,
    /// Switches of regime come last.
    pub(super) jumps: Vec<Jump>,
    pub(super) definitions: Vec<Defined>,
    /// Each with the index that makes it a vector, if any does.
    pub(super) observed: Vec<(Vec<Ident>, Expr)>,
    pub(super) discounting: Discounting,
    pub(super) bond: Option<Expr>,
    pub(super) log_linear: Option<Expr>,
    pub(super) scheme: Option<Expr>,
    /// The position of the field that holds the process behind every factor.
    pub(super) driver: Option<usize>,
}

/// The name of the time.
pub(super) fn time() -> Ident {
    Ident::new("t", Span::call_site())
}

/// How many entries some scalars and vectors have.
pub(super) fn size<'a>(indices: impl IntoIterator<Item = &'a [Ident]>) -> TokenStream {
    let (scalars, vectors): (Vec<_>, Vec<_>) = indices.into_iter().partition(|own| own.is_empty());
    let count = scalars.len();
    let lengths = vectors.iter().map(|own| length_of(&own[0]));
    quote!((#count #(+ #lengths)*))
}

impl Declaration {
    pub(super) fn parse(structure: &Structure, entries: &Entries, errors: &Errors) -> Self {
        let ident = &structure.input.ident;
        let has_noise = ["diffusion", "jump", "regime"].iter().any(|key| entries.has(key));
        for (key, is_given, example) in [
            ("state", entries.has("state"), "state(x = x0)"),
            ("diffusion", has_noise, "diffusion(x = vol * x)"),
        ] {
            if entries.complete && !is_given {
                errors.at(ident, format!("the model has no `{key}`; add `#[model({example})]`"));
            }
        }
        let indices = Indices::parse(entries, errors);
        let state = |Definition { target, value, .. }| {
            State::new(indices.checked(target, 1, errors), value)
        };
        let defined = |Definition { target, value, .. }| Defined {
            target: indices.checked(target, usize::MAX, errors),
            value,
            is_running: false,
        };
        let mut this = Self {
            states: entries
                .definitions("state", Form::Indexed, errors)
                .into_iter()
                .map(state)
                .collect(),
            definitions: entries
                .definitions("define", Form::Indexed, errors)
                .into_iter()
                .map(defined)
                .collect(),
            indices,
            factors: Factors::default(),
            jumps: Vec::new(),
            observed: Vec::new(),
            discounting: Discounting::None,
            bond: entries.value("bond", errors).cloned(),
            log_linear: entries.value("log_linear", errors).cloned(),
            scheme: entries.value("scheme", errors).cloned(),
            driver: None,
        };
        let declared = this.states.len();
        let switches: Vec<Jump> =
            entries.all("regime").filter_map(|entry| this.add_regime(entry, errors)).collect();
        this.check_names(structure, errors);
        this.set_drifts_and_domains(entries, errors);
        this.set_walls(entries, errors);
        this.set_discounting(entries, errors);
        this.factors = Factors::parse(entries, &this, errors);
        for entry in entries.all("jump") {
            this.add_jump(entry, structure, errors);
        }
        this.jumps.extend(switches);
        this.set_drivers(structure, entries, errors);
        this.stop_absorbed_states();
        this.integrate_the_rate(structure);
        this.set_observed(entries, declared, errors);
        this
    }

    pub(super) fn state_names(&self) -> Vec<Ident> {
        self.states.iter().map(|state| state.target.name.clone()).collect()
    }

    /// The position of the state that stands before an `=`. It must be written with its own index.
    pub(super) fn find_state(&self, target: &Target, errors: &Errors) -> Option<usize> {
        let position = errors.find("state", &target.name, &self.state_names())?;
        let state = &self.states[position];
        if state.generator.is_some() {
            errors.at(
                &target.name,
                format!("`{}` is a regime, which only its generator moves", target.name),
            );
            return None;
        } else if state.target.indices != target.indices {
            errors.at(&target.name, format!("write it as it was declared: `{}`", state.target));
            return None;
        }
        Some(position)
    }

    /// That of a state's first entry among all the states.
    pub(super) fn offset(&self, state: usize) -> TokenStream {
        size(self.states[..state].iter().map(|own| &own.target.indices[..]))
    }

    /// That of its entry for the current value of its index.
    pub(super) fn position(&self, state: usize) -> TokenStream {
        let offset = self.offset(state);
        let index = self.states[state].target.indices.first().into_iter();
        quote!((#offset #(+ #index)*))
    }

    pub(super) fn has_vectors(&self) -> bool {
        self.states.iter().any(|state| !state.target.indices.is_empty())
            || self.factors.has_vectors()
    }

    pub(super) fn has_walls(&self, absorbs: bool) -> bool {
        self.states
            .iter()
            .flat_map(|state| state.walls.iter().flatten())
            .any(|wall| wall.absorbs == absorbs)
    }

    pub(super) fn has_events(&self) -> bool {
        !self.jumps.is_empty()
            || self.has_walls(true)
            || self.has_walls(false)
            || self.factors.has_drivers()
    }

    /// The tokens of some expressions, and of every definition that they use.
    pub(super) fn with_definitions<'e>(
        &self,
        exprs: impl IntoIterator<Item = &'e Expr>,
    ) -> TokenStream {
        let mut needed: TokenStream = exprs.into_iter().map(|expr| quote!(#expr;)).collect();
        for definition in self.definitions.iter().rev() {
            if mentions(&needed, &definition.target.name) {
                definition.value.to_tokens(&mut needed);
                needed.extend(quote!(;));
            }
        }
        needed
    }

    pub(super) fn reads_a_state(&self, expr: &Expr) -> bool {
        let read = self.with_definitions([expr]);
        self.states.iter().any(|state| mentions(&read, &state.target.name))
    }

    /// The drifts, the loadings, and all of the jumps.
    pub(super) fn coefficients(&self) -> impl Iterator<Item = &Expr> {
        let drifts = self.states.iter().map(|state| &state.drift);
        drifts
            .chain(self.factors.loadings.iter().map(|own| &own.value))
            .chain(self.jumps.iter().flat_map(Jump::expressions))
    }

    /// A state, an index or a definition must not hide the time, a field or one another.
    fn check_names(&self, structure: &Structure, errors: &Errors) {
        let states = self.states.iter().map(|state| &state.target.name);
        let names: Vec<&Ident> = states.chain(self.indices.names()).collect();
        let definitions = self.definitions.iter().map(|definition| &definition.target.name);
        for (position, name) in names.iter().copied().chain(definitions).enumerate() {
            if name == "t" {
                errors.at(name, "`t` is the time; choose another name");
            } else if structure.fields.iter().any(|field| field.name == name) {
                errors.at(
                    name,
                    format!("`{name}` is also a field; rename one, such as the field to `{name}0`"),
                );
            } else if position < names.len() && names[..position].contains(&name) {
                errors.at(
                    name,
                    format!("`{name}` already names a state or an index; choose another name"),
                );
            }
        }
    }

    fn set_drifts_and_domains(&mut self, entries: &Entries, errors: &Errors) {
        for Definition { target, value, .. } in entries.definitions("drift", Form::Indexed, errors)
        {
            if let Some(position) = self.find_state(&target, errors) {
                self.states[position].drift = value;
            }
        }
        for (key, domain) in [("non_negative", Domain::NonNegative), ("positive", Domain::Positive)]
        {
            for name in entries.names(key, errors) {
                let Some(position) = errors.find("state", name, &self.state_names()) else {
                    continue;
                };
                if std::mem::replace(&mut self.states[position].domain, domain) != Domain::Real {
                    errors.at(name, format!("`{name}` already has a domain; keep one"));
                }
            }
        }
    }

    fn set_discounting(&mut self, entries: &Entries, errors: &Errors) {
        type Way = fn(Expr) -> Discounting;
        let ways: [(_, Way); 3] = [
            ("rate", Discounting::Rate),
            ("discount", Discounting::Factor),
            ("numeraire", Discounting::Numeraire),
        ];
        let mut first = None;
        for (key, way) in ways {
            let (Some(value), Some(entry)) = (entries.value(key, errors), entries.all(key).next())
            else {
                continue;
            };
            if let Some(earlier) = first.replace(key) {
                errors
                    .at(&entry.key, format!("`{earlier}` already sets the discounting; keep one"));
            }
            self.discounting = way(value.clone());
        }
    }

    /// Under jumps, a rate that moves is integrated as one more state, and so leg by leg. A curve has its own discount factors.
    fn integrate_the_rate(&mut self, structure: &Structure) {
        let Discounting::Rate(rate) = &self.discounting else { return };
        let moves = self.reads_a_state(rate) || mentions(self.with_definitions([rate]), &time());
        if self.jumps.is_empty() || !moves {
            return;
        }
        if let Some(curve) = super::exactness::curve_read_by(rate, structure) {
            self.discounting = Discounting::Factor(parse_quote!(#curve.discount(t)));
            return;
        }
        let integral = Target::scalar(parse_quote!(__integral));
        self.states.push(State { drift: rate.clone(), ..State::new(integral, parse_quote!(0.0)) });
        self.discounting = Discounting::Numeraire(parse_quote!(exp(__integral)));
    }

    /// By default the assets are the first so many states.
    fn set_observed(&mut self, entries: &Entries, declared: usize, errors: &Errors) {
        let given = entries.arguments("observe", errors);
        let observed = |expr: &Expr| {
            let free = self.indices.free_in(expr);
            if let Some(second) = free.get(1) {
                errors.at(second, "an asset has one index at most; sum over the others");
            }
            (free, expr.clone())
        };
        self.observed = match &given[..] {
            [] => self.states[..declared]
                .iter()
                .map(|own| (own.target.indices.clone(), own.target.expr()))
                .collect(),
            given => given.iter().copied().map(observed).collect(),
        };
    }

    /// Jumps and absorption need Brownian factors beside the driver, so a model with those gives each factor its own.
    fn set_drivers(&mut self, structure: &Structure, entries: &Entries, errors: &Errors) {
        let fields: Vec<Ident> = structure.fields.iter().map(|field| field.name.clone()).collect();
        let needs_brownian_factors = !self.jumps.is_empty() || self.has_walls(true);
        let is_the_only_one = entries.all("driver").count() == 1;
        for entry in entries.all("driver") {
            let Some(value) = &entry.value else {
                errors.at(&entry.key, "write `driver = ..`");
                continue;
            };
            let Some(field) = name(value) else {
                errors.at(value, "expected the name of the field that holds the process");
                continue;
            };
            let Some(position) = errors.find("field", field, &fields) else { continue };
            match &entry.arguments[..] {
                [] if !is_the_only_one => {
                    errors.at(&entry.key, "say which factors it drives, as in `driver(v) = ..`")
                }
                [] if needs_brownian_factors => self.factors.drive_all(field, errors),
                [] => self.driver = Some(position),
                factors => {
                    factors.iter().for_each(|factor| self.factors.drive(factor, field, errors))
                }
            }
        }
    }
}
