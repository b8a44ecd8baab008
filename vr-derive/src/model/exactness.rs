//! What a declaration shows of its law: whether Euler's steps are exact, and which jumps add up.
//!
//! Both go by the form of the expressions alone, so no change of a parameter can make them wrong.

use proc_macro2::TokenStream;
use quote::quote;
use syn::visit::{self, Visit};
use syn::{BinOp, Expr, Ident, UnOp};

use super::Generator;
use super::declaration::Domain;
use super::expectation::{argument_of, bare, is_affine, standardized};
use super::jumps::{Change, Jump, Move};
use super::laws::Law;
use crate::attribute::{Target, name};
use crate::parameters::Structure;

/// The field, if an expression is `field.at(t)` for a `Curve`. That is constant between its breaks.
pub(super) fn curve_read_by<'a>(expr: &'a Expr, structure: &Structure) -> Option<&'a Ident> {
    let Expr::MethodCall(call) = bare(expr) else { return None };
    let is_at_t = call.method == "at"
        && call.args.len() == 1
        && name(&call.args[0]).is_some_and(|own| own == "t");
    let is_a_curve = |field: &&Ident| {
        structure.fields.iter().any(|own| own.name == *field && own.has_type("Curve"))
    };
    name(&call.receiver).filter(|_| is_at_t).filter(is_a_curve)
}

impl Move {
    /// What the jumps add up: the amount, or its logarithm.
    pub(super) fn additive_part(&self) -> Option<&Expr> {
        match self.change {
            Change::Add => Some(&self.amount),
            Change::Scale => argument_of("exp", &self.amount),
            Change::Set => None,
        }
    }
}

impl Generator<'_> {
    pub(super) fn exactness(&self) -> TokenStream {
        let model = &self.model;
        let has_other_noise = model.driver.is_some() || model.factors.has_drivers();
        let are_constant = |jump: &Jump| {
            let parameters = jump.sizes.iter().flat_map(|size| &size.parameters);
            parameters.chain([&jump.intensity]).all(|own| self.is_constant(own))
        };
        let is_exact = !(has_other_noise || model.has_walls(true) || model.has_walls(false))
            && model.jumps.iter().all(are_constant)
            && (0..model.states.len()).all(|state| self.is_exact(state));
        match (is_exact, model.states.iter().any(|state| state.domain == Domain::Positive)) {
            (false, _) => quote!(Never),
            (true, true) => quote!(InLogarithms),
            (true, false) => quote!(Always),
        }
    }

    /// Whether a state has constant coefficients and jumps, or if it is positive, ones in proportion to it.
    fn is_exact(&self, position: usize) -> bool {
        let state = &self.model.states[position];
        let loadings = self.model.factors.loadings.iter().filter(|own| own.state == position);
        let mut coefficients = loadings.map(|own| &own.value).chain([&state.drift]);
        let mut moves = self
            .model
            .jumps
            .iter()
            .flat_map(|jump| &jump.moves)
            .filter(|own| own.state == position);
        let is_proportional = |expr: &Expr| self.is_proportional(expr, &state.target);
        match state.domain {
            _ if state.generator.is_some() => true,
            Domain::Real => {
                coefficients.all(|own| self.is_constant(own))
                    && moves.all(|own| own.change == Change::Add && self.is_constant(&own.amount))
            }
            Domain::Positive => {
                coefficients.all(is_proportional)
                    && moves.all(|own| match own.change {
                        Change::Scale => self.is_constant(&own.amount),
                        Change::Add | Change::Set => is_proportional(&own.amount),
                    })
            }
            Domain::NonNegative => false,
        }
    }

    /// Whether the effect of several of these jumps depends only on their count and on the sums of their marks.
    pub(super) fn adds_up(&self, jump: &Jump) -> bool {
        let is_additive = |own: &Move| {
            let has_walls = self.model.states[own.state].walls.iter().any(Option::is_some);
            let is_affine = |part: &Expr| {
                let (part, sizes) = standardized(part, &jump.sizes);
                is_affine(&part, &sizes)
            };
            !has_walls && own.additive_part().is_some_and(is_affine)
        };
        jump.sizes.iter().all(|size| size.law == Law::Normal)
            && !jump.expressions().any(|own| self.model.reads_a_state(own))
            && jump.moves.iter().all(is_additive)
    }

    /// Whether an expression changes only at a switch of regime or a break of a curve.
    fn is_constant(&self, expr: &Expr) -> bool {
        struct Scan<'a>(&'a Generator<'a>, usize, bool);
        impl Visit<'_> for Scan<'_> {
            fn visit_expr(&mut self, expr: &Expr) {
                let Self(Generator { model, structure, .. }, earlier, _) = *self;
                let Some(own) = name(expr) else {
                    if curve_read_by(expr, structure).is_none() {
                        visit::visit_expr(self, expr);
                    }
                    return;
                };
                self.2 &= own != "t"
                    && !model
                        .states
                        .iter()
                        .any(|state| state.target.name == *own && state.generator.is_none());
                if let Some(position) = model.definitions[..earlier]
                    .iter()
                    .position(|defined| defined.target.name == *own)
                {
                    self.1 = position;
                    self.visit_expr(&model.definitions[position].value);
                    self.1 = earlier;
                }
            }
        }
        let mut scan = Scan(self, self.model.definitions.len(), true);
        scan.visit_expr(expr);
        scan.2
    }

    /// Whether it is a state times what is constant.
    fn is_proportional(&self, expr: &Expr, state: &Target) -> bool {
        let is_proportional = |part: &Expr| self.is_proportional(part, state);
        match bare(expr) {
            Expr::Lit(literal) => quote!(#literal).to_string().parse() == Ok(0.0),
            Expr::Unary(unary) => matches!(unary.op, UnOp::Neg(_)) && is_proportional(&unary.expr),
            Expr::Binary(binary) => {
                let (left, right) = (&binary.left, &binary.right);
                let is_scaled =
                    |part: &Expr, scale: &Expr| is_proportional(part) && self.is_constant(scale);
                match binary.op {
                    BinOp::Add(_) | BinOp::Sub(_) => {
                        is_proportional(left) && is_proportional(right)
                    }
                    BinOp::Mul(_) => is_scaled(left, right) || is_scaled(right, left),
                    BinOp::Div(_) => is_scaled(left, right),
                    _ => false,
                }
            }
            other => Target::parse(other).is_some_and(|own| own.to_string() == state.to_string()),
        }
    }
}
