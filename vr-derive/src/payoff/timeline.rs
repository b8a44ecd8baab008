//! When a derived payoff observes and pays.

use proc_macro2::TokenStream;
use quote::quote;

use super::Body;
use crate::attribute::Entries;
use crate::errors::Errors;
use crate::expression::Translator;
use crate::parameters::{Field, Structure};

pub(super) struct Timeline {
    /// The times of each `#[dates]` field.
    schedules: Vec<TokenStream>,
    payment: Option<TokenStream>,
    lag: Option<TokenStream>,
    /// The times of the bonds, and whether they are tenors.
    bonds: Option<(TokenStream, bool)>,
    pays: bool,
    watches: bool,
    extremes: [bool; 2],
    model_states: Vec<usize>,
    /// The expression for the rights to exercise, and the statements that check them.
    rights: Option<TokenStream>,
    rights_validation: Option<TokenStream>,
}

fn times(field: &Field) -> TokenStream {
    field.times(&quote!(self))
}

/// The one field with any of these markers.
pub(super) fn only<'a>(
    structure: &'a Structure,
    markers: &[&'static str],
    errors: &Errors,
) -> Option<&'a Field<'a>> {
    let mut fields = markers
        .iter()
        .flat_map(|&marker| structure.marked(marker).map(move |field| (field, marker)));
    let first = fields.next();
    for (other, marker) in fields {
        errors.at(
            other.marker(marker),
            format!("only one field can be `#[{}]`", markers.join("]` or `#[")),
        );
    }
    first.map(|(field, _)| field)
}

impl Timeline {
    pub(super) fn parse(
        structure: &Structure,
        entries: &Entries,
        body: &Body,
        errors: &Errors,
    ) -> Self {
        let lag = entries
            .value("lag", errors)
            .map(|lag| Translator::new(structure, errors).uniform(lag, "the lag"));
        let payment = only(structure, &["payment"], errors);
        if let Some(marker) = payment.map(|field| field.marker("payment")) {
            if body.exercise.is_some() {
                errors.at(marker, "exercise pays on the observation dates; remove `#[payment]` and use `lag = ..`");
            } else if body.pays {
                let fix = "remove `#[payment]` and use `lag = ..`, or add the amounts up in a state and pay that as `value`";
                errors.at(marker, format!("`pay` pays on the observation dates; {fix}"));
            } else if lag.is_some() {
                errors.at(marker, "`lag` and `#[payment]` both say when `value` is paid; keep one");
            }
        }
        let bonds = only(structure, &["maturities", "tenors"], errors);
        Self {
            schedules: structure.schedules().map(times).collect(),
            payment: payment.filter(|_| !body.pays).map(times),
            lag: lag
                .map(|lag| quote!({ let __this = self; ::std::convert::identity::<f64>(#lag) })),
            bonds: bonds.map(|field| (times(field), field.marker("tenors").is_some())),
            pays: body.pays,
            watches: body.watches,
            extremes: body.extremes,
            model_states: body.model_states.clone(),
            rights: body.exercise.as_ref().map(|own| own.rights.clone()),
            rights_validation: body.exercise.as_ref().map(|own| own.validation.clone()),
        }
    }

    /// Statements for `Parameters::validate`.
    pub(super) fn validation(&self) -> TokenStream {
        let schedules = &self.schedules;
        let lag = self.lag.iter();
        let rights = &self.rights_validation;
        quote! {
            __vr::Error::check_count("number of dates", 0usize #(+ #schedules.len())*, 1..=usize::MAX)?;
            #(__vr::Constraint::NON_NEGATIVE.check("lag", #lag)?;)*
            #rights
        }
    }

    /// `dates` and `payments` can only borrow a field, so `timeline` has the whole truth.
    pub(super) fn methods(&self) -> TokenStream {
        let dates = self.schedules.first().cloned().unwrap_or(quote!(&[]));
        let payments = if self.pays { Some(&dates) } else { self.payment.as_ref() }.into_iter();
        let timeline = self.timeline();
        quote! {
            fn dates(&self) -> &[f64] {
                #dates
            }

            #(fn payments(&self) -> &[f64] {
                #payments
            })*

            fn timeline(&self) -> __vr::Timeline {
                #timeline
            }
        }
    }

    fn timeline(&self) -> TokenStream {
        let schedules = &self.schedules;
        let payments = match &self.payment {
            Some(payment) => payment.clone(),
            None if self.pays => quote!(__timeline.dates()),
            None => quote!(__timeline.payments()),
        };
        let lag = self.lag.clone().unwrap_or(quote!(0.0));
        let bonds = self.bonds.iter().map(|(times, are_tenors)| quote!(__vr::__private::with_bonds(__timeline, #times, #are_tenors)));
        let watched = self.watches.then(|| quote!(.watched()));
        let [highest, lowest] = self.extremes;
        let extremes = (highest || lowest).then(|| quote!(.with_extremes(#highest, #lowest)));
        let model_states = &self.model_states;
        let rights = self.rights.iter();
        quote! {
            let __timeline = __vr::Timeline::of_schedules(&[#(#schedules),*]);
            let __payments: ::std::vec::Vec<f64> = #payments.iter().map(|__time| __time + #lag).collect();
            #(let __timeline = #bonds;)*
            #(let __timeline = __vr::__private::with_state(__timeline, #model_states);)*
            __timeline.paying_on(__payments) #watched #extremes #(.with_rights(#rights))*
        }
    }
}
