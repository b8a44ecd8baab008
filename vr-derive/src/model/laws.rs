//! The laws of a jump's sizes: how each is written, drawn and checked, and its moments.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::{Expr, Ident, Pat, parse_quote};

use crate::attribute::name;
use crate::errors::Errors;
use crate::expression::{Kind, Translator, as_float};

#[derive(Clone, PartialEq)]
pub(super) enum Law {
    Normal,
    Uniform,
    Exponential,
    TwoSided,
    Gamma,
    Discrete,
    /// With the name of its probability.
    Quantile(Ident),
}

/// Each parameter's name, and that of its constraint.
type Parameters = &'static [(&'static str, &'static str)];

const NAMED: &[(&str, Law, Parameters)] = &[
    ("normal", Law::Normal, &[("mean", "FINITE"), ("deviation", "NON_NEGATIVE")]),
    ("uniform", Law::Uniform, &[("low", "FINITE"), ("high", "FINITE")]),
    ("exponential", Law::Exponential, &[("rate", "POSITIVE")]),
    (
        "two_sided",
        Law::TwoSided,
        &[("chance_up", "CHANCE"), ("rate_up", "POSITIVE"), ("rate_down", "POSITIVE")],
    ),
    ("gamma", Law::Gamma, &[("shape", "POSITIVE"), ("scale", "POSITIVE")]),
    ("discrete", Law::Discrete, &[("values", ""), ("chances", "")]),
];

pub(super) struct Size {
    pub(super) name: Ident,
    pub(super) law: Law,
    /// Those of a named law, or else the quantile.
    pub(super) parameters: Vec<Expr>,
}

