//! Turns ordinary Rust expressions into code that is generic over the lanes.
//!
//! What does not depend on the path stays plain Rust. The rest becomes calls on `Real`: an `if` on
//! the path evaluates both branches and selects, and assignments under it are masked.

mod axes;
mod flow;
mod functions;
mod path;
mod timeline;
mod vectors;

use proc_macro2::{TokenStream, TokenTree};
use quote::{ToTokens, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{BinOp, Expr, ExprBinary, ExprUnary, Ident, Lit, UnOp};

use crate::attribute::name;
use crate::errors::Errors;
use crate::parameters::Structure;
use axes::{Origin, Reading};
pub(crate) use functions::is_mathematical;
pub(crate) use path::PathContext;
pub(crate) use vectors::{Reduction, Vectors, length_of};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    /// The same for every path, of any Rust type.
    Uniform,
    /// A number for each path.
    Real,
    /// A truth value for each path.
    Mask,
    /// Already reported, so accepted anywhere.
    Broken,
}

pub(crate) struct Code {
    pub(crate) tokens: TokenStream,
    pub(crate) kind: Kind,
}

struct Variable {
    name: Ident,
    kind: Kind,
    mutable: bool,
    origin: Origin,
}

pub(crate) struct Translator<'a> {
    structure: &'a Structure<'a>,
    errors: &'a Errors,
    variables: Vec<Variable>,
    /// Whether the statements at hand run for some paths only, which `__active` then marks.
    masked: bool,
    /// Along the dates, and along the assets.
    readings: [Reading; 2],
    /// The conditions under which the expression at hand is reached.
    guards: Vec<TokenStream>,
    /// Present in a payoff.
    pub(crate) path: Option<PathContext>,
    /// Those of a model.
    pub(crate) vectors: Vectors,
}

impl Code {
    fn new(kind: Kind, tokens: TokenStream) -> Self {
        Self { tokens, kind }
    }

    fn broken() -> Self {
        Self::new(Kind::Broken, quote!(::std::unreachable!()))
    }
}

/// Whether `name` occurs in some tokens, other than after a single dot.
pub(crate) fn mentions(tokens: impl ToTokens, name: &Ident) -> bool {
    let mut dots = 0;
    tokens.into_token_stream().into_iter().any(|token| {
        let member = dots == 1;
        dots = if matches!(&token, TokenTree::Punct(dot) if dot.as_char() == '.') {
            dots + 1
        } else {
            0
        };
        match token {
            TokenTree::Ident(ident) => !member && ident == *name,
            TokenTree::Group(group) => mentions(group.stream(), name),
            _ => false,
        }
    })
}

impl<'a> Translator<'a> {
    /// The generated code expects `__this` for the struct and `__R` for the lane type.
    pub(crate) fn new(structure: &'a Structure<'a>, errors: &'a Errors) -> Self {
        Self {
            structure,
            errors,
            variables: Vec::new(),
            masked: false,
            readings: Default::default(),
            guards: Vec::new(),
            path: None,
            vectors: Vectors::default(),
        }
    }

    pub(crate) fn declare(&mut self, name: &Ident, kind: Kind) {
        self.variables.push(Variable {
            name: name.clone(),
            kind,
            mutable: false,
            origin: Origin::default(),
        });
    }

    fn fail(&self, tokens: impl ToTokens, message: impl std::fmt::Display) -> Code {
        self.errors.at(tokens, message);
        Code::broken()
    }

    /// An expression as a number for each path.
    pub(crate) fn real(&mut self, expr: &Expr) -> TokenStream {
        let code = self.translate(expr);
        self.convert(code, Kind::Real, expr)
    }

    /// An expression that must be the same for every path. `what` names it in the error.
    pub(crate) fn uniform(&mut self, expr: &Expr, what: &str) -> TokenStream {
        match self.translate(expr) {
            Code { tokens, kind: Kind::Uniform | Kind::Broken } => tokens,
            _ => self.fail(expr, format!("{what} cannot depend on the path")).tokens,
        }
    }

