//! `#[derive(Model)]`.
//!
//! | files | job |
//! |---|---|
//! | `declaration`, `indices`, `factors`, `jumps`, `laws`, `walls` | parse and check the attributes |
//! | `expectation`, `hoisting` | rewrite them: compensators, and sums in linear time |
//! | `asset_states`, `exactness` | what their form shows |
//! | `scope`, `equation`, `events`, `validation`, and this one | generate the code |

mod asset_states;
mod declaration;
mod equation;
mod events;
mod exactness;
mod expectation;
mod factors;
mod hoisting;
mod indices;
mod jumps;
mod laws;
mod scope;
mod validation;
mod walls;

use proc_macro2::{Span, TokenStream};
use quote::quote;
use syn::{Expr, Ident};

use crate::attribute::Entries;
use crate::errors::Errors;
use crate::expansion::Expansion;
use crate::expression::{Kind, length_of, mentions};
use crate::parameters::{Field, Structure};
use declaration::{Declaration, Discounting, Domain, size, time};
use scope::Given;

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
    "numeraire",
    "bond",
    "positive",
    "non_negative",
    "reflecting",
    "absorbing",
    "jump",
    "regime",
    "index",
    "scheme",
    "driver",
    "continuous",
    "log_linear",
];

struct Generator<'a> {
    structure: &'a Structure<'a>,
    model: Declaration,
    errors: &'a Errors,
}