/// An expression that may be an integer literal, as a number.
pub(super) fn number(expr: &Expr) -> Expr {
    as_float(expr).map_or_else(|| expr.clone(), |float| parse_quote!(#float))
}

impl Law {
    /// The normals that one size takes.
    pub(super) fn marks(&self) -> usize {
        if *self == Self::Gamma { 3 } else { 1 }
    }

    fn signature(&self) -> (&'static str, Parameters) {
        let named = NAMED.iter().find(|(_, law, _)| law == self);
        named.map_or(("quantile", &[]), |&(name, _, parameters)| (name, parameters))
    }
}

impl Size {
    /// One that is not understood is reported, and taken for a standard normal.
    pub(super) fn parse(size: Ident, expr: &Expr, errors: &Errors) -> Self {
        let standard = || (Law::Normal, vec![parse_quote!(0.0), parse_quote!(1.0)]);
        let (law, parameters) = parse_law(expr, errors).unwrap_or_else(standard);
        Self { name: size, law, parameters }
    }

    /// The statement that defines it, from the marks that start at a position.
    pub(super) fn draw(&self, first_mark: usize, translator: &mut Translator) -> TokenStream {
        let marks = first_mark..first_mark + self.law.marks();
        let function = format_ident!("{}", self.law.signature().0);
        let value = match &self.law {
            Law::Quantile(probability) => {
                let quantile =
                    translator.with_number(probability, |own| own.real(&self.parameters[0]));
                quote!({ let #probability: __R = __vr::__private::sizes::probability(__marks[#first_mark]); #quantile })
            }
            Law::Discrete => {
                let lists = self.lists(translator);
                quote!(__vr::__private::sizes::discrete::<__R>(#lists, [#(__marks[#marks]),*]))
            }
            _ => {
                let parameters = self.parameters.iter().map(|own| translator.real(own));
                quote!(__vr::__private::sizes::#function::<__R>([#(#parameters),*], [#(__marks[#marks]),*]))
            }
        };
        let name = &self.name;
        translator.declare(name, Kind::Real);
        quote!(let #name: __R = #value;)
    }

    fn lists(&self, translator: &mut Translator) -> TokenStream {
        let lists =
            self.parameters.iter().map(|own| translator.uniform(own, "a list of a discrete law"));
        quote!(#(&#lists[..]),*)
    }

    /// Statements that check its parameters, where the lanes are `f64`.
    pub(super) fn checks(&self, translator: &mut Translator) -> TokenStream {
        let size = self.name.to_string();
        if self.law == Law::Discrete {
            let lists = self.lists(translator);
            return quote!(__vr::__private::sizes::check_discrete(#size, #lists)?;);
        }
        let check = |(&(parameter, constraint), value): (&(&str, &str), &Expr)| {
            let constraint = match format_ident!("{constraint}") {
                chance if chance == "CHANCE" => quote!(range(0.0..=1.0)),
                constant => quote!(#constant),
            };
            let label = format!("{parameter} of {size}");
            let value = translator.real(value);
            quote!(__vr::Constraint::#constraint.check(#label, #value)?;)
        };
        self.law.signature().1.iter().zip(&self.parameters).map(check).collect()
    }

    pub(super) fn mean(&self) -> Option<Expr> {
        Some(match (&self.law, &self.parameters[..]) {
            (Law::Normal, [mean, _]) => mean.clone(),
            (Law::Uniform, [low, high]) => parse_quote!(0.5 * ((#low) + (#high))),
            (Law::Exponential, [rate]) => parse_quote!(1.0 / (#rate)),
            (Law::TwoSided, [chance, up, down]) => {
                parse_quote!((#chance) / (#up) - (1.0 - (#chance)) / (#down))
            }
            (Law::Gamma, [shape, scale]) => parse_quote!((#shape) * (#scale)),
            (Law::Discrete, [values, chances]) => {
                parse_quote!(__vr::__private::sizes::discrete_mean(&#values[..], &#chances[..]))
            }
            _ => return None,
        })
    }

    /// The mean of `exp(slope · size)`, unless it is normal. It is infinite where the tail is too long.
    pub(super) fn moment(&self, slope: &Expr) -> Option<Expr> {
        let of_exponential = |rate: &Expr, slope: &Expr| -> Expr {
            parse_quote!((if (#slope) < (#rate) { (#rate) / ((#rate) - (#slope)) } else { f64::INFINITY }))
        };
        Some(match (&self.law, &self.parameters[..]) {
            (Law::Uniform, [low, high]) => {
                let spread: Expr = parse_quote!(((#slope) * ((#high) - (#low))));
                parse_quote!(exp((#slope) * (#low)) * (if #spread == 0.0 { 1.0 } else { exp_m1(#spread) / #spread }))
            }
            (Law::Exponential, [rate]) => of_exponential(rate, slope),
            (Law::TwoSided, [chance, up, down]) => {
                let [up, down] =
                    [of_exponential(up, slope), of_exponential(down, &parse_quote!(-(#slope)))];
                parse_quote!((#chance) * #up + (1.0 - (#chance)) * #down)
            }
            (Law::Gamma, [shape, scale]) => {
                let of_one = of_exponential(&parse_quote!(1.0 / (#scale)), slope);
                parse_quote!(pow(#of_one, #shape))
            }
            (Law::Discrete, [values, chances]) => {
                parse_quote!(__vr::__private::sizes::discrete_moment(&#values[..], &#chances[..], #slope))
            }
            _ => return None,
        })
    }
}

fn parse_law(expr: &Expr, errors: &Errors) -> Option<(Law, Vec<Expr>)> {
    let known = || Vec::from_iter(NAMED.iter().map(|&(name, ..)| name).chain(["quantile"]));
    let (Expr::Call(call), Some(law)) = (expr, callee(expr)) else {
        errors.at(
            expr,
            format!(
                "expected the law of a size, or a state before the `=`; the laws are {}",
                known().join(", ")
            ),
        );
        return None;
    };
    if law == "quantile" {
        if let [Expr::Closure(closure)] = Vec::from_iter(&call.args)[..]
            && let [Pat::Ident(probability)] = Vec::from_iter(&closure.inputs)[..]
        {
            return Some((Law::Quantile(probability.ident.clone()), vec![(*closure.body).clone()]));
        }
        errors.at(expr, "write `quantile(|u| ..)`, for a probability `u`");
        return None;
    }
    let Some((_, named, parameters)) = NAMED.iter().find(|(own, ..)| law == own) else {
        errors.unknown("law", law, &known());
        return None;
    };
    if call.args.len() != parameters.len() {
        let names: Vec<&str> = parameters.iter().map(|&(name, _)| name).collect();
        errors.at(law, format!("wrong number of arguments; write `{law}({})`", names.join(", ")));
        return None;
    }
    Some((named.clone(), call.args.iter().map(number).collect()))
}

/// The name of the function that an expression calls.
fn callee(expr: &Expr) -> Option<&Ident> {
    let Expr::Call(call) = expr else { return None };
    name(&call.func)
}
