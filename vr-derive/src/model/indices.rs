//! The indices of a model's vectors, and the checks on the lengths of all that they read.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::visit::{self, Visit};
use syn::{BinOp, Expr, ExprIndex, Ident};

use super::Generator;
use crate::attribute::{Entries, Target, name};
use crate::errors::Errors;
use crate::expression::{Reduction, length_of, mentions};

/// Groups of names, each with one length.
pub(super) struct Indices(Vec<(Vec<Ident>, Expr)>);

impl Indices {
    pub(super) fn parse(entries: &Entries, errors: &Errors) -> Self {
        let mut groups = Vec::new();
        for entry in entries.all("index") {
            let names: Option<Vec<Ident>> =
                entry.arguments.iter().map(|own| name(own).cloned()).collect();
            match (names.filter(|names| !names.is_empty()), &entry.value) {
                (Some(names), Some(length)) => groups.push((names, length.clone())),
                _ => errors.at(&entry.key, "write `index(i, j) = length`, with one name or more"),
            }
        }
        Self(groups)
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &Ident> {
        self.0.iter().flat_map(|(names, _)| names)
    }

    pub(super) fn has(&self, name: &Ident) -> bool {
        self.names().any(|own| own == name)
    }

    /// Each index, with its length.
    pub(super) fn lengths(&self) -> impl Iterator<Item = (&Ident, &Expr)> {
        self.0.iter().flat_map(|(names, length)| names.iter().map(move |name| (name, length)))
    }

    pub(super) fn are_alike(&self, first: &Ident, second: &Ident) -> bool {
        self.0.iter().any(|(names, _)| names.contains(first) && names.contains(second))
    }

    /// The target, if it has at most so many indices and all are declared. Otherwise that is reported.
    pub(super) fn checked(&self, mut target: Target, most: usize, errors: &Errors) -> Target {
        if let Some(surplus) = target.indices.get(most) {
            errors.at(surplus, "a vector of states or factors has one index");
            target.indices.truncate(most);
        }
        for index in target.indices.iter().filter(|index| !self.has(index)) {
            errors.at(
                index,
                format!("`{index}` is no index; add `#[model(index({index}) = length)]`"),
            );
        }
        target
    }

    /// Those that an expression reads outside any sum over them.
    pub(super) fn free_in(&self, expr: &Expr) -> Vec<Ident> {
        struct Free<'a>(&'a Indices, Vec<Ident>, Vec<Ident>);
        impl Visit<'_> for Free<'_> {
            fn visit_expr(&mut self, expr: &Expr) {
                let Self(indices, bound, free) = self;
                let is_new =
                    |own: &&Ident| indices.has(own) && !bound.contains(own) && !free.contains(own);
                if let Some(index) = name(expr).filter(is_new) {
                    free.push(index.clone());
                }
                let depth = bound.len();
                if let Expr::Call(call) = expr {
                    bound.extend(Reduction::parse(call).map(|reduction| reduction.index.clone()));
                }
                visit::visit_expr(self, expr);
                self.1.truncate(depth);
            }
        }
        let mut free = Free(self, Vec::new(), Vec::new());
        free.visit_expr(expr);
        free.2
    }
}

/// Every `list[position]` of some expressions, with whether a condition or the limit of a sum may keep it from being read.
#[derive(Default)]
pub(super) struct Reads<'a> {
    pub(super) found: Vec<(&'a ExprIndex, bool)>,
    is_guarded: bool,
}

impl<'a> Reads<'a> {
    pub(super) fn of(exprs: impl IntoIterator<Item = &'a Expr>) -> Self {
        let mut this = Self::default();
        exprs.into_iter().for_each(|expr| this.visit_expr(expr));
        this
    }
}

/// Whether an expression may leave some of its parts out.
pub(super) fn is_a_guard(expr: &Expr) -> bool {
    match expr {
        Expr::If(_) | Expr::Match(_) => true,
        Expr::Binary(binary) => matches!(binary.op, BinOp::And(_) | BinOp::Or(_)),
        Expr::Call(call) => {
            Reduction::parse(call).is_some_and(|reduction| reduction.bound.is_some())
        }
        _ => false,
    }
}

impl<'a> Visit<'a> for Reads<'a> {
    fn visit_expr(&mut self, expr: &'a Expr) {
        let outer = self.is_guarded;
        self.is_guarded |= is_a_guard(expr);
        visit::visit_expr(self, expr);
        self.is_guarded = outer;
        // A row is checked after the list that holds it.
        if let Expr::Index(entry) = expr {
            self.found.push((entry, outer));
        }
    }
}

fn text(tokens: impl ToTokens) -> String {
    tokens.into_token_stream().to_string().replace(' ', "")
}