pub(crate) fn expand(structure: &Structure, entries: &Entries, errors: &Errors) -> Expansion {
    let mut model = Declaration::parse(structure, entries, errors);
    let written = model.expressions();
    model.hoist_sums();
    let generator = Generator { structure, model, errors };
    let equation = generator.equation();
    let model = generator.model(entries);
    let jumps = generator.jumps_trait();
    Expansion {
        implementations: quote!(#model #equation #jumps),
        validation: generator.validation(&written),
    }
}

impl Generator<'_> {
    fn model(&self, entries: &Entries) -> TokenStream {
        let shape = self.shape();
        let start = self.start();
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
        let bond = self.model.bond.iter().map(|bond| self.number(bond, Given::Maturity));
        let structure = self.facts();
        let breaks = self.breaks();
        let identity = self.structure.identity();
        let continuity = crate::continuity::method(self.structure, entries, self.errors);
        quote! {
            #header {
                type Driver = #process;
                type Scheme = #scheme;
                #shape

                fn driver(&self) -> Self::Driver {
                    #driver
                }

                #start
                #structure
                #identity
                #breaks
                #continuity
                #observe
                #discounting

                #(#[inline(always)]
                fn bond<__R: __vr::Real>(&self, __time: f64, __maturity: f64, __state: &[__R]) -> ::std::option::Option<__R> {
                    ::std::option::Option::Some(#bond)
                })*

                fn check(&self) -> __vr::Result<()> {
                    __vr::Parameters::validate(self)
                }
            }
        }
    }

    fn shape(&self) -> TokenStream {
        let Declaration { states, factors, .. } = &self.model;
        if !self.model.has_vectors() {
            let [n, f] = [states.len(), factors.scalars()];
            return quote!(type Shape = __vr::Fixed<#n, #f>;);
        }
        let (_, lengths) = self.lengths();
        let [states, factors] =
            [self.model.offset(states.len()), factors.offset(factors.blocks.len())];
        quote! {
            type Shape = __vr::Dynamic;

            #[inline(always)]
            fn states(&self) -> usize {
                #lengths
                #states
            }

            #[inline(always)]
            fn factors(&self) -> usize {
                #lengths
                #factors
            }
        }
    }

    /// A block that writes some scalars and vectors, one after another, to `__values`.
    fn list(&self, items: &[(&[Ident], &Expr)], given: Given) -> TokenStream {
        let (mut translator, bindings) = self.scope(items.iter().map(|&(_, value)| value), given);
        let writes = items.iter().enumerate().map(|(position, &(indices, value))| {
            let offset = size(items[..position].iter().map(|&(indices, _)| indices));
            let index = indices.first().into_iter();
            translator.for_each(indices, |translator| {
                let value = translator.real(value);
                quote!(__values[#offset #(+ #index)*] = #value;)
            })
        });
        quote!({ #bindings #(#writes)* })
    }

    fn start(&self) -> TokenStream {
        let starts: Vec<_> =
            self.model.states.iter().map(|own| (&own.target.indices[..], &own.start)).collect();
        let starts = self.list(&starts, Given::Fields);
        quote! {
            #[inline(always)]
            fn start<__R: __vr::Real>(&self, __values: &mut [__R]) #starts
        }
    }

    /// The methods `assets` and `observe`.
    fn observe(&self) -> TokenStream {
        let observed: Vec<_> =
            self.model.observed.iter().map(|(indices, asset)| (&indices[..], asset)).collect();
        let (_, lengths) = self.lengths();
        let count = size(observed.iter().map(|&(indices, _)| indices));
        let assets = self.list(&observed, Given::State);
        quote! {
            #[inline(always)]
            fn assets(&self) -> usize {
                #lengths
                #count
            }

            #[inline(always)]
            fn observe<__R: __vr::Real>(&self, __time: f64, __state: &[__R], __values: &mut [__R]) #assets
        }
    }

    /// The Brownian motions in their order, and then each kind of jump by its sizes.
    fn factor_names(&self) -> String {
        let jumps = self.model.jumps.iter().map(|jump| {
            let sizes: Vec<String> = jump.sizes.iter().map(|size| size.name.to_string()).collect();
            format!("jump({})", sizes.join(", "))
        });
        Vec::from_iter(self.model.factors.names().chain(jumps)).join(", ")
    }

    /// The method `structure`.
    fn facts(&self) -> TokenStream {
        let Declaration { factors, jumps, log_linear, .. } = &self.model;
        let (mut translator, lengths) = self.lengths();
        let log_linear = log_linear.iter();
        let asset_states = asset_states::ranges(&self.model);
        let declares_events = self.model.has_events();
        let factor_names = self.factor_names();
        let idle = factors.is_empty().then(|| quote!(__structure.factor_weights[0] = 0.0;));
        let weights = factors.blocks.iter().enumerate().filter_map(|(position, block)| {
            let correlation = translator.uniform(block.correlation.as_ref()?, "a correlation");
            let (first, length) = (factors.offset(position), length_of(&block.target.indices[0]));
            Some(quote!(for __column in 0..#length {
                __structure.factor_weights[#first + __column] = __vr::market::Correlation::root(&#correlation).variance(__column);
            }))
        });
        let jumps = jumps.iter().any(|jump| !jump.is_switch).then(|| {
            quote!(__structure.jumps = ::std::option::Option::Some(__vr::PoissonJumps {
                factor: __vr::Model::factors(self),
                is_in_lower_tail: false,
                intensity: __vr::model::Jumps::intensity(self),
            });)
        });
        quote! {
            fn structure(&self) -> __vr::Structure {
                #lengths
                let mut __structure = __vr::Structure::new(self);
                __structure.factor_names = ::std::borrow::Cow::Borrowed(#factor_names);
                #(__structure.log_linear_factors = #log_linear;)*
                #(::std::iter::Extend::extend(&mut __structure.asset_states, #asset_states);)*
                __structure.declares_events = #declares_events;
                #idle
                #(#weights)*
                #jumps
                __structure
            }
        }
    }

    /// The method `breaks`, from the fields that the coefficients read. The compiler picks out those of them
    /// that are curves or surfaces.
    fn breaks(&self) -> TokenStream {
        let rate = match &self.model.discounting {
            Discounting::Rate(rate) => Some(rate),
            _ => None,
        };
        let read = self.model.with_definitions(self.model.coefficients().chain(rate));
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

    /// The declared scheme, or else the simplest that keeps the states in their domains.
    fn scheme(&self) -> TokenStream {
        let has = |domain| self.model.states.iter().any(|state| state.domain == domain);
        match &self.model.scheme {
            Some(scheme) => quote!(#scheme),
            None if has(Domain::NonNegative)
                && !self.model.jumps.is_empty()
                && !self.model.has_vectors() =>
            {
                quote!(__vr::scheme::MomentMatching)
            }
            None if has(Domain::Positive) && self.model.driver.is_none() => {
                quote!(__vr::scheme::LogEuler)
            }
            None if has(Domain::NonNegative) || has(Domain::Positive) => {
                quote!(__vr::scheme::FullTruncation)
            }
            None => quote!(__vr::scheme::Euler),
        }
    }

    fn discounting(&self) -> TokenStream {
        match &self.model.discounting {
            Discounting::None => TokenStream::new(),
            Discounting::Factor(factor) => discount(&self.number(factor, Given::Time)),
            Discounting::Rate(rate) => self.by_a_rate(rate),
            Discounting::Numeraire(numeraire) => self.by_a_numeraire(numeraire),
        }
    }

    fn by_a_rate(&self, rate: &Expr) -> TokenStream {
        let (mut translator, bindings) = self.scope([rate], Given::State);
        let code = translator.translate(rate);
        let t = time();
        let definitions = &self.model.definitions;
        let mut moving = definitions.iter().map(|definition| &definition.target.name).chain([&t]);
        let constant =
            code.kind == Kind::Uniform && !moving.any(|name| mentions(&code.tokens, name));
        let rate = translator.convert(code, Kind::Real, rate);
        if constant {
            return discount(&quote!(let __this = self; __vr::Real::exp(#rate * -__time)));
        }
        quote! {
            #[inline(always)]
            fn short_rate<__R: __vr::Real>(&self, __time: f64, __state: &[__R]) -> ::std::option::Option<__R> {
                #bindings
                ::std::option::Option::Some(#rate)
            }
        }
    }

    /// The discount is the numeraire today over its value at the payment.
    fn by_a_numeraire(&self, numeraire: &Expr) -> TokenStream {
        let numeraire = self.number(numeraire, Given::State);
        quote! {
            #[inline(always)]
            fn random_discount<__R: __vr::Real>(&self, __time: f64, __state: &[__R]) -> ::std::option::Option<__R> {
                let __today: f64 = {
                    type __R = f64;
                    let mut __room = __vr::__private::Room::new();
                    let (__time, __state) = (0.0f64, __room.filled(0.0f64, __vr::Model::states(self)));
                    __vr::Model::start(self, __state);
                    #numeraire
                };
                ::std::option::Option::Some(<__R as ::std::convert::From<f64>>::from(__today) / #numeraire)
            }
        }
    }
}

fn discount(body: &TokenStream) -> TokenStream {
    quote! {
        #[inline(always)]
        fn discount<__R: __vr::Real>(&self, __time: f64) -> __R {
            #body
        }
    }
}
