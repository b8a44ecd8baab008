//! The names that a model's expressions can use in each generated method.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::Expr;

use super::Generator;
use super::declaration::{Defined, time};
use crate::expression::{Kind, Reduction, Translator, length_of, mentions};

/// What a method is given.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Given {
    Fields,
    /// `__time`.
    Time,
    /// That and `__state`.
    State,
    /// Those and `__maturity`.
    Maturity,
}

impl<'a> Generator<'a> {
    /// A translator, and the bindings of the fields and of the indices' lengths.
    pub(super) fn lengths(&self) -> (Translator<'a>, TokenStream) {
        let mut translator = Translator::new(self.structure, self.errors);
        let mut bindings = quote!(let __this = self;);
        for (index, length) in self.model.indices.lengths() {
            let length = translator.uniform(length, "a length");
            let variable = length_of(index);
            bindings.extend(quote!(let #variable: usize = #length;));
        }
        translator.vectors.indices = self.model.indices.names().cloned().collect();
        (translator, bindings)
    }

    /// The same with the bindings of what is given, and then of the definitions that some expressions use.
    pub(super) fn scope<'e>(
        &self,
        exprs: impl IntoIterator<Item = &'e Expr>,
        given: Given,
    ) -> (Translator<'a>, TokenStream) {
        let (mut translator, mut bindings) = self.lengths();
        let is_a_field = |name| self.structure.fields.iter().any(|field| *field.name == name);
        let t = time();
        if given >= Given::Time && !is_a_field(t.clone()) {
            translator.declare(&t, Kind::Uniform);
            bindings.extend(quote!(let #t: f64 = __time;));
        }
        if given >= Given::Maturity {
            let maturity = format_ident!("maturity");
            translator.declare(&maturity, Kind::Uniform);
            bindings.extend(quote!(let #maturity: f64 = __maturity;));
        }
        for (position, state) in
            self.model.states.iter().enumerate().filter(|_| given >= Given::State)
        {
            let name = &state.target.name;
            let [first, end] = [position, position + 1].map(|own| self.model.offset(own));
            if state.target.indices.is_empty() {
                translator.declare(name, Kind::Real);
                bindings.extend(quote!(let #name: __R = __state[#first];));
            } else {
                translator.declare_vector(&state.target);
                bindings.extend(quote!(let #name: &[__R] = &__state[#first..#end];));
            }
            translator.vectors.regimes.extend(state.generator.as_ref().map(|_| name.clone()));
        }
        let needed = self.model.with_definitions(exprs);
        for Defined { target, value, is_running } in &self.model.definitions {
            let running = match value {
                Expr::Call(call) if *is_running => Reduction::parse(call),
                _ => None,
            };
            bindings.extend(match running {
                _ if !mentions(&needed, &target.name) => continue,
                Some(reduction) => translator.define_running(target, &reduction),
                None => translator.define(target, value),
            });
        }
        (translator, bindings)
    }

    /// A block that gives one expression as a number.
    pub(super) fn number(&self, expr: &Expr, given: Given) -> TokenStream {
        let (mut translator, bindings) = self.scope([expr], given);
        let value = translator.real(expr);
        quote!({ #bindings #value })
    }
}
