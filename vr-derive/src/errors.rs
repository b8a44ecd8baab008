//! Gathers every mistake, so that the user sees them all at once.

use std::cell::RefCell;
use std::fmt::Display;

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
// Swapping two neighbours is one edit.
use strsim::osa_distance as distance;
use syn::Ident;

#[derive(Default)]
pub(crate) struct Errors {
    errors: RefCell<Vec<syn::Error>>,
    warnings: RefCell<Vec<(Ident, String)>>,
}

impl Errors {
    /// Where `name` is among `known`. An unknown name is reported as a `what`.
    pub(crate) fn find(
        &self,
        what: &str,
        name: &syn::Ident,
        known: &[syn::Ident],
    ) -> Option<usize> {
        let position = known.iter().position(|known| known == name);
        if position.is_none() {
            self.unknown(what, name, &known.iter().map(ToString::to_string).collect::<Vec<_>>());
        }
        position
    }
    pub(crate) fn at(&self, tokens: impl ToTokens, message: impl Display) {
        self.push(syn::Error::new_spanned(tokens, message));
    }

    pub(crate) fn push(&self, error: syn::Error) {
        self.errors.borrow_mut().push(error);
    }

    /// Warns about a name that compiles, but may not mean what it reads as.
    pub(crate) fn warn(&self, name: &Ident, message: String) {
        let mut warnings = self.warnings.borrow_mut();
        if !warnings.iter().any(|(_, earlier)| *earlier == message) {
            warnings.push((name.clone(), message));
        }
    }

    /// Reports a name that is not one of `known`, with the likeliest fix.
    pub(crate) fn unknown(&self, what: &str, name: &Ident, known: &[impl AsRef<str>]) {
        let text = name.to_string();
        let known = known.iter().map(AsRef::as_ref);
        let nearest = known.clone().min_by_key(|known| distance(&text, known));
        let hint = match nearest {
            Some(nearest) if 3 * distance(&text, nearest) <= text.len().max(2) => {
                format!("did you mean `{nearest}`?")
            }
            Some(_) => format!("expected one of: {}", known.collect::<Vec<_>>().join(", ")),
            None => "none is available here".into(),
        };
        self.at(name, format!("unknown {what} `{name}`; {hint}"));
    }

    pub(crate) fn into_tokens(self) -> TokenStream {
        // A definition is translated once for each use, and should be reported once.
        let mut seen = std::collections::HashSet::new();
        let errors = self.errors.into_inner().into_iter();
        let distinct = errors.filter(|error| seen.insert(format!("{error} {:?}", error.span())));
        let warnings = self.warnings.into_inner().into_iter().map(warning);
        distinct.map(syn::Error::into_compile_error).chain(warnings).collect()
    }
}

/// A derive cannot warn on stable Rust, but it can use a deprecated item at the place in question.
fn warning((name, message): (Ident, String)) -> TokenStream {
    quote! {
        const _: () = {
            #[deprecated(note = #message)]
            #[allow(non_upper_case_globals)]
            const #name: () = ();
            #name
        };
    }
}
