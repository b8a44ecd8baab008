//! The words with which a payoff reads its path.
//!
//! `s` is always the current asset on the current date. The functions here choose those, or loop
//! over them, through the generated variables `__asset` and `__node`. Node 0 is time 0, and node
//! `j + 1` is date `j`.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Expr, ExprIndex, Ident};

use super::axes::Axis;
use super::{Code, Kind, Translator, Variable, mentions};
use crate::attribute::name;

pub(super) const NAMES: &[&str] = &["s", "t", "dt", "date", "asset"];

pub(super) const FUNCTIONS: &[(&str, &str)] = &[
    ("start", "start(s)"),
    ("first", "first(s)"),
    ("last", "last(s)"),
    ("at", "at(s, position)"),
    ("previous", "previous(s)"),
    ("sum", "sum(s)"),
    ("mean", "mean(s)"),
    ("minimum", "minimum(s)"),
    ("maximum", "maximum(s)"),
    ("total", "total(last(s))"),
    ("average", "average(last(s))"),
    ("worst", "worst(last(s))"),
    ("best", "best(last(s))"),
    ("pay", "pay(amount)"),
    ("stop", "stop()"),
    ("product", "product(last(s))"),
    ("on", "on(schedule)"),
    ("index", "index(schedule)"),
    ("bond", "bond(position)"),
    ("model_state", "model_state(0)"),
    ("stays_above", "stays_above(s, level)"),
    ("stays_below", "stays_below(s, level)"),
    ("stays_between", "stays_between(s, lower, upper)"),
    ("highest", "highest(s)"),
    ("lowest", "lowest(s)"),
];

/// These may take a schedule as a second argument, and then see only its dates.
pub(super) const OVER_A_SCHEDULE: &[&str] = &["first", "last", "sum", "mean", "minimum", "maximum"];

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Moment {
    /// No date is chosen.
    #[default]
    Whole,
    /// One of the payoff's dates.
    Date,
    /// A node that may be time 0, which has no position among the dates.
    Node,
}

#[derive(Default)]
pub(crate) struct PathContext {
    pub(super) moment: Moment,
    in_assets: bool,
    /// Whether the statements at hand belong to `each` itself.
    in_each: bool,
    pub(crate) pays: bool,
    pub(crate) watches: bool,
    /// Whether it reads a highest value between its dates, and a lowest one.
    pub(crate) extremes: [bool; 2],
    /// The positions of the model's states that it reads.
    pub(crate) model_states: Vec<usize>,
    /// Statements for `Payoff::check`, which has `__assets` and `__dates`.
    pub(crate) checks: TokenStream,
}

/// The value that a reduction starts from, and how it takes in each term.
pub(super) fn fold(function: &str) -> (TokenStream, TokenStream) {
    match function {
        "minimum" | "worst" => (quote!(f64::INFINITY), quote!(<__R as __vr::Real>::min)),
        "maximum" | "best" => (quote!(f64::NEG_INFINITY), quote!(<__R as __vr::Real>::max)),
        "product" => (quote!(1.0), quote!(<__R as ::std::ops::Mul>::mul)),
        _ => (quote!(0.0), quote!(<__R as ::std::ops::Add>::add)),
    }
}

