//! `#[derive(Payoff)]`.

mod timeline;

use proc_macro2::TokenStream;
use quote::quote;

use crate::attribute::Entries;
use crate::errors::Errors;
use crate::expansion::Expansion;
use crate::expression::{PathContext, Translator};
use crate::parameters::Structure;
use timeline::Timeline;

pub(crate) const KEYS: &[&str] = &["value", "each", "state", "lag", "continuous", "preintegrated"];

/// The payoff's expressions as code.
struct Body {
    /// The statements that work out `__paid`, but for the last payment.
    statements: TokenStream,
    value: Option<TokenStream>,
    /// Whether `each` pays on the observation dates.
    pays: bool,
    /// Whether it asks what the assets do between them.
    watches: bool,
    /// Statements for `Payoff::check`.
    checks: TokenStream,
}

pub(crate) fn expand(structure: &Structure, entries: &Entries, errors: &Errors) -> Expansion {
    let ident = &structure.input.ident;
    if structure.marked("dates").next().is_none() {
        errors.at(ident, "mark the observation dates, as in `#[dates] fixings: Dates` or `#[dates] maturity: f64`");
    }
    if entries.complete && !entries.has("value") && !entries.has("each") {
        errors.at(ident, "say what is paid, as in `#[payoff(value = max(last(s) - strike, 0.0))]`");
    }
    let body = Body::translate(structure, entries, errors);
    let timeline = Timeline::parse(structure, entries, &body, errors);
    let validation = timeline.validation();
    let timeline = timeline.methods();
    let value = body.value_method();
    let check = body.check_method();
    let preintegrated = entries.value("preintegrated", errors).into_iter();
    let continuity = crate::continuity::method(structure, entries, errors);
    let identity = structure.identity();
    let header = structure.header(&quote!(__vr::Payoff));
    let implementations = quote! {
        #header {
            #timeline

            #value

            #(#[inline(always)]
            fn preintegrated<__R: __vr::Real>(&self, __line: &__vr::Line<__R>) -> ::std::option::Option<__R> {
                #preintegrated(self, __line)
            })*

            #continuity

            #identity

            #check
        }
    };
    Expansion { implementations, validation }
}

impl Body {
    fn translate(structure: &Structure, entries: &Entries, errors: &Errors) -> Self {
        let mut translator = Translator::new(structure, errors);
        translator.path = Some(PathContext::default());
        let states = entries.definitions("state", false, errors);
        let each = entries.value("each", errors);
        let mut statements: TokenStream =
            states.iter().map(|state| translator.state(&state.name, &state.value, each)).collect();
        statements.extend(each.map(|body| translator.each(body)));
        let value = entries.value("value", errors).map(|value| translator.real(value));

        let PathContext { pays, watches, checks, .. } = translator.path.unwrap_or_default();
        if let Some(each) = entries.all("each").next()
            && !pays
            && !entries.has("value")
        {
            errors.at(
                &each.key,
                "nothing is ever paid; call `pay(amount)` here, or add `value = ..`",
            );
        }
        Self { statements, value, pays, watches, checks }
    }

    fn value_method(&self) -> TokenStream {
        let statements = &self.statements;
        let value = self.value.iter();
        let last_payment = if self.pays { quote!(__dates - 1) } else { quote!(0) };
        quote! {
            #[inline(always)]
            fn value<__R: __vr::Real>(&self, __path: &__vr::Path<__R>) -> __R {
                let __this = self;
                let __dates = __path.dates().len();
                let __asset = 0usize;
                let mut __paid = <__R as ::std::convert::From<f64>>::from(0.0);
                let mut __alive = <<__R as __vr::Real>::Mask as ::std::convert::From<bool>>::from(true);
                #statements
                #(__paid += <__R as __vr::Real>::select(__alive, __path.discount(#last_payment) * #value, 0.0);)*
                __paid
            }
        }
    }

    fn check_method(&self) -> TokenStream {
        let checks = &self.checks;
        quote! {
            fn check(&self, __assets: usize) -> __vr::Result<()> {
                let __this = self;
                let __dates = __vr::Payoff::timeline(self).dates().len();
                __vr::Parameters::validate(self)?;
                #checks
                ::std::result::Result::Ok(())
            }
        }
    }
}
