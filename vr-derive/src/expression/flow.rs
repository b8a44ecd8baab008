//! Blocks, variables, branches and loops.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::{
    BinOp, Block, Expr, ExprBinary, ExprForLoop, ExprIf, ExprMatch, Ident, Lit, Local, Pat, Stmt,
};

use super::{Code, Kind, Translator, Variable};
use crate::attribute::name;

/// The value that `a += b` and its like assign.
pub(super) fn compound(ExprBinary { left, op, right, .. }: &ExprBinary) -> Option<Expr> {
    let op = match op {
        BinOp::AddAssign(_) => quote!(+),
        BinOp::SubAssign(_) => quote!(-),
        BinOp::MulAssign(_) => quote!(*),
        BinOp::DivAssign(_) => quote!(/),
        BinOp::BitAndAssign(_) => quote!(&),
        BinOp::BitOrAssign(_) => quote!(|),
        _ => return None,
    };
    Some(syn::parse_quote!(#left #op (#right)))
}

fn select(kind: Kind, mask: &TokenStream, yes: &TokenStream, no: &TokenStream) -> TokenStream {
    match kind {
        Kind::Mask => quote!((#mask & #yes | !#mask & #no)),
        _ => quote!(<__R as __vr::Real>::select(#mask, #yes, #no)),
    }
}

/// The last expression of a block, where errors about the block's value belong.
fn tail(expr: &Expr) -> &Expr {
    match expr {
        Expr::Block(block) => match &block.block.stmts[..] {
            [Stmt::Expr(only, None)] => tail(only),
            _ => expr,
        },
        _ => expr,
    }
}

fn is_truth(expr: &Expr) -> bool {
    matches!(tail(expr), Expr::Lit(literal) if matches!(literal.lit, Lit::Bool(_)))
}

/// Whether an expression is run for its effect and has no value.
fn is_statement(expr: &Expr) -> bool {
    let ends_in_statement = |block: &Block| match block.stmts.last() {
        Some(Stmt::Expr(last, None)) => is_statement(last),
        _ => true,
    };
    match expr {
        Expr::Assign(_) | Expr::ForLoop(_) => true,
        Expr::Binary(binary) => compound(binary).is_some(),
        Expr::Call(call) => name(&call.func).is_some_and(|name| name == "pay" || name == "stop"),
        Expr::Block(block) => ends_in_statement(&block.block),
        Expr::If(branch) => ends_in_statement(&branch.then_branch),
        _ => false,
    }
}

impl Translator<'_> {
    /// `let mut name = start;` for a variable that differs between paths.
    pub(crate) fn mutable(&mut self, name: &Ident, start: &Expr) -> TokenStream {
        let code = self.translate(start);
        let kind = if code.kind == Kind::Mask || is_truth(start) { Kind::Mask } else { Kind::Real };
        let start = self.convert(code, kind, start);
        self.variables.push(Variable { name: name.clone(), kind, mutable: true });
        quote!(let mut #name = #start;)
    }

    /// `let name = value;`
    pub(crate) fn constant(&mut self, name: &Ident, value: &Expr) -> TokenStream {
        let Code { tokens, kind } = self.translate(value);
        self.declare(name, kind);
        quote!(let #name = #tokens;)
    }

    fn local(&mut self, local: &Local) -> TokenStream {
        match (&local.pat, &local.init) {
            (Pat::Ident(pattern), Some(init)) if pattern.mutability.is_some() => {
                self.mutable(&pattern.ident, &init.expr)
            }
            (Pat::Ident(pattern), Some(init)) => self.constant(&pattern.ident, &init.expr),
            _ => {
                self.declare_all(&local.pat, Kind::Broken);
                self.errors.at(&local.pat, "write `let name = ..`, with one name and no type");
                quote!(let _ = ::std::unreachable!();)
            }
        }
    }

    /// Declares every lower-case name of a pattern.
    fn declare_all(&mut self, pattern: impl ToTokens, kind: Kind) {
        for token in pattern.into_token_stream() {
            match token {
                proc_macro2::TokenTree::Ident(name)
                    if name.to_string().starts_with(char::is_lowercase) =>
                {
                    self.declare(&name, kind);
                }
                proc_macro2::TokenTree::Group(group) => self.declare_all(group.stream(), kind),
                _ => {}
            }
        }
    }

    fn scoped<T>(&mut self, inside: impl FnOnce(&mut Self) -> T) -> T {
        let (variables, masked) = (self.variables.len(), self.masked);
        let result = inside(self);
        self.variables.truncate(variables);
        self.masked = masked;
        result
    }

    pub(super) fn block(&mut self, block: &Block) -> Code {
        self.scoped(|this| {
            let (mut tokens, mut kind) = (TokenStream::new(), Kind::Uniform);
            for (index, statement) in block.stmts.iter().enumerate() {
                tokens.extend(match statement {
                    Stmt::Local(local) => this.local(local),
                    Stmt::Expr(expr, semicolon) => {
                        let code = this.translate(expr);
                        let (value, last) = (code.tokens, index + 1 == block.stmts.len());
                        if last && semicolon.is_none() {
                            kind = code.kind;
                            value
                        } else {
                            quote!(#value;)
                        }
                    }
                    _ => {
                        this.errors
                            .at(statement, "items and macros cannot run on lanes; move this out");
                        quote!()
                    }
                });
            }
            Code::new(kind, quote!(({ #tokens })))
        })
    }

    pub(super) fn assign(&mut self, target: &Expr, value: &Expr) -> Code {
        let code = self.translate(value);
        let variable = name(target).and_then(|name| self.variable(name));
        let Some(Variable { name, kind, .. }) = variable.filter(|variable| variable.mutable) else {
            let fix = "declare it in the payoff's `state(..)`, or with `let mut`";
            return self.fail(target, format!("this cannot be assigned to; {fix}"));
        };
        let mut value = self.convert(code, *kind, value);
        if self.masked {
            value = select(*kind, &quote!(__active), &value, &quote!(#name));
        }
        Code::new(Kind::Uniform, quote!({ #name = #value; }))
    }

    /// The arms of a branch, brought to one kind: a number, a condition, or uniform if all are and
    /// `least` is.
    fn unify(&self, arms: Vec<(Code, &Expr)>, least: Kind) -> (Kind, Vec<TokenStream>) {
        let varying = arms.iter().map(|(code, _)| code.kind).find(|&kind| kind != Kind::Uniform);
        let truth = least != Kind::Uniform && arms.iter().any(|(_, source)| is_truth(source));
        let kind = varying.unwrap_or(if truth { Kind::Mask } else { least });
        let convert = |(code, source): (Code, &Expr)| match kind {
            Kind::Uniform => code.tokens,
            _ => self.convert(code, kind, tail(source)),
        };
        (kind, arms.into_iter().map(convert).collect())
    }

    pub(super) fn branch(&mut self, branch: &ExprIf) -> Code {
        let ExprIf { cond, then_branch, else_branch, .. } = branch;
        let condition = self.translate(cond);
        let uniform = condition.kind == Kind::Uniform;
        let yes: Expr = syn::parse_quote!(#then_branch);
        let no =
            else_branch.as_ref().map_or_else(|| syn::parse_quote!({}), |(_, no)| (**no).clone());
        let arms = Vec::from([&yes, &no].map(|arm| {
            self.scoped(|this| {
                this.masked |= !uniform;
                (this.translate(arm), arm)
            })
        }));
        let (kind, arms) = if is_statement(&yes) {
            (None, arms.into_iter().map(|(code, _)| code.tokens).collect())
        } else if else_branch.is_none() {
            return self.fail(branch.if_token, "this `if` gives a value, so it needs an `else`");
        } else {
            let (kind, arms) = self.unify(arms, if uniform { Kind::Uniform } else { Kind::Real });
            (Some(kind), arms)
        };
        let (yes, no) = (&arms[0], &arms[1]);
        if uniform {
            let condition = condition.tokens;
            return Code::new(
                kind.unwrap_or(Kind::Uniform),
                quote!((if #condition { #yes } else { #no })),
            );
        }
        let condition = self.convert(condition, Kind::Mask, cond);
        let outer = self.masked.then(|| quote!(__active &));
        let result =
            kind.map(|kind| select(kind, &quote!(__condition), &quote!(__yes), &quote!(__no)));
        let tokens = quote!(({
            let __condition = #condition;
            let __yes = { let __active = #outer __condition; #yes };
            let __no = { let __active = #outer !__condition; #no };
            #result
        }));
        Code::new(kind.unwrap_or(Kind::Uniform), tokens)
    }

    pub(super) fn choice(&mut self, choice: &ExprMatch) -> Code {
        let subject = self.uniform(&choice.expr, "the subject of `match`");
        let arms = choice.arms.iter().map(|arm| {
            self.scoped(|this| {
                this.declare_all(&arm.pat, Kind::Uniform);
                (this.translate(&arm.body), &*arm.body)
            })
        });
        let arms = arms.collect();
        let (kind, arms) = self.unify(arms, Kind::Uniform);
        let patterns = choice.arms.iter().map(|arm| &arm.pat);
        Code::new(kind, quote!((match #subject { #(#patterns => #arms,)* })))
    }

    pub(super) fn repeat(&mut self, ExprForLoop { pat, expr, body, .. }: &ExprForLoop) -> Code {
        let items = self.uniform(expr, "the range of a loop");
        let body = self.scoped(|this| {
            this.declare_all(pat, Kind::Uniform);
            this.block(body).tokens
        });
        Code::new(Kind::Uniform, quote!(for #pat in #items { #body; }))
    }
}
