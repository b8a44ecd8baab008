//! `#[derive(Payoff)]`.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;

use crate::attribute::Entries;
use crate::errors::Errors;
use crate::expansion::Expansion;
use crate::expression::{PathContext, Translator};
use crate::parameters::{Field, Structure};

pub(crate) const KEYS: &[&str] = &["value", "each", "state", "continuous", "preintegrated"];

/// The one field with this marker.
fn marked<'a>(structure: &'a Structure, marker: &str, errors: &Errors) -> Option<&'a Field<'a>> {
    let mut fields = structure.fields.iter().filter(|field| field.marker(marker).is_some());
    let first = fields.next();
    for other in fields {
        errors.at(other.marker(marker), format!("only one field can be `#[{marker}]`"));
    }
    first
}

fn times(Field { name, ty, .. }: &Field) -> TokenStream {
    let times = quote_spanned!(ty.span()=> <#ty as __vr::__private::Times>);
    quote!(#times::times(&self.#name))
}

/// The payoff's expressions as code.
struct Body {
    /// The statements that work out `__paid`, but for the last payment.
    statements: TokenStream,
    value: Option<TokenStream>,
    /// Whether `each` pays on the observation dates.
    pays: bool,
    /// Statements for `Payoff::check`.
    checks: TokenStream,
}

pub(crate) fn expand(structure: &Structure, entries: &Entries, errors: &Errors) -> Expansion {
    let ident = &structure.input.ident;
    let dates = marked(structure, "dates", errors);
    let payment = marked(structure, "payment", errors);
    if dates.is_none() {
        errors.at(ident, "mark the observation dates, as in `#[dates] fixings: Dates` or `#[dates] maturity: f64`");
    }
    if entries.complete && !entries.has("value") && !entries.has("each") {
        errors.at(ident, "say what is paid, as in `#[payoff(value = max(last(s) - strike, 0.0))]`");
    }
    let body = Body::translate(structure, entries, errors);
    let payments = payments(body.pays, dates, payment, errors).map(times).into_iter();
    let dates = dates.map_or(quote!(&[]), times);
    let value = body.value_method();
    let check = body.check_method();
    let preintegrated = entries.value("preintegrated", errors).into_iter();
    let continuity = crate::continuity::method(structure, entries, errors);
    let header = structure.header(&quote!(__vr::Payoff));
    let implementations = quote! {
        #header {
            fn dates(&self) -> &[f64] {
                #dates
            }

            #(fn payments(&self) -> &[f64] {
                #payments
            })*

            #value

            #(#[inline(always)]
            fn preintegrated<__R: __vr::Real>(&self, __line: &__vr::Line<__R>) -> ::std::option::Option<__R> {
                #preintegrated(self, __line)
            })*

            #continuity

            fn identity(&self) -> ::std::vec::Vec<f64> {
                __vr::__private::identity(self)
            }

            #check
        }
    };
    let validation = quote! {
        __vr::Error::check_count("number of dates", __vr::Payoff::dates(self).len(), 1..=usize::MAX)?;
    };
    Expansion { implementations, validation }
}

/// The field that holds the payment dates. With none, the payoff pays on its last date.
fn payments<'a>(
    pays: bool,
    dates: Option<&'a Field>,
    payment: Option<&'a Field>,
    errors: &Errors,
) -> Option<&'a Field<'a>> {
    match (pays, payment) {
        (true, Some(payment)) => {
            let fix =
                "remove `#[payment]`, or add the amounts up in a state and pay that as `value`";
            errors.at(
                payment.marker("payment"),
                format!("`pay` pays on the observation dates; {fix}"),
            );
            None
        }
        (true, None) => dates,
        (false, payment) => payment,
    }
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

        let PathContext { pays, checks, .. } = translator.path.unwrap_or_default();
        if let Some(each) = entries.all("each").next()
            && !pays
            && !entries.has("value")
        {
            errors.at(
                &each.key,
                "nothing is ever paid; call `pay(amount)` here, or add `value = ..`",
            );
        }
        Self { statements, value, pays, checks }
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
                let __dates = __vr::Payoff::dates(self).len();
                __vr::Parameters::validate(self)?;
                #checks
                ::std::result::Result::Ok(())
            }
        }
    }
}