impl Generator<'_> {
    /// Statements for `Parameters::validate`, after which no unguarded read can be out of range.
    pub(super) fn length_checks(&self, exprs: &[Expr]) -> TokenStream {
        let has_regimes = self.model.states.iter().any(|state| state.generator.is_some());
        if self.model.indices.0.is_empty() && !has_regimes {
            return TokenStream::new();
        }
        let (_, bindings) = self.lengths();
        let of_indices = self.model.indices.0.iter().map(|(names, _)| {
            let (label, length) = (names[0].to_string(), length_of(&names[0]));
            quote!(__vr::__private::check_index(#label, #length)?;)
        });
        let reads = Reads::of(exprs).found;
        let mut checks: Vec<TokenStream> = Vec::new();
        for &(read, is_guarded) in &reads {
            // A list that is also read at `i + 1`, say, may be longer than the index.
            let is_offset = |&(other, _): &(&ExprIndex, bool)| {
                text(&other.expr) == text(&read.expr) && matches!(*other.index, Expr::Binary(_))
            };
            let check = self.check_of(read, is_guarded, reads.iter().any(is_offset));
            checks.extend(check.filter(|check| !checks.iter().any(|own| text(own) == text(check))));
        }
        quote!({ #bindings #(#of_indices)* #(#checks)* })
    }

    fn check_of(
        &self,
        read: &ExprIndex,
        is_guarded: bool,
        may_be_longer: bool,
    ) -> Option<TokenStream> {
        let ExprIndex { expr: list, index: position, .. } = read;
        let (mut translator, _) = self.lengths();
        let label = text(list);
        let (length, row) = match self.dimension_read_by(list) {
            Some(index) => (length_of(index).to_token_stream(), Vec::new()),
            None if self.is_known_before_a_run(list) => {
                let row = self.model.indices.free_in(list);
                let mut tokens = TokenStream::new();
                translator.for_each(&row, |own| {
                    tokens = own.uniform(list, "a list");
                    TokenStream::new()
                });
                (quote!(#tokens.len()), row)
            }
            None => return None,
        };
        let regime =
            self.model.states.iter().find(|state| Some(&state.target.name) == name(position));
        let count = match (name(position), regime.and_then(|state| state.generator.as_ref())) {
            (_, Some(generator)) => {
                Some(translator.uniform(generator, "a generator")).map(|own| quote!(#own.size()))
            }
            (Some(index), _) if self.model.indices.has(index) && !may_be_longer => {
                Some(length_of(index).to_token_stream())
            }
            _ => None,
        };
        if let Some(count) = count {
            let each = format!("`{}`", text(position));
            return Some(translator.for_each(
                &row,
                |_| quote!(__vr::__private::check_length(#label, #length, #each, #count)?;),
            ));
        } else if is_guarded && name(position).is_none() || !self.is_known_before_a_run(position) {
            return None;
        }
        let what = format!("position {} in {label}", text(position));
        let indices = self.model.indices.free_in(&Expr::Index(read.clone()));
        Some(translator.for_each(&indices, |own| {
            let position = match &**position {
                Expr::Binary(difference) if matches!(difference.op, BinOp::Sub(_)) => {
                    let [left, right] = [&difference.left, &difference.right]
                        .map(|side| own.uniform(side, "an index"));
                    quote!(usize::wrapping_sub(#left, #right))
                }
                other => own.uniform(other, "an index"),
            };
            quote!(__vr::__private::check_position(#what, #position, #length)?;)
        }))
    }

    /// If a list is a vector of the model's, or a row of one, the index that it was declared with there.
    fn dimension_read_by(&self, mut list: &Expr) -> Option<&Ident> {
        let mut depth = 0;
        while let Expr::Index(row) = list {
            (list, depth) = (&row.expr, depth + 1);
        }
        let states = self.model.states.iter().map(|state| &state.target);
        let mut vectors = states.chain(self.model.definitions.iter().map(|own| &own.target));
        vectors.find(|own| Some(&own.name) == name(list))?.indices.get(depth)
    }

    /// Whether it reads only fields and indices.
    fn is_known_before_a_run(&self, expr: &Expr) -> bool {
        struct Names<'a>(Vec<&'a Ident>);
        impl<'a> Visit<'a> for Names<'a> {
            fn visit_expr(&mut self, expr: &'a Expr) {
                self.0.extend(name(expr));
                visit::visit_expr(self, expr);
            }
        }
        let mut names = Names(Vec::new());
        names.visit_expr(expr);
        let fields: TokenStream =
            self.structure.fields.iter().map(|field| field.name.to_token_stream()).collect();
        names
            .0
            .into_iter()
            .all(|own| own == "self" || mentions(&fields, own) || self.model.indices.has(own))
    }
}
