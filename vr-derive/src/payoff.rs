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

    let mut translator = Translator::new(structure, errors);
    translator.path = Some(PathContext::default());
    let state = entries.definitions("state", false, errors);
    let each = entries.value("each", errors);
    let state: TokenStream =
        state.iter().map(|state| translator.state(&state.name, &state.value, each)).collect();
    let each = each.map(|body| translator.each(body));
    let value = entries.value("value", errors).map(|value| translator.real(value));
    let PathContext { pays, checks, .. } = translator.path.unwrap_or_default();
    if let (Some(each), false, false) = (entries.all("each").next(), pays, entries.has("value")) {
        errors.at(&each.key, "nothing is ever paid; call `pay(amount)` here, or add `value = ..`");
    }

    let payments = match (pays, payment) {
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
    };
    let payments = payments.map(times).into_iter();
    let last_payment = if pays { quote!(__dates - 1) } else { quote!(0) };
    let dates = dates.map_or(quote!(&[]), times);
    let value = value.into_iter();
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

                #[inline(always)]
                fn value<__R: __vr::Real>(&self, __path: &__vr::Path<__R>) -> __R {
        let __this = self;
    let __dates = __path.dates().len();
    let __asset = 0usize;
                    let mut __paid = <__R as ::std::convert::From<f64>>::from(0.0);
                    let mut __alive = <<__R as __vr::Real>::Mask as ::std::convert::From<bool>>::from(true);
                    #state
                    #each
                    #(__paid += <__R as __vr::Real>::select(__alive, __path.discount(#last_payment) * #value, 0.0);)*
                    __paid
                }

                #(#[inline(always)]
                fn preintegrated<__R: __vr::Real>(&self, __line: &__vr::Line<__R>) -> ::std::option::Option<__R> {
                    #preintegrated(self, __line)
                })*

                #continuity

                fn identity(&self) -> ::std::vec::Vec<f64> {
                    __vr::__private::identity(self)
                }

                fn check(&self, __assets: usize) -> __vr::Result<()> {
        let __this = self;
    let __dates = __vr::Payoff::dates(self).len();
                    __vr::Parameters::validate(self)?;
                    #checks
                    ::std::result::Result::Ok(())
                }
            }
        };
    let validation = quote! {
        __vr::Error::check_count("number of dates", __vr::Payoff::dates(self).len(), 1..=usize::MAX)?;
    };
    Expansion { implementations, validation }
}
