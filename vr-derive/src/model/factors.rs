//! A model's Brownian motions, their correlations and drivers, and the loadings on independent ones.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Expr, Ident};

use super::declaration::{Declaration, size};
use crate::attribute::{Definition, Entries, Entry, Form, Target, name};
use crate::errors::Errors;
use crate::expression::{Kind, Translator};

/// A factor, by its position among those of its kind.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Factor {
    Scalar(usize),
    Vector(usize),
}

pub(super) struct Loading {
    pub(super) state: usize,
    pub(super) factor: Factor,
    /// The state's index, and then the factor's if that is another.
    pub(super) indices: Vec<Ident>,
    pub(super) value: Expr,
}

/// A vector of factors.
pub(super) struct Block {
    pub(super) target: Target,
    /// Whether it has one for each entry of a state, as in `diffusion(x[i] = ..)`. Only such a one is correlated.
    pub(super) is_a_states: bool,
    pub(super) correlation: Option<Expr>,
}

/// The scalar factors come first among all, and then the vectors.
#[derive(Default)]
pub(super) struct Factors {
    /// The declared scalars, then the scalar states that have a factor of their own.
    names: Vec<Ident>,
    pub(super) blocks: Vec<Block>,
    pub(super) loadings: Vec<Loading>,
    correlations: Vec<Correlation>,
    /// Each scalar that has a driver, with the field that holds it.
    pub(super) drivers: Vec<(usize, Ident)>,
}

struct Correlation {
    later: usize,
    earlier: usize,
    value: Expr,
}

impl Factors {
    pub(super) fn parse(entries: &Entries, model: &Declaration, errors: &Errors) -> Self {
        let mut this = Self::default();
        let mut declared: Vec<(Ident, Factor)> = Vec::new();
        for expr in entries.arguments("factors", errors) {
            let Some(target) = Target::parse(expr) else {
                errors.at(expr, "expected a name");
                continue;
            };
            let factor = target.name.clone();
            if declared.iter().any(|(own, _)| *own == factor)
                || model.state_names().contains(&factor)
            {
                errors.at(
                    &factor,
                    format!("`{factor}` already names a state or a factor; choose another name"),
                );
            } else {
                declared.push((factor, this.add(model.indices.checked(target, 1, errors), false)));
            }
        }
        let declared_names: Vec<Ident> = declared.iter().map(|(name, _)| name.clone()).collect();
        for Definition { target, factor, value } in
            entries.definitions("diffusion", Form::Loading, errors)
        {
            let state = model.find_state(&target, errors);
            let mut indices = target.indices.clone();
            let factor = match factor {
                Some(written) => {
                    let found = errors
                        .find("factor", &written.name, &declared_names)
                        .map(|own| declared[own].1);
                    indices.extend(
                        written.indices.iter().filter(|own| !target.indices.contains(own)).cloned(),
                    );
                    found.filter(|&factor| this.is_written_as_declared(factor, &written, errors))
                }
                None => Some(this.add(target, true)),
            };
            this.loadings.extend(state.zip(factor).map(|(state, factor)| Loading {
                state,
                factor,
                indices,
                value,
            }));
        }
        for entry in entries.all("correlation") {
            this.add_correlation(entry, errors);
        }
        this
    }

    /// In the order of their normals.
    pub(super) fn names(&self) -> impl Iterator<Item = String> {
        let blocks = self.blocks.iter().map(|block| block.target.to_string());
        self.names.iter().map(Ident::to_string).chain(blocks)
    }

    fn add(&mut self, target: Target, is_a_states: bool) -> Factor {
        if target.indices.is_empty() {
            self.names.push(target.name);
            return Factor::Scalar(self.names.len() - 1);
        }
        self.blocks.push(Block { target, is_a_states, correlation: None });
        Factor::Vector(self.blocks.len() - 1)
    }

    fn is_written_as_declared(&self, factor: Factor, written: &Target, errors: &Errors) -> bool {
        let declared = match factor {
            Factor::Scalar(scalar) => Target::scalar(self.names[scalar].clone()),
            Factor::Vector(block) => self.blocks[block].target.clone(),
        };
        if declared.indices != written.indices {
            errors.at(&written.name, format!("write it as it was declared: `{declared}`"));
        }
        declared.indices == written.indices
    }

