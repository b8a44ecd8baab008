//! A derived payoff's rights to exercise early.

use proc_macro2::TokenStream;
use quote::quote;

use super::timeline::only;
use crate::attribute::{Entries, name};
use crate::errors::Errors;
use crate::expression::Translator;
use crate::parameters::Structure;

pub(super) struct Exercise {
    /// The statement that makes a date's offer, if it has one.
    pub(super) offer: TokenStream,
    /// An expression for the `Rights`.
    pub(super) rights: TokenStream,
    /// Statements for `Parameters::validate`.
    pub(super) validation: TokenStream,
}

impl Exercise {
    /// `amount` is the translated entry `exercise`, and `running` the states as numbers.
    pub(super) fn parse(
        structure: &Structure,
        entries: &Entries,
        amount: Option<TokenStream>,
        running: &[TokenStream],
        has_other_flows: bool,
        errors: &Errors,
    ) -> Option<Self> {
        let Some(field) = only(structure, &["exercise"], errors) else {
            let keys = ["exercise", "exercised_by", "rights"].into_iter();
            if let Some(entry) = keys.flat_map(|key| entries.all(key)).next() {
                errors.at(&entry.key, "mark the exercise dates, as in `#[exercise] dates: Dates`");
            }
            return None;
        };
        if entries.complete && !entries.has("exercise") {
            let fix = "say what exercise pays, as in `#[payoff(exercise = strike - s)]`";
            errors.at(field.marker("exercise"), fix);
        }
        let amount = amount.unwrap_or(quote!(__paid));
        let schedule = structure.schedules().position(|own| own.name == field.name)?;
        let offer = quote! {
            if __path.schedule(#schedule).len() == __dates || __path.schedule(#schedule).binary_search(&(__node - 1)).is_ok() {
                let __amount = #amount;
                let __own = __vr::Offer::new(__amount, __path.discount(__node - 1));
                __offer(__own.after(__paid, __alive).with_running(&[#(#running),*]));
            }
        };

        let count = entries.value("rights", errors);
        let count = count
            .map(|count| Translator::new(structure, errors).uniform(count, "the number of rights"));
        let count = count.unwrap_or(quote!(1));
        let count = quote!({ let __this = self; ::std::convert::identity::<usize>(#count) });
        let party = party(entries, errors);
        let times = field.times(&quote!(self));
        let alone = (!has_other_flows).then(|| quote!(.with_no_other_flows()));
        let rights = quote!(__vr::Rights::on(#times).with_count(#count).with_party(__vr::Party::#party) #alone);
        let label = format!("number of {}", field.label());
        let validation = quote! {
            __vr::Error::check_count(#label, #times.len(), 1..=usize::MAX)?;
            __vr::Error::check_count("rights", #count, 1..=usize::MAX)?;
        };
        Some(Self { offer, rights, validation })
    }
}

fn party(entries: &Entries, errors: &Errors) -> TokenStream {
    let Some(given) = entries.value("exercised_by", errors) else { return quote!(Holder) };
    match name(given) {
        Some(own) if own == "issuer" => return quote!(Issuer),
        Some(own) if own == "holder" => {}
        _ => errors.at(given, "expected `holder` or `issuer`"),
    }
    quote!(Holder)
}
