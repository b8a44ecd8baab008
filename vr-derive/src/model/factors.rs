//! A model's Brownian motions, their correlations, and the diffusion matrix on independent ones.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Expr, Ident};

use crate::attribute::{Definition, Entries, Entry, name};
use crate::errors::Errors;
use crate::expression::Translator;

struct Loading {
    state: usize,
    factor: usize,
    value: Expr,
}

pub(super) struct Factors<'a> {
    /// The declared factors, then the states that have one of their own.
    names: Vec<Ident>,
    loadings: Vec<Loading>,
    correlations: Vec<Correlation<'a>>,
}

struct Correlation<'a> {
    later: usize,
    earlier: usize,
    value: &'a Expr,
}

impl<'a> Factors<'a> {
    pub(super) fn parse(entries: &'a Entries, states: &[Ident], errors: &Errors) -> Self {
        let mut declared: Vec<Ident> = Vec::new();
        for factor in entries.names("factors", errors) {
            if declared.contains(factor) || states.contains(factor) {
                errors.at(
                    factor,
                    format!("`{factor}` already names a state or a factor; choose another name"),
                );
            } else {
                declared.push(factor.clone());
            }
        }
        let mut this =
            Self { names: declared.clone(), loadings: Vec::new(), correlations: Vec::new() };
        for Definition { name, index, value } in entries.definitions("diffusion", true, errors) {
            let state = errors.find("state", &name, states);
            let factor = match index {
                Some(factor) => errors.find("factor", &factor, &declared),
                None => {
                    this.names.push(name);
                    Some(this.names.len() - 1)
                }
            };
            this.loadings.extend(state.zip(factor).map(|(state, factor)| Loading {
                state,
                factor,
                value,
            }));
        }
        for entry in entries.all("correlation") {
            this.add_correlation(entry, errors);
        }
        this
    }

    fn add_correlation(&mut self, entry: &'a Entry, errors: &Errors) {
        let pair: Option<Vec<&Ident>> = entry.arguments.iter().map(name).collect();
        let (Some(&[a, b]), Some(value)) = (pair.as_deref(), &entry.value) else {
            return errors
                .at(&entry.key, "write `correlation(a, b) = ..`, for two states or factors");
        };
        let [Some(i), Some(j)] = [a, b].map(|name| errors.find("factor", name, &self.names)) else {
            return;
        };
        if i == j {
            errors.at(b, "a factor has correlation 1 with itself; name two different ones");
        } else if self.between(i, j).is_some() {
            errors.at(
                &entry.key,
                format!("the correlation of `{a}` and `{b}` is given twice; keep one"),
            );
        } else {
            self.correlations.push(Correlation { later: i.max(j), earlier: i.min(j), value });
        }
    }

    /// The declared correlation of two factors.
    fn between(&self, i: usize, j: usize) -> Option<&'a Expr> {
        let is_theirs = |own: &&Correlation| own.later == i.max(j) && own.earlier == i.min(j);
        self.correlations.iter().find(is_theirs).map(|own| own.value)
    }

    pub(super) fn count(&self) -> usize {
        self.names.len()
    }

    pub(super) fn loadings(&self) -> impl Iterator<Item = &Expr> {
        self.loadings.iter().map(|loading| &loading.value)
    }

    pub(super) fn loadings_of(&self, state: usize) -> impl Iterator<Item = &Expr> {
        self.loadings.iter().filter(move |own| own.state == state).map(|own| &own.value)
    }

    fn correlation(&self, translator: &mut Translator) -> TokenStream {
        let mut entry = |i: usize, j: usize| match self.between(i, j) {
            Some(value) => {
                let code = translator.translate(value);
                translator.convert(code, crate::expression::Kind::Uniform, value)
            }
            None if i == j => quote!(1.0),
            None => quote!(0.0),
        };
        let rows = (0..self.count()).map(|i| {
            let row: Vec<_> = (0..self.count()).map(|j| entry(i, j)).collect();
            quote!([#(#row),*])
        });
        quote!({ let __this = self; [#(#rows),*] })
    }

    pub(super) fn validation(&self, translator: &mut Translator) -> TokenStream {
        if self.correlations.is_empty() {
            return TokenStream::new();
        }
        let matrix = self.correlation(translator);
        quote!(__vr::__private::check_correlation(#matrix)?;)
    }

    /// The diffusion matrix from `__loadings`: they times the Cholesky factor of the correlation.
    pub(super) fn matrix(&self, states: usize, translator: &mut Translator) -> TokenStream {
        let mixed = |factor: usize| self.correlations.iter().any(|own| own.later == factor);
        let entry = |state: usize, column: usize| {
            let own =
                self.loadings.iter().enumerate().filter(|(_, loading)| loading.state == state);
            let terms = own.filter_map(|(index, &Loading { factor, .. })| match mixed(factor) {
                true if column <= factor => {
                    Some(quote!(__loadings[#index] * __root[#factor][#column]))
                }
                false if column == factor => Some(quote!(__loadings[#index])),
                _ => None,
            });
            terms
                .reduce(|a, b| quote!(#a + #b))
                .unwrap_or(quote!(<__R as ::std::convert::From<f64>>::from(0.0)))
        };
        let rows = (0..states).map(|state| {
            let row = (0..self.count()).map(|column| entry(state, column));
            quote!([#(#row),*])
        });
        let correlation =
            (!self.correlations.is_empty()).then(|| self.correlation(translator)).into_iter();
        quote! {
            #(let __root = __vr::__private::cholesky(#correlation);)*
            [#(#rows),*]
        }
    }
}
