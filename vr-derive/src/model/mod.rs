//! `#[derive(Model)]`.

mod asset_states;
mod declaration;
mod factors;

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote};
use syn::{Expr, Ident};

use crate::attribute::Entries;
use crate::errors::Errors;
use crate::expansion::Expansion;
use crate::expression::{Kind, Translator, mentions};
use crate::parameters::{Field, Structure};
use declaration::{Declaration, Domain};

pub(crate) const KEYS: &[&str] = &[
    "state",
    "drift",
    "diffusion",
    "factors",
    "correlation",
    "define",
    "observe",
    "rate",
    "discount",
    "positive",
    "non_negative",
    "scheme",
    "driver",
    "continuous",
    "log_linear",
];

struct Generator<'a> {
    structure: &'a Structure<'a>,
    model: Declaration<'a>,
    errors: &'a Errors,
}

pub(crate) fn expand(structure: &Structure, entries: &Entries, errors: &Errors) -> Expansion {
    let generator =
        Generator { structure, model: Declaration::parse(structure, entries, errors), errors };
    let diffusion = generator.diffusion();
    let model = generator.model(entries);
    let validation = generator.model.factors.validation(&mut Translator::new(structure, errors));
    Expansion { implementations: quote!(#model #diffusion), validation }
}

impl<'a> Generator<'a> {
    /// A translator for some expressions, and the bindings that they need: `t` from `__time` and
    /// the states from `__state` if those exist there, then the definitions used.
    fn scope(&self, exprs: &[&Expr], time: bool, state: bool) -> (Translator<'a>, TokenStream) {
        let mut translator = Translator::new(self.structure, self.errors);
        let mut bindings = quote!(let __this = self;);
        let t = Ident::new("t", Span::call_site());
        if time && !self.structure.fields.iter().any(|field| *field.name == t) {
            translator.declare(&t, Kind::Uniform);
            bindings.extend(quote!(let #t: f64 = __time;));
        }
        for (index, name) in self.model.state_names().enumerate().filter(|_| state) {
            translator.declare(name, Kind::Real);
            bindings.extend(quote!(let #name: __R = __state[#index];));
        }
        let needed = self.with_definitions(exprs.iter().copied());
        for definition in
            self.model.definitions.iter().filter(|definition| mentions(&needed, &definition.name))
        {
            bindings.extend(translator.constant(&definition.name, &definition.value));
        }
        (translator, bindings)
    }

    /// The bindings, then an array of the expressions as numbers.
    fn array(&self, exprs: &[&Expr], moving: bool) -> TokenStream {
        let (mut translator, bindings) = self.scope(exprs, moving, moving);
        let values: Vec<_> = exprs.iter().map(|expr| translator.real(expr)).collect();
        quote!({ #bindings [#(#values),*] })
    }

    /// The method `breaks`, from the fields that the coefficients read. The compiler picks out those of them
    /// that are curves or surfaces.
    fn breaks(&self) -> TokenStream {
        let Declaration { states, factors, rate, .. } = &self.model;
        let coefficients =
            states.iter().map(|state| &state.drift).chain(factors.loadings()).chain(*rate);
        let read = self.with_definitions(coefficients);
        let reads_all = mentions(&read, &Ident::new("self", Span::call_site()));
        let fields = self.structure.fields.iter().map(|field| field.name);
        let fields = fields.filter(|name| reads_all || mentions(&read, name));
        quote! {
            fn breaks(&self) -> ::std::vec::Vec<f64> {
                use __vr::__private::{OfCurves as _, OfOther as _, OfSurface as _};
                let mut __times = ::std::vec::Vec::new();
                #(__times.extend((&&&__vr::__private::Field(&self.#fields)).field_breaks());)*
                __times
            }
        }
    }

    /// The tokens of some expressions, and of every definition that they use.
    fn with_definitions<'e>(&self, exprs: impl Iterator<Item = &'e Expr>) -> TokenStream {
        let mut needed: TokenStream = exprs.map(ToTokens::to_token_stream).collect();
        for definition in self.model.definitions.iter().rev() {
            if mentions(&needed, &definition.name) {
                definition.value.to_tokens(&mut needed);
            }
        }
        needed
    }

    fn model(&self, entries: &Entries) -> TokenStream {
        let Declaration { states, factors, .. } = &self.model;
        let n = states.len();
        let f = factors.count();
        let starts =
            self.array(&states.iter().map(|state| &state.start).collect::<Vec<_>>(), false);
        let scheme = self.scheme();
        let observe = self.observe();
        let (process, driver) = match self.model.driver.map(|field| &self.structure.fields[field]) {
            Some(Field { name, ty, .. }) => {
                (quote!(#ty), quote!(::std::clone::Clone::clone(&self.#name)))
            }
            None => (quote!(__vr::process::BrownianMotion), quote!(__vr::process::BrownianMotion)),
        };
        let header = self.structure.header(&quote!(__vr::Model));
        let discounting = self.discounting();
        let log_linear = self.model.log_linear.into_iter();
        let breaks = self.breaks();
        let identity = self.structure.identity();
        let asset_states = asset_states::positions(&self.model);
        let continuity = crate::continuity::method(self.structure, entries, self.errors);
        quote! {
            #header {
                type Shape = __vr::Fixed<#n, #f>;
                type Driver = #process;
                type Scheme = #scheme;

                fn driver(&self) -> Self::Driver {
                    #driver
                }

                #[inline(always)]
                fn start<__R: __vr::Real>(&self, __state: &mut [__R]) {
                    __state.copy_from_slice(&#starts);
                }

                fn structure(&self) -> __vr::Structure {
                    let mut __structure = __vr::Structure::new(self);
                    #(__structure.log_linear_factors = #log_linear;)*
                    __structure.asset_states = ::std::vec![#(#asset_states),*];
                    __structure
                }

                #identity

                #breaks
                #continuity
                #observe
                #discounting

                fn check(&self) -> __vr::Result<()> {
                    __vr::Parameters::validate(self)
                }
            }
        }
    }

    /// The declared scheme, or else the simplest that keeps the states in their domains.
    fn scheme(&self) -> TokenStream {
        let has = |domain| self.model.states.iter().any(|state| state.domain == domain);
        match self.model.scheme {
            Some(scheme) => quote!(#scheme),
            None if has(Domain::Positive) && self.model.driver.is_none() => {
                quote!(__vr::scheme::LogEuler)
            }
            None if has(Domain::NonNegative) || has(Domain::Positive) => {
                quote!(__vr::scheme::FullTruncation)
            }
            None => quote!(__vr::scheme::Euler),
        }
    }

    /// The methods `assets` and `observe`, unless the model shows its states as they are.
    fn observe(&self) -> Option<TokenStream> {
        let count = self.model.observed.len();
        let assets = (count > 0).then(|| self.array(&self.model.observed, true))?;
        Some(quote! {
            #[inline(always)]
            fn assets(&self) -> usize {
                #count
            }

            #[inline(always)]
            fn observe<__R: __vr::Real>(&self, __time: f64, __state: &[__R], __assets: &mut [__R]) {
                __assets.copy_from_slice(&#assets);
            }
        })
    }

    fn discounting(&self) -> TokenStream {
        let discount = |body: TokenStream| {
            quote! {
                #[inline(always)]
                fn discount<__R: __vr::Real>(&self, __time: f64) -> __R {
                    #body
                }
            }
        };
        if let Some(factor) = self.model.discount {
            let (mut translator, bindings) = self.scope(&[factor], true, false);
            let factor = translator.real(factor);
            return discount(quote!(#bindings #factor));
        }
        let Some(rate) = self.model.rate else { return TokenStream::new() };
        let (mut translator, bindings) = self.scope(&[rate], true, true);
        let code = translator.translate(rate);
        let t = Ident::new("t", Span::call_site());
        let definitions = &self.model.definitions;
        let mut moving = definitions.iter().map(|definition| &definition.name).chain([&t]);
        let constant =
            code.kind == Kind::Uniform && !moving.any(|name| mentions(&code.tokens, name));
        let rate = translator.convert(code, Kind::Real, rate);
        if constant {
            return discount(quote!(let __this = self; __vr::Real::exp(#rate * -__time)));
        }
        quote! {
            #[inline(always)]
            fn short_rate<__R: __vr::Real>(&self, __time: f64, __state: &[__R]) -> ::std::option::Option<__R> {
                #bindings
                ::std::option::Option::Some(#rate)
            }
        }
    }

    fn diffusion(&self) -> TokenStream {
        let Declaration { states, factors, .. } = &self.model;
        let n = states.len();
        let f = factors.count();
        let drifts = self.array(&states.iter().map(|state| &state.drift).collect::<Vec<_>>(), true);
        let loadings = self.array(&factors.loadings().collect::<Vec<_>>(), true);
        let matrix = factors.matrix(n, &mut Translator::new(self.structure, self.errors));
        let domains = states.iter().map(|state| match state.domain {
            Domain::Real => quote!(Real),
            Domain::NonNegative => quote!(NonNegative),
            Domain::Positive => quote!(Positive),
        });
        let header = self.structure.header(&quote!(__vr::Diffusion<#n, #f>));
        let count = factors.loadings().count();
        quote! {
            #header {
                const DOMAINS: [__vr::Domain; #n] = [#(__vr::Domain::#domains),*];

                #[inline(always)]
                fn drift<__R: __vr::Real>(&self, __time: f64, __state: [__R; #n]) -> [__R; #n] {
                    #drifts
                }

                #[inline(always)]
                fn diffusion<__R: __vr::Real>(&self, __time: f64, __state: [__R; #n]) -> [[__R; #f]; #n] {
                    let __loadings: [__R; #count] = #loadings;
                    #matrix
                }
            }
        }
    }
}
