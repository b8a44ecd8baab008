//! The words with which a model reads its vectors and regimes: `x[i]`, `sum(j <= i, ..)` and `vols[regime]`.

use proc_macro2::TokenStream;
use quote::{format_ident, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{BinOp, Expr, ExprCall, ExprIndex, Ident};

use super::path::fold;
use super::{Code, Kind, Translator};
use crate::attribute::{Target, name};

const REDUCTIONS: &[&str] = &["sum", "mean", "product", "minimum", "maximum"];

#[derive(Default)]
pub(crate) struct Vectors {
    pub(crate) indices: Vec<Ident>,
    pub(crate) regimes: Vec<Ident>,
    /// One that is a number for each path is a slice, row by row. Any other is a closure.
    declared: Vec<(Target, Kind)>,
}

/// The generated variable that holds an index's length.
pub(crate) fn length_of(index: &Ident) -> Ident {
    format_ident!("__length_{index}")
}

/// `sum(j, term)`, `sum(j <= i, term)`, or the like.
pub(crate) struct Reduction<'a> {
    pub(crate) function: &'a Ident,
    pub(crate) index: &'a Ident,
    pub(crate) bound: Option<Bound<'a>>,
    pub(crate) term: &'a Expr,
}

#[derive(Clone, Copy)]
pub(crate) struct Bound<'a> {
    pub(crate) limit: &'a Expr,
    is_upper: bool,
    is_strict: bool,
}

impl<'a> Reduction<'a> {
    pub(crate) fn parse(call: &'a ExprCall) -> Option<Self> {
        let function =
            name(&call.func).filter(|function| REDUCTIONS.iter().any(|own| *function == own))?;
        let &[range, term] = &Vec::from_iter(&call.args)[..] else { return None };
        let Expr::Binary(comparison) = range else {
            return Some(Self { function, index: name(range)?, bound: None, term });
        };
        let (is_upper, is_strict) = match comparison.op {
            BinOp::Lt(_) => (true, true),
            BinOp::Le(_) => (true, false),
            BinOp::Gt(_) => (false, true),
            BinOp::Ge(_) => (false, false),
            _ => return None,
        };
        let bound = Some(Bound { limit: &comparison.right, is_upper, is_strict });
        Some(Self { function, index: name(&comparison.left)?, bound, term })
    }
}

