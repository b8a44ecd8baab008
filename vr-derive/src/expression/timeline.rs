//! The words with which a payoff reads its schedules, its bonds, and the path between its dates.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Expr, ExprLit, Ident, Lit};

use super::axes::Axis;
use super::path::Moment;
use super::{Code, Kind, Translator};
use crate::attribute::name;
use crate::parameters::Field;

impl<'a> Translator<'a> {
    fn check(&mut self, statement: TokenStream) {
        self.path.get_or_insert_default().checks.extend(statement);
    }

    fn moment(&self) -> Moment {
        self.path.as_ref().map_or(Moment::Whole, |path| path.moment)
    }

    /// The `#[dates]` field of this name, with its position among them.
    fn schedule(&self, expr: &Expr) -> Option<(usize, &'a Field<'a>)> {
        self.structure.schedules().enumerate().find(|(_, field)| Some(field.name) == name(expr))
    }

    /// The positions of a schedule's dates among the payoff's, as a slice.
    pub(super) fn positions_of(&mut self, expr: &Expr, needs_a_date: bool) -> TokenStream {
        let Some((schedule, field)) = self.schedule(expr) else {
            self.errors.at(expr, "expected the name of a `#[dates]` field");
            return quote!(__path.schedule(0));
        };
        if needs_a_date {
            let label = format!("number of {}", field.label());
            let times = field.times(&quote!(__this));
            self.check(quote!(__vr::Error::check_count(#label, #times.len(), 1..=usize::MAX)?;));
        }
        quote!(__path.schedule(#schedule))
    }

    /// Fails unless one of the payoff's dates is chosen.
    fn on_a_date(&mut self, function: &Ident) -> Result<(), Code> {
        self.follow(Axis::Date);
        match self.moment() {
            Moment::Date => Ok(()),
            _ => Err(self.fail(function, format!("`{function}` needs one of the payoff's dates; use it in `each`, or inside `last` or the like"))),
        }
    }

    /// `on(schedule)`, or `index(schedule)`, which counts its earlier dates.
    pub(super) fn place_in_schedule(&mut self, function: &Ident, schedule: &Expr) -> Code {
        let positions = self.positions_of(schedule, false);
        let place = match function == "on" {
            true => quote!(#positions.binary_search(&(__node - 1)).is_ok()),
            false => quote!(#positions.partition_point(|&__date| __date + 1 < __node)),
        };
        self.on_a_date(function).err().unwrap_or(Code::new(Kind::Uniform, place))
    }

    /// For `levels[index(schedule)]`, checks before a run that there is a level for each date.
    pub(super) fn check_list_by_schedule(
        &mut self,
        list: &Expr,
        tokens: &TokenStream,
        index: &Expr,
    ) {
        let Expr::Call(call) = index else { return };
        let is_index = name(&call.func).is_some_and(|function| function == "index");
        let schedule =
            call.args.first().filter(|_| is_index).and_then(|argument| self.schedule(argument));
        if let (Some(list), Some((_, schedule))) =
            (name(list).filter(|own| self.is_field(own)), schedule)
        {
            let label = list.to_string();
            let each = format!("date of {}", schedule.label());
            let times = schedule.times(&quote!(__this));
            self.check(
                quote!(__vr::__private::check_length(#label, #tokens.len(), #each, #times.len())?;),
            );
        }
    }

    /// `bond(position)`. The timeline lists every bond on the first date, then on the second, and so on.
    pub(super) fn bond(&mut self, function: &Ident, position: &Expr) -> Code {
        let Some(field) =
            self.structure.marked("maturities").chain(self.structure.marked("tenors")).next()
        else {
            return self.fail(function, "say which bonds there are, as in `#[maturities] coupons: Dates` or `#[tenors] tenor: f64`");
        };
        let times = field.times(&quote!(__this));
        let position = self.position(position, "bond position", quote!(#times.len()));
        let price = quote!(__path.bond(((__node - 1) * #times.len()..__node * #times.len()).nth(#position).expect("no such bond")));
        self.on_a_date(function).err().unwrap_or(Code::new(Kind::Real, price))
    }

    /// `model_state(position)`. The timeline lists the first state that is read on every date, then the second, and so on.
    pub(super) fn model_state(&mut self, function: &Ident, position: &Expr) -> Code {
        let Expr::Lit(ExprLit { lit: Lit::Int(literal), .. }) = position else {
            return self.fail(
                position,
                "expected the state's position in the model, as in `model_state(0)`",
            );
        };
        let Ok(position) = literal.base10_parse::<usize>() else {
            return self.fail(literal, "no model has this many states");
        };
        let read = &mut self.path.get_or_insert_default().model_states;
        let slot = read.iter().position(|&own| own == position).unwrap_or_else(|| {
            read.push(position);
            read.len() - 1
        });
        let state = quote!(__path.state(#slot * __dates + __node - 1));
        self.on_a_date(function).err().unwrap_or(Code::new(Kind::Real, state))
    }

    /// The position of the asset that is watched between the dates.
    fn watched_asset(&mut self, expr: &Expr, fix: &str) -> Result<TokenStream, Code> {
        match expr {
            Expr::Index(own) if self.is_builtin(&own.expr, "s") => {
                Ok(self.position(&own.index, "asset index", quote!(__assets)))
            }
            own if self.is_builtin(own, "s") => {
                self.follow(Axis::Asset);
                Ok(quote!(__asset))
            }
            other => Err(self.fail(other, format!("expected `s` or `s[asset]`; {fix}"))),
        }
    }

    /// `highest` or `lowest`: since the date before if a date is chosen, and else from time 0 to the last.
    pub(super) fn extreme(&mut self, function: &Ident, asset: &Expr) -> Code {
        let asset =
            match self.watched_asset(asset, &format!("move any other term out of `{function}`")) {
                Ok(position) => position,
                Err(broken) => return broken,
            };
        let is_lowest = function == "lowest";
        self.path.get_or_insert_default().extremes[usize::from(is_lowest)] = true;
        if self.moment() != Moment::Whole {
            let extreme = quote!(__path.#function(#asset, __node - 1));
            return self.on_a_date(function).err().unwrap_or(Code::new(Kind::Real, extreme));
        }
        let join = if is_lowest { quote!(min) } else { quote!(max) };
        let extreme = quote!(({
            let mut __extreme = __path.#function(#asset, 0);
            for __date in 1..__dates {
                __extreme = <__R as __vr::Real>::#join(__extreme, __path.#function(#asset, __date));
            }
            __extreme
        }));
        Code::new(Kind::Real, extreme)
    }

    /// `stays_above` and its like, over the same times.
    pub(super) fn stays(&mut self, function: &Ident, arguments: &[&Expr]) -> Code {
        let asset = match self.watched_asset(arguments[0], "move any other term into the level") {
            Ok(position) => position,
            Err(broken) => return broken,
        };
        let mut levels = arguments[1..]
            .iter()
            .map(|level| self.real(level))
            .map(|level| quote!(::std::option::Option::Some(#level)));
        let mut level_unless = |open: &str| {
            if function == open { Some(quote!(::std::option::Option::None)) } else { levels.next() }
        };
        let lower = level_unless("stays_below");
        let upper = level_unless("stays_above");
        self.path.get_or_insert_default().watches = true;
        if self.moment() != Moment::Whole {
            let chance = quote!(__path.untouched(#asset, __node - 1, #lower, #upper));
            return self.on_a_date(function).err().unwrap_or(Code::new(Kind::Real, chance));
        }
        let chance = quote!(({
            let __lower = #lower;
            let __upper = #upper;
            let mut __chance = <__R as ::std::convert::From<f64>>::from(1.0);
            for __date in 0..__dates {
                __chance *= __path.untouched(#asset, __date, __lower, __upper);
            }
            __chance
        }));
        Code::new(Kind::Real, chance)
    }
}
