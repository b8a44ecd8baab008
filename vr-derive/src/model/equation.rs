//! The drifts and the loadings: as a `Diffusion` if the model is one of fixed size, and else as an `Equation`.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::Generator;
use super::declaration::Domain;
use super::factors::{Factor, Loading};
use super::scope::Given;
use crate::expression::Translator;

impl quote::ToTokens for Domain {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        tokens.extend(match self {
            Self::Real => quote!(__vr::Domain::Real),
            Self::NonNegative => quote!(__vr::Domain::NonNegative),
            Self::Positive => quote!(__vr::Domain::Positive),
        });
    }
}

impl Generator<'_> {
    pub(super) fn equation(&self) -> TokenStream {
        let drifts = self.drifts();
        let loadings = self.loadings();
        if self.model.has_vectors() || self.model.has_events() {
            self.as_an_equation(&drifts, &loadings)
        } else {
            self.as_a_diffusion(&drifts, &loadings)
        }
    }

    fn as_a_diffusion(&self, drifts: &TokenStream, loadings: &TokenStream) -> TokenStream {
        let n = self.model.states.len();
        let f = self.model.factors.scalars();
        let domains = self.model.states.iter().map(|state| state.domain);
        let header = self.structure.header(&quote!(__vr::Diffusion<#n, #f>));
        let zero = quote!(<__R as ::std::convert::From<f64>>::from(0.0));
        quote! {
            #header {
                const DOMAINS: [__vr::Domain; #n] = [#(#domains),*];

                #[inline(always)]
                fn drift<__R: __vr::Real>(&self, __time: f64, __state: [__R; #n]) -> [__R; #n] {
                    let mut __drifts = [#zero; #n];
                    let mut __write = ::std::convert::identity(#[inline(always)] |__own: usize, __drift: __R| __drifts[__own] = __drift);
                    #drifts
                    __drifts
                }

                #[inline(always)]
                fn diffusion<__R: __vr::Real>(&self, __time: f64, __state: [__R; #n]) -> [[__R; #f]; #n] {
                    let mut __matrix = [[#zero; #f]; #n];
                    let mut __write = ::std::convert::identity(#[inline(always)] |__own: usize, __factor: usize, __loading: __R| __matrix[__own][__factor] = __loading);
                    #loadings
                    __matrix
                }
            }
        }
    }

    fn as_an_equation(&self, drifts: &TokenStream, loadings: &TokenStream) -> TokenStream {
        let (_, lengths) = self.lengths();
        let domains = self.model.states.iter().map(|state| state.domain);
        let ends = (1..=self.model.states.len()).map(|state| self.model.offset(state));
        let events = self.events();
        let header = self.structure.header(&quote!(__vr::Equation));
        quote! {
            #header {
                #[inline(always)]
                fn domain(&self, __position: usize) -> __vr::Domain {
                    #lengths
                    #(if __position < #ends { return #domains; })*
                    __vr::Domain::Real
                }

                #[inline(always)]
                fn drifts<__R: __vr::Real>(&self, __time: f64, __state: &[__R], mut __write: impl ::std::ops::FnMut(usize, __R)) {
                    #drifts
                }

                #[inline(always)]
                fn loadings<__R: __vr::Real>(&self, __time: f64, __state: &[__R], mut __write: impl ::std::ops::FnMut(usize, usize, __R)) {
                    #loadings
                }

                #events
            }
        }
    }

    /// A block that calls `__write` with each drift.
    fn drifts(&self) -> TokenStream {
        let states = &self.model.states;
        let (mut translator, bindings) =
            self.scope(states.iter().map(|state| &state.drift), Given::State);
        let writes = states.iter().enumerate().map(|(own, state)| {
            let position = self.model.position(own);
            translator.for_each(&state.target.indices, |translator| {
                let drift = translator.real(&state.drift);
                quote!(__write(#position, #drift);)
            })
        });
        quote!({ #bindings #(#writes)* })
    }

    /// One that calls it with each loading on an independent Brownian factor.
    fn loadings(&self) -> TokenStream {
        let factors = &self.model.factors;
        let is_brownian = |own: &&Loading| !matches!(own.factor, Factor::Scalar(scalar) if factors.driver_of(scalar).is_some());
        let brownian = || factors.loadings.iter().filter(is_brownian);
        let (mut translator, bindings) = self.scope(brownian().map(|own| &own.value), Given::State);
        let root = factors.root(&mut Translator::new(self.structure, self.errors));
        let rows = self.model.states.iter().enumerate().map(|(state, own)| {
            let loadings: Vec<&Loading> =
                brownian().filter(|loading| loading.state == state).collect();
            translator
                .for_each(&own.target.indices, |translator| self.row(state, &loadings, translator))
        });
        quote!({ #bindings #root #(#rows)* })
    }

    /// The statements for one entry of a state.
    fn row(&self, state: usize, loadings: &[&Loading], translator: &mut Translator) -> TokenStream {
        let position = self.model.position(state);
        let mut statements = TokenStream::new();
        let mut on_scalars = Vec::new();
        for loading in loadings {
            match loading.factor {
                Factor::Scalar(scalar) => {
                    let name = format_ident!("__loading_{scalar}");
                    let value = translator.real(&loading.value);
                    statements.extend(quote!(let #name: __R = #value;));
                    on_scalars.push((scalar, quote!(#name)));
                }
                Factor::Vector(block) => {
                    statements.extend(self.on_a_vector(loading, block, translator))
                }
            }
        }
        for (column, entry) in self.model.factors.row(&on_scalars).into_iter().enumerate() {
            statements.extend(entry.map(|entry| quote!(__write(#position, #column, #entry);)));
        }
        statements
    }

    fn on_a_vector(
        &self,
        loading: &Loading,
        block: usize,
        translator: &mut Translator,
    ) -> TokenStream {
        let position = self.model.position(loading.state);
        let first = self.model.factors.offset(block);
        let block = &self.model.factors.blocks[block];
        let index = &block.target.indices[0];
        let further = &loading.indices[self.model.states[loading.state].target.indices.len()..];
        translator.for_each(further, |translator| {
            let value = translator.real(&loading.value);
            let Some(correlation) = &block.correlation else {
                return quote!(__write(#position, #first + #index, #value););
            };
            let correlation = translator.uniform(correlation, "a correlation");
            quote! {
                let __loading: __R = #value;
                for (__column, &__weight) in __vr::market::Correlation::root(&#correlation).row(#index).iter().enumerate() {
                    __write(#position, #first + __column, __loading * __weight);
                }
            }
        })
    }
}
