//! The methods of an `Equation` for its jumps, walls and drivers.

use proc_macro2::TokenStream;
use quote::quote;

use super::Generator;
use super::factors::Factor;
use super::jumps::{Change, Jump};
use super::scope::Given;
use super::walls::Wall;
use crate::expression::Translator;

impl Generator<'_> {
    pub(super) fn events(&self) -> TokenStream {
        let model = &self.model;
        let kinds = model.jumps.iter().map(|jump| {
            let (marks, is_switch) = (jump.marks(), jump.is_switch);
            let reads_state = model.reads_a_state(&jump.intensity);
            let adds_up = self.adds_up(jump);
            quote!(__vr::__private::JumpKind { marks: #marks, is_switch: #is_switch, reads_state: #reads_state, adds_up: #adds_up })
        });
        let [reflects, absorbs] = [false, true].map(|absorbs| model.has_walls(absorbs));
        let has_drivers = model.factors.has_drivers();
        let exactness = self.exactness();
        let jumps = (!model.jumps.is_empty()).then(|| self.jumps());
        let walls = (reflects || absorbs).then(|| self.walls());
        let drivers = has_drivers.then(|| self.drivers());
        quote! {
            const EVENTS: __vr::__private::Events = __vr::__private::Events {
                jumps: &[#(#kinds),*],
                reflects: #reflects,
                absorbs: #absorbs,
                has_drivers: #has_drivers,
                exactness: __vr::__private::Exactness::#exactness,
            };

            #jumps
            #walls
            #drivers
        }
    }

    fn jumps(&self) -> TokenStream {
        let jumps = &self.model.jumps;
        let kinds: Vec<usize> = (0..jumps.len()).collect();
        let intensities = jumps.iter().map(|jump| self.number(&jump.intensity, Given::State));
        let single = jumps.iter().map(|jump| self.one_jump(jump));
        let several = jumps.iter().map(|jump| self.adds_up(jump).then(|| self.several_jumps(jump)));
        quote! {
            #[inline(always)]
            fn jump_intensity<__R: __vr::Real>(&self, __kind: usize, __time: f64, __state: &[__R]) -> __R {
                #(if __kind == #kinds { return #intensities; })*
                <__R as ::std::convert::From<f64>>::from(0.0)
            }

            #[inline(always)]
            fn jump<__R: __vr::Real>(&self, __kind: usize, __time: f64, __marks: &[__R], __state: &[__R], mut __write: impl ::std::ops::FnMut(usize, __R)) {
                #(if __kind == #kinds { #single })*
            }

            #[inline(always)]
            fn add_jumps<__R: __vr::Real>(&self, __kind: usize, __time: f64, [__count, __root]: [__R; 2], __sums: &[__R], __state: &mut [__R]) {
                #(if __kind == #kinds { #several })*
            }
        }
    }

    /// The statements that define a jump's sizes from `__marks`, each after what `before` gives for it.
    pub(super) fn sizes(
        jump: &Jump,
        translator: &mut Translator,
        before: fn(&super::laws::Size, &mut Translator) -> TokenStream,
    ) -> TokenStream {
        let mut statements = TokenStream::new();
        let mut first_mark = 0;
        for size in &jump.sizes {
            statements.extend(before(size, translator));
            statements.extend(size.draw(first_mark, translator));
            first_mark += size.law.marks();
        }
        statements
    }

    fn one_jump(&self, jump: &Jump) -> TokenStream {
        let (mut translator, bindings) = self.scope(jump.expressions().skip(1), Given::State);
        let sizes = Self::sizes(jump, &mut translator, |_, _| TokenStream::new());
        let moves = jump.moves.iter().map(|own| {
            let target = &self.model.states[own.state].target;
            let position = self.model.position(own.state);
            translator.for_each(&target.indices, |translator| {
                let after = translator.real(&own.after(&target.expr()));
                quote!(__write(#position, #after);)
            })
        });
        quote!(#bindings #sizes #(#moves)*)
    }

    /// For an amount `a` that is affine in the marks, `n` jumps add `n a(0) + √n (a(Z) - a(0))`.
    fn several_jumps(&self, jump: &Jump) -> TokenStream {
        let (mut translator, bindings) = self.scope(jump.expressions().skip(1), Given::Time);
        let sizes = Self::sizes(jump, &mut translator, |_, _| TokenStream::new());
        let marks = jump.marks();
        let moves = jump.moves.iter().map(|own| {
            let position = self.model.position(own.state);
            translator.for_each(&self.model.states[own.state].target.indices, |translator| {
                let amount = own.additive_part().map(|part| translator.real(part));
                let change = match own.change {
                    Change::Scale => quote!(*= __vr::Real::exp(__total)),
                    _ => quote!(+= __total),
                };
                quote! {
                    let __central: __R = { let __marks = [<__R as ::std::convert::From<f64>>::from(0.0); #marks]; #sizes #amount };
                    let __drawn: __R = { let __marks = __sums; #sizes #amount };
                    let __total = __vr::Real::mul_add(__drawn - __central, __root, __count * __central);
                    __state[#position] #change;
                }
            })
        });
        quote!(#bindings #(#moves)*)
    }

    fn walls(&self) -> TokenStream {
        let writes =
            self.for_each_walled_state(|_, position, walls| quote!(__write(#position, #walls);));
        quote! {
            #[inline(always)]
            fn walls(&self, mut __write: impl ::std::ops::FnMut(usize, __vr::__private::Walls)) {
                #writes
            }
        }
    }

    /// `statement` is given the state's name, its position and its walls.
    pub(super) fn for_each_walled_state(
        &self,
        statement: fn(String, TokenStream, TokenStream) -> TokenStream,
    ) -> TokenStream {
        let levels = self
            .model
            .states
            .iter()
            .flat_map(|state| state.walls.iter().flatten())
            .map(|wall| &wall.level);
        let (mut translator, bindings) = self.scope(levels, Given::Fields);
        let walled = self
            .model
            .states
            .iter()
            .enumerate()
            .filter(|(_, state)| state.walls.iter().any(Option::is_some));
        let statements = walled.map(|(own, state)| {
            translator.for_each(&state.target.indices, |translator| {
                let walls = state.walls.iter().map(|wall| {
                    let Some(Wall { level, absorbs }) = wall else { return quote!(::std::option::Option::None) };
                    let level = translator.real(level);
                    quote!(::std::option::Option::Some(__vr::__private::Wall { level: #level, absorbs: #absorbs }))
                });
                statement(state.target.name.to_string(), self.model.position(own), quote!([#(#walls),*]))
            })
        });
        quote!({ type __R = f64; #bindings #(#statements)* })
    }

    fn drivers(&self) -> TokenStream {
        let factors = &self.model.factors;
        let root = factors.root(&mut Translator::new(self.structure, self.errors));
        let drivers = factors
            .drivers
            .iter()
            .map(|(scalar, field)| quote!(__vr::__private::driver(&self.#field, &__root[#scalar])));
        let driven = factors.loadings.iter().filter_map(|loading| match loading.factor {
            Factor::Scalar(scalar) => Some((loading, factors.driver_of(scalar)?)),
            Factor::Vector(_) => None,
        });
        let (mut translator, bindings) =
            self.scope(driven.clone().map(|(loading, _)| &loading.value), Given::State);
        let writes = driven.map(|(loading, driver)| {
            let position = self.model.position(loading.state);
            translator.for_each(&loading.indices, |translator| {
                let value = translator.real(&loading.value);
                quote!(__write(#position, #driver, #value);)
            })
        });
        quote! {
            fn drivers(&self) -> ::std::vec::Vec<__vr::__private::Driver<'_>> {
                #root
                ::std::vec![#(#drivers),*]
            }

            #[inline(always)]
            fn driven_loadings<__R: __vr::Real>(&self, __time: f64, __state: &[__R], mut __write: impl ::std::ops::FnMut(usize, usize, __R)) {
                #bindings
                #(#writes)*
            }
        }
    }

    /// The trait that `JumpIntensity` asks for, if there are jumps.
    pub(super) fn jumps_trait(&self) -> Option<TokenStream> {
        let kinds = Some(self.model.jumps.iter().filter(|jump| !jump.is_switch).count())
            .filter(|&count| count > 0)?;
        let header = self.structure.header(&quote!(__vr::model::Jumps));
        let factors = self.model.factors.scalars();
        Some(quote! {
            #header {
                const COUNT_FACTOR: usize = #factors;

                fn intensity(&self) -> f64 {
                    let __state = __vr::__private::start_state(self);
                    ::std::iter::Iterator::sum((0..#kinds).map(|__kind| __vr::Equation::jump_intensity::<f64>(self, __kind, 0.0, &__state)))
                }
            }
        })
    }
}
