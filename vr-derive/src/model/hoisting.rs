//! Lifts sums out of the loops that they do not depend on, so that a mean field or a running sum costs linear time.

use quote::format_ident;
use syn::visit::Visit;
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, Ident, PatIdent};

use super::declaration::{Declaration, Defined, Discounting};
use super::indices::{Indices, Reads, is_a_guard};
use crate::attribute::{Target, name};
use crate::expression::{Reduction, mentions};

struct Hoister<'a> {
    indices: &'a Indices,
    /// The definitions so far, which the lifted sums join.
    definitions: Vec<Defined>,
    /// The indices that have a value at the expression at hand.
    enclosing: Vec<Ident>,
    /// Names that have no value outside it.
    locals: Vec<Ident>,
    is_guarded: bool,
}

impl Declaration {
    pub(super) fn hoist_sums(&mut self) {
        let mut hoister = Hoister {
            indices: &self.indices,
            definitions: Vec::new(),
            enclosing: Vec::new(),
            locals: Vec::new(),
            is_guarded: false,
        };
        for mut definition in std::mem::take(&mut self.definitions) {
            hoister.hoist(&mut definition.value, &definition.target.indices, &[]);
            hoister.definitions.push(definition);
        }
        for state in &mut self.states {
            hoister.hoist(&mut state.drift, &state.target.indices, &[]);
        }
        for loading in &mut self.factors.loadings {
            hoister.hoist(&mut loading.value, &loading.indices, &[]);
        }
        for jump in &mut self.jumps {
            let sizes: Vec<Ident> = jump.sizes.iter().map(|size| size.name.clone()).collect();
            hoister.hoist(&mut jump.intensity, &[], &[]);
            for own in &mut jump.moves {
                hoister.hoist(&mut own.amount, &self.states[own.state].target.indices, &sizes);
            }
        }
        for (indices, asset) in &mut self.observed {
            hoister.hoist(asset, indices, &[]);
        }
        if let Discounting::Rate(value) | Discounting::Numeraire(value) = &mut self.discounting {
            hoister.hoist(value, &[], &[]);
        }
        if let Some(bond) = &mut self.bond {
            hoister.hoist(bond, &[], &[]);
        }
        self.definitions = hoister.definitions;
    }
}

impl Hoister<'_> {
    fn hoist(&mut self, expr: &mut Expr, indices: &[Ident], sizes: &[Ident]) {
        struct Locals(Vec<Ident>);
        impl Visit<'_> for Locals {
            fn visit_pat_ident(&mut self, pattern: &PatIdent) {
                self.0.push(pattern.ident.clone());
            }
        }
        let mut locals = Locals(sizes.to_vec());
        locals.visit_expr(expr);
        self.locals = locals.0;
        self.enclosing = indices.to_vec();
        self.visit_expr_mut(expr);
    }

    /// The definition that a sum becomes, if that saves any work.
    fn lifted(&self, expr: &Expr) -> Option<Defined> {
        let Expr::Call(call) = expr else { return None };
        let Reduction { function, index, bound, term } = Reduction::parse(call)?;
        // A condition may be what keeps `x[i - 1]` in range.
        let has_offsets =
            Reads::of([term]).found.iter().any(|(read, _)| matches!(*read.index, Expr::Binary(_)));
        if self.locals.iter().any(|local| mentions(expr, local)) || self.is_guarded && has_offsets {
            return None;
        }
        let of_term = self.indices.free_in(term);
        let runs_to =
            |limit: &&Ident| self.indices.are_alike(limit, index) && !of_term.contains(limit);
        let limit = bound.and_then(|bound| name(bound.limit)).filter(runs_to);
        let limit = limit.filter(|_| function != "mean" && !has_offsets);

        let mut indices = self.indices.free_in(expr);
        if !self.indices.has(index) || indices.iter().any(|own| !self.enclosing.contains(own)) {
            return None;
        } else if let Some(limit) = limit {
            indices.retain(|own| own != limit);
            indices.push(limit.clone());
        } else if indices.len() == self.enclosing.len() {
            return None;
        }
        let target = Target { name: format_ident!("__sum_{}", self.definitions.len()), indices };
        Some(Defined { target, value: expr.clone(), is_running: limit.is_some() })
    }
}

impl VisitMut for Hoister<'_> {
    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        let (depth, was_guarded) = (self.enclosing.len(), self.is_guarded);
        self.is_guarded |= is_a_guard(expr);
        if let Expr::Call(call) = &*expr {
            self.enclosing.extend(Reduction::parse(call).map(|reduction| reduction.index.clone()));
        }
        visit_mut::visit_expr_mut(self, expr);
        self.enclosing.truncate(depth);
        self.is_guarded = was_guarded;
        if let Some(definition) = self.lifted(expr) {
            *expr = definition.target.expr();
            self.definitions.push(definition);
        }
    }
}
