//! What `Parameters::validate` checks of a model beside its fields' own constraints.

use proc_macro2::TokenStream;
use quote::quote;
use syn::Expr;

use super::Generator;
use super::declaration::{Declaration, Discounting};
use super::jumps::Jump;
use super::laws::Size;
use super::scope::Given;
use crate::expression::{Translator, length_of};

impl Declaration {
    /// All that may read a list.
    pub(super) fn expressions(&self) -> Vec<Expr> {
        let starts = self.states.iter().map(|state| &state.start);
        let levels = self
            .states
            .iter()
            .flat_map(|state| state.walls.iter().flatten())
            .map(|wall| &wall.level);
        let definitions = self.definitions.iter().map(|own| &own.value);
        let observed = self.observed.iter().map(|(_, asset)| asset);
        let all =
            starts.chain(levels).chain(definitions).chain(self.coefficients()).chain(observed);
        all.chain(self.discounting.expr()).chain(&self.bond).cloned().collect()
    }
}

impl Discounting {
    pub(super) fn expr(&self) -> Option<&Expr> {
        match self {
            Self::Rate(expr) | Self::Factor(expr) | Self::Numeraire(expr) => Some(expr),
            Self::None => None,
        }
    }
}

impl Generator<'_> {
    /// The `written` expressions are those from before any sum was lifted.
    pub(super) fn validation(&self, written: &[Expr]) -> TokenStream {
        let model = &self.model;
        let of_scalars =
            model.factors.validation(&mut Translator::new(self.structure, self.errors));
        let of_lengths = self.length_checks(written);
        let numeraire = match &model.discounting {
            Discounting::Numeraire(numeraire) => Some(self.number(numeraire, Given::State)),
            _ => None,
        };
        if !(model.has_vectors() || model.has_events() || numeraire.is_some()) {
            return quote!(#of_scalars #of_lengths);
        }
        let numeraire = numeraire.into_iter();
        let of_matrices = self.matrix_checks();
        let of_walls = self.for_each_walled_state(|name, position, walls| {
            quote!(__vr::__private::check_walls(#name, __state[#position], #walls)?;)
        });
        let of_jumps = model.jumps.iter().enumerate().filter(|(_, jump)| !jump.is_switch);
        let of_jumps = of_jumps.map(|(kind, jump)| self.jump_checks(kind, jump));
        quote! {
            #of_scalars
            #of_lengths
            {
                type __R = f64;
                let __time = 0.0f64;
                let __state = __vr::__private::start_state(self);
                #of_matrices
                #of_walls
                #(#of_jumps)*
                #(__vr::Constraint::POSITIVE.check("numeraire at time 0", #numeraire)?;)*
            }
        }
    }

    /// Those of the generators, and of the correlations of vectors.
    fn matrix_checks(&self) -> TokenStream {
        let (mut translator, mut checks) = self.lengths();
        for (position, state) in self.model.states.iter().enumerate() {
            let Some(generator) = &state.generator else { continue };
            let generator = translator.uniform(generator, "a generator");
            let (name, position) = (state.target.name.to_string(), self.model.offset(position));
            checks.extend(
                quote!(__vr::__private::check_regime(#name, __state[#position], &#generator)?;),
            );
        }
        for block in &self.model.factors.blocks {
            let Some(correlation) = &block.correlation else { continue };
            let correlation = translator.uniform(correlation, "a correlation");
            let index = &block.target.indices[0];
            let (each, length) = (format!("`{index}`"), length_of(index));
            checks.extend(
                quote!(__vr::__private::check_correlation_of(&#correlation, #each, #length)?;),
            );
        }
        quote!({ #checks })
    }

    /// At the starting state, and for sizes at the middle of their laws.
    fn jump_checks(&self, kind: usize, jump: &Jump) -> TokenStream {
        let compensators = jump.compensators.iter().map(|(_, compensator)| compensator);
        let (mut translator, bindings) =
            self.scope(jump.expressions().chain(compensators), Given::State);
        let label = format!("intensity of jump {kind}");
        let intensity = translator.real(&jump.intensity);
        let marks = jump.marks();
        let sizes = Self::sizes(jump, &mut translator, Size::checks);
        let compensators = jump.compensators.iter().map(|(state, compensator)| {
            let target = &self.model.states[*state].target;
            let name = target.name.to_string();
            translator.for_each(&target.indices, |translator| {
                let value = translator.real(compensator);
                quote!(__vr::__private::check_compensator(#name, #value)?;)
            })
        });
        quote!({
            #bindings
            __vr::Constraint::NON_NEGATIVE.check(#label, #intensity)?;
            let __marks = [0.0f64; #marks];
            #sizes
            #(#compensators)*
        })
    }
}