    /// Code as the given kind. A uniform target means `f64`.
    pub(crate) fn convert(
        &self,
        Code { tokens, kind }: Code,
        target: Kind,
        source: &Expr,
    ) -> TokenStream {
        let span = source.span();
        match (kind, target) {
            (Kind::Uniform, Kind::Uniform) => as_float(source).unwrap_or(tokens),
            (Kind::Uniform | Kind::Broken, Kind::Real) => {
                let tokens = as_float(source).unwrap_or(tokens);
                quote_spanned!(span=> <__R as ::std::convert::From<f64>>::from(#tokens))
            }
            (Kind::Uniform | Kind::Broken, Kind::Mask) => quote_spanned! {span=>
                <<__R as __vr::Real>::Mask as ::std::convert::From<bool>>::from(#tokens)
            },
            (Kind::Mask, Kind::Real) => {
                let fix = "write `if condition { 1.0 } else { 0.0 }`";
                let broken =
                    self.fail(source, format!("expected a number, found a condition; {fix}"));
                self.convert(broken, target, source)
            }
            (Kind::Real, Kind::Mask) => {
                let broken = self.fail(
                    source,
                    "expected a condition, found a number; compare it, as in `x > 0.0`",
                );
                self.convert(broken, target, source)
            }
            _ => tokens,
        }
    }

    pub(crate) fn translate(&mut self, expr: &Expr) -> Code {
        if let Some(name) = name(expr) {
            return self.name(name);
        }
        match expr {
            Expr::Lit(_) | Expr::Path(_) => Code::new(Kind::Uniform, expr.to_token_stream()),
            Expr::Paren(inner) => self.translate(&inner.expr),
            Expr::Group(inner) => self.translate(&inner.expr),
            Expr::Unary(unary) => self.unary(unary),
            Expr::Binary(binary) => self.binary(binary),
            Expr::Call(call) => self.over_an_index(call).unwrap_or_else(|| self.call(call)),
            Expr::MethodCall(call) => self.method(call),
            Expr::Index(index) => self.entry(index).unwrap_or_else(|| self.index(index)),
            Expr::If(branch) => self.branch(branch),
            Expr::Match(choice) => self.choice(choice),
            Expr::Block(block) => self.block(&block.block),
            Expr::ForLoop(repeat) => self.repeat(repeat),
            Expr::Assign(assign) => self.assign(&assign.left, &assign.right),
            Expr::Field(field) => {
                let base = self.uniform(&field.base, "a value with fields");
                let member = &field.member;
                Code::new(Kind::Uniform, quote!(#base.#member))
            }
            Expr::Reference(reference) => {
                let inner = self.uniform(&reference.expr, "a borrowed value");
                Code::new(Kind::Uniform, quote!((&#inner)))
            }
            Expr::Cast(cast) => {
                let inner = self.uniform(&cast.expr, "the operand of `as`");
                let ty = &cast.ty;
                Code::new(Kind::Uniform, quote_spanned!(expr.span()=> (#inner as #ty)))
            }
            Expr::Range(range) => {
                let mut bound = |end: &Option<Box<Expr>>| end.as_ref().map(|end| self.uniform(end, "a range"));
                let start = bound(&range.start);
                let limits = &range.limits;
                let end = bound(&range.end);
                Code::new(Kind::Uniform, quote!((#start #limits #end)))
            }
            Expr::Return(_) | Expr::Break(_) | Expr::Continue(_) => {
                self.fail(expr, "paths run side by side, so one cannot jump out; use `if`, or `stop()` in `each`")
            }
            _ => self.fail(expr, "this cannot run on lanes; use arithmetic, comparisons, `if`, `let`, `for` and calls"),
        }
    }

    fn variable(&self, name: &Ident) -> Option<&Variable> {
        self.variables.iter().rev().find(|variable| variable.name == *name)
    }

    fn is_field(&self, name: &Ident) -> bool {
        self.variable(name).is_none()
            && self.structure.fields.iter().any(|field| field.name == name)
    }

    /// Variables hide fields, and fields hide the names of the path.
    fn name(&mut self, name: &Ident) -> Code {
        if let Some(&Variable { kind, origin, .. }) = self.variable(name) {
            self.read_variable(name, origin);
            return Code::new(kind, quote!(#name));
        } else if self.is_field(name) {
            self.warn_if_it_hides(
                name,
                "field",
                &format!("rename it, or write `self.{name}` for it"),
            );
            return Code::new(Kind::Uniform, quote!(__this.#name));
        } else if name == "self" {
            return Code::new(Kind::Uniform, quote!(__this));
        } else if let Some(code) = self.path_name(name).or_else(|| self.misplaced(name)) {
            return code;
        } else if name.to_string().starts_with(char::is_uppercase) {
            return Code::new(Kind::Uniform, quote!(#name));
        }
        let variables = self.variables.iter().map(|variable| variable.name.to_string());
        let mut known: Vec<_> =
            variables.chain(self.structure.fields.iter().map(|field| field.label())).collect();
        known
            .extend(self.path.iter().flat_map(|_| path::NAMES.iter().map(|name| name.to_string())));
        self.errors.unknown("name", name, &known);
        Code::broken()
    }

    /// Warns if a name of the user's stands where a built-in one may have been meant.
    pub(crate) fn warn_if_it_hides(&self, name: &Ident, what: &str, fix: &str) {
        let built_in = if self.path.is_some() { path::NAMES } else { &["t"] };
        if built_in.iter().any(|own| name == own) {
            self.errors
                .warn(name, format!("the {what} `{name}` hides the built-in `{name}`; {fix}"));
        }
    }

    fn unary(&mut self, ExprUnary { op, expr, .. }: &ExprUnary) -> Code {
        let operand = self.translate(expr);
        let (kind, tokens) = match (operand.kind, op) {
            (Kind::Broken, _) => return operand,
            (Kind::Uniform, _) => (Kind::Uniform, operand.tokens),
            (_, UnOp::Not(_)) => (Kind::Mask, self.convert(operand, Kind::Mask, expr)),
            _ => (Kind::Real, self.convert(operand, Kind::Real, expr)),
        };
        Code::new(kind, quote_spanned!(op.span()=> (#op #tokens)))
    }

    fn binary(&mut self, binary @ ExprBinary { left, op, right, .. }: &ExprBinary) -> Code {
        if let Some(value) = flow::compound(binary) {
            return self.assign(left, &value);
        }
        if matches!(op, BinOp::And(_) | BinOp::Or(_)) {
            return self.short_circuit(binary);
        }
        let a = self.translate(left);
        let b = self.translate(right);
        if a.kind == Kind::Broken || b.kind == Kind::Broken {
            return Code::broken();
        } else if a.kind == Kind::Uniform && b.kind == Kind::Uniform {
            let a = a.tokens;
            let b = b.tokens;
            return Code::new(Kind::Uniform, quote_spanned!(op.span()=> (#a #op #b)));
        }
        let logical = matches!(op, BinOp::BitAnd(_) | BinOp::BitOr(_));
        let operands = if logical { Kind::Mask } else { Kind::Real };
        let a = self.convert(a, operands, left);
        let b = self.convert(b, operands, right);
        let compare = |method| Code::new(Kind::Mask, quote!(<__R as __vr::Real>::#method(#a, #b)));
        match op {
            BinOp::Add(_) | BinOp::Sub(_) | BinOp::Mul(_) | BinOp::Div(_) => {
                Code::new(Kind::Real, quote!((#a #op #b)))
            }
            BinOp::BitAnd(_) => Code::new(Kind::Mask, quote!((#a & #b))),
            BinOp::BitOr(_) => Code::new(Kind::Mask, quote!((#a | #b))),
            BinOp::Lt(_) => compare(quote!(less)),
            BinOp::Le(_) => compare(quote!(less_eq)),
            BinOp::Gt(_) => compare(quote!(greater)),
            BinOp::Ge(_) => compare(quote!(greater_eq)),
            BinOp::Eq(_) => compare(quote!(equals)),
            BinOp::Ne(_) => Code::new(Kind::Mask, quote!((!<__R as __vr::Real>::equals(#a, #b)))),
            BinOp::BitXor(_) => {
                self.fail(op, "`^` is not a power in Rust; write `pow(x, y)` or `powi(x, 2)`")
            }
            _ => self.fail(
                op,
                "this operator cannot run on lanes; use `+`, `-`, `*`, `/` or a comparison",
            ),
        }
    }
}

/// An integer literal, perhaps negated, where a number is expected.
pub(crate) fn as_float(expr: &Expr) -> Option<TokenStream> {
    match expr {
        Expr::Lit(literal) if matches!(literal.lit, Lit::Int(_)) => {
            Some(quote!((#literal as i64 as f64)))
        }
        Expr::Paren(inner) => as_float(&inner.expr),
        Expr::Unary(ExprUnary { op: UnOp::Neg(_), expr, .. }) => {
            as_float(expr).map(|float| quote!((-#float)))
        }
        _ => None,
    }
}
