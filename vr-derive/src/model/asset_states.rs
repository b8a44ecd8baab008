//! Which states only carry the assets.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{BinOp, Expr, Ident};

use super::declaration::{Declaration, Defined, Discounting};
use crate::attribute::name;
use crate::expression::mentions;

/// The functions with no kink or jump. An identity among them that holds on trial paths holds on all.
const SMOOTH: &[&str] =
    &["exp", "exp_m1", "ln", "ln_1p", "sqrt", "pow", "powf", "powi", "sum", "mean", "product"];

/// The range of each among all the states.
pub(super) fn ranges(model: &Declaration) -> Vec<TokenStream> {
    let range = |state: usize| {
        let [first, end] = [state, state + 1].map(|own| model.offset(own));
        quote!(#first..#end)
    };
    (0..model.states.len()).filter(|&state| only_carries(model, state)).map(range).collect()
}

fn only_carries(model: &Declaration, position: usize) -> bool {
    let state = &model.states[position];
    let scope = Scope { state: &state.target.name, definitions: &model.definitions };
    let drifts = model.states.iter().map(|own| &own.drift).enumerate();
    let loadings = model.factors.loadings.iter().map(|own| (own.state, &own.value));
    let moves = model.jumps.iter().flat_map(|jump| &jump.moves).map(|own| (own.state, &own.amount));
    let (own, others): (Vec<_>, Vec<_>) =
        drifts.chain(loadings).chain(moves).partition(|&(moved, _)| moved == position);
    let laws = model.jumps.iter().flat_map(|jump| {
        jump.sizes.iter().flat_map(|size| &size.parameters).chain([&jump.intensity])
    });
    let discounting = match &model.discounting {
        Discounting::Rate(value) | Discounting::Numeraire(value) => Some(value),
        Discounting::Factor(_) | Discounting::None => None,
    };
    let observed = || model.observed.iter().map(|(_, asset)| asset);

    let is_held = state.generator.is_some() || state.walls.iter().any(Option::is_some);
    let mut elsewhere =
        others.into_iter().map(|(_, expr)| expr).chain(laws).chain(discounting).chain(&model.bond);
    !is_held
        && observed().any(|expr| scope.reads(expr))
        && !elsewhere.any(|expr| scope.reads(expr))
        && own.into_iter().map(|(_, expr)| expr).chain(observed()).all(|expr| scope.is_smooth(expr))
}

/// One state, and the definitions that an expression can use.
#[derive(Clone, Copy)]
struct Scope<'a> {
    state: &'a Ident,
    definitions: &'a [Defined],
}

impl<'a> Scope<'a> {
    /// The definitions that an expression names, each with the scope that it was made in.
    fn used_by(self, expr: &'a Expr) -> impl Iterator<Item = (Self, &'a Expr)> {
        let used = self
            .definitions
            .iter()
            .enumerate()
            .filter(move |(_, own)| mentions(expr, &own.target.name));
        used.map(move |(index, own)| {
            (Self { definitions: &self.definitions[..index], ..self }, &own.value)
        })
    }

    fn reads(self, expr: &'a Expr) -> bool {
        mentions(expr, self.state) || self.used_by(expr).any(|(scope, value)| scope.reads(value))
    }

    fn is_smooth(self, expr: &'a Expr) -> bool {
        let is_smooth_function = |function: &Ident| SMOOTH.iter().any(|own| function == own);
        match expr {
            _ if !self.reads(expr) => true,
            Expr::Path(_) => self.used_by(expr).all(|(scope, value)| scope.is_smooth(value)),
            Expr::Index(entry) => self.is_smooth(&entry.expr),
            Expr::Paren(inner) => self.is_smooth(&inner.expr),
            Expr::Group(inner) => self.is_smooth(&inner.expr),
            Expr::Unary(unary) => self.is_smooth(&unary.expr),
            Expr::Binary(binary) => {
                matches!(binary.op, BinOp::Add(_) | BinOp::Sub(_) | BinOp::Mul(_) | BinOp::Div(_))
                    && self.is_smooth(&binary.left)
                    && self.is_smooth(&binary.right)
            }
            Expr::Call(call) => {
                name(&call.func).is_some_and(is_smooth_function)
                    && call.args.iter().all(|argument| self.is_smooth(argument))
            }
            Expr::MethodCall(call) => {
                is_smooth_function(&call.method)
                    && self.is_smooth(&call.receiver)
                    && call.args.iter().all(|argument| self.is_smooth(argument))
            }
            _ => false,
        }
    }
}
