//! The mean of an expression over a jump's sizes, for its compensator.
//!
//! It takes sums, products of independent parts, and exponentials of what is affine in the sizes.

use syn::visit_mut::{self, VisitMut};
use syn::{BinOp, Expr, Ident, UnOp, parse_quote};

use super::laws::{Law, Size, number};
use crate::attribute::name;
use crate::expression::mentions;

pub(super) fn expectation(expr: &Expr, sizes: &[Size]) -> Option<Expr> {
    let (expr, sizes) = standardized(expr, sizes);
    let depends = |size: &Size| size.parameters.iter().any(|own| !is_free(own, &sizes));
    if sizes.iter().any(|size| mentions(&expr, &size.name) && depends(size)) {
        return None;
    }
    mean(&expr, &sizes)
}

/// With each normal size written as its mean and a multiple of a standard one. Its mean may then read earlier sizes.
pub(super) fn standardized(expr: &Expr, sizes: &[Size]) -> (Expr, Vec<Size>) {
    let mut expr = expr.clone();
    let mut standard = Vec::new();
    for Size { name, law, parameters } in sizes.iter().rev() {
        let mut parameters = parameters.clone();
        if let (Law::Normal, [mean, deviation]) = (law, &parameters[..]) {
            expr = replaced(&expr, name, &parse_quote!((#mean) + (#deviation) * #name));
            parameters = vec![parse_quote!(0.0), parse_quote!(1.0)];
        }
        standard.push(Size { name: name.clone(), law: law.clone(), parameters });
    }
    (expr, standard)
}

fn replaced(expr: &Expr, variable: &Ident, value: &Expr) -> Expr {
    struct Replacer<'a>(&'a Ident, &'a Expr);
    impl VisitMut for Replacer<'_> {
        fn visit_expr_mut(&mut self, expr: &mut Expr) {
            let Self(variable, value) = *self;
            match name(expr) == Some(variable) {
                true => *expr = parse_quote!((#value)),
                false => visit_mut::visit_expr_mut(self, expr),
            }
        }
    }
    let mut expr = expr.clone();
    Replacer(variable, value).visit_expr_mut(&mut expr);
    expr
}

fn is_free(expr: &Expr, sizes: &[Size]) -> bool {
    !sizes.iter().any(|size| mentions(expr, &size.name))
}

/// An expression without the parentheses round it.
pub(super) fn bare(expr: &Expr) -> &Expr {
    match expr {
        Expr::Paren(inner) => bare(&inner.expr),
        Expr::Group(inner) => bare(&inner.expr),
        other => other,
    }
}

/// The argument of a function of one number, whether that is called or is a method.
pub(super) fn argument_of<'a>(function: &str, expr: &'a Expr) -> Option<&'a Expr> {
    match bare(expr) {
        Expr::Call(call) if name(&call.func)? == function && call.args.len() == 1 => {
            call.args.first()
        }
        Expr::MethodCall(call) if call.method == function && call.args.is_empty() => {
            Some(&call.receiver)
        }
        _ => None,
    }
}

pub(super) fn is_affine(expr: &Expr, sizes: &[Size]) -> bool {
    match bare(expr) {
        _ if is_free(expr, sizes) => true,
        Expr::Path(_) => true,
        Expr::Unary(unary) => is_affine(&unary.expr, sizes),
        Expr::Binary(binary) => {
            let are_affine = is_affine(&binary.left, sizes) && is_affine(&binary.right, sizes);
            match binary.op {
                BinOp::Add(_) | BinOp::Sub(_) => are_affine,
                BinOp::Mul(_) => {
                    are_affine && (is_free(&binary.left, sizes) || is_free(&binary.right, sizes))
                }
                BinOp::Div(_) => are_affine && is_free(&binary.right, sizes),
                _ => false,
            }
        }
        _ => false,
    }
}

fn mean(expr: &Expr, sizes: &[Size]) -> Option<Expr> {
    if is_free(expr, sizes) {
        return Some(number(expr));
    } else if let Some(exponent) = argument_of("exp", expr) {
        return mean_of_exponential(exponent, sizes);
    } else if let Some(exponent) = argument_of("exp_m1", expr) {
        return mean_of_exponential(exponent, sizes).map(|mean| parse_quote!((#mean) - 1.0));
    }
    match bare(expr) {
        own @ Expr::Path(_) => sizes.iter().find(|size| Some(&size.name) == name(own))?.mean(),
        Expr::Unary(unary) if matches!(unary.op, UnOp::Neg(_)) => {
            mean(&unary.expr, sizes).map(|mean| parse_quote!(-(#mean)))
        }
        Expr::Binary(binary) => {
            let (left, op, right) = (&binary.left, binary.op, &binary.right);
            let commutes = match op {
                BinOp::Add(_) | BinOp::Sub(_) => true,
                BinOp::Mul(_) => !sizes
                    .iter()
                    .any(|size| mentions(left, &size.name) && mentions(right, &size.name)),
                BinOp::Div(_) => is_free(right, sizes),
                _ => false,
            };
            let [left, right] = [mean(left, sizes)?, mean(right, sizes)?];
            commutes.then(|| parse_quote!((#left) #op (#right)))
        }
        _ => None,
    }
}

/// `exp(constant)`, times each size's moment at its slope.
fn mean_of_exponential(exponent: &Expr, sizes: &[Size]) -> Option<Expr> {
    if !is_affine(exponent, sizes) {
        return None;
    }
    let with_one_at = |chosen: Option<&Ident>| {
        sizes.iter().fold(exponent.clone(), |exponent, size| {
            let value = if Some(&size.name) == chosen {
                parse_quote!(1.0f64)
            } else {
                parse_quote!(0.0f64)
            };
            replaced(&exponent, &size.name, &value)
        })
    };
    let constant = with_one_at(None);
    // Those of the normals join the constant, under one exponential.
    let mut logarithm = constant.clone();
    let mut moments: Vec<Expr> = Vec::new();
    for size in sizes.iter().filter(|size| mentions(exponent, &size.name)) {
        let moved = with_one_at(Some(&size.name));
        let slope: Expr = parse_quote!(((#moved) - (#constant)));
        match size.law {
            Law::Normal => logarithm = parse_quote!((#logarithm) + 0.5 * #slope * #slope),
            _ => moments.push(size.moment(&slope)?),
        }
    }
    Some(parse_quote!(exp(#logarithm) #(* (#moments))*))
}
