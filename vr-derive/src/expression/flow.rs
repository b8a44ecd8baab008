//! Blocks, variables, branches and loops.

use proc_macro2::{Delimiter, TokenStream, TokenTree};
use quote::{ToTokens, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{
    BinOp, Block, Expr, ExprBinary, ExprForLoop, ExprIf, ExprMatch, Ident, Lit, Local, Pat, Stmt,
};

use super::axes::Origin;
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

/// Whether some tokens hold `name = ..`, `name += ..` or the like.
fn assigns(tokens: TokenStream, name: &Ident) -> bool {
    let tokens: Vec<TokenTree> = tokens.into_iter().collect();
    let sign = |index: usize| match tokens.get(index) {
        Some(TokenTree::Punct(sign)) => sign.as_char(),
        _ => ' ',
    };
    tokens.iter().enumerate().any(|(index, token)| {
        match (token, sign(index + 1), sign(index + 2)) {
            (TokenTree::Group(group), ..) => assigns(group.stream(), name),
            (TokenTree::Ident(own), '=', next) => own == name && next != '=',
            (TokenTree::Ident(own), '+' | '-' | '*' | '/' | '&' | '|', '=') => own == name,
            _ => false,
        }
    })
}

/// Whether an expression could panic: it has an index, a method call or a function of the user's.
fn may_panic(tokens: TokenStream) -> bool {
    tokens.into_iter().any(|token| match token {
        TokenTree::Group(group) => {
            group.delimiter() == Delimiter::Bracket || may_panic(group.stream())
        }
        TokenTree::Punct(sign) => matches!(sign.as_char(), '.' | ':'),
        TokenTree::Ident(name) => name == "at",
        TokenTree::Literal(_) => false,
    })
}

/// Runs code for the paths in `active`. If there are none, code that could panic is skipped, as plain Rust
/// would skip it. Any other is cheaper to run than to branch round.
fn for_paths(
    active: &TokenStream,
    code: &TokenStream,
    source: &Expr,
    kind: Option<Kind>,
) -> TokenStream {
    if !may_panic(source.to_token_stream()) {
        return quote!({ let __active = #active; #code });
    }
    let skipped = match kind {
        None => quote!(),
        Some(Kind::Mask) => quote!(__active),
        Some(_) => quote!(<__R as ::std::convert::From<f64>>::from(0.0)),
    };
    quote!({
        let __active = #active;
        if __vr::Mask::any(__active) { #code } else { #skipped }
    })
}

impl Translator<'_> {
    /// `let mut name = start;` for a variable that differs between paths.
    pub(crate) fn mutable(&mut self, name: &Ident, start: &Expr) -> TokenStream {
        let (code, origin) = self.traced(|this| this.translate(start));
        let kind = if code.kind == Kind::Mask || is_truth(start) { Kind::Mask } else { Kind::Real };
        let start = self.convert(code, kind, start);
        self.variables.push(Variable { name: name.clone(), kind, mutable: true, origin });
        quote!(let mut #name = #start;)
    }

    /// A variable of a payoff's `state(..)`, which `each` may update.
    pub(crate) fn state(&mut self, name: &Ident, start: &Expr, each: Option<&Expr>) -> TokenStream {
        self.warn_if_it_hides(name, "state", "rename it");
        let declaration = self.mutable(name, start);
        if let Some(state) =
            self.variables.last_mut().filter(|_| assigns(each.to_token_stream(), name))
        {
            state.origin = state.origin.or(Origin::RUNNING);
        }
        declaration
    }

    /// `let name = value;`
    pub(crate) fn constant(&mut self, name: &Ident, value: &Expr) -> TokenStream {
        let (Code { tokens, kind }, origin) = self.traced(|this| this.translate(value));
        self.variables.push(Variable { name: name.clone(), kind, mutable: false, origin });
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
                TokenTree::Ident(name) if name.to_string().starts_with(char::is_lowercase) => {
                    self.declare(&name, kind);
                }
                TokenTree::Group(group) => self.declare_all(group.stream(), kind),
                _ => {}
            }
        }
    }

    pub(super) fn scoped<T>(&mut self, inside: impl FnOnce(&mut Self) -> T) -> T {
        let variables = self.variables.len();
        let masked = self.masked;
        let result = inside(self);
        self.variables.truncate(variables);
        self.masked = masked;
        result
    }

    /// Translates something in which a name is a number for each path.
    pub(crate) fn with_number<T>(
        &mut self,
        name: &Ident,
        inside: impl FnOnce(&mut Self) -> T,
    ) -> T {
        self.scoped(|this| {
            this.declare(name, Kind::Real);
            inside(this)
        })
    }

    pub(super) fn block(&mut self, block: &Block) -> Code {
        self.scoped(|this| {
            let mut tokens = TokenStream::new();
            let mut kind = Kind::Uniform;
            for (index, statement) in block.stmts.iter().enumerate() {
                tokens.extend(match statement {
                    Stmt::Local(local) => this.local(local),
                    Stmt::Expr(expr, semicolon) => {
                        let code = this.translate(expr);
                        let value = code.tokens;
                        let last = index + 1 == block.stmts.len();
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
        let (code, origin) = self.traced(|this| this.translate(value));
        if let Some(variable) =
            self.variables.iter_mut().rev().find(|own| Some(&own.name) == name(target))
        {
            variable.origin = variable.origin.or(origin);
        }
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

    /// Translates what is reached only under a condition.
    fn guarded(&mut self, condition: &Expr, is_uniform: bool, inside: &Expr) -> Code {
        self.guards.push(condition.to_token_stream());
        let code = self.scoped(|this| {
            this.masked |= !is_uniform;
            this.translate(inside)
        });
        self.guards.pop();
        code
    }

    /// `&&` or `||`. The right side counts only for the paths that the left leaves undecided.
    pub(super) fn short_circuit(
        &mut self,
        ExprBinary { left, op, right, .. }: &ExprBinary,
    ) -> Code {
        let first = self.translate(left);
        let is_uniform = first.kind == Kind::Uniform;
        let second = self.guarded(left, is_uniform, right);
        if first.kind == Kind::Broken || second.kind == Kind::Broken {
            return Code::broken();
        } else if is_uniform && second.kind == Kind::Uniform {
            let first = first.tokens;
            let second = second.tokens;
            return Code::new(Kind::Uniform, quote_spanned!(op.span()=> (#first #op #second)));
        }
        let first = self.convert(first, Kind::Mask, left);
        let second = self.convert(second, Kind::Mask, right);
        let (undecided, join) = match op {
            BinOp::And(_) => (quote!(__left), quote!(&)),
            _ => (quote!(!__left), quote!(|)),
        };
        let second = if is_uniform {
            quote!(if __vr::Mask::any(#undecided) { #second } else { __left })
        } else {
            let outer = self.masked.then(|| quote!(__active &));
            for_paths(&quote!(#outer #undecided), &second, right, Some(Kind::Mask))
        };
        let tokens = quote!(({
            let __left = #first;
            let __right = #second;
            __left #join __right
        }));
        Code::new(Kind::Mask, tokens)
    }

    pub(super) fn branch(&mut self, branch: &ExprIf) -> Code {
        let ExprIf { cond, then_branch, else_branch, .. } = branch;
        let condition = self.translate(cond);
        let uniform = condition.kind == Kind::Uniform;
        let yes: Expr = syn::parse_quote!(#then_branch);
        let no =
            else_branch.as_ref().map_or_else(|| syn::parse_quote!({}), |(_, no)| (**no).clone());
        let arms = Vec::from([&yes, &no].map(|arm| (self.guarded(cond, uniform, arm), arm)));
        let (kind, arms) = if is_statement(&yes) {
            (None, arms.into_iter().map(|(code, _)| code.tokens).collect())
        } else if else_branch.is_none() {
            return self.fail(branch.if_token, "this `if` gives a value, so it needs an `else`");
        } else {
            let (kind, arms) = self.unify(arms, if uniform { Kind::Uniform } else { Kind::Real });
            (Some(kind), arms)
        };
        let sources = [&yes, &no];
        let yes = &arms[0];
        let no = &arms[1];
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
        let [yes, no] =
            [yes, no].map(|arm| if kind.is_some() { quote!(#arm) } else { quote!(#arm;) });
        let yes = for_paths(&quote!(#outer __condition), &yes, sources[0], kind);
        let no = for_paths(&quote!(#outer !__condition), &no, sources[1], kind);
        let tokens = quote!(({
            let __condition = #condition;
            let __yes = #yes;
            let __no = #no;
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
