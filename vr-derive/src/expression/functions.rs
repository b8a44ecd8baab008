//! Calls: the mathematical functions, and the user's own.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::{Expr, ExprCall, ExprMethodCall, Ident};

use super::{Code, Kind, Translator, path};
use crate::attribute::name;

/// Each function of `Real`, with how it is written.
const FUNCTIONS: &[(&str, &str)] = &[
    ("abs", "abs(x)"),
    ("sqrt", "sqrt(x)"),
    ("exp", "exp(x)"),
    ("ln", "ln(x)"),
    ("exp_m1", "exp_m1(x)"),
    ("ln_1p", "ln_1p(x)"),
    ("sin", "sin(x)"),
    ("cos", "cos(x)"),
    ("tanh", "tanh(x)"),
    ("atan", "atan(x)"),
    ("pow", "pow(x, y)"),
    ("powi", "powi(x, n)"),
    ("max", "max(x, y, ..)"),
    ("min", "min(x, y, ..)"),
    ("clamp", "clamp(x, low, high)"),
    ("normal_cdf", "normal_cdf(x)"),
    ("normal_pdf", "normal_pdf(x)"),
    ("normal_quantile", "normal_quantile(x)"),
];

/// How a function of the user's is called with its derivative.
const DIFFERENTIABLE: &str = "differentiable(function, derivative, x)";

/// Whether a name is that of a function of `Real` that has no jump.
pub(crate) fn is_mathematical(name: &str) -> bool {
    name == "powf" || FUNCTIONS.iter().any(|&(known, _)| known == name)
}

fn usage(table: &[(&'static str, &'static str)], name: &Ident) -> Option<&'static str> {
    table.iter().find(|(known, _)| name == known).map(|&(_, usage)| usage)
}

/// Whether a call has as many arguments as its usage shows.
fn fits(usage: &str, count: usize) -> bool {
    let shown = if usage.ends_with("()") { 0 } else { usage.split(',').count() };
    if usage.contains("..") { count + 1 >= shown } else { count == shown }
}

/// What a call of the user's own gives: a number for each path if any argument varies.
fn result_kind(arguments: &[Code]) -> Kind {
    let has = |kind| arguments.iter().any(|argument| argument.kind == kind);
    if has(Kind::Broken) {
        Kind::Broken
    } else if has(Kind::Real) || has(Kind::Mask) {
        Kind::Real
    } else {
        Kind::Uniform
    }
}

