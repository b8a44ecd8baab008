//! What one derive adds to the parameters and the constructor that all of them write.

use proc_macro2::TokenStream;

#[derive(Default)]
pub(crate) struct Expansion {
    pub(crate) implementations: TokenStream,
    /// Statements for `Parameters::validate`.
    pub(crate) validation: TokenStream,
}
