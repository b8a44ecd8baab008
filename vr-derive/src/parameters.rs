//! The struct's fields, their constraints, and the `Parameters` implementation.

use std::cell::Cell;

use proc_macro2::TokenStream;
use quote::{ToTokens, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{Attribute, Data, DeriveInput, Expr, Fields, Ident, Type};

use crate::attribute::{Entries, Entry, name};
use crate::errors::Errors;
use crate::expression::mentions;

pub(crate) const KEYS: &[&str] = &["check", "constructor", "crate", "serde"];
const FIELD_KEYS: &[&str] =
    &["finite", "positive", "non_negative", "range", "default", "into", "nested"];

const TIME_MARKERS: &[&str] = &["dates", "exercise", "payment", "maturities", "tenors"];

pub(crate) struct Structure<'a> {
    pub(crate) input: &'a DeriveInput,
    pub(crate) fields: Vec<Field<'a>>,
    pub(crate) krate: Expr,
    pub(crate) constructor: Constructor,
    check: Option<Expr>,
    /// Set once an expression is seen to hand the path to code of the user's, which may do anything.
    pub(crate) hides_the_path: Cell<bool>,
}

pub(crate) struct Field<'a> {
    pub(crate) name: &'a Ident,
    pub(crate) ty: &'a Type,
    pub(crate) attributes: &'a [Attribute],
    pub(crate) default: Option<Expr>,
    pub(crate) into: bool,
    /// Whether it has parameters of its own.
    is_nested: bool,
    /// Present if the field is a parameter.
    constraint: Option<TokenStream>,
}

/// Which constructor the struct asks for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Constructor {
    New,
    Private,
    Builder,
    None,
}

impl Constructor {
    fn parse(name: Option<&Ident>, choice: &Expr, errors: &Errors) -> Self {
        match name.map(Ident::to_string).as_deref() {
            Some("new") => Self::New,
            Some("private") => Self::Private,
            Some("builder") => Self::Builder,
            Some("none") => Self::None,
            _ => {
                errors.at(choice, "expected `new`, `private`, `builder` or `none`");
                Self::Builder
            }
        }
    }
}