/// The position of an entry among all a vector's, row by row.
fn flattened(target: &Target, positions: &[TokenStream]) -> TokenStream {
    let lengths = target.indices.iter().map(length_of);
    lengths
        .zip(positions)
        .fold(quote!(0usize), |so_far, (length, own)| quote!((#so_far * #length + #own)))
}

impl Translator<'_> {
    /// For a vector that the generated code has bound to a slice.
    pub(crate) fn declare_vector(&mut self, target: &Target) {
        self.vectors.declared.push((target.clone(), Kind::Real));
    }

    /// Statements, for each value of some indices.
    pub(crate) fn for_each(
        &mut self,
        indices: &[Ident],
        inside: impl FnOnce(&mut Self) -> TokenStream,
    ) -> TokenStream {
        let body = self.with_indices(indices, inside);
        indices.iter().rev().fold(quote!({ #body }), |body, index| {
            let length = length_of(index);
            quote!(for #index in 0..#length { #body })
        })
    }

    fn with_indices<T>(&mut self, indices: &[Ident], inside: impl FnOnce(&mut Self) -> T) -> T {
        self.scoped(|this| {
            indices.iter().for_each(|index| this.declare(index, Kind::Uniform));
            inside(this)
        })
    }

    /// The statements that define a name, which may be a vector.
    pub(crate) fn define(&mut self, target: &Target, value: &Expr) -> TokenStream {
        let Target { name, indices } = target;
        if indices.is_empty() {
            return self.constant(name, value);
        }
        let Code { tokens, kind } = self.with_indices(indices, |this| this.translate(value));
        self.vectors.declared.push((target.clone(), kind));
        if kind != Kind::Real {
            return quote!(let #name = ::std::convert::identity(#[inline(always)] |#(#indices: usize),*| #tokens););
        }
        let position =
            flattened(target, &Vec::from_iter(indices.iter().map(|index| quote!(#index))));
        let fill = self.for_each(indices, |_| quote!(#name[#position] = #tokens;));
        stored(target, &fill)
    }

    /// Those that define a running sum or the like, for every value of its limit, which is the target's last index.
    pub(crate) fn define_running(&mut self, target: &Target, reduction: &Reduction) -> TokenStream {
        let Reduction { function, index, bound, term } = *reduction;
        let Some(Bound { is_upper, is_strict, .. }) = bound else { return TokenStream::new() };
        let others = &target.indices[..target.indices.len() - 1];
        let (start, combine) = fold(&function.to_string());
        let name = &target.name;
        let position = flattened(
            target,
            &Vec::from_iter(others.iter().chain([index]).map(|own| quote!(#own))),
        );
        let fill = self.for_each(others, |this| {
            let term = this.with_indices(std::slice::from_ref(index), |this| this.real(term));
            let mut statements = [
                quote!(__so_far = #combine(__so_far, #term);),
                quote!(#name[#position] = __so_far;),
            ];
            if is_strict {
                statements.reverse();
            }
            let length = length_of(index);
            let reversed = (!is_upper).then(|| quote!(.rev()));
            quote! {
                let mut __so_far = <__R as ::std::convert::From<f64>>::from(#start);
                for #index in (0..#length) #reversed { #(#statements)* }
            }
        });
        self.declare_vector(target);
        stored(target, &fill)
    }

    /// A reduction over an index, if the call is meant for one.
    pub(super) fn over_an_index(&mut self, call: &ExprCall) -> Option<Code> {
        let function =
            name(&call.func).filter(|function| REDUCTIONS.iter().any(|own| *function == own))?;
        if self.vectors.indices.is_empty() {
            return None;
        }
        let Some(Reduction { index, bound, term, .. }) = Reduction::parse(call) else {
            return Some(self.fail(
                call,
                format!("write `{function}(j, ..)` or `{function}(j <= i, ..)`, for an index `j`"),
            ));
        };
        if self.errors.find("index", index, &self.vectors.indices).is_none() {
            return Some(Code::broken());
        } else if self.variable(index).is_some() {
            return Some(self.fail(
                index,
                format!(
                    "`{index}` has a value here already; declare another, as in `index(i, j) = ..`"
                ),
            ));
        }
        let length = length_of(index);
        let range = match bound {
            None => quote!(0..#length),
            Some(Bound { limit, is_upper, is_strict }) => {
                let limit = self.uniform(limit, "the limit of a sum");
                let step = usize::from(is_upper != is_strict);
                let edge = quote!(::std::cmp::min::<usize>(#limit + #step, #length));
                if is_upper { quote!(0..#edge) } else { quote!(#edge..#length) }
            }
        };
        let term = self.with_indices(std::slice::from_ref(index), |this| this.real(term));
        let (start, combine) = fold(&function.to_string());
        let divisor = (function == "mean")
            .then(|| quote!(/ (::std::iter::ExactSizeIterator::len(&(#range)) as f64)));
        let tokens = quote!(({
            let mut __so_far = <__R as ::std::convert::From<f64>>::from(#start);
            for #index in #range {
                __so_far = #combine(__so_far, #term);
            }
            __so_far #divisor
        }));
        Some(Code::new(Kind::Real, tokens))
    }

    /// An entry of a vector, or a list's for each path's regime, if the expression is one.
    pub(super) fn entry(&mut self, entry: &ExprIndex) -> Option<Code> {
        let mut positions = vec![&*entry.index];
        let mut root = &*entry.expr;
        while let Expr::Index(outer) = root {
            positions.insert(0, &outer.index);
            root = &outer.expr;
        }
        let Some((target, kind)) = name(root).and_then(|root| self.vector(root)).cloned() else {
            let regime = name(&entry.index).filter(|own| self.vectors.regimes.contains(own))?;
            let list = self.uniform(&entry.expr, "a list that a regime reads");
            let regime = self.name(regime).tokens;
            return Some(Code::new(
                Kind::Real,
                quote_spanned!(entry.span()=> __vr::__private::by_regime::<__R>(&#list[..], #regime)),
            ));
        };
        if positions.len() != target.indices.len() {
            return Some(self.fail(entry, format!("wrong number of indices; write `{target}`")));
        }
        let position = |expr: &Expr| {
            let position = self.uniform(expr, "an index");
            quote_spanned!(expr.span()=> ::std::convert::identity::<usize>(#position))
        };
        let positions: Vec<TokenStream> = positions.into_iter().map(position).collect();
        let position = flattened(&target, &positions);
        Some(Code::new(
            kind,
            if kind == Kind::Real {
                quote!(#root[#position])
            } else {
                quote!(#root(#(#positions),*))
            },
        ))
    }

    fn vector(&self, name: &Ident) -> Option<&(Target, Kind)> {
        let declared = self.vectors.declared.iter().find(|(own, _)| own.name == *name);
        declared.filter(|_| self.variable(name).is_none())
    }

    /// The error for a vector with no index, or an index with no value.
    pub(super) fn misplaced(&self, name: &Ident) -> Option<Code> {
        if let Some((target, _)) = self.vector(name) {
            return Some(self.fail(
                name,
                format!("`{name}` is a vector; write `{target}`, or sum over its index"),
            ));
        }
        let message = format!(
            "`{name}` has no value here; use it in a vector's entry, or in `sum({name}, ..)`"
        );
        self.vectors.indices.contains(name).then(|| self.fail(name, message))
    }
}

/// Makes room for a vector, and fills it.
fn stored(Target { name, indices }: &Target, fill: &TokenStream) -> TokenStream {
    let lengths = indices.iter().map(length_of);
    quote! {
        let mut __room = __vr::__private::Room::new();
        let #name: &mut [__R] = __room.filled(<__R as ::std::convert::From<f64>>::from(0.0), 1usize #(* #lengths)*);
        #fill
    }
}
