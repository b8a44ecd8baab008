//! Checked constructors and builders.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::DeriveInput;

use crate::parameters::{Constructor, Field, Structure};

impl Field<'_> {
    fn argument(&self) -> TokenStream {
        let Self { name, ty, .. } = self;
        if self.into { quote!(#name: impl ::std::convert::Into<#ty>) } else { quote!(#name: #ty) }
    }

    /// The field's own documentation, or its name.
    fn documentation(&self) -> TokenStream {
        let lines = self.attributes.iter().filter(|attribute| attribute.path().is_ident("doc"));
        let fallback =
            self.marker("doc").is_none().then(|| format!("Sets `{}`.", self.label())).into_iter();
        quote!(#(#lines)* #(#[doc = #fallback])*)
    }
}

/// Items that must stand beside the struct, and implementations.
pub(crate) fn expand(structure: &Structure) -> (TokenStream, TokenStream) {
    match structure.constructor {
        Constructor::None => Default::default(),
        Constructor::Builder => builder(structure),
        Constructor::New | Constructor::Private => (TokenStream::new(), new(structure)),
    }
}

fn new(structure: &Structure) -> TokenStream {
    let DeriveInput { vis, ident, generics, .. } = structure.input;
    let (parameters, arguments, conditions) = generics.split_for_impl();
    let (optional, required): (Vec<_>, Vec<_>) =
        structure.fields.iter().partition(|field| field.default.is_some());
    let inputs = required.iter().map(|field| field.argument());
    let values = structure.fields.iter().map(|Field { name, default, .. }| match default {
        Some(default) => quote!(#name: (#default).into()),
        None => quote!(#name: #name.into()),
    });
    let setters = optional.iter().map(|field| {
        let name = field.name;
        let argument = field.argument();
        let documentation = field.documentation();
        let setter = format_ident!("with_{}", name);
        quote! {
            #documentation
            ///
            /// # Errors
            /// If the value is not allowed.
            #vis fn #setter(mut self, #argument) -> __vr::Result<Self> {
                self.#name = #name.into();
                __vr::Parameters::validate(&self).map(|()| self)
            }
        }
    });
    let visibility = (structure.constructor == Constructor::New).then_some(vis);
    quote! {
        impl #parameters #ident #arguments #conditions {
            /// Builds one from its parameters.
            ///
            /// # Errors
            /// If a parameter is not allowed.
            #visibility fn new(#(#inputs),*) -> __vr::Result<Self> {
                let this = Self { #(#values),* };
                __vr::Parameters::validate(&this).map(|()| this)
            }

            #(#setters)*
        }
    }
}

fn builder(structure: &Structure) -> (TokenStream, TokenStream) {
    let DeriveInput { vis, ident, generics, .. } = structure.input;
    let (parameters, arguments, conditions) = generics.split_for_impl();
    let builder = format_ident!("{ident}Builder");
    let names: Vec<_> = structure.fields.iter().map(|field| field.name).collect();
    let types = structure.fields.iter().map(|field| field.ty);
    let documentation = format!("Builds a `{ident}` by naming each parameter.");
    let item = quote! {
        #[doc = #documentation]
        #[derive(Clone)]
        #[must_use]
        #vis struct #builder #generics #conditions {
            #(#names: ::std::option::Option<#types>,)*
        }
    };
    let setters = structure.fields.iter().map(|field| {
        let name = field.name;
        let argument = field.argument();
        let documentation = field.documentation();
        quote! {
            #documentation
            #vis fn #name(mut self, #argument) -> Self {
                self.#name = ::std::option::Option::Some(#name.into());
                self
            }
        }
    });
    let values = structure.fields.iter().map(|field @ Field { name, default, .. }| {
        let label = field.label();
        match default {
            Some(default) => quote!(self.#name.unwrap_or_else(|| (#default).into())),
            None => quote!(self.#name.ok_or_else(|| __vr::__private::missing(#label))?),
        }
    });
    let implementations = quote! {
        impl #parameters #ident #arguments #conditions {
            /// Starts building one by naming each parameter.
            #vis fn builder() -> #builder #arguments {
                #builder { #(#names: ::std::option::Option::None),* }
            }
        }

        impl #parameters #builder #arguments #conditions {
            #(#setters)*

            /// Checks the parameters and builds.
            ///
            /// # Errors
            /// If a parameter is missing or not allowed.
            #vis fn build(self) -> __vr::Result<#ident #arguments> {
                let this = #ident { #(#names: #values),* };
                __vr::Parameters::validate(&this).map(|()| this)
            }
        }

        impl #parameters ::std::fmt::Debug for #builder #arguments #conditions {
            fn fmt(&self, f: &mut ::std::fmt::Formatter<'_>) -> ::std::fmt::Result {
                f.debug_struct(::std::stringify!(#builder)).finish_non_exhaustive()
            }
        }
    };
    (item, implementations)
}