impl<'a> Field<'a> {
    fn parse(field: &'a syn::Field, errors: &Errors) -> Option<Self> {
        let entries = Entries::parse(&field.attrs, "param", FIELD_KEYS, errors);
        let mut constraints =
            entries.iter().filter_map(|entry| Some((entry, constraint(entry, errors)?)));
        let constraint = constraints.next().map(|(_, constraint)| constraint);
        for (entry, _) in constraints {
            errors.at(
                &entry.key,
                "a field takes one constraint; use `range = ..` to bound both sides",
            );
        }
        let mut this = Self {
            name: field.ident.as_ref()?,
            ty: &field.ty,
            attributes: &field.attrs,
            default: entries.value("default", errors).cloned(),
            into: entries.has("into"),
            is_nested: entries.has("nested"),
            constraint,
        };
        if this.constraint.is_none() && this.is_float() {
            let is_time = TIME_MARKERS.iter().any(|marker| this.marker(marker).is_some());
            let default = if is_time { quote!(NON_NEGATIVE) } else { quote!(FINITE) };
            this.constraint = Some(quote!(__vr::Constraint::#default));
        }
        Some(this)
    }

    pub(crate) fn is_float(&self) -> bool {
        matches!(self.ty, Type::Path(path) if path.path.is_ident("f64"))
    }

    /// Whether the last name in its type's path is this.
    pub(crate) fn has_type(&self, name: &str) -> bool {
        matches!(self.ty, Type::Path(path) if path.path.segments.last().is_some_and(|last| last.ident == name))
    }

    pub(crate) fn marker(&self, marker: &str) -> Option<&'a Attribute> {
        self.attributes.iter().find(|attribute| attribute.path().is_ident(marker))
    }

    /// The times that it holds, as a slice, given the struct.
    pub(crate) fn times(&self, owner: &TokenStream) -> TokenStream {
        let Self { name, ty, .. } = self;
        let times = quote_spanned!(ty.span()=> <#ty as __vr::__private::Times>);
        quote!(#times::times(&#owner.#name))
    }

    /// The name as users write it in strings.
    pub(crate) fn label(&self) -> String {
        self.name.unraw().to_string()
    }
}

fn constraint(entry: &Entry, errors: &Errors) -> Option<TokenStream> {
    let key = entry.key.to_string();
    let bare = entry.arguments.is_empty() && entry.value.is_none();
    match (key.as_str(), &entry.value) {
        ("range", Some(range @ Expr::Range(_))) => {
            Some(quote_spanned!(range.span()=> __vr::Constraint::range(#range)))
        }
        ("range", _) => {
            errors.at(&entry.key, "write a range, such as `range = -1.0..=1.0`");
            None
        }
        ("finite" | "positive" | "non_negative", _) => {
            if !bare {
                errors.at(&entry.key, format!("`{key}` takes no value"));
            }
            let constant = Ident::new(&key.to_uppercase(), entry.key.span());
            Some(quote!(__vr::Constraint::#constant))
        }
        _ => None,
    }
}

impl<'a> Structure<'a> {
    pub(crate) fn parse(input: &'a DeriveInput, entries: &Entries, errors: &Errors) -> Self {
        let mut constructor = match entries.value("constructor", errors) {
            Some(choice) => Constructor::parse(name(choice), choice, errors),
            None => Constructor::Builder,
        };
        let mut fields: Vec<Field> = match &input.data {
            Data::Struct(data) if !matches!(data.fields, Fields::Unnamed(_)) => {
                data.fields.iter().filter_map(|field| Field::parse(field, errors)).collect()
            }
            _ => {
                errors.at(
                    &input.ident,
                    "expected a struct with named fields, for expressions to use",
                );
                constructor = Constructor::None;
                Vec::new()
            }
        };
        // The generator of a regime is a parameter.
        let regimes: TokenStream = entries
            .all("regime")
            .flat_map(|entry| &entry.arguments)
            .map(ToTokens::to_token_stream)
            .collect();
        for field in fields
            .iter_mut()
            .filter(|own| own.has_type("Generator") && mentions(&regimes, own.name))
        {
            field.constraint.get_or_insert(quote!(__vr::Constraint::NON_NEGATIVE));
        }
        let krate =
            entries.value("crate", errors).cloned().unwrap_or(syn::parse_quote!(::vr_models));
        Self {
            input,
            fields,
            krate,
            constructor,
            check: entries.value("check", errors).cloned(),
            hides_the_path: Cell::new(false),
        }
    }

    /// The fields with a marker, such as `dates`.
    pub(crate) fn marked(&self, marker: &'static str) -> impl Iterator<Item = &Field<'a>> {
        self.fields.iter().filter(move |field| field.marker(marker).is_some())
    }

    /// The fields that hold a payoff's observation dates.
    pub(crate) fn schedules(&self) -> impl Iterator<Item = &Field<'a>> {
        let is_schedule =
            |field: &&Field| field.marker("dates").or(field.marker("exercise")).is_some();
        self.fields.iter().filter(is_schedule)
    }

    /// `impl #name for Self`, with the struct's generics.
    pub(crate) fn header(&self, name: &TokenStream) -> TokenStream {
        let (parameters, arguments, conditions) = self.input.generics.split_for_impl();
        let ident = &self.input.ident;
        quote!(#[automatically_derived] impl #parameters #name for #ident #arguments #conditions)
    }

    /// The fields that are not marked as parameters. The compiler picks out the surfaces among them, whose nodes come last.
    fn others(&self) -> impl Iterator<Item = &Field<'a>> {
        self.fields.iter().filter(|field| field.constraint.is_none() && !field.is_nested)
    }

    /// The methods that a stored run knows the type by. `identity` leaves out the surfaces' nodes, as version 1 of the files does.
    pub(crate) fn identity(&self) -> TokenStream {
        let others = self.others().map(|field| field.name);
        quote! {
            fn identity(&self) -> ::std::vec::Vec<f64> {
                use __vr::__private::{NoNodes as _, SurfaceNodes as _};
                let mut __values = __vr::__private::identity(self);
                #(__values.truncate(__values.len() - __vr::__private::Nodes(&self.#others).nodes().map_or(0, <[f64]>::len));)*
                __values
            }

            fn add_terms(&self, __terms: &mut __vr::__private::Terms) {
                __vr::Parameters::add_own_terms(self, __terms);
            }
        }
    }

    pub(crate) fn implement(&self, validation: &TokenStream) -> TokenStream {
        let fields = self.fields.iter().filter(|field| field.constraint.is_some());
        let labels: Vec<_> = fields.clone().map(Field::label).collect();
        let constraints = fields.clone().map(|field| &field.constraint);
        let names: Vec<_> = fields.clone().map(|field| field.name).collect();
        let types: Vec<_> = fields
            .map(|Field { ty, .. }| quote_spanned!(ty.span()=> <#ty as __vr::Values>))
            .collect();
        let nested: Vec<_> =
            self.fields.iter().filter(|field| field.is_nested).map(|field| field.name).collect();
        let (surface_labels, surfaces): (Vec<_>, Vec<_>) =
            self.others().map(|field| (field.label(), field.name)).unzip();
        let check = self.check.iter();
        let compound: Vec<_> =
            self.fields.iter().filter(|field| !field.is_float()).map(|field| field.name).collect();
        let header = self.header(&quote!(__vr::Parameters));
        quote! {
            #header {
                fn fields(&self) -> ::std::vec::Vec<(&'static str, &[f64])> {
                    let mut __fields: ::std::vec::Vec<(&'static str, &[f64])> = ::std::vec![#((#labels, #types::values(&self.#names))),*];
                    #(__fields.extend(__vr::Parameters::fields(&self.#nested));)*
                    use __vr::__private::{NoNodes as _, SurfaceNodes as _};
                    #(__fields.extend(__vr::__private::Nodes(&self.#surfaces).nodes().map(|__nodes| (#surface_labels, __nodes)));)*
                    __fields
                }

                fn fields_mut(&mut self) -> ::std::vec::Vec<&mut [f64]> {
                    let mut __fields: ::std::vec::Vec<&mut [f64]> = ::std::vec![#(#types::values_mut(&mut self.#names)),*];
                    #(__fields.extend(__vr::Parameters::fields_mut(&mut self.#nested));)*
                    use __vr::__private::{NoNodes as _, SurfaceNodes as _};
                    #(__fields.extend(__vr::__private::Nodes(&mut self.#surfaces).nodes());)*
                    __fields
                }

                fn add_own_terms(&self, __terms: &mut __vr::__private::Terms) {
                    use __vr::__private::terms::*;
                    #(__terms.add_numbers(#types::values(&self.#names));)*
                    #(
                        (&&Term(&self.#compound)).add_parameters(__terms);
                        (&&Term(&self.#compound)).add_surface(__terms);
                        (&&&Term(&self.#compound)).add_data(__terms);
                    )*
                }

                fn validate(&self) -> __vr::Result<()> {
                    #(#constraints.check_all(#labels, #types::values(&self.#names))?;)*
                    #(__vr::Parameters::validate(&self.#nested)?;)*
                    use __vr::__private::{NoNodes as _, SurfaceNodes as _};
                    #(if let ::std::option::Option::Some(__nodes) = __vr::__private::Nodes(&self.#surfaces).nodes() {
                        __vr::Constraint::NON_NEGATIVE.check_all(#surface_labels, __nodes)?;
                    })*
                    #validation
                    #(#check(self)?;)*
                    ::std::result::Result::Ok(())
                }
            }
        }
    }
}