impl Translator<'_> {
    /// The statements of `each = { .. }`, for one date.
    pub(crate) fn each(&mut self, body: &Expr) -> TokenStream {
        let body = self.within(
            |path| (path.moment, path.in_each) = (Moment::Date, true),
            |this| this.translate(body),
        );
        let body = body.tokens;
        quote!(#body;)
    }

    /// An amount on one date, which pays nothing by itself.
    pub(crate) fn on_each_date(&mut self, amount: &Expr) -> TokenStream {
        self.within(|path| path.moment = Moment::Date, |this| this.real(amount))
    }

    /// The running states as numbers, with 1 for a condition that holds.
    pub(crate) fn running(&self) -> Vec<TokenStream> {
        let as_number = |Variable { name, kind, .. }: &Variable| match kind {
            Kind::Mask => quote!(<__R as __vr::Real>::select(#name, 1.0, 0.0)),
            _ => quote!(#name),
        };
        self.variables.iter().map(as_number).collect()
    }

    fn within<T>(
        &mut self,
        change: impl FnOnce(&mut PathContext),
        inside: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let path = self.path.get_or_insert_default();
        let saved = (path.moment, path.in_assets, path.in_each);
        path.in_each = false;
        change(path);
        let result = inside(self);
        let path = self.path.get_or_insert_default();
        (path.moment, path.in_assets, path.in_each) = saved;
        result
    }

    pub(super) fn path_name(&mut self, name: &Ident) -> Option<Code> {
        let text = name.to_string();
        let axes: &[Axis] = match text.as_str() {
            "s" => &[Axis::Date, Axis::Asset],
            "t" | "dt" | "date" => &[Axis::Date],
            _ => &[],
        };
        axes.iter().for_each(|&axis| self.follow(axis));
        let path = self.path.as_ref()?;
        let time = |node| quote!(__vr::__private::time(__path.dates(), #node));
        Some(match (text.as_str(), path.moment) {
            ("asset", _) if path.in_assets => Code::new(Kind::Uniform, quote!(__asset)),
            ("asset", _) => self.fail(
                name,
                "`asset` has a value only inside `total`, `average`, `worst` or `best`",
            ),
            ("s" | "t" | "dt" | "date", Moment::Whole) => {
                let fix = format!(
                    "write `last({name})`, `mean({name})` or the like, or use it in `each`"
                );
                self.fail(name, format!("`{name}` needs a date; {fix}"))
            }
            ("s", _) => Code::new(Kind::Real, quote!(__path.asset(__asset).before(__node))),
            ("t", _) => Code::new(Kind::Uniform, time(quote!(__node))),
            ("dt" | "date", Moment::Node) => self.fail(
                name,
                format!("`{name}` has no value at time 0, which `start` and `previous` can reach"),
            ),
            ("dt", _) => {
                let now = time(quote!(__node));
                let before = time(quote!(__node - 1));
                Code::new(Kind::Uniform, quote!((#now - #before)))
            }
            ("date", _) => Code::new(Kind::Uniform, quote!((__node - 1))),
            _ => return None,
        })
    }

    pub(super) fn is_on_a_date(&self) -> bool {
        self.path.as_ref().is_some_and(|path| path.moment != Moment::Whole)
    }

    pub(super) fn is_builtin(&self, expr: &Expr, builtin: &str) -> bool {
        let free = |name: &Ident| self.variable(name).is_none() && !self.is_field(name);
        self.path.is_some() && name(expr).is_some_and(|name| name == builtin && free(name))
    }

    /// An index, with a check before the run if it is known by then.
    pub(super) fn position(&mut self, expr: &Expr, what: &str, count: TokenStream) -> TokenStream {
        let position = self.uniform(expr, &format!("the {what}"));
        let position = quote_spanned!(expr.span()=> ::std::convert::identity::<usize>(#position));
        let moving = ["__node", "__asset"].map(|name| Ident::new(name, expr.span()));
        let local = self.variables.iter().map(|variable| &variable.name).chain(&moving);
        if !local.into_iter().any(|name| mentions(&position, name)) {
            let check = quote!(__vr::__private::check_position(#what, #position, #count)?;);
            self.path.get_or_insert_default().checks.extend(check);
        }
        position
    }

    pub(super) fn index(&mut self, ExprIndex { expr, index, .. }: &ExprIndex) -> Code {
        if self.is_builtin(expr, "s") {
            let asset = self.position(index, "asset index", quote!(__assets));
            let Code { tokens, kind } = self.on_fixed_asset(|this| this.translate(expr));
            // `s[asset]` is the current asset after all.
            if self.path.as_ref().is_some_and(|path| path.in_assets)
                && mentions(&asset, &Ident::new("__asset", index.span()))
            {
                self.follow(Axis::Asset);
            }
            return Code::new(kind, quote!(({ let __asset = #asset; #tokens })));
        }
        let list = self.uniform(expr, "an indexed value");
        let position = self.uniform(index, "an index");
        self.check_list_by_schedule(expr, &list, index);
        for (builtin, count) in [("asset", quote!(__assets)), ("date", quote!(__dates))] {
            if let Some(field) =
                name(expr).filter(|name| self.is_field(name) && self.is_builtin(index, builtin))
                // Under a condition on the list itself, such as `date < levels.len()`, it may be shorter.
                && !self.guards.iter().any(|guard| mentions(guard, field) && guard.to_string().contains("len"))
            {
                let label = field.to_string();
                let check =
                    quote!(__vr::__private::check_length(#label, #list.len(), #builtin, #count)?;);
                self.path.get_or_insert_default().checks.extend(check);
            }
        }
        Code::new(Kind::Uniform, quote!(#list[#position]))
    }

    pub(super) fn path_function(&mut self, function: &Ident, arguments: &[&Expr]) -> Code {
        let text = function.to_string();
        let schedule = arguments.get(1).filter(|_| OVER_A_SCHEDULE.contains(&text.as_str()));
        let schedule = schedule.map(|field| self.positions_of(field, text != "sum"));
        let (moment, node) = match text.as_str() {
            "pay" | "stop" => return self.cash_flow(function, arguments.first().copied()),
            "on" | "index" => return self.place_in_schedule(function, arguments[0]),
            "bond" => return self.bond(function, arguments[0]),
            "model_state" => return self.model_state(function, arguments[0]),
            "stays_above" | "stays_below" | "stays_between" => {
                return self.stays(function, arguments);
            }
            "highest" | "lowest" => return self.extreme(function, arguments[0]),
            "start" => (Moment::Node, quote!(0)),
            "first" => (Moment::Date, schedule.map_or(quote!(1), |own| quote!(#own[0] + 1))),
            "last" => (
                Moment::Date,
                schedule.map_or(quote!(__dates), |own| quote!(#own[#own.len() - 1] + 1)),
            ),
            "at" => {
                let date = self.position(arguments[1], "date position", quote!(__dates));
                (Moment::Date, quote!(#date + 1))
            }
            "previous" if self.path.as_ref().is_some_and(|path| path.moment == Moment::Whole) => {
                return self.fail(
                    function,
                    "`previous` needs a date; use it in `each`, or inside `sum` or the like",
                );
            }
            "previous" => {
                self.follow(Axis::Date);
                (Moment::Node, quote!(__node.saturating_sub(1)))
            }
            _ => return self.reduction(function, arguments[0], schedule),
        };
        let Code { tokens, kind } = self.choosing(function, Axis::Date, |this| {
            this.within(|path| path.moment = moment, |this| this.translate(arguments[0]))
        });
        Code::new(kind, quote!(({ let __node: usize = #node; #tokens })))
    }

    fn reduction(&mut self, name: &Ident, term: &Expr, schedule: Option<TokenStream>) -> Code {
        let text = name.to_string();
        let function = text.as_str();
        let over_dates = matches!(function, "sum" | "mean" | "minimum" | "maximum");
        let enter = |path: &mut PathContext| match over_dates {
            true => path.moment = Moment::Date,
            false => path.in_assets = true,
        };
        if over_dates && self.path.as_ref().is_some_and(|path| path.in_each) {
            let fix =
                "keep a running value in a state, or compute it in `state(..)` if they are meant";
            self.errors.warn(name, format!("`{name}` in `each` sees the later dates too; {fix}"));
        }
        let axis = if over_dates { Axis::Date } else { Axis::Asset };
        let term = self.choosing(name, axis, |this| this.within(enter, |this| this.real(term)));
        let (items, count) = match (over_dates, schedule) {
            (true, Some(own)) => {
                (quote!(__node in #own.iter().map(|__date| __date + 1)), quote!(#own.len()))
            }
            (true, None) => (quote!(__node in 1..__dates + 1), quote!(__dates)),
            (false, _) => (quote!(__asset in 0..__path.assets()), quote!(__path.assets())),
        };
        let (start, combine) = fold(function);
        let divisor = matches!(function, "mean" | "average").then(|| quote!(/ (#count as f64)));
        let tokens = quote!(({
            let mut __so_far = <__R as ::std::convert::From<f64>>::from(#start);
            for #items {
                __so_far = #combine(__so_far, #term);
            }
            __so_far #divisor
        }));
        Code::new(Kind::Real, tokens)
    }

    /// `pay(amount)`, or `stop()` if there is no amount.
    fn cash_flow(&mut self, function: &Ident, amount: Option<&Expr>) -> Code {
        if !self.path.as_ref().is_some_and(|path| path.in_each) {
            let fix = "`value` is the amount paid at the end";
            return self.fail(
                function,
                format!("`{function}` belongs directly in `each = {{ .. }}`; {fix}"),
            );
        }
        let reached = if self.masked { quote!((__alive & __active)) } else { quote!(__alive) };
        let Some(amount) = amount else {
            return Code::new(Kind::Uniform, quote!({ __alive = __alive & !#reached; }));
        };
        let amount = self.real(amount);
        self.path.get_or_insert_default().pays = true;
        let paid = quote!(<__R as __vr::Real>::select(#reached, __path.discount(__node - 1) * #amount, 0.0));
        Code::new(Kind::Uniform, quote!({ __paid += #paid; }))
    }
}
