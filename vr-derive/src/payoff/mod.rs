//! `#[derive(Payoff)]`.

mod exercise;
mod timeline;

use proc_macro2::TokenStream;
use quote::quote;

use crate::attribute::{Definition, Entries, Form};
use crate::errors::Errors;
use crate::expansion::Expansion;
use crate::expression::{PathContext, Translator};
use crate::parameters::Structure;
use exercise::Exercise;
use timeline::Timeline;

pub(crate) const KEYS: &[&str] =
    &["value", "each", "state", "lag", "continuous", "exercise", "exercised_by", "rights"];

/// The payoff's expressions as code.
struct Body {
    /// The declarations of the running states, and the statements of one date.
    states: TokenStream,
    each: Option<TokenStream>,
    exercise: Option<Exercise>,
    value: Option<TokenStream>,
    /// Whether `each` or exercise pays on the observation dates.
    pays: bool,
    /// Whether it asks what the assets do between them.
    watches: bool,
    extremes: [bool; 2],
    model_states: Vec<usize>,
    /// Statements for `Payoff::check`.
    checks: TokenStream,
}

pub(crate) fn expand(structure: &Structure, entries: &Entries, errors: &Errors) -> Expansion {
    let ident = &structure.input.ident;
    if structure.schedules().next().is_none() {
        errors.at(ident, "mark the observation dates, as in `#[dates] fixings: Dates` or `#[dates] maturity: f64`");
    }
    let says_what_is_paid = ["value", "each", "exercise"].into_iter().any(|key| entries.has(key));
    if entries.complete && !says_what_is_paid && structure.marked("exercise").next().is_none() {
        errors.at(ident, "say what is paid, as in `#[payoff(value = max(last(s) - strike, 0.0))]`");
    }
    let body = Body::translate(structure, entries, errors);
    let timeline = Timeline::parse(structure, entries, &body, errors);
    let validation = timeline.validation();
    let timeline = timeline.methods();
    let value = body.value_method();
    let check = body.check_method();
    let exercisable = body.exercisable(structure);
    let continuity = crate::continuity::method(structure, entries, errors);
    let identity = structure.identity();
    let header = structure.header(&quote!(__vr::Payoff));
    let implementations = quote! {
        #header {
            #timeline

            #value

            #continuity

            #identity

            #check
        }

        #exercisable
    };
    Expansion { implementations, validation }
}

impl Body {
    fn translate(structure: &Structure, entries: &Entries, errors: &Errors) -> Self {
        let mut translator = Translator::new(structure, errors);
        translator.path = Some(PathContext::default());
        let states = entries.definitions("state", Form::Plain, errors);
        let each = entries.value("each", errors);
        let declare = |state: &Definition| translator.state(&state.target.name, &state.value, each);
        let states = states.iter().map(declare).collect();
        let each = each.map(|body| translator.each(body));
        let amount =
            entries.value("exercise", errors).map(|amount| translator.on_each_date(amount));
        let running = translator.running();
        let value = entries.value("value", errors).map(|value| translator.real(value));

        let PathContext { pays, watches, extremes, model_states, checks, .. } =
            translator.path.unwrap_or_default();
        let has_other_flows = pays || value.is_some();
        let exercise =
            Exercise::parse(structure, entries, amount, &running, has_other_flows, errors);
        if let Some(each) = entries.all("each").next()
            && !has_other_flows
            && !entries.has("exercise")
        {
            errors.at(
                &each.key,
                "nothing is ever paid; call `pay(amount)` here, or add `value = ..`",
            );
        }
        let pays = pays || exercise.is_some();
        Self { states, each, exercise, value, pays, watches, extremes, model_states, checks }
    }

    /// Statements that end in the sum of the flows. `offer` follows `each` on every date.
    fn flows(&self, offer: Option<&TokenStream>) -> TokenStream {
        let Self { states, each, .. } = self;
        let dates = (each.is_some() || offer.is_some()).then(|| {
            quote! {
                for __node in 1..__dates + 1 {
                    #each
                    #offer
                }
            }
        });
        let value = self.value.iter();
        let last_payment = if self.pays { quote!(__dates - 1) } else { quote!(0) };
        quote! {
            let __this = self;
            let __dates = __path.dates().len();
            let __asset = 0usize;
            let mut __paid = <__R as ::std::convert::From<f64>>::from(0.0);
            let mut __alive = <<__R as __vr::Real>::Mask as ::std::convert::From<bool>>::from(true);
            #states
            #dates
            #(__paid += <__R as __vr::Real>::select(__alive, __path.discount(#last_payment) * #value, 0.0);)*
            __paid
        }
    }

    fn value_method(&self) -> TokenStream {
        let flows = match self.exercise {
            Some(_) => quote!(__vr::Exercisable::offers(self, __path, |_| {})),
            None => self.flows(None),
        };
        quote! {
            #[inline(always)]
            fn value<__R: __vr::Real>(&self, __path: &__vr::Path<__R>) -> __R {
                #flows
            }
        }
    }

    fn exercisable(&self, structure: &Structure) -> Option<TokenStream> {
        let flows = self.flows(Some(&self.exercise.as_ref()?.offer));
        let header = structure.header(&quote!(__vr::Exercisable));
        Some(quote! {
            #header {
                #[inline(always)]
                fn offers<__R: __vr::Real>(&self, __path: &__vr::Path<__R>, mut __offer: impl ::std::ops::FnMut(__vr::Offer<__R>)) -> __R {
                    #flows
                }
            }
        })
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
