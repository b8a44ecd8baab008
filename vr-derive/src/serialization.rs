//! serde's traits, for a struct with the option `serde`.
//!
//! Each goes through a private struct that serde's own derive serves.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{DeriveInput, Generics, parse_quote};

use crate::parameters::{Field, Structure};

const SERDE: &str = "__vr::__private::serde";

pub(crate) fn expand(structure: &Structure) -> TokenStream {
    let serialize = serialize(structure);
    let deserialize = deserialize(structure);
    quote!(#serialize #deserialize)
}

/// The struct's generics, with a bound on each type parameter.
fn bounded(generics: &Generics, bound: &TokenStream) -> Generics {
    let mut generics = generics.clone();
    generics.type_params_mut().for_each(|parameter| parameter.bounds.push(parse_quote!(#bound)));
    generics
}

/// The field's own `#[serde(..)]`.
fn options(field: &Field) -> TokenStream {
    let own = field.attributes.iter().filter(|attribute| attribute.path().is_ident("serde"));
    quote!(#(#own)*)
}

fn serialize(structure: &Structure) -> TokenStream {
    let DeriveInput { ident, generics, .. } = structure.input;
    let label = ident.to_string();
    let generics = bounded(generics, &quote!(__vr::__private::serde::Serialize));
    let (parameters, arguments, conditions) = generics.split_for_impl();
    let mut borrowing = generics.clone();
    borrowing.params.insert(0, parse_quote!('__written));
    let names = structure.fields.iter().map(|field| field.name);
    let fields = structure.fields.iter().map(|field @ Field { name, ty, .. }| {
        let options = options(field);
        quote!(#options #name: &'__written #ty)
    });
    quote! {
        #[derive(__vr::__private::serde::Serialize)]
        #[serde(crate = #SERDE, rename = #label)]
        struct __Written #borrowing #conditions {
            #(#fields,)*
            #[serde(skip)]
            __borrow: ::std::marker::PhantomData<&'__written ()>,
        }

        #[automatically_derived]
        impl #parameters __vr::__private::serde::Serialize for #ident #arguments #conditions {
            fn serialize<__S: __vr::__private::serde::Serializer>(&self, __to: __S) -> ::std::result::Result<__S::Ok, __S::Error> {
                let __written = __Written { #(#names: &self.#names,)* __borrow: ::std::marker::PhantomData };
                __vr::__private::serde::Serialize::serialize(&__written, __to)
            }
        }
    }
}

fn deserialize(structure: &Structure) -> TokenStream {
    let DeriveInput { ident, generics, .. } = structure.input;
    let label = ident.to_string();
    let generics = bounded(generics, &quote!(__vr::__private::serde::de::DeserializeOwned));
    let (_, arguments, conditions) = generics.split_for_impl();
    let mut reading = generics.clone();
    reading.params.insert(0, parse_quote!('__de));
    let (parameters, ..) = reading.split_for_impl();
    let fields = structure.fields.iter().map(|field @ Field { name, ty, default, .. }| {
        let options = options(field);
        match default {
            Some(_) => quote! {
                #options
                #[serde(default, deserialize_with = "__vr::__private::present")]
                #name: ::std::option::Option<#ty>
            },
            // serde would take a missing `Option` for `None`, and so a forgotten strike for a floating one.
            None if options.is_empty() => quote! {
                #[serde(deserialize_with = "__vr::__private::serde::Deserialize::deserialize")]
                #name: #ty
            },
            None => quote!(#options #name: #ty),
        }
    });
    let values = structure.fields.iter().map(|Field { name, default, .. }| match default {
        Some(default) => quote!(#name: __read.#name.unwrap_or_else(|| (#default).into())),
        None => quote!(#name: __read.#name),
    });
    quote! {
        #[derive(__vr::__private::serde::Deserialize)]
        #[serde(crate = #SERDE, rename = #label, deny_unknown_fields, bound = "")]
        struct __Read #generics #conditions {
            #(#fields,)*
        }

        #[automatically_derived]
        impl #parameters __vr::__private::serde::Deserialize<'__de> for #ident #arguments #conditions {
            fn deserialize<__D: __vr::__private::serde::Deserializer<'__de>>(__from: __D) -> ::std::result::Result<Self, __D::Error> {
                let __read: __Read #arguments = __vr::__private::serde::Deserialize::deserialize(__from)?;
                let __this = Self { #(#values),* };
                __vr::Parameters::validate(&__this).map_err(__vr::__private::serde::de::Error::custom)?;
                ::std::result::Result::Ok(__this)
            }
        }
    }
}