impl Translator<'_> {
    pub(super) fn call(&mut self, call: &ExprCall) -> Code {
        let arguments: Vec<&Expr> = call.args.iter().collect();
        let Some(function) =
            name(&call.func).filter(|name| !name.to_string().starts_with(char::is_uppercase))
        else {
            let function = self.uniform(&call.func, "a function");
            return self.foreign(&function, &arguments);
        };
        let of_path = self.path.as_ref().and_then(|_| usage(path::FUNCTIONS, function));
        let has_schedule =
            arguments.len() == 2 && path::OVER_A_SCHEDULE.iter().any(|own| function == own);
        match (of_path, usage(FUNCTIONS, function)) {
            (Some(_), _) if has_schedule => self.path_function(function, &arguments),
            (Some(usage), _) | (_, Some(usage)) if !fits(usage, arguments.len()) => {
                self.wrong_count(function, usage)
            }
            (Some(_), _) => self.path_function(function, &arguments),
            (_, Some(_)) => {
                let codes = arguments.iter().map(|argument| self.translate(argument)).collect();
                self.mathematical(function, codes, &arguments)
            }
            _ if function == "differentiable" => self.differentiable(function, &arguments),
            _ if function == "log" => self.fail(function, "the natural logarithm is `ln`"),
            _ => {
                let of_path = if self.path.is_some() { path::FUNCTIONS } else { &[] };
                let own = format!("self::{function} (for a function of your own)");
                let known = FUNCTIONS.iter().chain(of_path).map(|&(name, _)| name).chain([&*own]);
                self.errors.unknown("function", function, &known.collect::<Vec<_>>());
                Code::broken()
            }
        }
    }

    fn wrong_count(&self, function: &Ident, usage: &str) -> Code {
        let hint = match function.to_string().as_str() {
            "max" | "min" if self.path.is_some() => {
                format!(", or `{function}imum(s)` over the dates")
            }
            _ => String::new(),
        };
        self.fail(function, format!("wrong number of arguments; write `{usage}`{hint}"))
    }

    pub(super) fn method(&mut self, call: &ExprMethodCall) -> Code {
        let method = &call.method;
        let receiver = self.translate(&call.receiver);
        let mut arguments: Vec<&Expr> = call.args.iter().collect();
        let function =
            if method == "powf" { Ident::new("pow", method.span()) } else { method.clone() };
        let known = usage(FUNCTIONS, &function).filter(|usage| fits(usage, arguments.len() + 1));
        let mut codes: Vec<Code> =
            arguments.iter().map(|argument| self.translate(argument)).collect();
        match (receiver.kind, known) {
            (Kind::Broken, _) => receiver,
            (Kind::Uniform, _) if known.is_none() || result_kind(&codes) == Kind::Uniform => {
                let receiver = receiver.tokens;
                let turbofish = &call.turbofish;
                self.apply(&quote!(#receiver.#method #turbofish), &codes)
            }
            (_, Some(_)) => {
                codes.insert(0, receiver);
                arguments.insert(0, &call.receiver);
                self.mathematical(&function, codes, &arguments)
            }
            (_, None) => match usage(FUNCTIONS, &function) {
                Some(usage) => self.wrong_count(&function, usage),
                None => {
                    let known: Vec<_> = FUNCTIONS.iter().map(|&(name, _)| name).collect();
                    self.errors.unknown("method", method, &known);
                    Code::broken()
                }
            },
        }
    }

    /// A function of the user's. Arguments that vary arrive as the lane type, the rest as written.
    fn foreign(&mut self, function: &TokenStream, arguments: &[&Expr]) -> Code {
        let codes: Vec<Code> = arguments.iter().map(|argument| self.translate(argument)).collect();
        self.apply(function, &codes)
    }

    fn differentiable(&mut self, name: &Ident, arguments: &[&Expr]) -> Code {
        let &[function @ Expr::Path(_), derivative @ Expr::Path(_), argument] = arguments else {
            return self.fail(
                name,
                format!("write `{DIFFERENTIABLE}`, with the names of two `fn(f64) -> f64`"),
            );
        };
        let argument = self.real(argument);
        let pair = quote!(const { &__vr::Differentiable::new(#function, #derivative) });
        Code::new(Kind::Real, quote!(<__R as __vr::Real>::apply(#argument, #pair)))
    }

    fn apply(&self, function: &TokenStream, arguments: &[Code]) -> Code {
        let tokens = arguments.iter().map(|argument| &argument.tokens);
        let kind = result_kind(arguments);
        if kind == Kind::Broken {
            return Code::broken();
        } else if kind != Kind::Uniform {
            self.structure.hides_the_path.set(true);
        }
        Code::new(kind, quote!(#function(#(#tokens),*)))
    }

    fn mathematical(&mut self, function: &Ident, mut codes: Vec<Code>, sources: &[&Expr]) -> Code {
        let power = if function == "powi" { codes.pop() } else { None };
        if power.as_ref().is_some_and(|power| matches!(power.kind, Kind::Real | Kind::Mask)) {
            return self.fail(sources[1], "`powi` takes a fixed integer; use `pow` for this power");
        }
        let kind = result_kind(&codes);
        let ty = match kind {
            Kind::Broken => return Code::broken(),
            Kind::Uniform => quote!(f64),
            _ => quote!(__R),
        };
        let mut arguments =
            codes.into_iter().zip(sources).map(|(code, source)| self.convert(code, kind, source));
        let first = arguments.next().unwrap_or_default();
        let real = quote!(<#ty as __vr::Real>);
        let tokens = match (function.to_string().as_str(), power) {
            (_, Some(Code { tokens: power, .. })) => {
                quote!(__vr::__private::powi::<#ty>(#first, #power))
            }
            ("exp", _) if kind == Kind::Uniform => {
                quote!(__vr::__private::branchless_exp::<f64>(#first))
            }
            ("max" | "min", _) => arguments.fold(first, |a, b| quote!(#real::#function(#a, #b))),
            ("clamp", _) => {
                let bounds =
                    [format_ident!("max"), format_ident!("min")].into_iter().zip(arguments);
                bounds.fold(first, |x, (side, bound)| quote!(#real::#side(#x, #bound)))
            }
            _ => quote!(#real::#function(#first #(, #arguments)*)),
        };
        Code::new(kind, tokens)
    }
}