    fn add_correlation(&mut self, entry: &Entry, errors: &Errors) {
        let names: Option<Vec<&Ident>> = entry.arguments.iter().map(name).collect();
        let is_named =
            |block: &&mut Block| names.iter().flatten().any(|name| **name == block.target.name);
        if let Some(block) = self.blocks.iter_mut().find(is_named) {
            match &entry.value {
                Some(matrix)
                    if entry.arguments.len() == 1
                        && block.is_a_states
                        && block.correlation.is_none() =>
                {
                    block.correlation = Some(matrix.clone());
                }
                _ => {
                    let form = "once, as `correlation(x) = ..` with a `Correlation`; let other states share named `factors` instead";
                    errors.at(
                        &entry.key,
                        format!(
                            "only the factors of one vector of states can be correlated, and {form}"
                        ),
                    );
                }
            }
            return;
        }
        let (Some(&[a, b]), Some(value)) = (names.as_deref(), &entry.value) else {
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
            self.correlations.push(Correlation {
                later: i.max(j),
                earlier: i.min(j),
                value: value.clone(),
            });
        }
    }

    /// Gives a factor the driver that a field holds.
    pub(super) fn drive(&mut self, factor: &Expr, field: &Ident, errors: &Errors) {
        let Some(name) = name(factor) else {
            return errors.at(factor, "expected the name of a factor that is no vector");
        };
        let Some(scalar) = errors.find("factor", name, &self.names) else { return };
        if self.driver_of(scalar).is_some() {
            errors.at(name, format!("`{name}` already has a driver; keep one"));
        }
        self.drivers.push((scalar, field.clone()));
    }

    pub(super) fn drive_all(&mut self, field: &Ident, errors: &Errors) {
        if self.has_vectors() {
            errors.at(
                field,
                "beside jumps or an absorbing wall, a vector of factors must be Brownian",
            );
        }
        self.drivers = (0..self.names.len()).map(|scalar| (scalar, field.clone())).collect();
    }

    /// The position among the drivers of a scalar's.
    pub(super) fn driver_of(&self, scalar: usize) -> Option<usize> {
        self.drivers.iter().position(|&(own, _)| own == scalar)
    }

    pub(super) fn has_drivers(&self) -> bool {
        !self.drivers.is_empty()
    }

    pub(super) fn has_vectors(&self) -> bool {
        !self.blocks.is_empty()
    }

    /// The declared correlation of two scalars.
    fn between(&self, i: usize, j: usize) -> Option<&Expr> {
        let is_theirs = |own: &&Correlation| own.later == i.max(j) && own.earlier == i.min(j);
        self.correlations.iter().find(is_theirs).map(|own| &own.value)
    }

    /// A model with only jumps has one that moves nothing, since every model has a factor.
    pub(super) fn scalars(&self) -> usize {
        self.names.len().max(usize::from(!self.has_vectors()))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.names.is_empty() && !self.has_vectors()
    }

    /// The position among all the factors of a vector's first.
    pub(super) fn offset(&self, block: usize) -> TokenStream {
        let scalars = std::iter::repeat_n(&[][..], self.scalars());
        size(scalars.chain(self.blocks[..block].iter().map(|own| &own.target.indices[..])))
    }

    fn correlation(&self, translator: &mut Translator) -> TokenStream {
        let mut entry = |i: usize, j: usize| match self.between(i, j) {
            Some(value) => {
                let code = translator.translate(value);
                translator.convert(code, Kind::Uniform, value)
            }
            None if i == j => quote!(1.0),
            None => quote!(0.0),
        };
        let rows = (0..self.scalars()).map(|i| {
            let row: Vec<_> = (0..self.scalars()).map(|j| entry(i, j)).collect();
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

    /// The statement that defines `__root`, the Cholesky factor of the scalars' correlation, if anything reads it.
    pub(super) fn root(&self, translator: &mut Translator) -> Option<TokenStream> {
        let matrix = (!self.correlations.is_empty() || self.has_drivers())
            .then(|| self.correlation(translator))?;
        Some(quote!(let __root = __vr::__private::cholesky(#matrix);))
    }

    /// A state's loading on each independent scalar, unless that is 0. It has these loadings on the correlated ones.
    pub(super) fn row(&self, loadings: &[(usize, TokenStream)]) -> Vec<Option<TokenStream>> {
        let is_mixed = |factor: usize| self.correlations.iter().any(|own| own.later == factor);
        let entry = |column: usize| {
            let terms =
                loadings.iter().filter_map(|&(factor, ref loading)| match is_mixed(factor) {
                    true if column <= factor => Some(quote!(#loading * __root[#factor][#column])),
                    false if column == factor => Some(quote!(#loading)),
                    _ => None,
                });
            terms.reduce(|a, b| quote!(#a + #b))
        };
        (0..self.scalars()).map(entry).collect()
    }
}
