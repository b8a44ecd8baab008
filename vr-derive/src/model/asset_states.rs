//! Which states only carry the assets.

use syn::{BinOp, Expr, Ident};

use super::declaration::Declaration;
use crate::attribute::{Definition, name};
use crate::expression::mentions;

/// The functions with no kink or jump. An identity among them that holds on trial paths holds on all.
const SMOOTH: &[&str] = &["exp", "ln", "sqrt", "pow", "powf", "powi"];

pub(super) fn positions(model: &Declaration) -> Vec<usize> {
    let states = model.state_names().enumerate();
    let carriers = states.filter(|&(index, name)| only_carries(model, index, name));
    carriers.map(|(index, _)| index).collect()
}

fn only_carries(model: &Declaration, index: usize, state: &Ident) -> bool {
    let scope = Scope { state, definitions: &model.definitions };
    let coefficients =
        |own: usize| model.factors.loadings_of(own).chain([&model.states[own].drift]);
    let others = (0..model.states.len()).filter(|&other| other != index).flat_map(coefficients);
    let observed = || model.observed.iter().copied();

    let is_shown = model.observed.is_empty() || observed().any(|expr| scope.reads(expr));
    let moves_others = others.chain(model.rate).any(|expr| scope.reads(expr));
    is_shown
        && !moves_others
        && coefficients(index).chain(observed()).all(|expr| scope.is_smooth(expr))
}

/// One state, and the definitions that an expression can use.
#[derive(Clone, Copy)]
struct Scope<'a> {
    state: &'a Ident,
    definitions: &'a [Definition],
}

impl<'a> Scope<'a> {
    /// The definitions that an expression names, each with the scope that it was made in.
    fn used_by(self, expr: &'a Expr) -> impl Iterator<Item = (Self, &'a Expr)> {
        let used =
            self.definitions.iter().enumerate().filter(move |(_, own)| mentions(expr, &own.name));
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
